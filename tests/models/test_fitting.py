from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from models.assessment import assess
from models.dataset import RecordWindows
from models.design import deal_folds, eligible_rows
from models.fitting import fit_and_validate
from models.method import Method
from models.preoperative import PreoperativeFacts
from models.protocol import label_windows
from models.regression import fit_logistic
from models.stepwise import fit_stepwise
from streaming.errors import InputError
from streaming.features import FEATURE_NAMES
from tests.support.risk import random_cohort


def held_out(records, method):
    fitted = fit_and_validate(records, method)
    return fitted.model, assess(records, fitted.held_out, fitted.model.threshold).discrimination


def test_the_regression_meets_the_conditions_of_its_minimum():
    rng = np.random.default_rng(0)
    columns, weights = rng.normal(size=(2000, 6)), rng.uniform(0.5, 2, 2000)
    positive = columns @ [1.0, -0.5, 0, 0, 0, 0] + rng.logistic(size=2000) > 2
    intercept, found = fit_logistic(columns, positive, weights, ridge=0.01, lasso=0.02)
    errors = weights / weights.sum() * (positive - 1 / (1 + np.exp(-intercept - columns @ found)))
    pull = errors @ columns - 0.01 * found
    assert errors.sum() == approx(0, abs=1e-7)
    assert pull[:2] == approx([0.02, -0.02], abs=1e-6)
    assert not found[2:].any()
    assert (np.abs(pull[2:]) < 0.02).all()


def test_groups_that_never_overlap_still_give_finite_coefficients():
    columns = np.linspace(-1, 1, 100).reshape(-1, 1)
    intercept, (slope,) = fit_logistic(columns, columns[:, 0] > 0, ridge=1e-3)
    assert intercept == approx(0, abs=1e-6)
    assert 3 < slope < 30


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("planted", ["lf_portion", "bursts_30m"])
def test_a_planted_effect_is_found_and_calibrated(method, planted):
    model, found = held_out(random_cohort(planted=planted, effect=2), method)
    assert model.terms[0].feature == planted
    assert model.terms[0].coefficient > 0
    assert found.areas["model"].within.value > 0.8
    for group in found.calibration:
        assert group.observed.value == approx(group.mean_score, abs=0.12)


@pytest.mark.parametrize("method", Method)
def test_shuffled_labels_score_about_a_half(method):
    """Each onset is moved at random, and the effect stays where it was."""
    records = random_cohort(24, planted="bursts_30m", effect=3, minutes=600)
    rng = np.random.default_rng(1)
    shuffled = []
    for record in records:
        onset_s = rng.uniform(3600, 36_000)
        labels = label_windows(record.end_s, [(onset_s, onset_s + 300)], (0, 36_000))
        shuffled.append(replace(record, labels=labels))
    areas = held_out(shuffled, method)[1].areas["model"]
    assert areas.within.value == approx(0.5, abs=0.1)
    assert areas.pooled.value == approx(0.5, abs=0.1)


@pytest.mark.parametrize("method", Method)
def test_a_patients_own_data_never_reach_the_model_that_scores_them(method):
    records = random_cohort(10, planted="bursts_30m")
    second = replace(random_cohort(1, planted="lf", seed=5)[0], patient=records[0].patient)
    changed = replace(second, features=second.features[::-1] * 3)
    one, other = (fit_and_validate([*records, r], method).held_out for r in (second, changed))
    np.testing.assert_array_equal(one[0], other[0])
    assert not np.array_equal(one[1], other[1], equal_nan=True)


def test_smoothing_weighs_the_earlier_window_when_the_sign_comes_early():
    records = random_cohort(40)
    for record in records:
        record.features[:, FEATURE_NAMES.index("aa_trend")] *= np.exp(
            np.roll(record.labels.positive, -10)
        )
    now, ten_ago, twenty_ago = fit_stepwise(eligible_rows(records)).smoothing
    assert ten_ago > max(now, twenty_ago)


def test_preoperative_facts_enter_when_they_tell_who_has_af():
    def patient(at: int, record: RecordWindows) -> RecordWindows:
        facts = PreoperativeFacts(80 - at % 7 if at % 3 == 0 else 55 + at % 11, False, 90)
        no_af = label_windows(record.end_s, [], (0, record.end_s[-1]))
        return replace(record, facts=facts, labels=no_af if at % 3 else record.labels)

    records = [patient(at, record) for at, record in enumerate(random_cohort(30))]
    assert fit_and_validate(records, Method.REGULARISED).model.features[0] == "preoperative_score"


def test_too_small_a_cohort_is_told_how_many_are_needed():
    with pytest.raises(
        InputError, match=r"at least 8 onsets of AF in at least 5 patients.* 4 in 4"
    ):
        fit_and_validate(random_cohort(4), Method.REGULARISED)


def test_recordings_too_short_for_negatives_are_refused():
    with pytest.raises(InputError, match="Too little time far from AF"):
        fit_and_validate(random_cohort(10, minutes=50), Method.REGULARISED)


def test_folds_share_out_the_positives():
    sizes = np.array([9, 0, 5, 0, 7, 3, 1, 0])
    assert np.bincount(deal_folds(sizes.tolist(), 2), sizes).tolist() == [13, 12]
