"""The report's sections, in order."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files

import numpy as np

from service.analysis.findings import Findings, Trends, length_s
from service.analysis.report import charts, svg
from service.analysis.report.excerpts import Excerpts, draw_excerpts, onset_anchor
from service.analysis.report.strips import MM_PER_S, paper_pattern
from service.analysis.wording import EPISODE_LABELS, clock, duration
from service.episodes import Episode
from service.pipeline import Pipeline
from service.sources.recordings.feed import Feed
from streaming.events import ATRIAL_ARRHYTHMIAS, BeatKind, EpisodeKind
from streaming.features import FEATURES
from streaming.organisation.measures import MEASURES

_MOST_ROWS = 200
_LONGEST_RR_S = 4.0
_WINDOW_STEP_S = 90.0
_ORGANISATION_STEP_S = 25.0
"""A trend's line breaks where a row is missing, which these show."""
_NOT_TRENDS = ("channel",)


def render_report(feed: Feed, findings: Findings, pipeline: Pipeline) -> str:
    excerpts = draw_excerpts(feed, findings)
    span_s = max(feed.duration_s, 1.0)
    body = [
        paper_pattern(),
        *_heading(feed, findings, pipeline),
        *_overview(findings, pipeline, span_s),
        *_alerts(findings),
        *_episodes(findings, excerpts),
        *_strips(findings, excerpts),
        *_feature_trends(findings, span_s),
        *_organisation(findings, excerpts, span_s),
        "<footer>Made by afwatch, an advisory tool for research and evaluation. It is not a "
        "certified medical device, and no clinician has checked these findings.</footer>",
    ]
    style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(feed.name)}: rhythm report</title>\n<style>\n{style}</style></head>\n"
        "<body>\n" + "\n".join(body) + "\n</body></html>\n"
    )


def _heading(feed: Feed, findings: Findings, pipeline: Pipeline) -> Iterator[str]:
    yield f"<h1>{escape(feed.name)}: rhythm report</h1>"
    yield _note(f"{feed.description}. Times are h:mm:ss from the recording's start.")
    for warning in feed.warnings:
        yield f'<p class="warning">Warning: {escape(warning)}</p>'
    burden = pipeline.episodes.af_burden(pipeline.now_s) if findings.beat_times_s else None
    heart_rate_bpm = findings.mean_heart_rate_bpm()
    # In AF a short interval is no premature beat.
    premature = findings.count_beats(BeatKind.PREMATURE_ATRIAL, outside=ATRIAL_ARRHYTHMIAS)
    totals = {
        "Length": duration(feed.duration_s),
        "Unusable": duration(findings.time_in_s([EpisodeKind.UNUSABLE])),
        "AF or flutter": duration(findings.time_in_s(ATRIAL_ARRHYTHMIAS)),
        "AF burden": "unknown" if burden is None else f"{burden:.1%}",
        "Mean rate": f"{heart_rate_bpm:.0f} bpm" if heart_rate_bpm else "unknown",
        "Beats": f"{len(findings.beat_kinds):,}",
        "Premature atrial": f"{premature:,}",
        "Ventricular": f"{findings.count_beats(BeatKind.VENTRICULAR):,}",
    }
    yield f"<dl>{''.join(f'<div><dt>{k}</dt><dd>{v}</dd></div>' for k, v in totals.items())}</dl>"


def _overview(findings: Findings, pipeline: Pipeline, span_s: float) -> Iterator[str]:
    episodes = findings.episodes()
    frame = charts.Frame(span_s, height=30.0)
    yield "<h2>Rhythm timeline</h2>"
    yield charts.timeline(span_s, episodes, [alert.emitted_s for alert in findings.alerts])
    rates_bpm = 60 / np.array(findings.rr_s, np.float64)
    if np.isfinite(rates_bpm).any():
        times_s = np.array(findings.beat_times_s)
        chart = charts.trend(
            frame, "Heart rate", times_s, rates_bpm, step_s=_LONGEST_RR_S, behind=episodes
        )
        yield svg.figure(
            "Heart rate", "bpm, beat by beat: median and 5th to 95th percentile", chart
        )
    yield "<h2>Risk of AF</h2>"
    model = pipeline.scorer.model
    if (risk := findings.risk.known("risk")) is not None:
        threshold = pipeline.spec.alerts.risk_threshold or model.threshold
        chart = charts.trend(
            frame,
            "Risk score",
            findings.risk.times_s,
            risk,
            step_s=_WINDOW_STEP_S,
            behind=episodes,
            threshold=threshold,
        )
        note = f"model {model.name}; the dashed line is the alert's threshold, {threshold:.2g}"
        yield svg.figure("Risk score", note, chart)
    if findings.last_score is None:
        yield _note("There is no score, as that needs ten minutes of signal.")
    elif findings.last_score.note:
        yield _note(f"At {clock(findings.last_score.end_s)}: {findings.last_score.note}")


