"""Write a simulated patient with wires as a WFDB record, with its true labels."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from service.sources.simulator.scenario import Scenario
from service.sources.simulator.wires import WireSimulator
from service.sources.simulator.wires_heart import (
    FIBRILLATING,
    Label,
    Rhythm,
    TrueAtrial,
    TrueBeat,
    TruePremature,
    TrueSpell,
)
from streaming.events import BeatKind

_COUNTS_PER_UV = 5.0
_BLOCK_S = 60.0
_BEAT_SYMBOLS = {
    BeatKind.NORMAL: "N",
    BeatKind.PREMATURE_ATRIAL: "A",
    BeatKind.VENTRICULAR: "V",
    BeatKind.PACED: "/",
}
_RHYTHM_NOTES = {
    **dict.fromkeys(FIBRILLATING, "(AFIB"),
    Rhythm.FLUTTER: "(AFL",
    Rhythm.SECOND_DEGREE_BLOCK: "(BII",
    Rhythm.COMPLETE_BLOCK: "(B3",
    Rhythm.ATRIAL_PACING: "(P",
    Rhythm.VENTRICULAR_PACING: "(P",
    Rhythm.DUAL_PACING: "(P",
    Rhythm.VENTRICULAR_TACHYCARDIA: "(VT",
}


class _Mark(NamedTuple):
    time_s: float
    symbol: str
    note: str = ""
    wire: int = 0


def write_wire_record(
    record_path: Path, minutes: float, seed: int, scenario: Scenario = Scenario.MIXED
) -> None:
    """Write `.hea` and `.dat`, the beats and rhythms as `.atr`, and the activations as `.act`.

    `record_path` has no suffix. The scenario turns half-way through.
    """
    import wfdb

    simulator = WireSimulator(seed, scenario, turn_s=30 * minutes, keep_labels=True)
    rate_hz, n_wires = simulator.rate_hz, len(simulator.sides)
    counts = np.empty((round(60 * minutes * rate_hz), n_wires), dtype=np.int16)
    step = round(_BLOCK_S * rate_hz)
    for at in range(0, len(counts), step):
        block = counts[at : at + step]
        block[:] = np.round(_COUNTS_PER_UV * simulator.read(len(block)))
    wfdb.wrsamp(
        record_path.name,
        fs=rate_hz,
        units=["mV"] * n_wires,
        sig_name=list(simulator.channel_names),
        d_signal=counts,
        fmt=["16"] * n_wires,
        adc_gain=[1000 * _COUNTS_PER_UV] * n_wires,
        baseline=[0] * n_wires,
        comments=[f"Simulated atrial wires: afwatch, scenario {scenario}, seed {seed}"],
        write_dir=str(record_path.parent),
    )
    labels = simulator.labels
    for suffix, marks in (
        ("atr", list(_beat_marks(labels))),
        ("act", list(_activation_marks(labels, n_wires))),
    ):
        if marks:
            wfdb.wrann(
                record_path.name,
                suffix,
                sample=np.array([min(round(m.time_s * rate_hz), len(counts) - 1) for m in marks]),
                symbol=[mark.symbol for mark in marks],
                aux_note=[mark.note for mark in marks],
                chan=np.array([mark.wire for mark in marks]),
                fs=rate_hz,
                write_dir=str(record_path.parent),
            )


def _beat_marks(labels: list[Label]) -> Iterator[_Mark]:
    rhythm = ""
    for label in labels:
        if isinstance(label, TrueBeat):
            yield _Mark(label.time_s, _BEAT_SYMBOLS[label.kind], str(label.origin or ""))
        elif isinstance(label, TruePremature) and label.blocked:
            yield _Mark(label.time_s, "x", str(label.origin))
        elif isinstance(label, TrueSpell):
            previous, rhythm = rhythm, _RHYTHM_NOTES.get(label.spell.rhythm, "(N")
            if rhythm != previous:
                yield _Mark(label.time_s, "+", rhythm)


def _activation_marks(labels: list[Label], n_wires: int) -> Iterator[_Mark]:
    for label in labels:
        if isinstance(label, TrueAtrial):
            yield _Mark(label.time_s, "p", "A", label.wire)
        elif isinstance(label, TrueBeat):
            yield from (_Mark(label.time_s, "N", "V", wire) for wire in range(n_wires))
