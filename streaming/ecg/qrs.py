"""The QRS stage: raw samples in; beats, and changes in the signal's quality, out."""

import numpy as np
from numpy.typing import NDArray

from streaming.ecg.candidates import follow_background, scan
from streaming.ecg.conditioning import (
    ENVELOPE_LAG,
    condition,
    design_filters,
    wave_delay_s,
)
from streaming.ecg.learning import (
    ENOUGH_EVIDENCE,
    LEARNING_WINDOW,
    find_heartbeat,
    learn,
    mean_interval,
)
from streaming.ecg.network import NO_LOG, shipped_networks
from streaming.ecg.quality import (
    report,
    watch_for_fibrillation,
    watch_for_gaps,
    watch_for_loss,
    watch_for_return,
)
from streaming.ecg.sequence import (
    REFRACTORY,
    drop_first,
    first_is_beat,
    forget_intervals,
    note_interval,
)
from streaming.ecg.state import BEAT, LEAD, LOOK_AHEAD, QRS_STATE, TICK
from streaming.ecg.templates import SAME_SHAPE_FIT, absorb
from streaming.ecg.vectors import RATE_HZ, Record, Records
from streaming.errors import InputError
from streaming.kernel import lean_kernel, routine
from streaming.samples import Samples

LOWEST_RATE_HZ = 50.0

LONGEST_WAIT = 168
"""Samples from a marker to its report, at most: 1.34 s, which leaves room for the filters' lag."""
_DECISION_WAIT = LONGEST_WAIT - 2 * TICK
_CERTAIN = 0.99
_SURE_ODDS, _SURE_ODDS_AFTER_SILENCE, _SURE_PROBABILITY = 4.0, 30.0, 0.9
_UNRIVALLED_FIT = 0.9
_NOISE_CONTRAST = 2.4  # the peaks of steady noise seldom stand higher over its own background
_CREDIBLE_ODDS = 10.0
_MANY_RIVALS = 1.5  # rejected peaks as high as a beat, in the last second or two

_REVIEW_EVERY = 8 * TICK
_RELEARN_AFTER = 3 * RATE_HZ
_LONGEST_RR = 2.5 * RATE_HZ
_DOUBT_AFTER = 4 * RATE_HZ
_FIRST_LEARNING = 7 * RATE_HZ  # beats learned from before this are reported, however late
_FLUTTER_RR = 0.4 * RATE_HZ  # waves of ventricular flutter come faster
# Up to 215 a minute, waves that repeat this exactly are a tachycardia's beats, not flutter.
_MONOMORPHIC_FIT, _FASTEST_TACHYCARDIA_RR = 0.95, 0.28 * RATE_HZ
_STALL_RR = 1.5  # of the usual interval: a stall or artefact in a longer one has hidden a beat


class QrsFinder:
    """Takes blocks of at most 10 s. `network` and `log` are for refitting."""

    def __init__(
        self,
        rate_hz: float,
        n_channels: int,
        network: Records | None = None,
        log: NDArray[np.float64] = NO_LOG,
    ) -> None:
        if not rate_hz >= LOWEST_RATE_HZ:
            raise InputError(
                f"An ECG sampled at {rate_hz:g} Hz can't show a QRS. Check the rate: it must be at"
                f" least {LOWEST_RATE_HZ:g} Hz, and should be 100 Hz or more."
            )
        self.state = np.zeros(1, QRS_STATE)
        self.state["filters"] = filters = design_filters(rate_hz)
        self.state["last_beat_at"] = -LEARNING_WINDOW
        self.state["gap"] = True
        self.leads = np.zeros(n_channels, LEAD)
        self.findings = self.state["findings"][0]
        self.delay_s = wave_delay_s(filters[0], rate_hz) + ENVELOPE_LAG / RATE_HZ
        """A finding's time is `at / RATE_HZ - delay_s`."""
        self._network = shipped_networks().qrs if network is None else network
        self._log = log

    def push(self, samples: Samples) -> int:
        """The number of new findings, which stay at the head of `findings` until the next push."""
        return _find(samples, self.state, self.leads, self._network, self._log)


@lean_kernel
def _find(
    samples: Samples, states: Records, leads: Records, networks: Records, log: NDArray[np.float64]
) -> int:
    state = states[0]
    state.n_findings = 0
    made = state.made
    for channel in range(len(leads)):
        signals = leads[channel].signals
        made = condition(state.filters, signals, samples, channel, state.seen, state.made)
    state.seen += len(samples)
    state.made = made
    while state.now_at + TICK <= made:
        state.now_at += TICK
        watch_for_gaps(state, leads)
        if state.now_at % _REVIEW_EVERY == 0:
            _review(state, leads)
        for lead in leads:
            follow_background(lead, state.now_at)
        while state.learned and state.scanned_at < state.now_at:
            scan(state, leads, networks[0], log)
            if state.n_pending > 0:
                _decide(state, leads)
    return int(state.n_findings)


