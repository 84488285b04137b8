"""A patient's current values, as a tile shows them."""

from collections import deque
from typing import Any

from models.scorer import RiskScore
from service.ingest.filing import Filing
from service.messages import BedState
from service.pipeline import Pipeline
from streaming.events import Beat, BeatKind, EpisodeKind

_RATE_SPAN_S = 10.0
_RECENT_BEATS = 16
_NO_SCORE_YET = "The first score comes after ten minutes."
_CAUSES = {
    "missing": "The signal has gaps.",
    "flat": "The signal is flat.",
    "railed": "The signal is off the scale.",
    "no_atrial": "The wires show no atrial signal.",
    "noise": "The signal is too noisy.",
}


class Vitals:
    def __init__(self) -> None:
        self.beats: deque[Beat] = deque(maxlen=_RECENT_BEATS)
        self.score: RiskScore | None = None
        self.has_settled = False

    def read(self, pipeline: Pipeline, filing: Filing) -> dict[str, Any]:
        """Fields of a `BedStatus`."""
        episodes = pipeline.episodes
        if (unusable := episodes.open.get(EpisodeKind.UNUSABLE)) is not None:
            detail = _CAUSES.get(str(unusable.evidence.get("cause")), "No beats are seen.")
            return {"state": BedState.UNUSABLE, "detail": detail}
        if not self.beats or not (self.has_settled or episodes.open):
            return {"state": BedState.LEARNING, "detail": "Learning the patient's beats."}
        now_s = pipeline.now_s
        rate_bpm = episodes.heart_rate.between_bpm(now_s - _RATE_SPAN_S, now_s)
        kind = EpisodeKind.VENTRICULAR
        named = kind if kind in episodes.open else next(iter(episodes.open), None)
        is_paced = sum(beat.kind is BeatKind.PACED for beat in self.beats) > len(self.beats) / 2
        return {
            "state": BedState.ANALYSING,
            "heart_rate_bpm": None if rate_bpm is None else round(rate_bpm, 1),
            "rhythm": named.value if named else "paced" if is_paced else "no_af",
            "rhythm_since": filing.open_since.get(named) if named else None,
            "quality": sum(not beat.noisy for beat in self.beats) / len(self.beats),
            "risk": None if self.score is None else self.score.risk,
            "risk_note": _NO_SCORE_YET if self.score is None else self.score.note,
            "risk_threshold": pipeline.spec.alerts.risk_threshold
            or pipeline.scorer.model.threshold,
            "af_burden": episodes.af_burden(now_s),
        }
