"""Finding a heartbeat with no template to go by: at the start, and after a change of leads.

Size proves nothing, as the gain is unknown. A heartbeat is a sharp shape that stands out of the
background and comes again, alike in form and height, which noise and hum do not.
"""

import numpy as np

from streaming.ecg.conditioning import is_moving
from streaming.ecg.state import LOOK_AHEAD, MAX_LEARNING_PEAKS, SHAPE_LEAD_IN, SHAPE_LENGTH, SHAPES
from streaming.ecg.templates import heights, teach
from streaming.ecg.vectors import (
    RATE_HZ,
    TINY,
    WRAP,
    Record,
    Records,
    correlation,
    dot,
    read_between,
    vertex,
)
from streaming.kernel import routine

LEARNING_WINDOW = 680
"""Samples. Holds three beats at 25 a minute."""

_PEAK_REACH = 22  # just under the interval at 300 a minute
_LOWEST_CONTRAST = 1.7
_ALIKE_FIT = 0.85
_ALIKE_HEIGHT = 1.6
_FEWEST_BEATS = 3
_CHANCE_MISFIT = 0.17  # peaks of electrode motion often correlate as well as this
_QRS_BALANCE = 0.55  # most complexes fall at least this share as steeply as they rise
_QRS_SHARPNESS = 0.6  # and have this much slope for their body
ENOUGH_EVIDENCE = 6.0
"""A clean lead gives 15 to 50, and half an hour of electrode motion stays below this."""

# When the ventricles stop, the P waves go on: small beside the lost QRS, and blunt.
_P_WAVE_HEIGHT = 0.25
_P_WAVE_MEMORY = 120 * RATE_HZ


@routine
def find_heartbeat(state: Record, leads: Records, start_at: int) -> tuple[float, int]:
    """The evidence for the most convincing repeated shape, and its count in `state.members_at`."""
    stop_at = state.now_at - LOOK_AHEAD
    most, n_members = 0.0, 0
    for lead in leads:
        background = _background(lead, start_at, stop_at)
        n_peaks = _collect_peaks(state, lead, start_at, stop_at, background)
        for seed in range(n_peaks):
            evidence = _evidence(state, seed, n_peaks, background) * _plausibility(
                state, lead, seed
            )
            if evidence > most and not _is_p_wave(state, lead, int(state.peaks_at[seed])):
                most, n_members = evidence, 0
                for other in range(n_peaks):
                    if _likeness(state, seed, other) > 0.0:
                        state.members_at[n_members] = state.peaks_at[other]
                        n_members += 1
    return most, n_members


@routine
def mean_interval(state: Record, n_members: int) -> float:
    return float((state.members_at[n_members - 1] - state.members_at[0]) / (n_members - 1))


@routine
def learn(state: Record, leads: Records, n_members: int) -> None:
    """Start again from the beats that `find_heartbeat` found."""
    for shape in range(SHAPES):
        state.shape_counts[shape] = 0.0
    state.main_shape = 0
    state.shape_counts[0] = 1.0
    state.shape_offsets[0] = 0.0
    state.usual_rr = mean_interval(state, n_members)
    state.learned, state.learned_at = True, state.now_at
    for lead in leads:
        lead.slope_level = lead.body_level = lead.agreement = 0.0
        for member in range(n_members):
            at = state.members_at[member]
            slope, body = heights(lead, int(at + 0.5))
            lead.slope_level += slope / n_members
            lead.body_level += body / n_members
            read_between(lead.signals.band, at - SHAPE_LEAD_IN, lead.aligned)
            if member > 0:
                fit = correlation(lead.aligned, lead.templates[0])
                lead.agreement += max(0.0, fit) / (n_members - 1)
            teach(lead, 0, 1.0 / (member + 1))


@routine
def _background(lead: Record, start_at: int, stop_at: int) -> float:
    roots, count = 0.0, 0
    for at in range(start_at, stop_at, 4):
        roots += np.sqrt(lead.signals.slope[at & WRAP])
        count += 1
    return (roots / max(1, count)) ** 2 + TINY


