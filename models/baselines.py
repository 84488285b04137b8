"""The plain counts of early beats that a model has to beat."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.protocol import Floats

BASELINE_SPANS_S = {"count_10m": 600.0, "count_30m": 1800.0}

_EARLY = 0.85
_HISTORY = 9


def early_beat_counts(beat_times_s: Floats, end_s: Floats) -> dict[str, Floats]:
    """Intervals under 0.85 times the median of the previous nine, in each span up to `end_s`."""
    intervals_s = np.diff(beat_times_s)
    early_s = np.empty(0)
    if len(intervals_s) > _HISTORY:
        usual_s = np.median(sliding_window_view(intervals_s[:-1], _HISTORY), axis=1)
        early_s = beat_times_s[_HISTORY + 1 :][intervals_s[_HISTORY:] < _EARLY * usual_s]
    return {
        name: 1.0 * (early_s.searchsorted(end_s) - early_s.searchsorted(end_s - span_s))
        for name, span_s in BASELINE_SPANS_S.items()
    }
