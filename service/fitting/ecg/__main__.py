"""Refit the ECG detector's networks, or score such a fit on patients that it has not seen.

Candidates are gathered by running the detector with its present weights, so a change to its
features takes two runs to settle.
"""

import argparse
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

import streaming.ecg
from service.cli.console import print_error, print_note, progress_bars
from service.evaluation.noise import Signal, read_noise, read_signal
from service.evaluation.reference import list_records, read_reference, record_label
from service.fitting.ecg.class_rows import af_rows, class_rows, class_variants
from service.fitting.ecg.held_out import HeldOutScores
from service.fitting.ecg.perceptron import Rows, fit_network, module_text
from service.fitting.ecg.qrs_rows import noise_alone_rows, qrs_rows, qrs_variants
from service.fitting.ecg.variants import Example
from service.sources.recordings import ReadOptions
from streaming.ecg.network import Networks, shipped_networks
from streaming.errors import InputError

_SCORED = ("mitdb", "svdb")
_ALSO_FITTED = "cpsc2021"
_QRS_EPOCHS, _QRS_PENALTY = 10, 0.02
_CLASS_EPOCHS, _CLASS_PENALTY, _CLASS_BLUR = 14, 1.5, 0.3
_AF_EXCERPT_S = 400.0


def _examples(records: Sequence[Path], task: str) -> Iterable[Example]:
    with progress_bars() as bars:
        for record in bars.track(records, description=task):
            yield Example(read_signal(record), read_reference(record))


def _read_af(record: Path) -> Signal:
    return read_signal(record, ReadOptions(until_s=_AF_EXCERPT_S))


def fit(records: Sequence[Path], af_records: Sequence[Path], noises: Sequence[Signal]) -> Networks:
    """`noises` starts with electrode motion, which is the most like a QRS and is drawn the most."""
    random = np.random.default_rng(0)
    shipped = shipped_networks().qrs
    rows: list[Rows] = []
    for example in _examples(records, "QRS candidates"):
        variants = qrs_variants(example, [noises[0], noises[0], *noises], random)
        rows += [qrs_rows(variant, shipped, random) for variant in variants]
        rows += noise_alone_rows(example, noises[0], shipped, random)
    qrs = fit_network(rows, _QRS_EPOCHS, _QRS_PENALTY)

    rows = [part for record in af_records for part in af_rows(_read_af(record), qrs)]
    for example in _examples(records, "Beats"):
        rows += [class_rows(v, qrs, random) for v in class_variants(example, noises, random)]
    return Networks(qrs, fit_network(rows, _CLASS_EPOCHS, _CLASS_PENALTY, _CLASS_BLUR))


def cross_validate(
    records: Sequence[Path], af_records: Sequence[Path], noises: Sequence[Signal]
) -> HeldOutScores:
    """Two folds of patients. Each is tested in the half of the noise that its fit never met."""
    scored = [record for record in records if record.parent.name in _SCORED]
    halves = [[Signal(np.array_split(n.samples, 2)[k], n.rate_hz) for n in noises] for k in (0, 1)]
    scores = HeldOutScores()
    for fold in (0, 1):
        held_out = scored[fold::2]
        networks = fit([r for r in records if r not in held_out], af_records, halves[fold])
        for record, example in zip(held_out, _examples(held_out, "Scoring"), strict=True):
            scores.add(record.parent.name, example, networks, halves[1 - fold][0])
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m service.fitting.ecg", description=__doc__)
    parser.add_argument("data", type=Path, help="holds mitdb, svdb, cpsc2021, aftdb, icu and noise")
    parser.add_argument("--cross-validate", action="store_true", help="score, and write nothing")
    arguments = parser.parse_args()
    data = arguments.data
    records = [record for name in (*_SCORED, _ALSO_FITTED) for record in list_records(data / name)]
    af_records = list_records(data / "aftdb", None)
    af_records += [record for record in list_records(data / "icu", None) if record_label(record)]
    noises = [read_noise(data / "noise" / name) for name in ("em", "ma", "bw")]
    if arguments.cross_validate:
        print(*cross_validate(records, af_records, noises).lines(), sep="\n")
        return
    networks = fit(records, af_records, noises)
    package = Path(streaming.ecg.__file__).parent
    (package / "qrs_weights.py").write_text(module_text(networks.qrs, "scores QRS candidates"))
    (package / "class_weights.py").write_text(module_text(networks.classes, "classes beats"))
    print_note(f"Wrote qrs_weights.py and class_weights.py in {package}.")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        print_error(str(error))
        sys.exit(2)
