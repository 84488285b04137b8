"""Peaks of the leads' joint envelope, and the odds that each is a QRS, from its waveform alone."""

import numpy as np
from numpy.typing import NDArray

from streaming.ecg.conditioning import is_moving
from streaming.ecg.network import INPUTS, evaluate
from streaming.ecg.state import LOOK_AHEAD, MAX_PENDING, SHAPE_LEAD_IN, TICK
from streaming.ecg.templates import best_match, heights, load_stretch, match
from streaming.ecg.vectors import (
    TINY,
    WRAP,
    Record,
    Records,
    Vector,
    dot,
    highest,
    log_ratio,
    read_between,
)
from streaming.kernel import inner_routine, routine

_BODY_SHARE = 0.2  # of the joint envelope: joins the two slopes of a wide beat into one peak
_RECENT_CLUTTER_DECAY, _LASTING_CLUTTER_DECAY = 0.95, 0.992  # a tick: 1.3 s and 8 s
_LOWEST_PEAK = 0.12  # of a usual beat's height
_PEAK_REACH = 6  # a peak is the highest point within this many samples
_LOWEST_ODDS = 0.002  # no rhythm is regular enough to make a beat of less
# A full-sized copy of the usual beat is a beat, even in a rhythm that the network never met.
_PLAIN_FIT, _PLAIN_HEIGHT, _PLAIN_ODDS = 0.97, 0.7, 40.0
_BACKGROUND_SHARE = 0.08  # a tick: the background follows noise within about a second
_BEST_CONTRAST = 10.0  # a lead cleaner than this is no more use

_LEAD_FEATURES = 20
_SHARED_AT = 2 * _LEAD_FEATURES
JOINT_HEIGHT, JOINT_FIT = _SHARED_AT, _SHARED_AT + 2
"""Places among the inputs."""


@inner_routine
def follow_background(lead: Record, now_at: int) -> None:
    """Track the lead's noise, and weigh it by how far its beats stand above that."""
    share = max(_BACKGROUND_SHARE, TICK / now_at)
    row = (now_at - 1) & WRAP
    lead.slope_root += share * (np.sqrt(lead.signals.slope[row]) - lead.slope_root)
    lead.body_root += share * (np.sqrt(lead.signals.body[row]) - lead.body_root)
    contrast = min(_BEST_CONTRAST, lead.slope_level / (lead.slope_root**2 + TINY))
    lead.weight = contrast * contrast * (0.02 + lead.agreement**2) + TINY


@routine
def scan(state: Record, leads: Records, network: Record, log: NDArray[np.float64]) -> None:
    """Extend the joint envelope by one tick, and queue the peaks that can now be judged."""
    start_at = state.scanned_at
    state.scanned_at += TICK
    envelope = state.envelope
    total = 0.0
    for lead in leads:
        total += lead.weight
    first_row = start_at & WRAP
    for row in range(first_row, first_row + TICK):
        envelope[row] = 0.0
    for lead in leads:
        share = lead.weight / total
        of_slope = np.float32(share * (1.0 - _BODY_SHARE) / (lead.slope_level + TINY))
        of_body = np.float32(share * _BODY_SHARE / (lead.body_level + TINY))
        for row in range(first_row, first_row + TICK):
            envelope[row] += of_slope * lead.signals.slope[row] + of_body * lead.signals.body[row]
    state.clutter[0] *= _RECENT_CLUTTER_DECAY
    state.clutter[1] *= _LASTING_CLUTTER_DECAY
    for at in range(start_at - LOOK_AHEAD, start_at - LOOK_AHEAD + TICK):
        if envelope[at & WRAP] > _LOWEST_PEAK and _is_peak(envelope, at):
            _judge(state, leads, network, at, log)


@inner_routine
def _is_peak(envelope: Vector, at: int) -> bool:
    height = envelope[at & WRAP]
    for step in range(1, _PEAK_REACH + 1):
        if envelope[(at + step) & WRAP] > height or envelope[(at - step) & WRAP] >= height:
            return False
    return True


@routine
def _judge(
    state: Record, leads: Records, network: Record, peak_at: int, log: NDArray[np.float64]
) -> None:
    best_lead = _take_votes(leads, peak_at)
    if best_lead < 0 or peak_at < SHAPE_LEAD_IN // 2 or state.n_pending == MAX_PENDING:
        return
    main_fit, main_lag = match(state, leads, state.main_shape)
    shape, fit, lag = best_match(state, leads, main_fit, main_lag)
    candidate = state.pending[state.n_pending]
    candidate.peak_at, candidate.aligned_at = peak_at, peak_at + lag
    candidate.shape, candidate.fit = shape, fit
    best = leads[best_lead]
    candidate.contrast = heights(best, peak_at)[0] / (best.slope_root**2 + TINY)

    # The network sees the best lead, and the weighted mean of the others.
    inputs = state.activity.inputs
    for i in range(INPUTS):
        inputs[i] = 0.0
    others = 1.0 - best.vote
    for index in range(len(leads)):
        lead = leads[index]
        if index == best_lead:
            _describe_lead(lead, candidate, inputs[:_LEAD_FEATURES], 1.0)
        elif lead.vote > 1e-6:
            _describe_lead(lead, candidate, inputs[_LEAD_FEATURES:], lead.vote / others)
    _describe_jointly(state, candidate, main_fit, others, inputs[_SHARED_AT:])

    evaluate(network, state.activity)
    candidate.odds = np.exp(min(12.0, state.activity.outputs[0]))
    height = state.envelope[peak_at & WRAP]
    if fit > _PLAIN_FIT and shape == state.main_shape and height > _PLAIN_HEIGHT:
        candidate.odds = max(candidate.odds, _PLAIN_ODDS)
    clutter = min(1.5, height) ** 2 / (1.0 + candidate.odds)
    state.clutter[0] += clutter
    state.clutter[1] += clutter
    if candidate.odds > _LOWEST_ODDS:
        state.n_pending += 1
    if state.n_logged < len(log):
        for i in range(INPUTS):
            log[state.n_logged, i] = inputs[i]
        log[state.n_logged, INPUTS] = peak_at
        state.n_logged += 1