def _alerts(findings: Findings) -> Iterator[str]:
    yield "<h2>Alerts</h2>"
    rows = [
        (clock(alert.emitted_s), str(alert.kind), str(alert.priority), escape(alert.message))
        for alert in findings.alerts[:_MOST_ROWS]
    ]
    yield _table(("Raised", "Kind", "Priority", "Message"), rows)
    if len(findings.alerts) > _MOST_ROWS:
        yield _note(f"The first {_MOST_ROWS} of {len(findings.alerts)}. alerts.jsonl has them all.")


def _episodes(findings: Findings, excerpts: Excerpts) -> Iterator[str]:
    def row(episode: Episode) -> tuple[str, ...]:
        start = clock(episode.start_s)
        if episode.kind in ATRIAL_ARRHYTHMIAS and episode.start_s in excerpts.onsets:
            start = f'<a href="#{onset_anchor(episode)}">{start}</a>'
        rate = f"{episode.heart_rate_bpm:.0f} bpm" if episode.heart_rate_bpm else ""
        cause = str(episode.evidence.get("cause") or "").replace("_", " ")
        kind = EPISODE_LABELS[episode.kind] + (f" ({escape(cause)})" if cause else "")
        return start, duration(length_s(episode)), kind, rate

    episodes = findings.episodes()
    longest = sorted(episodes, key=length_s, reverse=True)[:_MOST_ROWS]
    yield "<h2>Episodes</h2>"
    rows = [row(episode) for episode in sorted(longest, key=lambda episode: episode.start_s)]
    yield _table(("Start", "Length", "Kind", "Heart rate"), rows)
    if len(episodes) > _MOST_ROWS:
        yield _note(f"The {_MOST_ROWS} longest of {len(episodes)}. episodes.csv has them all.")


def _strips(findings: Findings, excerpts: Excerpts) -> Iterator[str]:
    yield "<h2>Strips</h2>"
    legend = (
        f"{MM_PER_S:g} mm/s when printed at 100%; a large square is 0.2 s. The signal is as "
        "recorded, and a dashed line marks the onset. Beats: N normal, S premature atrial, "
        "V ventricular, P paced, Q unknown."
    )
    if len(excerpts.onsets) < (count := len(findings.episodes(ATRIAL_ARRHYTHMIAS))):
        legend += (
            f" The onsets of the {len(excerpts.onsets)} longest of {count} episodes are shown."
        )
    yield _note(legend)
    yield excerpts.opening
    yield from excerpts.onsets.values()


def _feature_trends(findings: Findings, span_s: float) -> Iterator[str]:
    labels = [(name, it.label[0].upper() + it.label[1:], it.unit) for name, it in FEATURES.items()]
    if grid := _small_trends(findings, findings.features, labels, span_s, _WINDOW_STEP_S):
        yield "<h2>Feature trends</h2>"
        yield _note("Each point describes the ten minutes before it. Shading marks the episodes.")
        yield grid


def _organisation(findings: Findings, excerpts: Excerpts, span_s: float) -> Iterator[str]:
    measures = sorted(MEASURES, key=lambda measure: not measure.headline)
    labels = [(it.name, it.label, it.unit) for it in measures if it.name not in _NOT_TRENDS]
    grid = _small_trends(findings, findings.organisation, labels, span_s, _ORGANISATION_STEP_S)
    if grid or excerpts.atrial:
        yield "<h2>Organisation during AF</h2>"
        yield from excerpts.atrial
        yield grid


def _small_trends(
    findings: Findings,
    trends: Trends,
    labels: Iterable[tuple[str, str, str]],
    span_s: float,
    step_s: float,
) -> str:
    """Two abreast, for each (name, label, unit) that has a value."""
    frame = charts.Frame(span_s, width=svg.PAGE_WIDTH / 2, height=21.0)
    episodes, times_s = findings.episodes(), trends.times_s
    figures = [
        svg.figure(
            label, unit, charts.trend(frame, label, times_s, values, step_s=step_s, behind=episodes)
        )
        for name, label, unit in labels
        if (values := trends.known(name)) is not None
    ]
    return f'<div class="halves">{"".join(figures)}</div>' if figures else ""


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def _table(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """The cells are HTML."""
    if not rows:
        return _note("None.")
    head = "".join(f"<th>{title}</th>" for title in titles)
    body = "\n".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
