"""Which windows count, and as what, when a model is fitted or judged. Never used at the bedside."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

HORIZON_S = 1800.0
"""A window is positive if it ends this soon before an onset."""
AFTER_AF_S = 1800.0
"""Windows this soon after AF are left out: more AF is then no news."""
SHORTEST_AF_S = 30.0
FOLLOW_UP_S = 3600.0
"""A window is negative only if the record goes on this long."""

_WINDOW_S = 600.0


@dataclass(frozen=True, slots=True)
class Labels:
    """One entry for each window."""

    eligible: Flags
    positive: Flags
    episode: Indices
    """How many of the record's AF episodes began before the window ended."""
    to_onset_s: Floats
    """Infinite after the last onset."""
    clock_s: Floats
    """Since the last AF ended, or the labels began. For checking a model, never for fitting."""


def label_windows(
    end_s: Floats, af: Sequence[tuple[float, float]], labelled: tuple[float, float]
) -> Labels:
    """`af` holds the true episodes, in order, and `labelled` the span in which they are known."""
    episodes = [(start_s, stop_s) for start_s, stop_s in af if stop_s - start_s >= SHORTEST_AF_S]
    onsets_s = np.array([start_s for start_s, _ in episodes] + [np.inf])
    last_ends_s = np.array([-np.inf] + [stop_s for _, stop_s in episodes])
    episode = np.searchsorted(onsets_s, end_s)
    to_onset_s = onsets_s[episode] - end_s
    since_af_s = end_s - last_ends_s[episode]
    positive = to_onset_s <= HORIZON_S
    first_s, last_s = labelled
    eligible = (
        (since_af_s >= AFTER_AF_S)
        & (end_s - _WINDOW_S >= first_s)
        & (positive | (last_s - end_s >= FOLLOW_UP_S))
    )
    clock_s = np.minimum(since_af_s, end_s - first_s)
    return Labels(eligible, positive & eligible, episode, to_onset_s, clock_s)
