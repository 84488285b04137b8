"""The alert rules, on scripted events: a rhythm decision that lags 5 s, and a beat at every RR."""

import json

import pytest

from models.model_file import load_model
from service.alerts.events import AlertChanged, AlertKind, AlertRaised
from service.alerts.policy import AlertPolicy
from service.alerts.settings import AlertSettings
from tests.support.script import script


def new_policy(**settings):
    return AlertPolicy(AlertSettings(**settings), load_model("surface"))


def play(duration_s, policy=None, **rhythm):
    return (policy or new_policy()).push(script(duration_s, **rhythm), [], duration_s)


def raised(alerts):
    return [(a.kind, round(a.emitted_s)) for a in alerts if isinstance(a, AlertRaised)]


def cleared(alerts):
    return [a.kind for a in alerts if isinstance(a, AlertChanged) and not a.active]


def test_af_alerts_once_it_is_known_to_have_lasted_30_s_and_ends_2_min_after():
    alerts = play(500, af=[(100, 200)])
    assert raised(alerts) == [("af_onset", 135), ("af_end", 325)]
    assert cleared(alerts) == ["af_onset"]
    assert alerts[0].onset_s == 100
    assert alerts[0].evidence["rhythm"] == "af"
    assert alerts[0].message == "Atrial fibrillation for 30 s, heart rate 80 a minute."


def test_a_run_of_29_s_raises_nothing_though_the_clock_passes_30_s_before_its_end_is_known():
    assert play(400, af=[(100, 129)]) == []


def test_af_that_resumes_within_2_min_updates_the_same_alert():
    alerts = play(700, af=[(0, 100), (215, 225), (330, 400)])
    assert raised(alerts) == [("af_onset", 35), ("af_end", 525)]
    assert alerts[-1].evidence["episodes"] == 3
    assert alerts[-1].evidence["af_duration_s"] == 180


def test_af_that_resumes_later_is_a_new_alert():
    kinds = [kind for kind, _ in raised(play(400, af=[(0, 100), (225, 400)]))]
    assert kinds == ["af_onset", "af_end", "af_onset"]


def test_flutter_that_turns_into_af_is_one_run():
    alerts = play(100, flutter=[(10, 30)], af=[(30, 100)])
    assert raised(alerts) == [("af_onset", 45)]


def test_flutter_is_named():
    alert = play(100, flutter=[(10, 100)])[0]
    assert alert.evidence["rhythm"] == "flutter"
    assert alert.message.startswith("Atrial flutter")


def test_sustained_af_counts_the_runs_of_one_spell_together():
    assert ("af_sustained", 665) in raised(play(900, af=[(0, 300), (360, 900)]))


def test_blind_time_is_no_end_of_af():
    alerts = play(900, af=[(0, 100)], unusable=[(110, 600)])
    assert raised(alerts) == [("af_onset", 35), ("signal_unusable", 124), ("af_end", 715)]


def test_blind_time_does_not_make_a_short_run_long():
    assert [kind for kind, _ in raised(play(400, af=[(10, 315)], unusable=[(20, 310)]))] == [
        "signal_unusable"
    ]


@pytest.mark.parametrize(
    ("rate_bpm", "af", "expected"), [(150, [(0, 300)], 1), (125, [(0, 300)], 0), (150, [], 0)]
)
def test_rapid_needs_both_af_and_the_rate(rate_bpm, af, expected):
    kinds = [kind for kind, _ in raised(play(300, af=af, rate_bpm=lambda _: rate_bpm))]
    assert kinds.count("af_rapid") == expected


def test_rapid_af_after_a_slow_sinus_rhythm_sounds_once():
    alerts = play(600, af=[(200, 600)], rate_bpm=lambda t: 140 if t > 200 else 60)
    assert [kind for kind, _ in raised(alerts)] == ["af_onset", "af_rapid"]


