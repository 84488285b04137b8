"""CPU time and memory of a bed on three wires at 500 Hz: python benchmarks/wires_speed.py

No other implementation of this detector is public. The yardstick, timed in the same run, is its
cheapest part done with scipy: the two band-pass filters alone.
"""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from scipy import signal

from service.pipeline import Pipeline, PipelineSpec
from service.sources.simulator.wires import WireSimulator
from service.sources.simulator.wires_heart import Rhythm, Spell
from service.sources.simulator.wires_patient import USUAL_SIDES
from streaming.electrogram.detector import ElectrogramDetector
from streaming.samples import Samples

RATE_HZ = 500.0
DURATION_S = 720.0
REPEATS = 3

Push = Callable[[Samples], object]


def detector() -> Push:
    return ElectrogramDetector(RATE_HZ, USUAL_SIDES).push


def pipeline() -> Push:
    return Pipeline(PipelineSpec(RATE_HZ, len(USUAL_SIDES), USUAL_SIDES)).push


def scipy_filters() -> Push:
    bands = [signal.butter(2, (6, top), "bandpass", fs=RATE_HZ, output="sos") for top in (25, 90)]
    states = [np.zeros((2, 2, len(USUAL_SIDES))) for _ in bands]

    def push(block: Samples) -> None:
        for at, band in enumerate(bands):
            _, states[at] = signal.sosfilt(band, block, axis=0, zi=states[at])

    return push


def cpu_s(make: Callable[[], Push], samples: Samples, block_s: float) -> float:
    push, step = make(), round(block_s * RATE_HZ)
    began = time.process_time()
    for at in range(0, len(samples), step):
        push(samples[at : at + step])
    return time.process_time() - began


def main() -> None:
    print(f"{'rhythm':<8}{'stage':<15}{'block s':>8}{'us per s':>10}{'x real time':>13}")
    for spell in (Spell(Rhythm.SINUS, DURATION_S, 0.05, 0.01), Spell(Rhythm.AF, DURATION_S)):
        samples = WireSimulator(1, spells=[spell]).read(round(DURATION_S * RATE_HZ))
        for make in (detector, pipeline, scipy_filters):
            for block_s in (10.0, 0.25):
                share = min(cpu_s(make, samples, block_s) for _ in range(REPEATS)) / DURATION_S
                print(
                    f"{spell.rhythm:<8}{make.__name__:<15}{block_s:>8}"
                    f"{1e6 * share:>10.0f}{1 / share:>13.0f}"
                )
    tracemalloc.start()
    push = detector()
    push(samples[: round(60 * RATE_HZ)])
    print(f"The detector holds {tracemalloc.get_traced_memory()[0] / 1e3:.0f} kB.")


if __name__ == "__main__":
    main()
