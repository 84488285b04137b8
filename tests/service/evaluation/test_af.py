import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.evaluation.af import AfScore, Detection, RecordScore, gross_score, score_spans
from service.evaluation.reference import Span, merge_spans
from service.evaluation.spans import intersect, subtract

DAY = Span(0, 86_400)


def spans(*edges):
    return [Span(*pair) for pair in zip(edges[::2], edges[1::2], strict=True)]


def figures(af, called=(), unusable=(), alerts_s=(), flutter=(), annotated=DAY):
    detection = Detection(DAY.end_s, called, unusable, alerts_s)
    return score_spans(detection, annotated, af, flutter).figures()


def test_duration_and_episodes_are_scored_by_overlap():
    result = figures(spans(100, 200, 300, 400), spans(150, 250, 500, 525), annotated=Span(0, 1000))
    assert (result["duration_se"], result["duration_ppv"]) == (50 / 200, 50 / 125)
    assert result["duration_sp"] == 725 / 800
    assert (result["episode_se"], result["episode_ppv"]) == (0.5, 0.5)


def test_unusable_time_is_never_right():
    result = figures(spans(0, 100), spans(0, 100), spans(80, 150), annotated=Span(0, 200))
    assert (result["duration_se"], result["duration_sp"]) == (0.8, 0.5)
    assert result["unusable_fraction"] == 0.35


def test_reference_flutter_and_unannotated_time_are_left_out():
    result = figures(
        spans(100, 200),
        called=spans(0, 50, 100, 200, 300, 400),
        alerts_s=[30, 330],
        flutter=spans(300, 400),
        annotated=Span(60, 1000),
    )
    assert (result["duration_ppv"], result["episode_ppv"], result["false_alerts"]) == (1, 1, 0)
    assert result["scored_s"] == 840


def test_delay_is_measured_on_long_episodes_after_a_quiet_spell():
    too_soon, too_short = (1400, 1600), (3000, 3100)
    af = spans(1000, 1200, *too_soon, *too_short, 5000, 5200, 7000, 7200)
    result = figures(af, alerts_s=[1034, 1431, 3031, 5040, 9000])
    assert (result["onsets"], result["onsets_alerted"], result["median_delay_s"]) == (3, 2, 37)
    assert result["false_alerts_per_day"] == 1


def test_a_figure_with_nothing_to_divide_by_is_empty():
    result = figures([])
    assert (result["duration_se"], result["duration_ppv"], result["median_delay_s"]) == (None,) * 3


def test_gross_figures_weigh_records_by_time_and_leave_out_paced_ones():
    records = [
        RecordScore("a", AfScore(reference_af_s=100, true_af_s=100)),
        RecordScore("b", AfScore(reference_af_s=300, true_af_s=100)),
        RecordScore("c", AfScore(reference_af_s=900), paced=True),
    ]
    assert gross_score(records).figures()["duration_se"] == pytest.approx(0.5)


@given(st.sets(st.integers(0, 30)), st.sets(st.integers(0, 30)))
def test_span_arithmetic_agrees_with_sets_of_seconds(first, second):
    def as_spans(seconds):
        return merge_spans(Span(at, at + 1) for at in seconds)

    assert intersect(as_spans(first), as_spans(second)) == as_spans(first & second)
    assert subtract(as_spans(first), as_spans(second)) == as_spans(first - second)