def test_a_fast_half_minute_is_not_rapid_af():
    alerts = play(300, af=[(0, 300)], rate_bpm=lambda t: 200 if 100 < t < 130 else 100)
    assert [kind for kind, _ in raised(alerts)] == ["af_onset"]


def test_a_rate_that_hovers_at_the_limit_sounds_once_and_clears_when_it_falls():
    def rate_bpm(time_s):
        return 90 if time_s > 420 else 140 if time_s % 140 < 70 else 122

    alerts = play(580, af=[(0, 580)], rate_bpm=rate_bpm)
    assert [kind for kind, _ in raised(alerts)] == ["af_onset", "af_rapid"]
    assert cleared(alerts) == ["af_rapid"]


def test_known_af_raises_only_rapid():
    policy = new_policy()
    policy.af.known_af = True
    alerts = play(1000, policy, af=[(0, 800)], rate_bpm=lambda _: 150)
    assert [kind for kind, _ in raised(alerts)] == ["af_rapid"]
    assert cleared(alerts) == ["af_rapid"]


def test_marking_known_af_between_runs_ends_the_onset_with_no_af_end():
    policy = new_policy()
    events = script(400, af=[(0, 100)])
    policy.push([event for event in events if event.emitted_s <= 150], [], 150)
    policy.af.known_af = True
    alerts = policy.push([event for event in events if event.emitted_s > 150], [], 400)
    assert (raised(alerts), cleared(alerts)) == ([], ["af_onset"])


def test_rapid_af_can_be_judged_over_ten_minutes():
    alerts = play(700, new_policy(rapid_after_s=600), af=[(0, 700)], rate_bpm=lambda _: 160)
    assert "af_rapid" in dict(raised(alerts))


def test_the_figures_are_settings():
    policy = new_policy(onset_after_s=60, end_after_s=30)
    assert raised(play(300, policy, af=[(0, 100)])) == [("af_onset", 65), ("af_end", 135)]


def test_a_lead_that_makes_and_breaks_contact_is_one_alert():
    alerts = play(300, unusable=[(10, 18), (50, 100), (101, 150)])
    assert raised(alerts) == [("signal_unusable", 64)]
    assert cleared(alerts) == ["signal_unusable"]
    assert alerts[0].message.startswith("No heartbeat detected: check the patient, then the leads")


@pytest.mark.parametrize("usable_s", [1, 4, 9])
def test_short_losses_of_signal_add_up_to_one_alert(usable_s):
    spans = [(start_s, start_s + 10) for start_s in range(20, 200, 10 + usable_s)]
    alerts = play(300, unusable=spans)
    assert raised(alerts) == [("signal_unusable", spans[1][0] + 5)]
    assert cleared(alerts) == ["signal_unusable"]


def test_short_losses_between_steady_signal_raise_nothing():
    assert play(300, unusable=[(start_s, start_s + 8) for start_s in range(20, 200, 20)]) == []


def test_a_lost_source_is_not_reported_twice_but_a_dead_signal_after_it_is():
    policy = new_policy()
    policy.unusable.set_source_lost(True, 0)
    assert play(100, policy, unusable=[(1, 999)]) == []
    policy.unusable.set_source_lost(False, 100)
    assert raised(policy.push([], [], 200)) == [("signal_unusable", 114)]


@pytest.mark.parametrize(
    ("af_after", "expected"), [([(0, 400)], [("af_sustained", 310)]), ([], [("af_end", 125)])]
)
def test_a_restart_in_mid_af_raises_no_second_onset(af_after, expected):
    before = new_policy()
    play(300, before, af=[(0, 999)])
    after = new_policy()
    after.restore(json.loads(json.dumps(before.snapshot())), -320, [AlertKind.AF_ONSET])
    assert raised(play(400, after, af=af_after)) == expected


def test_an_onset_newer_than_the_snapshot_is_not_raised_again():
    after = new_policy()
    after.restore(new_policy().snapshot(), -60, [AlertKind.AF_ONSET])
    assert raised(play(100, after, af=[(0, 999)])) == []