@routine
def _review(state: Record, leads: Records) -> None:
    """Look for a new heartbeat if the old one has gone, and report its loss if there is none."""
    watch_for_fibrillation(state, leads)
    if (
        not state.learned
        or state.now_at - max(state.last_sure_at, state.learned_at) > _RELEARN_AFTER
    ):
        start_at = max(state.now_at - LEARNING_WINDOW, TICK)
        evidence, n_members = find_heartbeat(state, leads, start_at)
        waves = state.fibrillating and mean_interval(state, n_members) < _FLUTTER_RR
        if evidence > ENOUGH_EVIDENCE * (1 + state.fibrillating) and not waves:
            _restart(state, leads, n_members)
    watch_for_loss(state, leads)


@routine
def _restart(state: Record, leads: Records, n_members: int) -> None:
    """Learn, then go back over as much of the signal as can still be reported."""
    first = not state.learned and state.now_at <= _FIRST_LEARNING + _REVIEW_EVERY
    learn(state, leads, n_members)
    forget_intervals(state)
    state.n_pending = 0
    state.gap = True
    state.last_organised_at = state.members_at[n_members - 1]
    back = LEARNING_WINDOW + TICK if first else _DECISION_WAIT - LOOK_AHEAD
    state.scanned_at = max(0, state.now_at - back // TICK * TICK)


@routine
def _decide(state: Record, leads: Records) -> None:
    """Settle the oldest candidates, as soon as the answer is plain or their time is up."""
    while state.n_pending > 0:
        first = state.pending[0]
        waited = state.scanned_at - first.peak_at
        if waited < LOOK_AHEAD + REFRACTORY and first.fit < _UNRIVALLED_FIT:
            return  # a better candidate for the same beat may be still to come
        probability = first_is_beat(state)
        if 1.0 - _CERTAIN < probability < _CERTAIN and waited < _DECISION_WAIT:
            return
        if probability > 0.5:
            _accept(state, leads, first, probability)
        drop_first(state)


@routine
def _is_convincing(state: Record, beat: Record) -> bool:
    """Whether a beat's waveform is good enough to learn from, and to vouch for the signal."""
    if state.fibrillating or (beat.contrast < _NOISE_CONTRAST and beat.fit < _UNRIVALLED_FIT):
        return False
    # After a silence, a lone peak is more likely noise.
    silent = beat.aligned_at - max(state.last_sure_at, state.learned_at) > _LONGEST_RR
    return bool(beat.odds > (_SURE_ODDS_AFTER_SILENCE if silent else _SURE_ODDS))


@routine
def _is_credible(state: Record, beat: Record, previous_at: float) -> bool:
    """Whether to report a doubtful beat.

    Among many rival peaks, some always fall on time. There a beat needs a waveform that speaks for
    it, or else the rhythm would carry on through noise after the heart has stopped.
    """
    if beat.aligned_at - state.last_sure_at > _DOUBT_AFTER:
        return False
    if state.clutter[0] < _MANY_RIVALS or beat.odds > _CREDIBLE_ODDS:
        return True
    supported = previous_at == state.last_sure_at or beat.odds > _SURE_ODDS
    return bool(beat.fit > (SAME_SHAPE_FIT if supported else _UNRIVALLED_FIT))


@routine
def _accept(state: Record, leads: Records, beat: Record, probability: float) -> None:
    sure = probability > _SURE_PROBABILITY and _is_convincing(state, beat)
    previous_at = state.last_beat_at
    rr = beat.aligned_at - previous_at
    state.last_beat_at = beat.aligned_at
    usual = beat.shape == state.main_shape and beat.fit > SAME_SHAPE_FIT
    monomorphic = beat.fit > _MONOMORPHIC_FIT and rr > _FASTEST_TACHYCARDIA_RR
    slow = beat.fit > _UNRIVALLED_FIT and rr > _FLUTTER_RR
    if slow or ((usual or monomorphic) and not state.fibrillating):
        state.last_organised_at = beat.aligned_at
    if sure and state.lost:
        watch_for_return(state, beat)
    if state.lost or state.fibrillating:
        state.gap = True
        return
    if sure:
        state.last_sure_at = beat.aligned_at
    elif not _is_credible(state, beat, previous_at):
        state.gap = True
        return
    stalled = state.stalled_at > previous_at and rr > _STALL_RR * state.usual_rr
    follows_gap = state.gap or stalled or state.missing_at > previous_at
    if not follows_gap:
        note_interval(state, rr)
    finding = report(state, BEAT, absorb(state, leads, beat, sure))
    finding.follows_gap, finding.noisy = follows_gap, not sure
    state.gap = False