@routine
def _take_votes(leads: Records, peak_at: int) -> int:
    """Share the vote among the leads that are alive at a peak. Returns the best, or -1."""
    best, total = -1, 0.0
    for index in range(len(leads)):
        lead = leads[index]
        lead.vote = lead.weight if is_moving(lead.signals, peak_at) else 0.0
        load_stretch(lead, peak_at)
        total += lead.vote
        if lead.vote > 0.0 and (best < 0 or lead.vote > leads[best].vote):
            best = index
    if best >= 0:
        for lead in leads:
            lead.vote /= total
    return best


@routine
def _describe_lead(lead: Record, candidate: Record, out: Vector, share: float) -> None:
    """Add a lead's features. All are ratios, so that neither gain nor polarity matters."""
    at, signals = candidate.peak_at, lead.signals
    slope, body = heights(lead, at)
    read_between(signals.band, candidate.aligned_at - SHAPE_LEAD_IN, lead.aligned)
    norm = np.sqrt(dot(lead.aligned, lead.aligned, 0)) + TINY
    template_norm = lead.template_norms[candidate.shape] + TINY
    fit = dot(lead.aligned, lead.templates[candidate.shape], 0) / (norm * template_norm)
    top = bottom = signals.wave[(at - 14) & WRAP]
    for near_at in range(at - 13, at + 8):
        top = max(top, signals.wave[near_at & WRAP])
        bottom = min(bottom, signals.wave[near_at & WRAP])
    baseline_shift = abs(signals.wave[(at + 8) & WRAP] - signals.wave[(at - 16) & WRAP])
    features = (
        1.0,
        log_ratio(slope, lead.slope_level),
        log_ratio(body, lead.body_level),
        log_ratio(slope, lead.slope_root**2),
        log_ratio(body, lead.body_root**2),
        log_ratio(slope, body),
        log_ratio(top - bottom, body),
        np.float64(min(2.0, baseline_shift / (top - bottom + TINY))),
        np.float64(fit),
        log_ratio(1.02 - fit, 1.0),
        log_ratio(norm, template_norm),
        lead.agreement,
        # A QRS rises out of quiet and is followed by its T wave. A T wave follows something
        # steeper, a P wave precedes it, and noise has company on both sides.
        log_ratio(signals.slope[(at - 11) & WRAP], slope),
        log_ratio(signals.slope[(at + 12) & WRAP], slope),
        log_ratio(highest(signals.slope, at - 26, at - 13), slope),
        log_ratio(highest(signals.slope, at + 14, at + LOOK_AHEAD), slope),
        log_ratio(highest(signals.slope, at - 52, at - 26), slope),
        log_ratio(highest(signals.body, at - 26, at - 11), body),
        log_ratio(highest(signals.body, at + 16, at + LOOK_AHEAD), body),
        log_ratio(highest(signals.body, at - 52, at - 26), body),
    )
    for i in range(_LEAD_FEATURES):
        out[i] += share * features[i]


@routine
def _describe_jointly(
    state: Record, candidate: Record, main_fit: float, others: float, out: Vector
) -> None:
    at, envelope = candidate.peak_at, state.envelope
    height = envelope[at & WRAP]
    out[0] = log_ratio(height, 1.0)
    out[1] = main_fit
    out[2] = candidate.fit
    out[3] = log_ratio(1.02 - candidate.fit, 1.0)
    out[4] = log_ratio(state.shape_counts[candidate.shape], 2.0)
    out[5] = candidate.shape == state.main_shape
    out[6] = abs(candidate.aligned_at - at)
    out[7] = others
    out[8] = log_ratio(highest(envelope, at - 16, at - _PEAK_REACH), height)
    out[9] = log_ratio(highest(envelope, at + _PEAK_REACH + 1, at + 17), height)
    out[10] = log_ratio(envelope[(at - 5) & WRAP], height)
    out[11] = log_ratio(envelope[(at + 5) & WRAP], height)
    out[12] = log_ratio(state.clutter[0], height * height)
    out[13] = log_ratio(state.clutter[1], 6.0 * height * height)
    out[14] = log_ratio(state.clutter[1], 1.0)
