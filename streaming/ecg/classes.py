"""The second stage: gives each beat its class, waiting for the next beat where that helps."""

import numpy as np
from numpy.typing import NDArray

from streaming.ecg.beat_features import (
    DEPARTURE_AT,
    FAMILY_AT,
    NEXT_AT,
    NORMAL_FIT,
    P_AT,
    PREVIOUS_NORMAL_FIT,
    QRS_AT,
    TIMING,
    TIMING_AT,
    VARIABILITY_AT,
    WIDENING,
    describe_departure,
    describe_family,
    describe_next,
    describe_p_wave,
    describe_qrs,
    describe_timing,
    describe_variability,
    follow_timing,
    in_tachycardia,
)
from streaming.ecg.conditioning import ENVELOPE_LAG, inputs_needed
from streaming.ecg.families import (
    FAMILY,
    LEAD_SHAPES,
    N_FAMILIES,
    QRS_LEAD_IN,
    QRS_LENGTH,
    choose_normal,
    cut_out,
    join_family,
    learning_share,
    teach_family,
)
from streaming.ecg.network import CLASS_INPUTS, NO_LOG, activity_type, evaluate, log_inputs
from streaming.ecg.pacing import CLEAR_PULSE, SMEARED_PULSE, find_pulse
from streaming.ecg.qrs import LONGEST_WAIT, QrsFinder
from streaming.ecg.state import BEAT, FINDING, MAX_FINDINGS, TICK
from streaming.ecg.vectors import RATE_HZ, Record, Records, log_ratio
from streaming.events import BeatKind
from streaming.kernel import lean_kernel, routine

KINDS = (
    BeatKind.NORMAL,
    BeatKind.PREMATURE_ATRIAL,
    BeatKind.VENTRICULAR,
    BeatKind.PACED,
    BeatKind.UNKNOWN,
)
"""The first three are the network's outputs."""
_N, _S, _V, _P, _Q = range(len(KINDS))

Report = tuple[int, float, int, int, float, bool]
"""What was found, when, the input samples it took to know, its kind or cause, RR or 0, noisy."""
_REPORT = np.dtype(
    [
        ("what", "i8"),
        ("time_s", "f8"),
        ("inputs_needed", "i8"),
        ("detail", "i8"),
        ("rr_s", "f8"),
        ("noisy", "?"),
    ],
    align=True,
)

_NEVER = 2**62
_NORMAL_SHAPE_FIT = 0.85
_ABERRANT_FIT = 0.55
_WIDER = 0.1  # as a logarithm
_ONSET_BEATS = 8
_ON_TIME = 0.94  # of the sinus interval, and of the one before
_PACED_FAMILY_SHARE = 0.55
_FEWEST_STEPS_FOR_PULSES = 1.5  # below 190 Hz, every R wave is as sharp as a smeared pulse
_RACING_RR = 0.55 * RATE_HZ
# Log odds that balance sensitivity and predictive value on patients held out of the fit.
_S_BIAS, _V_BIAS = -0.4, 0.4
# A lone early beat that is a third wider than normal is far more often V than aberrant. The network
# underrates this, having learned from long runs of aberrant tachycardia.
_MUCH_WIDER, _LONE_BEATS, _WIDE_S_PENALTY = 0.3, 2, 2.0
_DOUBTFUL_V_MARGIN = 1.0  # log odds. A doubtful beat of an odd shape is as likely noise as V.

_STATE = np.dtype(
    [
        ("step", "f8"),
        ("delay_s", "f8"),
        ("timing", TIMING),
        ("families", FAMILY, (N_FAMILIES,)),
        ("normal", "i8"),
        ("n_usual_beats", "i8"),
        ("activity", activity_type(CLASS_INPUTS)),
        ("n_logged", "i8"),
        # The last beat, which is held until `due_at` if its class awaits the next.
        ("beat", FINDING),
        ("due_at", "i8"),
        ("rr", "f8"),
        ("family", "i8"),
        ("paced", "?"),
        ("onset_fit", "f8"),  # to the normal shape, of the first beats of the latest early run
        ("reports", _REPORT, (MAX_FINDINGS + 1,)),
        ("n_reports", "i8"),
    ],
    align=True,
)


