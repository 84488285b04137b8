"""Peaks of the leads' joint envelope, and the odds that each is a QRS, from its waveform alone."""

import numpy as np
from numpy.typing import NDArray

from streaming.ecg.conditioning import is_moving
from streaming.ecg.network import QRS_INPUTS, evaluate, log_inputs
from streaming.ecg.state import LOOK_AHEAD, MAX_PENDING, SHAPE_LEAD_IN, TICK, tick_row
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
_BEAT_BIAS = 0.8  # log odds: the fit holds far more noise without a heartbeat than a ward does
_LOWEST_ODDS = 0.002  # no rhythm is regular enough to make a beat of less
# A full-sized copy of a known beat is a beat, even in a rhythm that the network never met: the
# crowded waves of ventricular tachycardia look like noise to it, but noise doesn't repeat.
_COPY_FIT, _COPY_HEIGHT, _USUAL_COPY_ODDS, _OTHER_COPY_ODDS = 0.97, 0.7, 40.0, 8.0
_KNOWN_AFTER_BEATS = 1.5  # a shape that came only once may have been an artefact
# On quiet signal the network always finds a copy of the usual beat certain, so it isn't asked.
_QUIET_CONTRAST, _CERTAIN_ODDS = 5.0, 5000.0
# Nor is it asked about a low peak in the PR or QT interval of one several times as high.
_LOW_PEAK, _OVERSHADOWED = 0.3, 3.5
_QT = 45  # samples: 0.36 s
# However tall, a T wave is blunt and follows a steeper complex. Few ventricular beats are so early.
_T_WAVE_REACH, _T_WAVE_SLOPE, _T_WAVE_SHARPNESS, _T_WAVE_ODDS = 36, 0.5, 0.25, 0.1
_BLINDING_HEIGHT = 5.0  # an artefact this high can hide a beat
_BACKGROUND_SHARE = 0.08  # a tick: the background follows noise within about a second
_BEST_CONTRAST = 10.0  # a lead cleaner than this is no more use

_LEAD_FEATURES = 20
_SHARED_AT = 2 * _LEAD_FEATURES
JOINT_HEIGHT, JOINT_FIT = _SHARED_AT, _SHARED_AT + 2
"""Places among the inputs."""


@inner_routine
def follow_background(lead: Record, now_at: int) -> None:
    """Track the lead's noise, and weigh it by how far its beats stand above that."""
    share = _BACKGROUND_SHARE if now_at > TICK / _BACKGROUND_SHARE else TICK / now_at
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
    first_row = tick_row(start_at)
    for i in range(TICK):
        envelope[first_row + i] = 0.0
    for lead in leads:
        share = lead.weight / total
        of_slope = np.float32(share * (1.0 - _BODY_SHARE) / (lead.slope_level + TINY))
        of_body = np.float32(share * _BODY_SHARE / (lead.body_level + TINY))
        for i in range(TICK):
            row = first_row + i
            envelope[row] += of_slope * lead.signals.slope[row] + of_body * lead.signals.body[row]
    state.clutter[0] *= _RECENT_CLUTTER_DECAY
    state.clutter[1] *= _LASTING_CLUTTER_DECAY
    first_at = start_at - LOOK_AHEAD
    if not _has_crest(envelope, first_at):
        return
    for at in range(first_at, first_at + TICK):
        height = np.float64(envelope[at & WRAP])
        if height > _LOWEST_PEAK and _is_peak(envelope, at):
            if height < _LOW_PEAK and _is_overshadowed(envelope, at):
                _add_clutter(state, height * height)
            else:
                _judge(state, leads, network, at, log)


@inner_routine
def _add_clutter(state: Record, clutter: float) -> None:
    state.clutter[0] += clutter
    state.clutter[1] += clutter


@inner_routine
def _is_overshadowed(envelope: Vector, at: int) -> bool:
    return bool(highest(envelope, at - _QT, at + LOOK_AHEAD) > _OVERSHADOWED * envelope[at & WRAP])


@inner_routine
def _has_crest(envelope: Vector, first_at: int) -> bool:
    """Whether a tick may hold a peak. Most don't, and this tells with no branch to mispredict."""
    found = False
    for i in range(TICK):
        before, height = envelope[(first_at + i - 1) & WRAP], envelope[(first_at + i) & WRAP]
        after = envelope[(first_at + i + 1) & WRAP]
        found |= height >= max(max(before, after), np.float32(_LOWEST_PEAK))
    return found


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

    height = state.envelope[peak_at & WRAP]
    copy, usual = fit > _COPY_FIT and height > _COPY_HEIGHT, shape == state.main_shape
    certain = copy and usual and candidate.contrast > _QUIET_CONTRAST
    logging = state.n_logged < len(log)
    if logging or not certain:
        _describe(state, leads, best_lead, candidate, main_fit)
        evaluate(network, state.activity)
    if logging:
        log_inputs(state.activity, log, state.n_logged, np.float64(peak_at))
        state.n_logged += 1
    log_odds = min(12.0, state.activity.outputs[0] + _BEAT_BIAS)
    candidate.odds = _CERTAIN_ODDS if certain else np.exp(log_odds)
    if copy and (usual or state.shape_counts[shape] > _KNOWN_AFTER_BEATS):
        candidate.odds = max(candidate.odds, _USUAL_COPY_ODDS if usual else _OTHER_COPY_ODDS)
    if not (copy and usual) and _is_like_t_wave(best, peak_at):
        candidate.odds *= _T_WAVE_ODDS
    if height > _BLINDING_HEIGHT and candidate.odds < 1.0:
        state.stalled_at = max(state.stalled_at, peak_at)
    _add_clutter(state, min(1.5, height) ** 2 / (1.0 + candidate.odds))
    if candidate.odds > _LOWEST_ODDS:
        state.n_pending += 1


@inner_routine
def _is_like_t_wave(lead: Record, peak_at: int) -> bool:
    slope, body = heights(lead, peak_at)
    before = highest(lead.signals.slope, peak_at - _T_WAVE_REACH, peak_at - _T_WAVE_REACH // 2)
    return slope < _T_WAVE_SLOPE * before and slope < _T_WAVE_SHARPNESS * body


@routine
def _describe(
    state: Record, leads: Records, best_lead: int, candidate: Record, main_fit: float
) -> None:
    """The network sees the best lead, and the weighted mean of the others."""
    inputs = state.activity.inputs
    for i in range(QRS_INPUTS):
        inputs[i] = 0.0
    others = 1.0 - leads[best_lead].vote
    for index in range(len(leads)):
        lead = leads[index]
        if index == best_lead or lead.vote > 1e-6:
            start, share = (0, 1.0) if index == best_lead else (_LEAD_FEATURES, lead.vote / others)
            _describe_lead(lead, candidate, inputs[start:], share)
    _describe_jointly(state, candidate, main_fit, others, inputs[_SHARED_AT:])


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
