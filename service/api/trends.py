"""A span of a patient's history, thinned to what a chart can show."""

import time
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise

from pydantic import BaseModel, Field

from service.messages import BeatsItem, EpisodeItem, Note, RiskItem, to_time
from service.store import Store
from service.store.history import BEATS, FEATURES, ORGANISATION, RISK
from service.store.paging import PageQuery
from streaming.events import EpisodeKind

_POINTS = 600
"""Over four days that is one in ten minutes, the length of a window, so none goes unseen."""
_MAX_EPISODES = 10_000
_LONGEST_RR_MS = 3000
"""A longer interval is taken for a gap in the signal."""


class Columns(BaseModel):
    time_s: list[float] = Field(description="Seconds since 1970, UTC.")
    values: dict[str, list[float | None]] = Field(description="Those that are ever known.")


class Trends(BaseModel):
    since: datetime
    until: datetime = Field(description="The patient's latest time. A fast replay's lies ahead.")
    step_s: float = Field(description="Each series has at most one point in a step.")
    heart_rate: Columns
    risk: Columns
    features: Columns
    organisation: Columns
    episodes: list[EpisodeItem]
    notes: list[Note]
    latest_risk: RiskItem | None
    organisation_reasons: dict[str, str] = Field(description="Why the latest measures are empty.")


def _to_columns(rows: Sequence[tuple[datetime, Mapping[str, float | None]]]) -> Columns:
    known = dict.fromkeys(name for _, row in rows for name in row if row[name] is not None)
    return Columns(
        time_s=[at.timestamp() for at, _ in rows],
        values={name: [row.get(name) for _, row in rows] for name in known},
    )


def mean_heart_rate_bpm(beats: BeatsItem, unusable: Sequence[EpisodeItem]) -> float | None:
    """A rate counted in noise is withheld."""
    end = beats.time + timedelta(milliseconds=max(beats.offsets_ms, default=0))
    if any(each.start < end and beats.time < (each.end or end) for each in unusable):
        return None
    rr_ms = [b - a for a, b in pairwise(beats.offsets_ms) if 0 < b - a < _LONGEST_RR_MS]
    return round(60_000 * len(rr_ms) / sum(rr_ms), 1) if rr_ms else None


async def read_trends(store: Store, patient: str, span_s: int) -> Trends:
    history = store.history
    until_s = await history.last_time_s(patient) or time.time()
    since, until, step_s = to_time(until_s - span_s), to_time(until_s), span_s / _POINTS
    span = PageQuery(since, until, _MAX_EPISODES)
    beats = await history.thinned(patient, BEATS, since, until, step_s)
    risk = await history.thinned(patient, RISK, since, until, step_s)
    features = await history.thinned(patient, FEATURES, since, until, step_s)
    organisation = await history.thinned(patient, ORGANISATION, since, until, step_s)
    episodes = (await history.episodes(patient, span)).items
    unusable = [episode for episode in episodes if episode.kind is EpisodeKind.UNUSABLE]
    return Trends(
        since=since,
        until=until,
        step_s=step_s,
        heart_rate=_to_columns(
            [(b.time, {"heart_rate_bpm": mean_heart_rate_bpm(b, unusable)}) for b in beats]
        ),
        risk=_to_columns([(item.time, {"risk": item.risk}) for item in risk]),
        features=_to_columns([(item.time, item.features) for item in features]),
        organisation=_to_columns([(item.time, item.measures) for item in organisation]),
        episodes=episodes,
        notes=[note for note in await history.notes(patient) if note.time >= since],
        latest_risk=risk[-1] if risk else None,
        organisation_reasons=organisation[-1].reasons if organisation else {},
    )
