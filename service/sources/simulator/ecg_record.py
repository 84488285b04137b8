"""Write a simulated ECG as a WFDB record, with its true beats and rhythms."""

from collections.abc import Callable
from itertools import takewhile
from pathlib import Path

import numpy as np

from service.sources.simulator.ecg import RATE_HZ, EcgSimulator
from service.sources.simulator.ecg_rhythm import Heart
from service.sources.simulator.scenario import Scenario
from streaming.events import BeatKind

_BLOCK = round(600 * RATE_HZ)
_SYMBOLS = {BeatKind.NORMAL: "N", BeatKind.PREMATURE_ATRIAL: "A", BeatKind.VENTRICULAR: "V"}
_LATEST_TURN_S = 1800.0


def write_ecg_record(
    record_path: Path,
    minutes: float,
    seed: int,
    scenario: Scenario = Scenario.MIXED,
    on_progress: Callable[[float], None] = lambda fraction: None,
) -> None:
    """Write `.hea`, `.dat` and `.atr`. The scenario turns half-way, or after half an hour."""
    simulator = EcgSimulator(seed, scenario, turn_s=min(30 * minutes, _LATEST_TURN_S))
    n_samples, name = round(60 * minutes * RATE_HZ), record_path.name
    totals = first = np.zeros(len(simulator.channel_names), dtype=np.int64)
    # wfdb's own writer needs the whole signal in memory.
    with record_path.with_name(f"{name}.dat").open("wb") as file:
        for at in range(0, n_samples, _BLOCK):
            counts = np.rint(simulator.read(min(_BLOCK, n_samples - at))).astype("<i2")
            file.write(counts.tobytes())
            first = first if at else counts[0]
            totals = totals + counts.sum(axis=0, dtype=np.int64)
            on_progress(at / n_samples)
    signals = zip(first, (totals + 2**15) % 2**16 - 2**15, simulator.channel_names, strict=True)
    header = [
        f"{name} {len(totals)} {RATE_HZ:g} {n_samples}",
        *(
            f"{name}.dat 16 1000(0)/mV 16 0 {v} {checksum} 0 {lead}"
            for v, checksum, lead in signals
        ),
        f"# Simulated ECG: afwatch, scenario {scenario}, seed {seed}",
    ]
    record_path.with_name(f"{name}.hea").write_text("\n".join(header) + "\n", encoding="ascii")
    _write_annotations(record_path, simulator.heart, last_s=(n_samples - 1) / RATE_HZ)


def _write_annotations(record_path: Path, heart: Heart, last_s: float) -> None:
    import wfdb

    marks = [(0.0, "+", "(N")]
    for spell in takewhile(lambda spell: spell.start_s <= last_s, heart.spells()):
        marks += [(spell.start_s, "+", "(AFIB"), (spell.end_s, "+", "(N")]
    beats = takewhile(lambda beat: beat.time_s <= last_s, heart.beats())
    marks += [(beat.time_s, _SYMBOLS[beat.kind], "") for beat in beats]
    times_s, symbols, notes = zip(*sorted(m for m in marks if m[0] <= last_s), strict=True)
    wfdb.wrann(
        record_path.name,
        "atr",
        sample=np.rint(np.array(times_s) * RATE_HZ).astype(np.int64),
        symbol=list(symbols),
        aux_note=list(notes),
        fs=RATE_HZ,
        write_dir=str(record_path.parent),
    )
