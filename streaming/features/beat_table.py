"""The latest beats as one array, which the feature kernels read."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from streaming.events import Beat, BeatKind, PrematureAtrial, Side

Floats: TypeAlias = NDArray[np.float64]

# The columns. Times are in seconds, and NaN is unknown.
TIME, RR, KIND, ORIGIN, FIRST_A, LAST_A = range(6)
N_COLUMNS = 6

# The values of KIND. A noisy beat is DOUBTFUL whatever it was classed as.
SINUS, ATRIAL, BLOCKED, VENTRICULAR, PACED, UNKNOWN, DOUBTFUL = range(7)
# The values of ORIGIN.
NO_SIDE, LEFT, RIGHT = range(3)

_KINDS = {
    BeatKind.NORMAL: SINUS,
    BeatKind.PREMATURE_ATRIAL: ATRIAL,
    BeatKind.VENTRICULAR: VENTRICULAR,
    BeatKind.PACED: PACED,
    BeatKind.UNKNOWN: UNKNOWN,
}
_ORIGINS = {None: NO_SIDE, Side.LEFT: LEFT, Side.RIGHT: RIGHT}


class BeatTable:
    """One row for each beat and each blocked premature atrial activation, in order of time."""

    def __init__(self) -> None:
        self._rows: Floats = np.empty((0, N_COLUMNS))
        self._new: list[float] = []

    def add_beat(self, beat: Beat) -> None:
        self._new += (
            beat.time_s,
            math.nan if beat.rr_s is None else beat.rr_s,
            DOUBTFUL if beat.noisy else _KINDS[beat.kind],
            _ORIGINS[beat.origin],
            math.nan if beat.first_a_s is None else beat.first_a_s,
            math.nan if beat.last_a_s is None else beat.last_a_s,
        )

    def add_blocked(self, premature: PrematureAtrial) -> None:
        time_s = premature.time_s
        self._new += (time_s, math.nan, BLOCKED, _ORIGINS[premature.origin], time_s, math.nan)

    def advance(self, start_s: float) -> tuple[Floats, Floats]:
        """The rows from `start_s` on, and those added since the last call. Forgets the rest."""
        new = _in_order(np.array(self._new, dtype=np.float64).reshape(-1, N_COLUMNS))
        self._new.clear()
        rows = _in_order(np.concatenate((self._rows, new)))
        self._rows = rows[rows[:, TIME].searchsorted(start_s) :]
        return self._rows, new


def _in_order(rows: Floats) -> Floats:
    """A blocked activation is known only once no V has followed it, so it may come late."""
    if (rows[1:, TIME] < rows[:-1, TIME]).any():
        return rows[np.argsort(rows[:, TIME], kind="stable")]
    return rows
