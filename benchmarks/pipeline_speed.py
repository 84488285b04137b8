"""The whole pipeline on two leads, beside NeuroKit2's R peaks alone on one, start-up excluded.

python benchmarks/pipeline_speed.py $AFWATCH_DATA/mitdb
"""

import sys
import time
from pathlib import Path

import neurokit2
import numpy as np

from service import Pipeline, PipelineSpec
from service.sources.recordings import open_recording
from service.warm_up import warm_up
from streaming.events import SignalKind


def main(folder: Path) -> None:
    warm_up([SignalKind.ECG])
    signal_s = 0.0
    cpu_s = dict.fromkeys(("afwatch, 10 s blocks", "afwatch, 250 ms blocks", "NeuroKit2"), 0.0)
    for path in sorted(folder.glob("*.hea")):
        recording = open_recording(path)
        samples, rate_hz = np.concatenate([*recording.blocks(600)]), recording.rate_hz
        signal_s += recording.duration_s
        for name, block_s in zip(cpu_s, (10, 0.25), strict=False):
            pipeline, step = (
                Pipeline(PipelineSpec(rate_hz, samples.shape[1])),
                int(block_s * rate_hz),
            )
            began_s = time.process_time()
            for at in range(0, len(samples), step):
                pipeline.push(samples[at : at + step])
            cpu_s[name] += time.process_time() - began_s
        began_s = time.process_time()
        neurokit2.ecg_findpeaks(neurokit2.ecg_clean(samples[:, 0], int(rate_hz)), int(rate_hz))
        cpu_s["NeuroKit2"] += time.process_time() - began_s
    for name, took_s in cpu_s.items():
        print(f"{name}: {signal_s / took_s:,.0f} times real time")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
