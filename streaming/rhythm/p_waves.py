"""Whether the same wave comes before each QRS, as a P wave does and fibrillatory waves do not."""

import math

import numpy as np
from numpy.typing import NDArray

from streaming.kernel import lean_kernel, routine

WINDOW_STEPS = 22
"""From the QRS onset back: the whole P wave at a PR interval of 220 ms, and its end at 300 ms."""
LEAST_STEPS = 12
"""With less than this clear of the T wave, the beat is not judged."""

_RECENT_WEIGHT = 0.2
_STEADY_WEIGHT = 0.1
# The sinus template learns only while a lead's P wave repeats this well. In AF the mean is
# under 0.2 in most recordings, and under 0.4 in all that we have.
_REPEATS = 0.55
# Keeps a flat lead, and the steps of a coarse converter, from looking like a repeating wave.
_FLOOR_UV2 = 0.1


class PWaves:
    """Each lead has two templates.

    One follows the last few beats. The other keeps the patient's sinus P wave through ectopics
    and AF, so that its return is seen at the first beat.
    """

    def __init__(self, n_leads: int, n_steps: int) -> None:
        self._templates = np.zeros((2, n_leads, n_steps))
        self._steadiness = np.zeros(n_leads)
        self._count = 0

    def likeness(self, trace: NDArray[np.float64], first: int, stop: int) -> float:
        """Compare columns `first` to `stop` with the templates: 1 for a copy, about 0 in AF."""
        self._count += 1
        # The first beats make the template between them, and the very first has none to be like.
        weight = max(_RECENT_WEIGHT, 1 / self._count)
        likeness = _compare(trace, first, stop, weight, self._templates, self._steadiness)
        return likeness if self._count > 1 else math.nan


@routine
def _similarity(
    wave: NDArray[np.float64], template: NDArray[np.float64], first: int, stop: int
) -> float:
    """Like a correlation, but it also falls when the sizes differ. NaN if signal is missing."""
    product, power = 0.0, _FLOOR_UV2 * (stop - first)
    for step in range(first, stop):
        product += wave[step] * template[step]
        power += wave[step] ** 2 + template[step] ** 2
    return 2.0 * product / power


@lean_kernel
def _compare(
    trace: NDArray[np.float64],
    first: int,
    stop: int,
    recent_weight: float,
    templates: NDArray[np.float64],
    steadiness: NDArray[np.float64],
) -> float:
    total = weights = 0.0
    for lead in range(len(trace)):
        wave, recent, sinus = trace[lead], templates[0, lead], templates[1, lead]
        like_recent = _similarity(wave, recent, first, stop)
        if not math.isfinite(like_recent):
            continue
        # The lead that shows the P wave best decides.
        weight = max(steadiness[lead], 0.0) ** 2 + 0.02
        total += weight * 0.5 * (like_recent + _similarity(wave, sinus, first, stop))
        weights += weight

        steadiness[lead] += _STEADY_WEIGHT * (like_recent - steadiness[lead])
        is_sinus = min(steadiness[lead], like_recent) > _REPEATS
        for step in range(first - 2, stop):  # a little over, as the QRS onset may move
            if math.isfinite(wave[step]):
                recent[step] += recent_weight * (wave[step] - recent[step])
                if is_sinus:
                    sinus[step] += _STEADY_WEIGHT * (wave[step] - sinus[step])
    return total / weights
