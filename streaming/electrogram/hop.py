"""The kernels' work on one hop, in two calls, as each call from Python has its price.

Each step looks a little way ahead, so each runs a fixed lag behind the one before.
"""

from streaming.electrogram import matching, ventricles
from streaming.electrogram.atria import label_peaks
from streaming.electrogram.bands import BANDS_LAG, ENERGY_REACH, measure_energy
from streaming.electrogram.local_events import PEAK_REACH, find_peaks
from streaming.electrogram.quality import FLOOR_REACH, judge_wires
from streaming.electrogram.traces import HOP, Floats, Records, Table
from streaming.electrogram.unknown_beats import LOOK_AHEAD
from streaming.kernel import lean_kernel

QUALITY_LAG = BANDS_LAG + FLOOR_REACH
MATCH_LAG = BANDS_LAG + matching.REACH + matching.SEARCH + 1
_ENERGY_LAG = MATCH_LAG + ventricles.REFRACTORY + matching.REACH + ENERGY_REACH
_PEAK_LAG = _ENERGY_LAG + PEAK_REACH
_UNKNOWN_LAG = _ENERGY_LAG + LOOK_AHEAD
LABEL_LAG = _UNKNOWN_LAG + 45
_LEARNING_LAG = LABEL_LAG + matching.REACH + 32


@lean_kernel
def cancel_known_beats(
    traces: Floats,
    wires: Records,
    library: Records,
    shapes: Floats,
    beats: Records,
    work: Floats,
    disconnected: float,
    strictness: float,
    end: int,
) -> tuple[int, float, int]:
    """Returns what `judge_wires` and `settle_rivals` do."""
    blindness = judge_wires(traces, wires, end - QUALITY_LAG, disconnected)
    stop = end - MATCH_LAG
    ventricles.find_rivals(
        traces, wires, library, shapes, beats, work, strictness, stop - HOP, stop
    )
    fit, seen = ventricles.settle_rivals(
        traces, library, shapes, beats, stop - ventricles.REFRACTORY
    )
    return blindness, fit, seen


@lean_kernel
def label_the_rest(
    traces: Floats,
    wires: Records,
    library: Records,
    shapes: Floats,
    beats: Records,
    work: Floats,
    peaks: Records,
    least_energy: float,
    seek_new_shapes: bool,
    rapid: bool,
    end: int,
    a_rows: Table,
    v_rows: Table,
) -> tuple[int, int]:
    """Returns how many rows of A and of V it filled."""
    measure_energy(traces, work, end - _ENERGY_LAG - HOP, end - _ENERGY_LAG)
    find_peaks(traces, wires, peaks, work, least_energy, end - _PEAK_LAG)
    if seek_new_shapes:
        ventricles.add_unknown_beat(traces, wires, beats, work, end - _UNKNOWN_LAG)
    until = end - LABEL_LAG
    n_atrial = label_peaks(traces, wires, peaks, beats, until, rapid, a_rows)
    if seek_new_shapes and not rapid:
        ventricles.add_due_beat(traces, wires, library, shapes, beats, until)
    n_ventricular = ventricles.report_beats(traces, wires, library, shapes, beats, until, v_rows)
    ventricles.learn_from_beats(traces, wires, library, shapes, beats, work, end - _LEARNING_LAG)
    return n_atrial, n_ventricular
