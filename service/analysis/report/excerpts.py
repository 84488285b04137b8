"""The stretches of signal that the report shows: each onset, and the atrial signal in AF."""

from collections.abc import Sequence
from dataclasses import dataclass

from service.analysis.findings import Findings, length_s
from service.analysis.report import charts, svg
from service.analysis.report.strips import MOST_TRACES, ROW_S, Strip, Trace, draw_strip, read_spans
from service.analysis.wording import EPISODE_LABELS, clock, duration
from service.episodes import Episode
from service.sources.recordings import Recording
from service.sources.recordings.feed import Feed
from streaming.events import ATRIAL_ARRHYTHMIAS, EpisodeKind
from streaming.organisation.excerpt import atrial_excerpt
from streaming.samples import Samples

MOST_ONSETS = 100
"""About 50 printed pages and 10 MB."""

_ROWS = 2
_BEFORE_ONSET_S = 5.0
_MOST_ATRIAL = 3
_ATRIAL_S = 30.0
_SHORTEST_ATRIAL_S = 10.0
_SETTLING_S = 2.0
"""The extraction has no whole beat to work on at the very start, so that is not drawn."""


@dataclass(frozen=True, slots=True)
class Excerpts:
    onsets: dict[float, str]
    """A figure for each episode that is shown, by its start."""
    opening: str
    """A figure of the first beats, to check the channels and the scale by."""
    atrial: list[str]


def draw_excerpts(feed: Feed, findings: Findings) -> Excerpts:
    longest = sorted(findings.episodes(ATRIAL_ARRHYTHMIAS), key=length_s, reverse=True)
    shown = sorted(longest[:MOST_ONSETS], key=lambda episode: episode.start_s)
    starts_s = [max(0.0, episode.start_s - _BEFORE_ONSET_S) for episode in shown]
    first_s = max(0.0, findings.beat_times_s[0] - 0.5) if findings.beat_times_s else 0.0
    spans_s = [(start_s, start_s + _ROWS * ROW_S) for start_s in [first_s, *starts_s]]
    unusable = findings.episodes([EpisodeKind.UNUSABLE])
    clear_s = sorted(s for e in longest[:_MOST_ATRIAL] if (s := _clear_span_s(e, unusable)))

    recording = feed.source if isinstance(feed.source, Recording) else None
    signals = read_spans(recording, spans_s + clear_s) if recording else []

    def strip(i: int, rows: int, onset_s: float | None) -> Strip:
        traces = _traces(recording, signals[i]) if recording else []
        calibrated = recording is None or recording.calibrated
        beats = _beats(findings, *spans_s[i])
        return Strip(spans_s[i][0], rows, traces, beats, onset_s, calibrated)

    onsets = {
        e.start_s: _onset_figure(e, strip(i, _ROWS, e.start_s)) for i, e in enumerate(shown, 1)
    }
    opening = svg.figure("Opening strip", "", draw_strip(strip(0, 1, None), "Opening strip"))
    atrial = [
        _atrial_figure(feed, recording, findings, span_s, samples)
        for span_s, samples in zip(clear_s, signals[len(spans_s) :], strict=False)
        if recording
    ]
    return Excerpts(onsets, opening, [figure for figure in atrial if figure])


def onset_anchor(episode: Episode) -> str:
    return f"onset-{episode.start_s:.3f}"


def _onset_figure(episode: Episode, strip: Strip) -> str:
    caption = f"{EPISODE_LABELS[episode.kind]} from {clock(episode.start_s)}"
    note = f"lasting {duration(length_s(episode))}"
    if episode.heart_rate_bpm:
        note += f", at {episode.heart_rate_bpm:.0f} bpm"
    return svg.figure(caption, note, draw_strip(strip, caption), onset_anchor(episode))


def _atrial_figure(
    feed: Feed,
    recording: Recording,
    findings: Findings,
    span_s: tuple[float, float],
    samples: Samples,
) -> str | None:
    start_s, end_s = span_s
    beats = _beats(findings, start_s, end_s)
    beat_times_s = [time_s - start_s for time_s, _ in beats]
    atrial = atrial_excerpt(samples, recording.rate_hz, beat_times_s, feed.sides)
    if atrial is None:
        return None
    name = recording.channel_names[atrial.channel]
    atrial_uv = atrial.atrial_uv[round(_SETTLING_S * atrial.rate_hz) :]
    traces = [
        Trace(
            name,
            samples[round(_SETTLING_S * recording.rate_hz) :, atrial.channel],
            recording.rate_hz,
        ),
        Trace(f"{name}, atrial signal", atrial_uv, atrial.rate_hz, magnify=True),
    ]
    shown_s = start_s + _SETTLING_S
    caption = f"Atrial signal from {clock(shown_s)}"
    strip = draw_strip(Strip(shown_s, 1, traces, beats, None, recording.calibrated), caption)
    note = (
        f"and its spectrum over {duration(end_s - start_s)}"
        f"{', in µV²/Hz' if recording.calibrated else ''}: "
        f"dominant frequency {atrial.dominant_hz:.1f} Hz"
    )
    spectrum = charts.spectrum(atrial.frequencies_hz, atrial.power, atrial.dominant_hz)
    return svg.figure(caption, note, strip + spectrum)


def _clear_span_s(episode: Episode, unusable: Sequence[Episode]) -> tuple[float, float] | None:
    """The middle of the episode's longest stretch of usable signal."""
    end_s = episode.start_s + length_s(episode)
    stretches, from_s = [], episode.start_s
    for noise in unusable:
        stretches.append((from_s, min(noise.start_s, end_s)))
        from_s = max(from_s, noise.start_s + length_s(noise))
    from_s, to_s = max([*stretches, (from_s, end_s)], key=lambda span: span[1] - span[0])
    if to_s - from_s < _SHORTEST_ATRIAL_S:
        return None
    spare_s = max(0.0, to_s - from_s - _ATRIAL_S) / 2
    return from_s + spare_s, to_s - spare_s


def _traces(recording: Recording, samples: Samples) -> list[Trace]:
    names = recording.channel_names[:MOST_TRACES]
    return [Trace(name, samples[:, i], recording.rate_hz) for i, name in enumerate(names)]


def _beats(findings: Findings, start_s: float, end_s: float) -> list[tuple[float, str]]:
    within = findings.beats_between(start_s, end_s)
    return list(
        zip(findings.beat_times_s[within], findings.beat_kinds[within].decode(), strict=True)
    )
