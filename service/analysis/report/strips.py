"""Signal on ECG paper: 25 mm/s, with a calibration pulse."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from service.analysis.report import svg
from service.analysis.wording import clock
from service.sources.recordings import Recording
from streaming.samples import MAX_BLOCK_S, Samples

MM_PER_S = 25.0
ROW_S = 7.0
MOST_TRACES = 3

_PULSE_WIDTH = 10.0
_PAPER_WIDTH = _PULSE_WIDTH + ROW_S * MM_PER_S
_TRACE_HEIGHT = 20
_MARGIN = 4.0
_GAINS_MM_PER_MV = (200.0, 100.0, 50.0, 20.0, 10.0, 5.0, 2.5, 1.0, 0.5, 0.1)
_STANDARD_GAIN = 10.0
_FINEST_STEP_MM = 0.1


@dataclass(frozen=True, slots=True)
class Trace:
    name: str
    uv: NDArray[np.float32] | NDArray[np.float64]
    rate_hz: float
    magnify: bool = False
    """Whether to draw it above the standard 10 mm/mV where there is room."""


@dataclass(frozen=True, slots=True)
class Strip:
    start_s: float
    rows: int
    traces: Sequence[Trace]
    """From `start_s`. With none, the beats are drawn as strokes."""
    beats: Sequence[tuple[float, str]]
    """Each one's time and class."""
    onset_s: float | None = None
    calibrated: bool = True


def read_spans(recording: Recording, spans_s: Sequence[tuple[float, float]]) -> list[Samples]:
    """In one pass over the file. What lies beyond its end is NaN."""
    spans = np.rint(np.reshape(spans_s, (-1, 2)) * recording.rate_hz).astype(np.int64)
    width = len(recording.channel_names)
    found = [np.full((stop - start, width), np.nan, np.float32) for start, stop in spans]
    at = 0
    for block in recording.blocks(6 * MAX_BLOCK_S):
        end = at + len(block)
        for i in np.flatnonzero((spans[:, 0] < end) & (spans[:, 1] > at)):
            start, first, last = spans[i, 0], max(at, spans[i, 0]), min(end, spans[i, 1])
            found[i][first - start : last - start] = block[first - at : last - at]
        if (at := end) >= spans.max(initial=0):
            break
    return found


def paper_pattern() -> str:
    """Defined once on the page, for all its strips."""
    fine = "".join(f"M{i} 0V5M0 {i}H5" for i in range(1, 5))
    return (
        '<svg aria-hidden="true" style="position:absolute;width:0;height:0"><pattern id="paper" '
        'width="5" height="5" patternUnits="userSpaceOnUse">'
        f"{svg.path(fine, 'fine')}{svg.path('M0 0H5V5H0Z', 'bold')}</pattern></svg>"
    )


def draw_strip(strip: Strip, label: str) -> str:
    gains = [_gain_mm_per_mv(trace) for trace in strip.traces]
    height = _TRACE_HEIGHT * len(strip.traces) or _TRACE_HEIGHT // 2
    return "".join(
        svg.drawing(svg.PAGE_WIDTH, height + 2 * _MARGIN, label, _row(strip, row, gains, height))
        for row in range(strip.rows)
    )


def _row(strip: Strip, row: int, gains: Sequence[float], height: int) -> Iterator[str]:
    start_s = strip.start_s + row * ROW_S

    def x(time_s: float) -> float:
        return _PULSE_WIDTH + (time_s - start_s) * MM_PER_S

    yield f'<g transform="translate(.5 {_MARGIN:g})">'
    yield f'<rect width="{_PAPER_WIDTH:g}" height="{height}" fill="url(#paper)"/>'
    for i, (trace, gain) in enumerate(zip(strip.traces, gains, strict=True)):
        yield from _trace(trace, row, gain, i * _TRACE_HEIGHT, calibrated=strip.calibrated)
    beats = [(x(time_s), kind) for time_s, kind in strip.beats if 0 <= time_s - start_s < ROW_S]
    for place, kind in beats:
        yield svg.text(place, -0.8, kind, "middle", "" if kind == "N" else "label")
    if not strip.traces:
        yield svg.segments([(place, 2, place, height - 2) for place, _ in beats], "trace")
    for second in range(int(np.ceil(start_s)), int(np.ceil(start_s + ROW_S - 0.2))):
        yield svg.text(x(second), height + 3, clock(second), "middle")
    if strip.onset_s is not None and 0 <= strip.onset_s - start_s < ROW_S:
        yield svg.segments([(x(strip.onset_s), 0, x(strip.onset_s), height)], "mark")
    yield "</g>"


def _trace(trace: Trace, row: int, gain: float, top: float, *, calibrated: bool) -> Iterator[str]:
    first, stop = (round(n * ROW_S * trace.rate_hz) for n in (row, row + 1))
    uv = trace.uv[first:stop].astype(np.float64)
    scale = f"{gain:g} mm/mV" if calibrated else "uncalibrated"
    yield svg.text(0.8, top + 2.8, f"{trace.name[:40]} · {scale}", style="label")
    if calibrated:
        pulse_mv = 1.0 if gain <= _STANDARD_GAIN else _STANDARD_GAIN / gain
        yield svg.path(f"M1 {top + 15}h1.5v{-gain * pulse_mv:g}h5v{gain * pulse_mv:g}h1.5", "trace")
        yield svg.text(5, top + 18.2, f"{pulse_mv:g} mV", "middle")
    if not np.isfinite(uv).any():
        return
    centre_uv = (np.nanpercentile(uv, 0.2) + np.nanpercentile(uv, 99.8)) / 2
    kept = _extremes(uv, int(_FINEST_STEP_MM * trace.rate_hz / MM_PER_S))
    y = top + _TRACE_HEIGHT / 2 - (uv[kept] - centre_uv) * gain / 1000
    y = np.clip(y, top - _MARGIN, top + _TRACE_HEIGHT + _MARGIN)
    yield svg.curve(_PULSE_WIDTH + kept * MM_PER_S / trace.rate_hz, y, "trace")


def _extremes(uv: NDArray[np.float64], per_step: int) -> NDArray[np.int64]:
    """The samples to draw. At a high rate, each short run's lowest and highest keep its peaks."""
    if per_step < 2:
        return np.arange(len(uv))
    run = 2 * per_step
    runs = uv[: len(uv) // run * run].reshape(-1, run)
    starts = np.arange(len(runs)) * run
    return np.unique([starts + runs.argmin(axis=1), starts + runs.argmax(axis=1)])


def _gain_mm_per_mv(trace: Trace) -> float:
    """The largest usual gain at which the beats keep to their own part of the paper."""
    uv = trace.uv[np.isfinite(trace.uv)]
    parts = np.array_split(uv, max(1, round(len(uv) / (2 * trace.rate_hz))))
    swing_mv = float(np.median([np.ptp(part) for part in parts])) / 1000 if len(uv) else 0.0
    gains = [g for g in _GAINS_MM_PER_MV if trace.magnify or g <= _STANDARD_GAIN]
    room = _TRACE_HEIGHT * (0.7 if trace.magnify else 1.1)
    return next((gain for gain in gains if gain * swing_mv <= room), gains[-1])
