"""CPU time of the rhythm stage, beside that of the beat detector that feeds it.

python -m benchmarks.rhythm_cost $AFWATCH_DATA/mitdb/201
"""

import sys
import time
from pathlib import Path

import numpy as np

from service.sources.recordings import open_recording
from streaming.ecg.detector import EcgDetector
from streaming.rhythm.detector import RhythmDetector

REPEATS = 5


def stage_times_s(samples, rate_hz, block_s):
    step = round(block_s * rate_hz)
    blocks = [samples[at : at + step] for at in range(0, len(samples), step)]
    clock_s = (np.cumsum([len(block) for block in blocks]) / rate_hz).tolist()
    beats = EcgDetector(rate_hz, samples.shape[1])
    rhythm, timing = RhythmDetector(rate_hz, samples.shape[1]), RhythmDetector()

    marks_s = [time.process_time()]
    events = [beats.push(block) for block in blocks]
    marks_s.append(time.process_time())
    for stage in (rhythm, timing):
        for block, new_events, now_s in zip(blocks, events, clock_s, strict=True):
            stage.push(block, new_events, now_s)
        marks_s.append(time.process_time())
    return np.diff(marks_s)


def main(path):
    recording = open_recording(path)
    samples = np.concatenate(list(recording.blocks(600)))
    print("Microseconds of CPU per second of signal")
    print("block s    beats   rhythm   timing alone")
    for block_s in (10, 0.25):
        runs_s = [stage_times_s(samples, recording.rate_hz, block_s) for _ in range(REPEATS)]
        costs_us = 1e6 * np.min(runs_s, axis=0) / recording.duration_s
        print(f"{block_s:7}", *(f"{cost_us:8.1f}" for cost_us in costs_us))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
