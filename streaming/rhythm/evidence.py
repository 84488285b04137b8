"""The evidence of each beat for AF or flutter: its timing and its P wave, weighed together."""

import math
from collections import deque

from streaming.events import Beat, BeatKind, Evidence
from streaming.rhythm.atria import Atria
from streaming.rhythm.timing import LAG_BEATS, TimingEvidence

# Log odds. However irregular the timing, a P wave that plainly repeats must be able to overrule it.
_SUREST_TIMING = 5.0
# A beat with no P wave adds the first; a perfect P wave takes away the second. Absence says less
# than presence, as noise and a poor lead hide P waves too. Set on all the waveform databases at
# once, with and without added noise: false alerts begin when the first reaches 2.
_NO_P_WAVE = 1.4
_P_WAVE = 20.0
# While no P wave can be seen, what the last one said fades by this much a beat.
_P_WAVE_FADING = 0.75

FLUTTER_LIKENESS = 0.76
"""Flutter waves clearer than this are evidence enough, whatever the timing and the P waves say."""
_FLUTTER_ODDS_PER_LIKENESS = 25.0

# For the findings that go with an episode's start.
_SUMMARY_WEIGHT = 0.15
_P_WAVES_ABSENT = 0.2
_P_WAVES_PRESENT = 0.5
_CONDUCTED = (BeatKind.NORMAL, BeatKind.PREMATURE_ATRIAL)


class BeatEvidence:
    def __init__(self, atria: Atria | None) -> None:
        self._atria = atria
        self.restart()

    def restart(self) -> None:
        """Forget the recent beats, but not the patient's P wave."""
        self._timing = TimingEvidence()
        self._waiting: deque[tuple[float, float]] = deque(maxlen=LAG_BEATS + 1)
        self._count = 0
        self._timing_odds = 0.0
        self._p_wave_odds = 0.0
        self._last_rr_s = 0.0
        self._mean_rr_s = 0.0
        self._mean_change_s = 0.0
        self._p_wave_likeness = 0.0
        self._p_waves_seen = 0.0
        if self._atria is not None:
            self._atria.forget_flutter()

    def push(self, beat: Beat, rr_s: float) -> tuple[float, float] | None:
        """The log odds of AF or flutter for the beat `LAG_BEATS` ago, and that beat's time."""
        self._count += 1
        weight = max(_SUMMARY_WEIGHT, 1 / self._count)
        self._mean_rr_s += weight * (rr_s - self._mean_rr_s)
        self._mean_change_s += weight * (
            abs(rr_s - (self._last_rr_s or rr_s)) - self._mean_change_s
        )
        self._last_rr_s = rr_s

        atria = self._atria
        if atria is None:
            self._timing_odds = self._timing.push(rr_s, -1.0)
        else:
            self._timing_odds = self._timing.push(rr_s, float(beat.kind is BeatKind.VENTRICULAR))
            self._weigh_p_wave(atria, beat, rr_s)
        self._waiting.append((beat.time_s, self._p_wave_odds))
        if self._count <= LAG_BEATS:
            return None

        time_s, p_wave_odds = self._waiting[0]
        log_odds = min(max(self._timing_odds, -_SUREST_TIMING), _SUREST_TIMING) + p_wave_odds
        if atria is not None:
            margin = atria.flutter.likeness - FLUTTER_LIKENESS
            log_odds = max(log_odds, _FLUTTER_ODDS_PER_LIKENESS * margin)
        return log_odds, time_s

    def findings(self) -> Evidence:
        """What the last dozen or so beats showed, for a person to read."""
        findings: Evidence = {
            "heart_rate_bpm": round(60 / self._mean_rr_s),
            "rr_irregularity_percent": round(100 * self._mean_change_s / self._mean_rr_s, 1),
            "p_waves": "not assessed",
        }
        if self._p_waves_seen > 0.25:
            likeness = self._p_wave_likeness / self._p_waves_seen
            findings["p_wave_likeness"] = round(max(likeness, 0.0), 2)
            if likeness < _P_WAVES_ABSENT:
                findings["p_waves"] = "absent"
            else:
                findings["p_waves"] = "present" if likeness > _P_WAVES_PRESENT else "unclear"
        return findings

    def _weigh_p_wave(self, atria: Atria, beat: Beat, rr_s: float) -> None:
        likeness = math.nan
        if beat.kind in _CONDUCTED:
            likeness = atria.observe(beat, rr_s, self._mean_rr_s, self._timing_odds > 0)
        self._p_wave_likeness *= 1 - _SUMMARY_WEIGHT
        self._p_waves_seen *= 1 - _SUMMARY_WEIGHT
        if math.isnan(likeness):
            self._p_wave_odds *= _P_WAVE_FADING
        else:
            self._p_wave_likeness += _SUMMARY_WEIGHT * likeness
            self._p_waves_seen += _SUMMARY_WEIGHT
            # Squared, since fibrillatory waves often look a little like a P wave by chance.
            self._p_wave_odds = _NO_P_WAVE - _P_WAVE * max(likeness, 0.0) ** 2
