"""The rhythm timeline, trends and spectra."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from service.analysis.report import svg
from service.analysis.wording import EPISODE_LABELS, clock
from service.episodes import Episode
from streaming.events import EpisodeKind

Floats = NDArray[np.float64]

_LEFT, _RIGHT, _TOP, _BOTTOM = 16.0, 5.0, 1.5, 5.0
_LANE_HEIGHT, _LANE_PITCH = 3.6, 4.6
_NARROWEST_BAR = 0.3
"""So that a run of seconds still shows in a recording of days."""
_BIN_WIDTH = 0.5
_LABEL_WIDTH, _LABEL_HEIGHT = 17.0, 4.5
_TIME_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200)
_DAY_S = 86_400


@dataclass(frozen=True, slots=True)
class Frame:
    """A chart's plotting area. Its horizontal axis runs from 0 to `span`."""

    span: float
    width: float = svg.PAGE_WIDTH
    height: float = 24.0

    @property
    def inner_width(self) -> float:
        return self.width - _LEFT - _RIGHT

    @property
    def floor(self) -> float:
        return self.height - _BOTTOM

    def x(self, value: float) -> float:
        return _LEFT + self.inner_width * value / self.span

    def xs(self, values: Floats) -> Floats:
        return _LEFT + self.inner_width * values / self.span

    def ys(self, values: Floats, ticks: Floats) -> Floats:
        share: Floats = (values - ticks[0]) / (ticks[-1] - ticks[0])
        return self.floor - (self.floor - _TOP) * np.clip(share, 0, 1)


def timeline(span_s: float, episodes: Sequence[Episode], alert_times_s: Sequence[float]) -> str:
    """A lane for each kind of episode, so that none needs colour to be told apart."""
    always = (EpisodeKind.AF, EpisodeKind.UNUSABLE)
    kinds = [k for k in EpisodeKind if k in always or any(e.kind is k for e in episodes)]
    frame = Frame(span_s, height=_TOP + _LANE_PITCH * (len(kinds) + 1) + _BOTTOM)
    lanes = [(EPISODE_LABELS[k], str(k), _spans(episodes, k)) for k in kinds]
    lanes.append(("Alerts", "alert", [(time_s, time_s) for time_s in alert_times_s]))
    shapes = []
    for i, (label, style, spans) in enumerate(lanes):
        y = _TOP + i * _LANE_PITCH
        shapes.append(svg.text(_LEFT - 1, y + 2.7, label, "end"))
        shapes.append(svg.box(_LEFT, y, frame.inner_width, _LANE_HEIGHT, "lane"))
        shapes += [svg.box(x, y, width, _LANE_HEIGHT, style) for x, width in _bars(frame, spans)]
    return svg.drawing(frame.width, frame.height, "Rhythm timeline", [*_time_axis(frame), *shapes])


def trend(
    frame: Frame,
    label: str,
    times_s: Floats,
    values: Floats,
    *,
    step_s: float,
    behind: Sequence[Episode] = (),
    threshold: float | None = None,
) -> str:
    """The line breaks where points are over `step_s` apart. Where many share a place, it is
    their median, on a band from their 5th to their 95th percentile."""
    known = np.isfinite(values)
    bin_s = frame.span * _BIN_WIDTH / frame.inner_width
    times_s, low, middle, high = _in_bins(times_s[known], values[known], bin_s)
    reach = [] if threshold is None else [0.0, threshold]
    ticks = _round_ticks(frame, min([low.min(), *reach]), max([high.max(), *reach]))
    x = frame.xs(times_s)
    band = zip(x, frame.ys(low, ticks), x, frame.ys(high, ticks), strict=True)
    breaks = np.flatnonzero(np.diff(times_s) > max(step_s, 2 * bin_s)) + 1
    y = np.insert(frame.ys(middle, ticks), breaks, np.nan)
    shapes = [
        *_shading(frame, behind),
        *_time_axis(frame),
        *_value_axis(frame, ticks),
        svg.segments([ends for ends in band if ends[1] != ends[3]], "spread"),
        svg.curve(np.insert(x, breaks, 0.0), y, "series"),
    ]
    if threshold is not None:
        level = float(frame.ys(np.array(threshold), ticks))
        shapes.append(svg.segments([(_LEFT, level, frame.x(frame.span), level)], "mark"))
    return svg.drawing(frame.width, frame.height, label, shapes)


