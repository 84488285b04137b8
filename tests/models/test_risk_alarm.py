import json

import pytest

from models.model_file import load_model
from models.risk_alarm import RiskAlarm
from models.scorer import RiskScore, RiskScorer
from streaming.events import Side
from tests.support.risk import heartbeats, window, windows_of

LOW, NEAR, HIGH, AF = 0.1, 0.47, 0.6, "af"


def run(risks, alarm=None):
    """The places at which the alert is raised, and whether it is active at each."""
    alarm = alarm or RiskAlarm(load_model("surface"), 0.5)
    raised, active = [], []
    for at, risk in enumerate(risks):
        now = window(10 + at, holds_af=risk == AF)
        if alarm.push(now, RiskScore(now.end_s, now.end_s, "m", None if risk == AF else risk)):
            raised.append(at)
        active.append(alarm.active)
    return raised, active


def warnings(beats, minutes):
    scorer = RiskScorer()
    alarm = RiskAlarm(scorer.model)
    pushed = {w.end_s / 60: alarm.push(w, scorer.score(w)) for w in windows_of(beats, minutes)}
    return {minute: warning for minute, warning in pushed.items() if warning}


def test_a_score_must_stay_high_for_five_minutes():
    assert run([HIGH] * 4 + [LOW] + [HIGH] * 4 + [None] + [HIGH] * 7)[0] == [14]


def test_a_score_that_hovers_at_the_threshold_is_one_warning():
    raised, active = run([HIGH] * 5 + [NEAR, HIGH] * 100 + [LOW])
    assert raised == [4]
    assert active[4:] == [True] * 201 + [False]


def test_an_alert_is_not_repeated_within_the_hour():
    assert run(([HIGH] * 5 + [LOW] * 5) * 10)[0] == [4, 74]


def test_af_ends_the_warning_and_there_is_silence_for_half_an_hour_after_it():
    raised, active = run([HIGH] * 70 + [AF] * 15 + [HIGH] * 30)
    assert not any(active[70:105])
    # The last window to hold AF ends up to ten minutes after it.
    assert raised == [4, 84 + 21]


def test_a_warning_outlasts_a_short_loss_of_signal_but_not_a_long_one():
    assert run([HIGH] * 5 + [None] * 11)[1][-2:] == [True, False]


@pytest.mark.parametrize("ending", [HIGH, LOW, AF])
def test_a_restart_does_not_raise_the_alert_again(ending):
    before, after = (RiskAlarm(load_model("surface"), 0.5) for _ in range(2))
    run([HIGH] * 6 + [ending], before)
    after.restore(json.loads(json.dumps(before.snapshot())), -17 * 60)
    raised, active = run([HIGH] * 20, after)
    assert raised == []
    assert active[-1] is (ending == HIGH)


@pytest.mark.parametrize("couplets", [0.0, 0.2])
def test_rising_premature_beats_raise_the_alert_which_says_so(couplets):
    beats = heartbeats(100, lambda s: 0.5 + min(max(0, s / 60 - 60), 20), couplets=couplets)
    ((minute, warning),) = warnings(beats, 100).items()
    evidence = warning.evidence
    assert 60 < minute <= 90
    assert warning.message.startswith("AF risk is raised: premature atrial beats up from ")
    assert f"a minute in {evidence['rise_min']} minutes" in warning.message
    assert ("couplets" in warning.message) is bool(couplets)
    assert evidence["risk"] >= evidence["threshold"]
    assert evidence["paa_rate"] > 3 * evidence["earlier_paa_rate"]


def test_a_steady_few_premature_beats_raise_nothing():
    assert warnings(heartbeats(240, lambda _: 1.0), 240) == {}


def test_a_published_model_is_explained_only_by_what_stands_out():
    scorer = RiskScorer(None, (Side.RIGHT, Side.LEFT))
    alarm = RiskAlarm(scorer.model)
    values = {"paa_rate": 9.0, "lpaa_rate": 8.1, "lpaa_fraction": 0.9, "pnn50": 0, "ctav_mean": 130}
    *_, warning = (
        alarm.push(w, scorer.score(w)) for w in (window(m, **values) for m in range(10, 15))
    )
    assert warning.message == (
        "AF risk is raised: 9 premature atrial beats a minute; "
        "90% of ectopic beats from the left atrium."
    )
