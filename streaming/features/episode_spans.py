"""The recent spans of AF and of unusable signal, as far as they are known."""

import math
from collections.abc import Collection, Iterable
from typing import TypeAlias

from streaming.events import ATRIAL_ARRHYTHMIAS, EpisodeEnd, EpisodeKind, EpisodeStart

Span: TypeAlias = tuple[float, float]

AF_EPISODE_S = 30.0
"""The shortest AF that counts as an episode, by the guidelines' convention."""


class EpisodeSpans:
    def __init__(self) -> None:
        self._open: dict[EpisodeKind, float] = {}
        self._closed: list[tuple[EpisodeKind, float, float]] = []

    def add(self, event: EpisodeStart | EpisodeEnd) -> None:
        if isinstance(event, EpisodeStart):
            self._open[event.kind] = event.start_s
        else:
            self._open.pop(event.kind, None)
            self._closed.append((event.kind, event.start_s, event.end_s))

    def forget_before(self, time_s: float) -> None:
        self._closed = [episode for episode in self._closed if episode[2] > time_s]

    def of(self, kinds: Collection[EpisodeKind], now_s: float) -> list[Span]:
        """In order, with those that touch joined: AF that turns to flutter is one span."""
        spans = [(start_s, end_s) for kind, start_s, end_s in self._closed if kind in kinds]
        spans += [(start_s, now_s) for kind, start_s in self._open.items() if kind in kinds]
        return joined(spans)

    def af_episodes(self, now_s: float) -> list[Span]:
        spans = self.of(ATRIAL_ARRHYTHMIAS, now_s)
        return [span for span in spans if span[1] - span[0] >= AF_EPISODE_S]


def joined(spans: Iterable[Span]) -> list[Span]:
    result: list[Span] = []
    for start_s, end_s in sorted(spans):
        if result and start_s <= result[-1][1]:
            result[-1] = (result[-1][0], max(result[-1][1], end_s))
        else:
            result.append((start_s, end_s))
    return result


def time_within(spans: Iterable[Span], start_s: float, end_s: float) -> float:
    """How much of the time from `start_s` to `end_s` lies in these spans, which don't overlap."""
    return math.fsum(max(0.0, min(end_s, last) - max(start_s, first)) for first, last in spans)
