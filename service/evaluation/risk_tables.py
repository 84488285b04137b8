"""The risk figures as tables of text, for the terminal and the page alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import quantiles

from models.alert_figures import AlertFigures
from models.assessment import Assessment, CohortCounts
from models.bootstrap import Estimate
from models.discrimination import Areas, Discrimination
from models.risk_model import PREDICTORS, RiskModel, Transform
from service.evaluation.risk_pairs import PairsEvaluation

SCORE_LABELS = {
    "model": "model",
    "final_window": "model, final window only",
    "count_10m": "early beats in 10 min",
    "count_30m": "early beats in 30 min",
    "clock": "time since AF or start",
}


@dataclass(frozen=True, slots=True)
class Table:
    title: str
    rows: list[list[str]]
    """The first is the header."""
    note: str = ""

    def as_text(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in self.rows]
        return "\n".join([self.title, *lines, *([self.note] if self.note else [])])


def describe_cohort(cohort: CohortCounts) -> str:
    if not cohort.onsets:
        return f"{cohort.windows / 60:,.1f} hours with no onset of AF, so only alerts are counted."
    return (
        f"{cohort.onsets} onsets ({cohort.first_onsets} first) in {cohort.patients_with_onsets} of "
        f"{cohort.patients} patients. {cohort.eligible_windows:,} eligible windows, "
        f"{cohort.positive_windows:,} positive, {cohort.unscored_windows:,} without a score. "
        "Intervals are 95%, over patients."
    )


def assessment_tables(assessment: Assessment) -> list[Table]:
    if assessment.discrimination is None:
        rows = [
            [f"{row.threshold:g}", str(row.alerts), _interval(row.alerts_per_day)]
            for row in assessment.thresholds
        ]
        note = f"The threshold in use is {assessment.alert.threshold:g}."
        return [Table("af_risk alerts", [["threshold", "alerts", "per day"], *rows], note)]
    return [
        *_area_tables(assessment.discrimination),
        _alert_table(assessment.alert),
        _threshold_table(assessment.thresholds),
    ]


def model_table(model: RiskModel) -> Table:
    rows = [
        [
            term.feature,
            f"{term.coefficient:+.4g}",
            f"ln(x + {term.offset:g})" if term.transform is Transform.LOG else "x",
            PREDICTORS[term.feature].label,
        ]
        for term in model.terms
    ]
    weights = ", ".join(f"{weight:g}" for weight in model.smoothing)
    note = f"Weights of now, 10 and 20 minutes ago: {weights}." if len(model.smoothing) > 1 else ""
    header = ["feature", "coefficient", "of", "meaning"]
    return Table(f"Model {model.name}, strongest feature first", [header, *rows], note)


def pairs_tables(result: PairsEvaluation) -> list[Table]:
    right = [
        [SCORE_LABELS[name], f"{n} of {len(result.pairs)}"] for name, n in result.right.items()
    ]
    scores = [
        [f"{pair.far}, {pair.near}", _plain(pair.far_score), _plain(pair.near_score)]
        for pair in result.pairs
    ]
    agreement = [
        [name, *map(_plain, (row.rank_correlation, row.median_difference, row.median_value))]
        for name, row in result.agreement.items()
    ]
    note = "A tie is wrong, and so is a final window that has no score because AF has begun."
    tables = [
        Table("The last score of each record", [["pair", "far from AF", "ends at onset"], *scores]),
        Table("Pairs picked rightly", [["by", "right"], *right], note),
    ]
    header = ["", "rank correlation", "median difference", "median value"]
    return tables + ([Table("Waveform against beat times", [header, *agreement])] * bool(agreement))


def _area_tables(found: Discrimination) -> list[Table]:
    named: list[tuple[str, Areas]] = [(SCORE_LABELS[name], a) for name, a in found.areas.items()]
    named.append(("model less 30 min count", found.gain))
    every = [[n, *map(_interval, (a.within, a.pooled, a.similar_clock))] for n, a in named]
    first = [[n, _interval(a.first_within), _interval(a.first_pooled)] for n, a in named]
    return [
        Table(
            "AUC",
            [["", "within patient", "pooled", "at a similar time"], *every],
            f"Within patient: the mean of the {found.patients_within} with ten or more windows of "
            "each kind. Similar time: since the last AF or the start.",
        ),
        Table("AUC up to each patient's first onset", [["", "within patient", "pooled"], *first]),
    ]


def _alert_table(alert: AlertFigures) -> Table:
    rows = [
        ["", "af_risk", "random alarm", "ratio"],
        [
            "onsets warned, %",
            _percent(alert.warned),
            _percent(alert.warned_by_chance),
            _interval(alert.warned_over_chance, 1),
        ],
        [
            "still under warning at onset, %",
            _percent(alert.warned_at_onset),
            _percent(alert.time_under_warning),
            _interval(alert.warned_at_onset_over_chance, 1),
        ],
        ["first onsets warned, %", _percent(alert.first_onsets_warned), "", ""],
        ["time under warning, %", _percent(alert.time_under_warning), "the same", ""],
        ["false alerts per patient-day", _interval(alert.false_alerts_per_day, 1), "", ""],
        ["lead time, min (quartiles)", _lead_time(alert.lead_times_min), "", ""],
    ]
    note = "Warned: under warning at some time in the 30 minutes before."
    return Table(f"The alert, at a threshold of {alert.threshold:g}", rows, note)


def _threshold_table(table: Sequence[AlertFigures]) -> Table:
    header = ["threshold", "warned, %", "over chance", "under warning, %", "false per day"]
    rows = [
        [
            f"{row.threshold:g}",
            _percent(row.warned),
            _interval(row.warned_over_chance, 1),
            _percent(row.time_under_warning),
            _interval(row.false_alerts_per_day, 1),
        ]
        for row in table
    ]
    return Table("What each threshold costs", [header, *rows])


def _lead_time(times_min: Sequence[float]) -> str:
    if len(times_min) < 2:
        return f"{times_min[0]:.0f}" if times_min else "-"
    low, median, high = quantiles(times_min, method="inclusive")
    return _interval(Estimate(median, low, high), 0)


def _interval(found: Estimate | None, decimals: int = 2, factor: float = 1.0) -> str:
    if found is None:
        return "-"
    value, low, high = (f"{factor * number:z.{decimals}f}" for number in found)
    return f"{value} ({low} to {high})"


def _percent(found: Estimate | None) -> str:
    return _interval(found, 0, 100)


def _plain(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"
