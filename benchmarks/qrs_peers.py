"""afwatch's QRS detector beside SleepECG, NeuroKit2 and wfdb's XQRS: accuracy and speed.

    python benchmarks/qrs_peers.py $AFWATCH_DATA/mitdb [--noise $AFWATCH_DATA/noise/em]

Needs the `peers` extra. The peers take one lead, so they get the first, whole; afwatch is scored on
that lead and on all, in blocks of 10 s. Speed is CPU time for one second of signal, after start-up.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import neurokit2
import numpy as np
import sleepecg
from numpy.typing import NDArray
from wfdb.processing import xqrs_detect

from service.evaluation.beats import BeatScore, Detections, blocks_of, detect_in, score_beats
from service.evaluation.noise import LEVELS_DB, Signal, add_noise, read_noise, read_signal
from service.evaluation.reference import Reference, list_records, read_reference
from streaming.ecg.qrs import QrsFinder
from streaming.ecg.state import BEAT
from streaming.ecg.vectors import RATE_HZ

Detector = Callable[[Signal], Detections]


def unclassed(times_s: NDArray[np.float64]) -> Detections:
    return Detections(times_s, np.full(len(times_s), "N"))


def qrs_stage(ecg: Signal) -> Detections:
    finder = QrsFinder(ecg.rate_hz, ecg.samples.shape[1])
    whats, ats = finder.findings["what"], finder.findings["at"]
    found: list[tuple[int, float]] = []
    for block in blocks_of(ecg):
        count = finder.push(block)
        found += zip(whats[:count].tolist(), ats[:count].tolist(), strict=True)
    return unclassed(
        np.array([at for what, at in found if what == BEAT]) / RATE_HZ - finder.delay_s
    )


def peer(find: Callable[[NDArray[np.float64], float], NDArray[np.intp]]) -> Detector:
    def detect(ecg: Signal) -> Detections:
        millivolts = ecg.samples[:, 0].astype(np.float64) / 1000
        return unclassed(np.asarray(find(millivolts, ecg.rate_hz)) / ecg.rate_hz)

    return detect


def neurokit(millivolts: NDArray[np.float64], rate_hz: float) -> NDArray[np.intp]:
    cleaned = neurokit2.ecg_clean(millivolts, sampling_rate=rate_hz)
    return neurokit2.ecg_findpeaks(cleaned, sampling_rate=rate_hz)["ECG_R_Peaks"]


ALL_LEADS = "afwatch, all leads, with classes"
DETECTORS: dict[str, Detector] = {
    ALL_LEADS: detect_in,
    "afwatch, QRS stage": qrs_stage,
    "SleepECG": peer(lambda ecg, rate_hz: sleepecg.detect_heartbeats(ecg, rate_hz, backend="c")),
    "NeuroKit2": peer(neurokit),
    "XQRS": peer(lambda ecg, rate_hz: xqrs_detect(ecg, rate_hz, verbose=False)),
}


def trials(records: list[Path], noise: Signal | None) -> Iterator[tuple[Signal, Reference]]:
    for record in records:
        ecg, reference = read_signal(record), read_reference(record)
        if noise is None:
            yield ecg, reference
        else:
            yield from ((add_noise(ecg, reference, noise, db), reference) for db in LEVELS_DB)


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Score and time QRS detectors on the same records."
    )
    parser.add_argument("folder", type=Path, help="WFDB records with .atr files")
    parser.add_argument("--noise", type=Path, help="a noise record, for the stress test")
    parser.add_argument("--without", nargs="+", default=[], choices=list(DETECTORS)[2:])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    detectors = {name: run for name, run in DETECTORS.items() if name not in arguments.without}
    noise = read_noise(arguments.noise) if arguments.noise else None

    scores = dict.fromkeys(detectors, BeatScore())
    cpu_s = dict.fromkeys(detectors, 0.0)
    signal_s = 0.0
    for ecg, reference in trials(list_records(arguments.folder), noise):
        first_lead = Signal(np.ascontiguousarray(ecg.samples[:, :1]), ecg.rate_hz)
        for name, detect in detectors.items():
            given = ecg if name == ALL_LEADS else first_lead
            if signal_s == 0:
                detect(given)  # compiling and importing are start-up
            started_s = time.process_time()
            found = detect(given)
            cpu_s[name] += time.process_time() - started_s
            scores[name] += score_beats(reference, found)
        signal_s += ecg.duration_s

    print(f"{'':34}{'missed':>8}{'false':>8}{'Se %':>8}{'PPV %':>8}{'us/s':>9}")
    for name, score in scores.items():
        figures = score.figures()
        print(
            f"{name:34}{figures['missed']:8}{figures['false']:8}"
            f"{100 * (figures['qrs_se'] or 0):8.2f}{100 * (figures['qrs_ppv'] or 0):8.2f}"
            f"{1e6 * cpu_s[name] / signal_s:9.1f}"
        )


if __name__ == "__main__":
    main()
