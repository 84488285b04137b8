"""The risk evaluation as one HTML page, with its charts inline."""

import math
from collections.abc import Sequence
from html import escape
from itertools import pairwise

from models.assessment import Assessment
from models.discrimination import Discrimination
from service.evaluation.risk_chart import Axis, Chart
from service.evaluation.risk_pairs import PairsEvaluation
from service.evaluation.risk_tables import SCORE_LABELS, Table

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = {"model": "#0072b2", "count_10m": "#e69f00", "count_30m": "#009e73", "clock": "#cc79a7"}
_MODEL, _CHANCE = _COLOURS["model"], "#777"
_LEAD_EDGES_MIN = (0, 15, 30, 45, 60, 75, 90, 105, 120, math.inf)

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
  max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem; overflow-wrap: anywhere } h2 { font-size: 1.1rem; margin: 1.8rem 0 .4rem }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(22rem, 100%), 1fr));
  gap: 0 2rem }
svg { width: 100%; max-width: 32rem; font-size: 12px } section { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .2rem 1.4rem .2rem 0; border-bottom: 1px solid #dde2e8;
  white-space: nowrap }
.note { color: #556070; margin: .3rem 0 }
"""


def render_page(
    title: str, paragraphs: Sequence[str], charts: Sequence[Chart], tables: Sequence[Table]
) -> str:
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>",
            f"<h1>{escape(title)}</h1>",
            *(f"<p>{escape(paragraph)}</p>" for paragraph in paragraphs),
            '<div class="charts">',
            *(_section(chart.title, chart.as_svg(), chart.note) for chart in charts),
            "</div>",
            *(_section(table.title, _table(table.rows), table.note) for table in tables),
            "</body></html>\n",
        ]
    )


def assessment_charts(assessment: Assessment) -> list[Chart]:
    found = assessment.discrimination
    if found is None:
        return []
    return [_roc(found), _calibration(found), _lead_times(assessment), _trade_off(assessment)]


def pairs_charts(result: PairsEvaluation) -> list[Chart]:
    points = [
        (pair.far_score, pair.near_score)
        for pair in result.pairs
        if pair.far_score is not None and pair.near_score is not None
    ]
    top = max((max(point) for point in points), default=1.0)
    chart = Chart(
        "Each patient's two records",
        Axis("last score, far from AF", top),
        Axis("last score, at the onset", top),
        "A pair above the line is picked rightly.",
    )
    chart.line([(0, 0), (top, top)], _CHANCE, dashed=True)
    for x, y in points:
        chart.point(x, y, _MODEL)
    return [chart]


def _section(title: str, content: str, note: str) -> str:
    return f'<section><h2>{escape(title)}</h2>{content}<p class="note">{escape(note)}</p></section>'


def _table(rows: list[list[str]]) -> str:
    header = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in rows[0])
    body = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows[1:])
    return f"<table><tr>{header}</tr>{''.join(f'<tr>{row}</tr>' for row in body)}</table>"


def _roc(found: Discrimination) -> Chart:
    chart = Chart("ROC, pooled", Axis("false positive rate", 1), Axis("sensitivity", 1))
    chart.line([(0, 0), (1, 1)], _CHANCE, dashed=True)
    for name, curve in reversed(found.roc.items()):
        points = [(at / (len(curve) - 1), value) for at, value in enumerate(curve)]
        chart.line([(0, 0), *points], _COLOURS[name], label=SCORE_LABELS[name])
    return chart


def _calibration(found: Discrimination) -> Chart:
    bins = [(row.mean_score, row.observed) for row in found.calibration if row.observed]
    top = max(max(score, observed.high) for score, observed in bins)
    chart = Chart(
        "Calibration",
        Axis("mean score", top),
        Axis("share of windows followed by AF", top),
        "Windows in equal groups by score. A calibrated score lies on the line.",
    )
    chart.line([(0, 0), (top, top)], _CHANCE, dashed=True)
    for score, observed in bins:
        chart.line([(score, observed.low), (score, observed.high)], _MODEL)
        chart.point(score, observed.value, _MODEL)
    return chart


def _lead_times(assessment: Assessment) -> Chart:
    times_min = assessment.alert.lead_times_min
    bars = [
        (low, sum(low <= t < high for t in times_min)) for low, high in pairwise(_LEAD_EDGES_MIN)
    ]
    width_min = _LEAD_EDGES_MIN[1]
    chart = Chart(
        "Lead times",
        Axis("minutes from the alert to the onset", bars[-1][0] + width_min, step=30),
        Axis("onsets", max(5, *(count for _, count in bars))),
        f"The {len(times_min)} warned onsets. The last bar holds all of two hours or more.",
    )
    for low, count in bars:
        chart.bar(low, low + width_min, count, _MODEL)
    return chart


def _trade_off(assessment: Assessment) -> Chart:
    rows = [
        (row.threshold, row.false_alerts_per_day.value, row.warned, row.warned_by_chance)
        for row in assessment.thresholds
        if row.false_alerts_per_day and row.warned and row.warned_by_chance
    ]
    chart = Chart(
        "False alerts against onsets warned",
        Axis("false alerts per patient-day", max([1.0, *(rate for _, rate, _, _ in rows)])),
        Axis("share of onsets warned", 1),
        "Each point is a threshold. The random alarm has the same time under warning.",
        legend_at_top=True,
    )
    by_chance = [(rate, chance.value) for _, rate, _, chance in rows]
    chart.line(by_chance, _CHANCE, dashed=True, label="random alarm")
    chart.line([(rate, warned.value) for _, rate, warned, _ in rows], _MODEL, label="af_risk")
    for threshold, rate, warned, _ in rows:
        chart.line([(rate, warned.low), (rate, warned.high)], f"{_MODEL}55")
        in_use = " (in use)" if threshold == assessment.alert.threshold else ""
        chart.point(rate, warned.value, _MODEL, f"{threshold:g}{in_use}")
    return chart