class BeatClassifier:
    """Follows a `QrsFinder`. `log` is for refitting."""

    def __init__(
        self, finder: QrsFinder, network: Records, log: NDArray[np.float64] = NO_LOG
    ) -> None:
        self.state = np.zeros(1, _STATE)
        self.state["step"] = finder.state["filters"]["step"]
        self.state["delay_s"] = finder.delay_s
        self.state["due_at"] = _NEVER
        self.due = _NEVER
        """The count of input samples at which `push` must be called, even with no findings."""
        self._reports = self.state["reports"][0]
        shapes = np.zeros(len(finder.leads), LEAD_SHAPES)
        self._arrays = (finder.state, finder.leads, self.state, shapes, network, log)

    def push(self) -> list[Report]:
        """Take the findings of the finder's last push."""
        n_reports, self.due = _classify(*self._arrays)
        reports: list[Report] = self._reports[:n_reports].tolist()
        return reports


@lean_kernel
def _classify(
    finders: Records,
    leads: Records,
    states: Records,
    shapes: Records,
    networks: Records,
    log: NDArray[np.float64],
) -> tuple[int, int]:
    finder, state = finders[0], states[0]
    state.n_reports = 0
    for index in range(finder.n_findings):
        finding = finder.findings[index]
        if state.due_at < _NEVER:
            timely = finding.known_at <= state.due_at and finding.what == BEAT
            next_rr = finding.at - state.beat.at if timely and not finding.follows_gap else 0.0
            _release(state, networks[0], log, min(finding.known_at, state.due_at), next_rr)
        if finding.what != BEAT:
            _report(state, finding, finding.known_at, finding.cause, 0.0)
        elif _take_beat(state, shapes, leads, finding):
            _release(state, networks[0], log, finding.known_at, 0.0)
    if state.due_at <= finder.now_at:
        _release(state, networks[0], log, state.due_at, 0.0)
    due = inputs_needed(state.step, state.due_at) if state.due_at < _NEVER else _NEVER
    return state.n_reports, due


