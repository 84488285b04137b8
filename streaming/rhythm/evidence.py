"""The evidence of each beat for AF or flutter: its timing and its P wave, weighed together."""

import math
from collections import deque
from itertools import pairwise
from statistics import fmean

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

# A steady tachycardia hides its P waves in its T waves, so their absence must not make it AF. In
# ltafdb, about 1% of AF changes this little from one interval to the next.
_STEADY_CHANGE = 0.05
_STEADY_ODDS = -2.0
_CHANGE_WEIGHT = 0.12

FLUTTER_LIKENESS = 0.76
"""Flutter waves clearer than this are evidence enough, whatever the timing and the P waves say."""
_FLUTTER_ODDS_PER_LIKENESS = 25.0

_MEAN_RR_WEIGHT = 0.15

# For the findings that go with an episode's start.
_FINDINGS_BEATS = 32
_LEAST_P_WAVES = 3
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
        # The time, interval and P wave likeness of each beat.
        self._recent: deque[tuple[float, float, float]] = deque(maxlen=_FINDINGS_BEATS)
        self._p_wave_odds = 0.0
        self._mean_rr_s = 0.0
        self._mean_change = 2 * _STEADY_CHANGE
        if self._atria is not None:
            self._atria.forget_flutter()

    def push(self, beat: Beat, rr_s: float) -> tuple[float, float] | None:
        """The log odds of AF or flutter for the beat `LAG_BEATS` ago, and that beat's time."""
        atria = self._atria
        if atria is None:
            log_odds, likeness = self._timing.push(rr_s, -1.0), math.nan
        else:
            log_odds = self._timing.push(rr_s, float(beat.kind is BeatKind.VENTRICULAR))
            likeness = self._weigh_p_wave(atria, beat, rr_s, irregular=log_odds > 0)
            if self._recent:
                change = min(abs(rr_s / self._recent[-1][1] - 1), 4 * _STEADY_CHANGE)
                self._mean_change += _CHANGE_WEIGHT * (change - self._mean_change)
        self._recent.append((beat.time_s, rr_s, likeness))
        self._waiting.append((beat.time_s, self._p_wave_odds))
        if len(self._waiting) <= LAG_BEATS:
            return None

        time_s, p_wave_odds = self._waiting[0]
        log_odds = min(max(log_odds, -_SUREST_TIMING), _SUREST_TIMING) + p_wave_odds
        if atria is not None:
            if self._mean_change < _STEADY_CHANGE:
                log_odds = min(log_odds, _STEADY_ODDS)
            margin = atria.flutter.likeness - FLUTTER_LIKENESS
            log_odds = max(log_odds, _FLUTTER_ODDS_PER_LIKENESS * margin)
        return log_odds, time_s

    def findings(self, since_s: float) -> Evidence:
        """What the beats since an onset showed, for a person to read."""
        beats = [beat for beat in self._recent if beat[0] > since_s]
        if len(beats) < LAG_BEATS:
            beats = list(self._recent)[-LAG_BEATS:]
        rr_s = [rr for _, rr, _ in beats]
        change_s = fmean(abs(later - earlier) for earlier, later in pairwise(rr_s))
        findings: Evidence = {
            "heart_rate_bpm": round(60 / fmean(rr_s)),
            "rr_irregularity_percent": round(100 * change_s / fmean(rr_s), 1),
            "p_waves": "not assessed",
        }
        seen = [likeness for _, _, likeness in beats if not math.isnan(likeness)]
        if len(seen) >= _LEAST_P_WAVES:
            likeness = max(fmean(seen), 0.0)
            findings["p_wave_likeness"] = round(likeness, 2)
            if likeness < _P_WAVES_ABSENT:
                findings["p_waves"] = "absent"
            else:
                findings["p_waves"] = "present" if likeness > _P_WAVES_PRESENT else "unclear"
        return findings

    def _weigh_p_wave(self, atria: Atria, beat: Beat, rr_s: float, irregular: bool) -> float:
        weight = max(_MEAN_RR_WEIGHT, 1 / (len(self._recent) + 1))
        self._mean_rr_s += weight * (rr_s - self._mean_rr_s)
        likeness = math.nan
        if beat.kind in _CONDUCTED:
            likeness = atria.observe(beat, rr_s, self._mean_rr_s, irregular)
        if math.isnan(likeness):
            self._p_wave_odds *= _P_WAVE_FADING
        else:
            # Squared, since fibrillatory waves often look a little like a P wave by chance.
            self._p_wave_odds = _NO_P_WAVE - _P_WAVE * max(likeness, 0.0) ** 2
        return likeness
