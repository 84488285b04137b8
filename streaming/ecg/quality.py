"""Whether the signal shows a heartbeat at all, and if not, why."""

from streaming.ecg.conditioning import FAR_OUT, MISSING, STILL, count_status
from streaming.ecg.fibrillation import FIBRILLATION_WINDOW, is_oscillating
from streaming.ecg.state import (
    FIBRILLATION_END,
    FIBRILLATION_START,
    MAX_FINDINGS,
    SIGNAL_FOUND,
    SIGNAL_LOST,
    TICK,
    tick_row,
)
from streaming.ecg.vectors import RATE_HZ, Record, Records
from streaming.kernel import routine

CAUSES = ("no_beats", "missing", "flat", "railed", "noise")
_NO_BEATS, _MISSING, _FLAT, _RAILED, _NOISE = range(len(CAUSES))

LOST_AFTER = 7 * RATE_HZ
"""This long without a sure beat is unusable. It leaves room to learn at 25 beats a minute."""
_BEAT_TAIL = 0.2 * RATE_HZ  # usable signal ends this long after the last sure beat
_STRONG_ODDS, _STRONG_FIT = 300.0, 0.85
_RETURN_WINDOW = 3 * RATE_HZ
_CAUSE_WINDOW = 4 * RATE_HZ
_STALL_TICKS = 6  # 0.4 s
_NOISY_BACKGROUND = 0.12  # of a beat's height; P waves alone stay well under it
_VOTES_TO_START, _VOTES_TO_END = 2, 6


@routine
def report(state: Record, what: int, at: float) -> Record:
    finding = state.findings[min(state.n_findings, MAX_FINDINGS - 1)]
    state.n_findings = min(state.n_findings + 1, MAX_FINDINGS)
    finding.what, finding.at, finding.known_at = what, at, state.now_at
    return finding


@routine
def watch_for_gaps(state: Record, leads: Records) -> None:
    """Note the last tick in which no lead had signal, and the last stall of them all."""
    missing = still = True
    first_row = tick_row(state.now_at - TICK)
    for lead in leads:
        ever, always = 0, STILL
        for i in range(TICK):
            ever |= lead.signals.status[first_row + i]
            always &= lead.signals.status[first_row + i]
        missing &= ever & MISSING != 0
        still &= always != 0
    if missing:
        state.missing_at = state.now_at
    state.still_ticks = state.still_ticks + 1 if still else 0
    if state.still_ticks >= _STALL_TICKS:
        state.stalled_at = state.now_at


@routine
def watch_for_loss(state: Record, leads: Records) -> None:
    if state.lost or state.now_at - state.last_sure_at < LOST_AFTER:
        return
    start_at = state.last_sure_at + _BEAT_TAIL if state.last_sure_at > 0.0 else 0.0
    report(state, SIGNAL_LOST, start_at).cause = _cause(state, leads)
    state.lost = state.gap = True


@routine
def watch_for_return(state: Record, beat: Record) -> None:
    """A sure beat ends the loss if its shape has just been learned, or a strong one came before."""
    strong = beat.odds > _STRONG_ODDS and beat.fit > _STRONG_FIT
    confirmed = strong and beat.aligned_at - state.last_strong_at < _RETURN_WINDOW
    if strong:
        state.last_strong_at = beat.aligned_at
    if confirmed or (beat.fit > _STRONG_FIT and state.now_at - state.learned_at < _RETURN_WINDOW):
        report(state, SIGNAL_FOUND, beat.aligned_at - _BEAT_TAIL)
        state.lost = False


@routine
def watch_for_fibrillation(state: Record, leads: Records) -> None:
    """Called twice a second. It takes several votes in a row to start or to end."""
    suspect = state.now_at - state.last_organised_at > FIBRILLATION_WINDOW
    oscillating = suspect and is_oscillating(leads, state.now_at, state.fibrillating)
    agrees = oscillating == state.fibrillating
    state.fibrillation_votes = 0 if agrees else state.fibrillation_votes + 1
    needed = (_VOTES_TO_END if suspect else 1) if state.fibrillating else _VOTES_TO_START
    if state.fibrillation_votes >= needed:
        state.fibrillating, state.fibrillation_votes = oscillating, 0
        what = FIBRILLATION_START if oscillating else FIBRILLATION_END
        report(state, what, state.now_at - (1.25 if suspect else 0.5) * FIBRILLATION_WINDOW)


@routine
def _cause(state: Record, leads: Records) -> int:
    """Of the leads' causes, the one that most calls for a look at the patient."""
    start_at, most = state.now_at - _CAUSE_WINDOW, _CAUSE_WINDOW // 2
    cause = _MISSING
    for lead in leads:
        if count_status(lead.signals, MISSING, start_at, state.now_at) > most:
            continue
        if count_status(lead.signals, STILL, start_at, state.now_at) > most:
            railed = count_status(lead.signals, FAR_OUT, start_at, state.now_at) > most // 2
            cause = max(cause, _RAILED if railed else _FLAT)
        elif state.fibrillating or lead.slope_root**2 < _NOISY_BACKGROUND * lead.slope_level:
            return _NO_BEATS
        else:
            cause = _NOISE
    return cause