def spectrum(frequencies_hz: Floats, power: Floats, dominant_hz: float) -> str:
    frame = Frame(float(frequencies_hz[-1]), height=32.0)
    ticks = _round_ticks(frame, 0.0, float(power.max()))
    peak = frame.x(dominant_hz)
    shapes = [
        *_axis(frame, [(hz, f"{hz} Hz") for hz in range(0, int(frame.span) + 1, 2)]),
        *_value_axis(frame, ticks),
        svg.curve(frame.xs(frequencies_hz), frame.ys(power, ticks), "series"),
        svg.segments([(peak, _TOP, peak, frame.floor)], "mark"),
    ]
    return svg.drawing(frame.width, frame.height, "Spectrum of the atrial signal", shapes)


def _spans(episodes: Sequence[Episode], kind: EpisodeKind) -> list[tuple[float, float]]:
    return [(e.start_s, e.end_s or e.start_s) for e in episodes if e.kind is kind]


def _bars(frame: Frame, spans: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """The place and width of each span, with those that touch joined."""
    bars: list[tuple[float, float]] = []
    for start, end in spans:
        left = frame.x(start)
        right = max(frame.x(end), left + _NARROWEST_BAR)
        if bars and left <= bars[-1][1]:
            left, earlier_right = bars.pop()
            right = max(right, earlier_right)
        bars.append((left, right))
    return [(left, right - left) for left, right in bars]


def _shading(frame: Frame, episodes: Sequence[Episode]) -> Iterator[str]:
    for kind in EpisodeKind:
        for x, width in _bars(frame, _spans(episodes, kind)):
            yield svg.box(x, _TOP, width, frame.floor - _TOP, f"{kind} behind")


def _in_bins(
    times_s: Floats, values: Floats, bin_s: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each bin's mean time, and its 5th, 50th and 95th percentiles."""
    bins = (times_s / bin_s).astype(np.int64)
    _, starts, counts = np.unique(bins, return_index=True, return_counts=True)
    ordered = values[np.lexsort((values, bins))]
    low, middle, high = (
        ordered[starts + np.rint(share * (counts - 1)).astype(np.int64)]
        for share in (0.05, 0.5, 0.95)
    )
    return np.add.reduceat(times_s, starts) / counts, low, middle, high


def _round_ticks(frame: Frame, low: float, high: float) -> Floats:
    """Round values that enclose the range."""
    rough = ((high - low) or abs(high) or 3.0) * _LABEL_HEIGHT / (frame.floor - _TOP)
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    first = math.floor(low / step)
    ticks: Floats = np.arange(first, max(first + 1, math.ceil(high / step)) + 1.0) * step
    return ticks


def _value_axis(frame: Frame, ticks: Floats) -> Iterator[str]:
    for tick, y in zip(ticks, frame.ys(ticks, ticks), strict=True):
        yield svg.segments([(_LEFT, y, frame.x(frame.span), y)], "rule")
        yield svg.text(_LEFT - 1, y + 0.9, f"{tick:g}", "end")


def _time_axis(frame: Frame) -> Iterator[str]:
    least_s = frame.span * _LABEL_WIDTH / frame.inner_width
    step_s = next((s for s in _TIME_STEPS_S if s >= least_s), _DAY_S * math.ceil(least_s / _DAY_S))
    times_s = range(0, int(frame.span) + 1, step_s)
    return _axis(frame, [(t, f"{t // 3600} h" if step_s >= 3600 else clock(t)) for t in times_s])


def _axis(frame: Frame, ticks: Sequence[tuple[float, str]]) -> Iterator[str]:
    for value, label in ticks:
        x = frame.x(value)
        yield svg.segments([(x, _TOP, x, frame.floor + 0.8)], "rule")
        yield svg.text(x, frame.floor + 3.6, label, "middle")
