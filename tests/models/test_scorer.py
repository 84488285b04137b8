import math

import numpy as np
import pytest
from pytest import approx

from models.model_file import load_model
from models.preoperative import PreoperativeFacts
from models.scorer import RiskScorer
from streaming.errors import InputError
from streaming.events import Side
from tests.support.risk import heartbeats, window, windows_of

WIRES = (Side.RIGHT, Side.RIGHT, Side.LEFT)
KNOWN = {
    "paa_rate": 3,
    "lpaa_rate": 2,
    "arrhythmia_duration": 1.5,
    "lpaa_fraction": 2 / 3,
    "pnn50": 0.02,
    "rmssd": 15,
    "lf_portion": 0.4,
    "ctav_mean": 130,
    "ctav_std": 3,
    "cta_mean": 50,
    "corr_aa_av": -0.2,
    "corr_aa_cta": 0.1,
    "corr_av_cta": -0.3,
}


def logit(score):
    return math.log(score.risk / (1 - score.risk))


@pytest.mark.parametrize(
    ("facts", "expected"),
    [((65, False, 90), 0.208), ((75, True, 120), 0.678), ((55, False, 70), 0.070)],
)
def test_the_preoperative_score_gives_the_known_answers(facts, expected):
    assert PreoperativeFacts(*facts).score() == approx(expected, abs=5e-4)


def test_creatinine_in_the_wrong_unit_is_refused():
    with pytest.raises(InputError, match="mg/dL"):
        PreoperativeFacts(creatinine_umol_l=1.1).check()


@pytest.mark.parametrize(
    ("name", "expected"), [("0", -0.191), ("I", -0.580), ("II", -1.405), ("xiong-3", 0.926)]
)
def test_published_models_give_the_known_logits(name, expected):
    scorer = RiskScorer(load_model(name), WIRES)
    age_for_score_of_04 = (math.log(0.4 / 0.6) + 8.98 - 0.012 * 90) / 0.101
    scorer.facts = PreoperativeFacts(age_for_score_of_04, False, 90)
    score = scorer.score(window(**KNOWN))
    assert logit(score) == approx(expected, abs=1e-3)
    assert scorer.model.intercept + sum(score.contributions.values()) == approx(logit(score))
    assert score.note is None


@pytest.mark.parametrize(
    ("name", "weights"),
    [("0", (3, 0, 1)), ("I", (2.5, 1, 1)), ("II", (4, 2, 1)), ("III", (2.2, 1, 1))],
)
def test_the_logit_is_smoothed_with_those_of_10_and_20_minutes_ago(name, weights):
    model = load_model(name)
    windows = {m: window(m, **KNOWN | {"paa_rate": m * m / 400}) for m in range(10, 46)}
    scorer = RiskScorer(model, WIRES)
    smoothed = [scorer.score(each) for each in windows.values()][-1]
    alone = [logit(RiskScorer(model, WIRES).score(windows[minute])) for minute in (45, 35, 25)]
    assert logit(smoothed) == approx(np.average(alone, weights=weights))


def test_missing_facts_are_imputed_and_flagged_and_new_ones_count_at_once():
    scorer = RiskScorer(None, WIRES)
    scorer.facts = PreoperativeFacts(age_years=75)
    imputed = scorer.score(window(10, **KNOWN))
    scorer.facts = PreoperativeFacts(75, True, 120)
    known = scorer.score(window(30, **KNOWN))
    assert imputed.model == "xiong-0"
    assert "imputed" in imputed.note
    assert imputed.contributions["preoperative_score"] == approx(3.2456 * 0.30)
    assert known.contributions["preoperative_score"] == approx(3.2456 * 0.678, abs=0.002)


@pytest.mark.parametrize(
    ("model", "sides", "why"),
    [
        (None, (Side.RIGHT, Side.RIGHT), "a left atrial wire"),
        ("xiong-1", (), "atrial wires"),
        ("xiong-3", (Side.LEFT,), "two wires"),
    ],
)
def test_a_model_that_the_signal_cant_supply_gives_way_to_the_surface_one(model, sides, why):
    scorer = RiskScorer(model and load_model(model), sides)
    score = scorer.score(windows_of(heartbeats(10), 10)[0])
    assert score.model == "surface"
    assert score.risk is not None
    assert why in score.note


@pytest.mark.parametrize(
    ("unscorable", "why"),
    [
        (window(holds_af=True, **KNOWN), "AF"),
        (window(usable=0.4, **KNOWN), "usable signal"),
        (window(**KNOWN | {"pnn50": None}), "too few sinus beats"),
    ],
)
def test_a_window_without_a_score_says_why(unscorable, why):
    score = RiskScorer(None, WIRES).score(unscorable)
    assert (score.risk, score.contributions) == (None, {})
    assert why in score.note


def test_the_surface_model_goes_no_further_than_the_values_it_was_fitted_on():
    model = load_model("surface")
    large, huge = (window(**dict.fromkeys(model.features, value)) for value in (1e3, 1e9))
    assert RiskScorer().score(large).risk == RiskScorer().score(huge).risk < 1
