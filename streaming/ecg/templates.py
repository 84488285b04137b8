"""The patient's own QRS shapes: matching a peak against them, timing it, and keeping them fresh."""

import numpy as np

from streaming.ecg.state import LAGS, MAX_LAG, SHAPE_LEAD_IN, SHAPE_LENGTH, SHAPES
from streaming.ecg.vectors import (
    TINY,
    WRAP,
    Record,
    Records,
    blend,
    correlation,
    dot,
    highest,
    read_between,
    vertex,
)
from streaming.kernel import inner_routine, routine

SAME_SHAPE_FIT = 0.8
_MAIN_SHAPE_BONUS = 0.04  # so that a near copy of the main template doesn't take its beats
_COUNT_DECAY = 0.99  # a beat
_TEMPLATE_BEATS = 12.0
_OFFSET_BEATS = 40.0  # slow, so that the wandering of a beat's centre never reaches an interval
_CENTRE_REACH = 12


@routine
def load_stretch(lead: Record, peak_at: int) -> None:
    start_at = peak_at - SHAPE_LEAD_IN - MAX_LAG
    for i in range(len(lead.stretch)):
        lead.stretch[i] = lead.signals.band[(start_at + i) & WRAP]
    middle = lead.stretch[MAX_LAG : MAX_LAG + SHAPE_LENGTH]
    lead.stretch_norm = np.sqrt(dot(middle, middle, 0)) + TINY


@routine
def match(state: Record, leads: Records, shape: int) -> tuple[float, float]:
    """The best correlation of the loaded stretches with a template, and the lag that gives it."""
    scores = state.lag_scores
    for lag in range(LAGS):
        scores[lag] = 0.0
    for lead in leads:
        scale = lead.vote / (lead.stretch_norm * lead.template_norms[shape] + TINY * TINY)
        for lag in range(LAGS):
            scores[lag] += scale * dot(lead.templates[shape], lead.stretch, lag)
    best = 0
    for lag in range(1, LAGS):
        if scores[lag] > scores[best]:
            best = lag
    if best == 0 or best == LAGS - 1:
        return min(1.0, scores[best]), float(best - MAX_LAG)
    shift = vertex(scores[best - 1], scores[best], scores[best + 1])
    fit = scores[best] + 0.25 * shift * (scores[best + 1] - scores[best - 1])
    return min(1.0, fit), best - MAX_LAG + shift


@routine
def best_match(state: Record, leads: Records, fit: float, lag: float) -> tuple[int, float, float]:
    """The best template with its fit and lag, given those of the main one."""
    best = state.main_shape
    to_beat = fit + _MAIN_SHAPE_BONUS
    for shape in range(SHAPES):
        if to_beat < 0.97 and shape != state.main_shape and state.shape_counts[shape] > 0.0:
            other_fit, other_lag = match(state, leads, shape)
            if other_fit > to_beat:
                best, fit, lag, to_beat = shape, other_fit, other_lag, other_fit
    return best, fit, lag


@inner_routine
def centre_of(state: Record, peak_at: float) -> float:
    """The centre of a complex's energy, which unlike its peak can't hop between R and S."""
    centre_at = peak_at
    for _ in range(2):
        moment, mass = 0.0, TINY
        whole = int(centre_at)
        for at in range(whole - _CENTRE_REACH + 1, min(whole + _CENTRE_REACH, state.scanned_at)):
            height = state.envelope[at & WRAP]
            weight = height * height * (_CENTRE_REACH**2 - (at - centre_at) ** 2)
            moment += weight * (at - centre_at)
            mass += weight
        centre_at += moment / mass
    return centre_at


@routine
def absorb(state: Record, leads: Records, beat: Record, sure: bool) -> float:
    """Learn from a beat, and return its marker.

    A beat of a known shape is timed by its template, which is precise. Each template carries the
    mean distance to its beats' centres, so that all templates agree on where a beat lies.
    """
    shape = beat.shape
    if not sure:
        return float(beat.aligned_at + state.shape_offsets[shape])
    known = beat.fit > SAME_SHAPE_FIT
    at = beat.aligned_at if known else float(beat.peak_at)
    for other in range(SHAPES):
        state.shape_counts[other] *= _COUNT_DECAY
    for lead in leads:
        read_between(lead.signals.band, at - SHAPE_LEAD_IN, lead.aligned)
        fit = max(0.0, correlation(lead.aligned, lead.templates[shape]))
        _follow_levels(lead, beat.peak_at, fit, known)
        if known:
            share = max(1.0 / (state.shape_counts[shape] + 1.0), (0.2 + fit) / _TEMPLATE_BEATS)
            teach(lead, shape, share)
    if not known:
        shape = _rarest_shape(state)
        state.shape_counts[shape] = 0.0
        for lead in leads:
            teach(lead, shape, 1.0)
    state.shape_counts[shape] += 1.0
    error = centre_of(state, at) - at - state.shape_offsets[shape]
    state.shape_offsets[shape] += error / min(state.shape_counts[shape], _OFFSET_BEATS)
    if state.shape_counts[shape] > state.shape_counts[state.main_shape]:
        state.main_shape = shape
    return np.float64(at + state.shape_offsets[shape])


@routine
def teach(lead: Record, shape: int, share: float) -> None:
    """Move a template towards `lead.aligned`."""
    template = lead.templates[shape]
    blend(template, lead.aligned, share)
    lead.template_norms[shape] = np.sqrt(dot(template, template, 0))


@routine
def heights(lead: Record, peak_at: int) -> tuple[float, float]:
    """How high the two envelopes of a lead rise at a peak."""
    return (
        highest(lead.signals.slope, peak_at - 2, peak_at + 3),
        highest(lead.signals.body, peak_at - 3, peak_at + 8),
    )


@routine
def _follow_levels(lead: Record, peak_at: int, fit: float, known: bool) -> None:
    lead.agreement += (0.15 if known else 0.05) * (fit - lead.agreement)
    slope, body = heights(lead, peak_at)
    # Where a beat fits badly its height is mostly noise. The limit lets a dead lead come back.
    share = 0.03 + 0.12 * fit * fit
    lead.slope_level = max(lead.slope_level, 0.02 * slope)
    lead.body_level = max(lead.body_level, 0.02 * body)
    lead.slope_level += share * (min(slope, 3.0 * lead.slope_level) - lead.slope_level)
    lead.body_level += share * (min(body, 3.0 * lead.body_level) - lead.body_level)


@routine
def _rarest_shape(state: Record) -> int:
    rarest = 0
    for shape in range(1, SHAPES):
        if state.shape_counts[shape] < state.shape_counts[rarest]:
            rarest = shape
    return rarest