@routine
def _collect_peaks(
    state: Record, lead: Record, start_at: int, stop_at: int, background: float
) -> int:
    slope = lead.signals.slope
    count = 0
    for at in range(start_at, stop_at):
        height = slope[at & WRAP]
        if height < _LOWEST_CONTRAST * background or count == MAX_LEARNING_PEAKS:
            continue
        step = 1
        while step <= _PEAK_REACH and (
            slope[(at - step) & WRAP] < height >= slope[(at + step) & WRAP]
        ):
            step += 1
        if step > _PEAK_REACH and is_moving(lead.signals, at):
            peak_at = at + vertex(slope[(at - 1) & WRAP], height, slope[(at + 1) & WRAP])
            state.peaks_at[count], state.peak_heights[count] = peak_at, height
            _read_shape(state, lead, count)
            count += 1
    return count


@routine
def _read_shape(state: Record, lead: Record, peak: int) -> None:
    """Keep the waveform from P wave to T wave as its slope over 16 ms, scaled to length 1."""
    shape = state.peak_shapes[peak]
    read_between(lead.signals.wave, state.peaks_at[peak] - SHAPE_LENGTH - 2, shape)
    for i in range(len(shape) - 2):
        shape[i] = shape[i + 2] - shape[i]
    shape[-2] = shape[-1] = 0.0
    norm = np.sqrt(dot(shape, shape, 0)) + TINY
    for i in range(len(shape)):
        shape[i] /= norm


@routine
def _likeness(state: Record, seed: int, other: int) -> float:
    """The correlation of two peaks, or 0 if they are not alike."""
    ratio = state.peak_heights[other] / state.peak_heights[seed]
    if not 1.0 / _ALIKE_HEIGHT < ratio < _ALIKE_HEIGHT:
        return 0.0
    fit = dot(state.peak_shapes[seed], state.peak_shapes[other], 0)
    return fit if fit > _ALIKE_FIT else 0.0


@routine
def _evidence(state: Record, seed: int, n_peaks: int, background: float) -> float:
    """Grows with the number of repeats, their likeness and their contrast; rivals count against."""
    height = state.peak_heights[seed]
    repeats, rivals, likeness = 0, 0, 0.0
    for other in range(n_peaks):
        fit = _likeness(state, seed, other)
        if fit == 0.0:
            rivals += state.peak_heights[other] > 0.6 * height
        elif other != seed:
            repeats += 1
            likeness += min(3.0, -np.log((1.001 - fit) / _CHANCE_MISFIT))
    if repeats + 1 < _FEWEST_BEATS:
        return 0.0
    contrast = min(2.5, np.log(height / background))
    return np.float64(likeness * contrast * (repeats + 1) / (repeats + 1 + rivals))


@routine
def _plausibility(state: Record, lead: Record, peak: int) -> float:
    """A tapped electrode repeats too, but bluntly, and as a jump that only slowly comes back."""
    rise = fall = TINY
    for i in range(SHAPE_LENGTH // 4, 3 * SHAPE_LENGTH // 2):
        rise = max(rise, state.peak_shapes[peak, i])
        fall = max(fall, -state.peak_shapes[peak, i])
    balance = min(1.0, min(rise, fall) / (_QRS_BALANCE * max(rise, fall)))
    slope, body = heights(lead, int(state.peaks_at[peak]))
    return float(balance * balance * min(1.0, max(0.5, slope / (_QRS_SHARPNESS * body))))


@routine
def _is_p_wave(state: Record, lead: Record, peak_at: int) -> bool:
    if not state.learned or state.now_at - state.last_sure_at > _P_WAVE_MEMORY:
        return False
    slope, body = heights(lead, peak_at)
    sharpness = min(_QRS_SHARPNESS, 0.8 * lead.slope_level / (lead.body_level + TINY))
    return bool(slope < _P_WAVE_HEIGHT * lead.slope_level and slope < sharpness * body)
