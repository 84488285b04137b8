"""CPU time of a bed in AF beside a bed in sinus rhythm, through the whole pipeline.

python -m benchmarks.organisation_cost $AFWATCH_DATA
"""

import sys
import time
from pathlib import Path

import numpy as np

from service.pipeline import Pipeline, PipelineSpec
from service.sources.recordings import open_recording
from service.sources.simulator.wires import WireSimulator
from service.sources.simulator.wires_course import Rhythm, Spell
from streaming.events import Organisation
from streaming.organisation.monitor import warm_up

SETTLING_S, TIMED_S = 60, 300
REPEATS = 5


def recorded(path):
    recording = open_recording(path)
    samples = np.concatenate(list(recording.blocks(10)))
    return samples, PipelineSpec(recording.rate_hz, samples.shape[1])


def simulated_wires(rhythm):
    seconds = SETTLING_S + TIMED_S
    simulator = WireSimulator(1, spells=[Spell(Rhythm.SINUS, 20), Spell(rhythm, seconds)])
    samples = simulator.read(round(seconds * simulator.rate_hz))
    return samples, PipelineSpec(simulator.rate_hz, samples.shape[1], simulator.sides)


def cost(samples, spec, block_s):
    """Microseconds per second of signal, the longest push in milliseconds, and the rows given."""
    start, stop, step = (
        round(s * spec.rate_hz) for s in (SETTLING_S, SETTLING_S + TIMED_S, block_s)
    )
    pipeline = Pipeline(spec)
    pipeline.push(samples[:start])
    pushes_s, rows = [], 0
    for at in range(start, stop, step):
        began = time.process_time()
        outputs = pipeline.push(samples[at : at + step])
        pushes_s.append(time.process_time() - began)
        rows += sum(isinstance(output, Organisation) for output in outputs)
    return 1e6 * sum(pushes_s) / TIMED_S, 1e3 * max(pushes_s), rows


def main(data):
    warm_up()
    pairs = {
        "two leads, 360 Hz": (recorded(data / "mitdb/101"), recorded(data / "mitdb/201")),
        "one lead, 125 Hz": (
            recorded(data / "icu/mimic_perform_non_af_001"),
            recorded(data / "icu/mimic_perform_af_001"),
        ),
        "three wires, 500 Hz": (simulated_wires(Rhythm.SINUS), simulated_wires(Rhythm.AF)),
    }
    print(
        f"{'':22}{'block':>7}{'sinus':>8}{'AF':>8} us/s{'ratio':>7}{'longest push':>14}{'rows':>6}"
    )
    for name, beds in pairs.items():
        for block_s in (0.25, 10.0):
            # By turns, so that both meet the same load on the machine.
            runs = [[cost(*bed, block_s) for bed in beds] for _ in range(REPEATS)]
            (sinus_us, _, _), (af_us, longest_ms, rows) = np.median(runs, axis=0)
            print(
                f"{name:22}{block_s:6g}s{sinus_us:8.0f}{af_us:8.0f}{af_us / sinus_us:12.2f}"
                f"{longest_ms:11.1f} ms{rows:6.0f}"
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
