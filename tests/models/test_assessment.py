import numpy as np
from pytest import approx
from scipy.stats import mannwhitneyu

from models.assessment import assess
from models.baselines import early_beat_counts
from models.protocol import label_windows
from tests.support.risk import random_cohort

MINUTES = np.arange(10, 301)


def area(scores, positive):
    statistic = mannwhitneyu(scores[positive], scores[~positive]).statistic
    return statistic / positive.sum() / (~positive).sum()


def test_the_protocol_labels_each_window():
    af = [(3000, 3020), (6000.5, 6600), (7800, 8000)]
    labels = label_windows(60.0 * MINUTES, af, (0, 18_000))
    # The run of 20 s is no episode, and the last onset comes too soon after AF to count.
    assert MINUTES[labels.positive].tolist() == list(range(71, 101))
    assert MINUTES[labels.eligible].tolist() == [*range(10, 101), *range(164, 241)]


def test_unlabelled_time_is_left_out():
    labels = label_windows(60.0 * MINUTES, [], (6000, 12_000))
    assert MINUTES[labels.eligible].tolist() == list(range(110, 141))


def test_the_baseline_counts_early_intervals_in_each_span():
    times_s = np.cumsum(np.tile([1.0] * 58 + [0.8, 1.2], 40))
    counts = early_beat_counts(times_s, np.array([600.0, 2400.0]))
    assert (counts["count_10m"].tolist(), counts["count_30m"].tolist()) == ([10, 10], [10, 30])


def test_areas_equal_mann_and_whitneys_with_ties():
    records = random_cohort(6, planted="paa_rate")
    scores = [np.round(r.features[:, 0] / (1 + r.features[:, 0]), 1) for r in records]
    kept = [
        (s[r.labels.eligible], r.labels.positive[r.labels.eligible])
        for r, s in zip(records, scores, strict=True)
    ]
    areas = assess(records, scores, 0.5).discrimination.areas["model"]
    assert areas.within.value == approx(np.mean([area(*each) for each in kept]), abs=1e-4)
    assert areas.pooled.value == approx(
        area(*map(np.concatenate, zip(*kept, strict=True))), abs=1e-4
    )
    assert areas.pooled.low < areas.pooled.value < areas.pooled.high


def test_a_clock_looks_good_until_windows_of_a_similar_time_are_compared():
    records = random_cohort(30, minutes=600)
    clock = assess(records, [r.end_s / 1e5 for r in records], 0.5).discrimination.areas["clock"]
    assert clock.first_within.value == 1
    assert clock.similar_clock.value < clock.pooled.value - 0.05


def test_an_alarm_that_knows_the_answer_warns_of_all_with_no_false_alert():
    records = random_cohort(8)
    alert = assess(records, [0.9 * r.labels.positive for r in records], 0.5).alert
    assert (alert.warned.value, alert.first_onsets_warned.value) == (1, 1)
    assert alert.false_alerts_per_day.value == 0
    assert all(25 <= minutes <= 26 for minutes in alert.lead_times_min)
    assert alert.warned_by_chance.value == approx(
        alert.time_under_warning.value * 55 / 26, abs=1e-3
    )


def test_an_alarm_that_knows_nothing_does_as_well_as_chance():
    records = random_cohort(100, minutes=400)
    alert = assess(
        records, [r.features[:, 0] / (1 + r.features[:, 0]) for r in records], 0.55
    ).alert
    assert alert.warned.value > 1.5 * alert.time_under_warning.value
    assert alert.warned_over_chance.value == approx(1, abs=0.25)


def test_windows_without_a_score_are_counted_and_warn_of_nothing():
    records = random_cohort(8)
    found = assess(records, [np.where(r.labels.positive, np.nan, 0.1) for r in records], 0.5)
    assert found.cohort.unscored_windows == found.cohort.positive_windows == 8 * 30
    assert found.alert.warned.value == 0
    assert found.discrimination is None
