"""Set operations on stretches of time. Each list is in order, and its spans don't overlap."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from operator import attrgetter

from service.evaluation.reference import Span

_END = attrgetter("end_s")


def total_s(spans: Sequence[Span]) -> float:
    return math.fsum(end_s - start_s for start_s, end_s in spans)


def overlaps(spans: Sequence[Span], span: Span) -> bool:
    at = bisect_right(spans, span.start_s, key=_END)
    return at < len(spans) and spans[at].start_s < span.end_s


def intersect(first: Sequence[Span], second: Sequence[Span]) -> list[Span]:
    shared = []
    for start_s, end_s in first:
        at = bisect_right(second, start_s, key=_END)
        while at < len(second) and second[at].start_s < end_s:
            shared.append(Span(max(start_s, second[at].start_s), min(end_s, second[at].end_s)))
            at += 1
    return shared


def subtract(spans: Sequence[Span], removed: Sequence[Span]) -> list[Span]:
    starts_s = [-math.inf, *(span.end_s for span in removed)]
    ends_s = [*(span.start_s for span in removed), math.inf]
    between = [Span(*edges) for edges in zip(starts_s, ends_s, strict=True) if edges[0] < edges[1]]
    return intersect(spans, between)