@routine
def _take_beat(state: Record, shapes: Records, leads: Records, beat: Record) -> bool:
    """Describe a beat, learn from it and hold it. True if it is too ordinary to wait for more."""
    timing, families, inputs = state.timing, state.families, state.activity.inputs
    previous_fit = inputs[NORMAL_FIT]
    for i in range(CLASS_INPUTS):
        inputs[i] = 0.0
    # The rings may hold more than was known when the beat was found, and that must stay unread.
    centre_at = min(beat.at - ENVELOPE_LAG, beat.known_at - (QRS_LENGTH - QRS_LEAD_IN) - 2.0)
    cut_out(shapes, leads, centre_at)
    describe_qrs(shapes, state.normal, inputs[QRS_AT:])
    inputs[PREVIOUS_NORMAL_FIT] = previous_fit
    normal_shape = inputs[NORMAL_FIT] > _NORMAL_SHAPE_FIT

    rr = 0.0 if beat.follows_gap else beat.at - state.beat.at
    on_time = rr == 0.0 or rr > _ON_TIME * max(timing.sinus_rr, timing.intervals[0])
    earliness = 0.0
    if rr > 0.0:
        describe_timing(timing, rr, inputs[TIMING_AT:])
        describe_variability(timing, rr, normal_shape, inputs[VARIABILITY_AT:])
        earliness = log_ratio(rr, timing.mean_rr)
        before = families[state.family]
        before.pause += learning_share(before) * (earliness - before.pause)
        follow_timing(timing, rr, normal_shape and previous_fit > _NORMAL_SHAPE_FIT)

    if 0.0 < timing.early_run <= _ONSET_BEATS:
        state.onset_fit += (inputs[NORMAL_FIT] - state.onset_fit) / timing.early_run
    usual = normal_shape and (rr == 0.0 or rr > _ON_TIME * timing.sinus_rr)
    state.n_usual_beats += usual
    describe_p_wave(shapes, usual, state.n_usual_beats, inputs[P_AT:])
    describe_departure(shapes, usual, state.n_usual_beats, inputs[DEPARTURE_AT:])
    _sort_into_family(state, shapes, earliness, 0.0 < rr < _RACING_RR and not normal_shape)
    state.paced = _is_paced(state, shapes, leads, int(centre_at))

    held = state.beat
    held.what, held.at, held.noisy = BEAT, beat.at, beat.noisy
    state.rr = rr
    state.due_at = max(beat.known_at, (int(beat.at) + LONGEST_WAIT) // TICK * TICK)
    return bool(rr == 0.0 or (on_time and normal_shape))


@routine
def _sort_into_family(state: Record, shapes: Records, earliness: float, racing: bool) -> None:
    families, inputs = state.families, state.activity.inputs
    state.family = join_family(families, shapes, state.normal)
    teach_family(families, shapes, state.family)
    family = families[state.family]
    share = learning_share(family)
    family.earliness += share * (earliness - family.earliness)
    family.p_fit += share * (inputs[P_AT] - family.p_fit)
    if share == 1.0:
        family.pause = 0.0
    describe_family(families, shapes, state.family, state.normal, inputs[FAMILY_AT:])
    state.normal = choose_normal(families, state.normal, racing and state.n_usual_beats > 8)


@routine
def _is_paced(state: Record, shapes: Records, leads: Records, centre_at: int) -> bool:
    """A clear pulse in one lead is enough. A smeared one must be usual in the beat's family."""
    clear, smeared = False, 0.0
    for index in range(len(leads)):
        pulse = find_pulse(leads[index].signals, centre_at)
        clear |= pulse == CLEAR_PULSE
        smeared += shapes[index].weight * (pulse >= SMEARED_PULSE)
    family = state.families[state.family]
    family.pacing += learning_share(family) * (smeared - family.pacing)
    usual = family.pacing > _PACED_FAMILY_SHARE and family.count > 2.0
    return bool(clear or (usual and state.step > _FEWEST_STEPS_FOR_PULSES))


@routine
def _release(
    state: Record, network: Record, log: NDArray[np.float64], known_at: int, next_rr: float
) -> None:
    activity = state.activity
    if next_rr > 0.0:
        describe_next(state.timing, state.rr, next_rr, activity.inputs[NEXT_AT:])
    if state.n_logged < len(log):
        log_inputs(activity, log, state.n_logged, state.beat.at)
        state.n_logged += 1
    _report(state, state.beat, known_at, _kind(state, network), state.rr)
    state.due_at = _NEVER


@routine
def _kind(state: Record, network: Record) -> int:
    if state.paced:
        return _P
    if state.n_usual_beats < 2:
        return _N  # there is nothing to differ from yet
    if state.rr > 0.0 and in_tachycardia(state.timing):
        # Ventricular tachycardia is wide from its first beat; an atrial one may widen later.
        fit, wider = state.activity.inputs[NORMAL_FIT], state.activity.inputs[WIDENING] > _WIDER
        if state.onset_fit > _NORMAL_SHAPE_FIT and fit > _ABERRANT_FIT:
            return _S
        if wider and max(state.onset_fit, fit) < _ABERRANT_FIT:
            return _V
    evaluate(network, state.activity)
    odds = state.activity.outputs
    atrial = odds[_S] + _S_BIAS
    if state.activity.inputs[WIDENING] > _MUCH_WIDER and state.timing.early_run <= _LONE_BEATS:
        atrial -= _WIDE_S_PENALTY
    margin = odds[_V] + _V_BIAS - max(odds[_N], atrial)
    if margin < 0.0:
        return _S if atrial > odds[_N] and state.rr > 0.0 else _N
    return _Q if state.beat.noisy and margin < _DOUBTFUL_V_MARGIN else _V


@routine
def _report(state: Record, finding: Record, known_at: int, detail: int, rr: float) -> None:
    report = state.reports[state.n_reports]
    state.n_reports += 1
    report.what, report.detail, report.noisy = finding.what, detail, finding.noisy
    report.time_s = max(0.0, finding.at / RATE_HZ - state.delay_s)
    report.inputs_needed = inputs_needed(state.step, known_at)
    report.rr_s = rr / RATE_HZ
