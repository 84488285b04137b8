"""What the report and the annotation file need from a run, kept compactly: 3 MB a day."""

import math
from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from models.scorer import RiskScore
from service.alerts.events import AlertRaised
from service.episodes import Episode
from service.pipeline import Output
from streaming.events import Beat, BeatKind, EpisodeKind, Organisation, Window


class Trends:
    """Named series on one time axis. NaN is unknown."""

    def __init__(self) -> None:
        self._times_s = array("d")
        self._values: defaultdict[str, array[float]] = defaultdict(lambda: array("f"))

    def add(self, time_s: float, values: Mapping[str, float | None]) -> None:
        """Every row must have the same names."""
        self._times_s.append(time_s)
        for name, value in values.items():
            self._values[name].append(math.nan if value is None else value)

    @property
    def times_s(self) -> NDArray[np.float64]:
        return np.array(self._times_s)

    def known(self, name: str) -> NDArray[np.float64] | None:
        """The series, unless it never has a value."""
        values = np.array(self._values.get(name, ()), np.float64)
        return values if np.isfinite(values).any() else None


class Findings:
    def __init__(self) -> None:
        self.beat_times_s = array("d")
        self.beat_kinds = bytearray()
        """A letter for each beat."""
        self.rr_s = array("f")
        """The interval before each beat, or NaN."""
        self.alerts: list[AlertRaised] = []
        self.features = Trends()
        self.risk = Trends()
        self.organisation = Trends()
        self.last_score: RiskScore | None = None
        self._episodes: list[Episode] = []

    def add(self, outputs: Iterable[Output]) -> None:
        for it in outputs:
            if isinstance(it, Beat):
                self.beat_times_s.append(it.time_s)
                self.beat_kinds.append(ord(it.kind))
                self.rr_s.append(it.rr_s or math.nan)
            elif isinstance(it, Window):
                self.features.add(it.end_s, it.features)
            elif isinstance(it, RiskScore):
                self.risk.add(it.end_s, {"risk": it.risk})
                self.last_score = it
            elif isinstance(it, Organisation):
                self.organisation.add(it.end_s, it.measures)
            elif isinstance(it, AlertRaised):
                self.alerts.append(it)
            elif isinstance(it, Episode) and it.end_s is not None:
                self._episodes.append(it)

    def episodes(self, kinds: Collection[EpisodeKind] = tuple(EpisodeKind)) -> list[Episode]:
        """Those that have ended, in order of their starts."""
        chosen = [episode for episode in self._episodes if episode.kind in kinds]
        return sorted(chosen, key=lambda episode: (episode.start_s, episode.kind))

    def time_in_s(self, kinds: Collection[EpisodeKind]) -> float:
        return sum(map(length_s, self.episodes(kinds)))

    def count_beats(self, kind: BeatKind, outside: Collection[EpisodeKind] = ()) -> int:
        total = self.beat_kinds.count(ord(kind))
        for episode in self.episodes(outside):
            within = self.beats_between(episode.start_s, episode.start_s + length_s(episode))
            total -= self.beat_kinds[within].count(ord(kind))
        return total

    def beats_between(self, start_s: float, end_s: float) -> slice:
        return slice(bisect_left(self.beat_times_s, start_s), bisect_left(self.beat_times_s, end_s))

    def mean_heart_rate_bpm(self) -> float | None:
        rr_s = np.array(self.rr_s, np.float64)
        return 60 / float(np.nanmean(rr_s)) if np.isfinite(rr_s).any() else None


def length_s(episode: Episode) -> float:
    return 0.0 if episode.end_s is None else episode.end_s - episode.start_s
