import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from service.pipeline import Pipeline, PipelineSpec
from service.sources.simulator.wires import WireSimulator
from service.sources.simulator.wires_heart import Rhythm, Spell, TrueBeat, TruePremature
from streaming.events import (
    Beat,
    BeatKind,
    EpisodeEnd,
    EpisodeKind,
    EpisodeStart,
    PrematureAtrial,
    Side,
    Window,
)
from streaming.features import FEATURES
from tests.support.risk import at_times, heartbeats, patterned, windows_of

BOTH_SIDES = (Side.RIGHT, Side.LEFT)


def features(events, sides=()):
    return windows_of(events, 10, sides)[0].features


def on_wires(beats):
    return [replace(b, first_a_s=b.time_s - 0.16, last_a_s=b.time_s - 0.12) for b in beats]


def test_variability_leaves_out_ectopics_and_the_beat_after_them():
    found = features(patterned("nNNNNnS", N=0.8, n=0.9, S=0.5))
    # Of each seven beats there remain 800, 800, 800, 800 and 900 ms, with one step in four.
    assert found["aa_mean"] == approx(820, abs=0.5)
    assert found["aa_std"] == approx(40, abs=0.5)
    assert found["rmssd"] == approx(50, abs=0.5)
    assert found["pnn50"] == approx(0.25, abs=0.005)


def test_a_change_of_exactly_50_ms_is_not_over_50_ms():
    assert features(patterned("Nn", N=0.80, n=0.85))["pnn50"] == 0


def test_three_ectopics_in_a_row_all_count():
    found = features(patterned("N" * 57 + "SSV"))
    assert (found["paa_rate"], found["pva_rate"]) == approx((2, 0.9))
    assert found["arrhythmia_duration"] == 0


def test_a_run_counts_as_one_ectopic_and_the_rest_as_arrhythmia_time():
    found = features(patterned("N" * 30 + "SSSS" + "N" * 28, S=0.5))
    assert found["arrhythmia_duration"] == approx(10 * 1.5)
    assert found["paa_rate"] == approx(10 / (10 - 15 / 60))


def test_rates_leave_out_unusable_time():
    beats = [beat for beat in patterned("NNNNSNNNNN") if not 100 < beat.time_s < 400]
    beats[99].rr_s = None
    gap = [
        EpisodeStart(EpisodeKind.UNUSABLE, 100, 105),
        EpisodeEnd(EpisodeKind.UNUSABLE, 100, 400, 401),
    ]
    (found,) = windows_of(beats + gap, 10)
    assert found.usable_fraction == 0.5
    assert found.features["paa_rate"] == approx(6)
    assert found.features["aa_mean"] == approx(1000)


def test_noisy_beats_count_neither_as_ectopics_nor_as_time():
    beats = [replace(beat, noisy=beat.time_s > 300) for beat in patterned("NNNNSNNNNN")]
    assert features(beats)["paa_rate"] == approx(6, abs=0.05)


@pytest.mark.parametrize("beats", [patterned("P"), patterned("NS"), patterned("N", minutes=0.5)])
def test_sinus_features_are_null_without_enough_sinus_beats(beats):
    found = features(beats)
    assert [found[name] for name in ("aa_mean", "aa_std", "rmssd", "pnn50", "lf")] == [None] * 5


def test_with_no_beats_at_all_every_feature_is_null():
    (found,) = windows_of([EpisodeStart(EpisodeKind.UNUSABLE, 0, 5)], 10)
    assert set(found.features.values()) == {None}


def test_a_surface_ecg_gives_all_but_the_features_of_wires():
    found = features(heartbeats(10, lambda _: 2))
    assert {name for name, value in found.items() if value is None} == {
        name for name, feature in FEATURES.items() if feature.wires_only
    }


def test_the_left_share_is_a_half_with_no_ectopics_and_null_with_no_left_wire():
    beats = on_wires(heartbeats(10))
    assert features(beats, BOTH_SIDES)["lpaa_fraction"] == 0.5
    alone = features(beats, (Side.RIGHT,))
    assert (alone["lpaa_fraction"], alone["lpaa_rate"], alone["cta_mean"]) == (None, None, None)


def test_a_blocked_activation_counts_and_a_conducted_one_counts_once():
    beats = on_wires(patterned("N"))
    beats[50] = replace(beats[50], kind=BeatKind.PREMATURE_ATRIAL, origin=Side.RIGHT)
    conducted = PrematureAtrial(beats[50].first_a_s, 52, Side.RIGHT, False, None, None, None)
    blocked = PrematureAtrial(100.7, 103, Side.LEFT, True, None, None, None)
    found = features([*beats, conducted, blocked], BOTH_SIDES)
    assert (found["paa_rate"], found["lpaa_rate"], found["rpaa_rate"]) == approx((0.2, 0.1, 0.1))


@pytest.mark.parametrize(("low_ms", "high_ms"), [(30, 10), (10, 30), (20, 20)])
def test_band_powers_are_those_of_the_tones_in_them_whatever_the_drift(low_ms, high_ms):
    times_s = [0.0]
    while (t := times_s[-1]) < 600:
        tones_ms = low_ms * math.sin(math.tau * 0.1 * t) + high_ms * math.sin(math.tau * 0.25 * t)
        times_s.append(t + 0.6 + t / 6000 + tones_ms / 1000)
    found = features(at_times(times_s))
    assert found["lf"] == approx(low_ms**2 / 2, rel=0.08)
    assert found["hf"] == approx(high_ms**2 / 2, rel=0.08)
    assert found["lf_portion"] == approx(low_ms**2 / (low_ms**2 + high_ms**2), abs=0.02)
    assert found["lf_hf"] == approx((low_ms / high_ms) ** 2, rel=0.12)


def test_a_metronome_has_no_power_and_so_no_ratio_or_correlation():
    found = features(on_wires(patterned("N")), BOTH_SIDES)
    assert (found["lf"], found["lf_portion"], found["corr_aa_av"]) == (0, None, None)


def from_true_labels(labels):
    """The features by another route, for a signal without runs."""
    beats = [label for label in labels if isinstance(label, TrueBeat)]
    premature = [label for label in labels if isinstance(label, TruePremature)]
    assert not any(label.in_run for label in premature)
    sinus = {
        at: (b.first_a_s - a.first_a_s, b.last_a_s - b.first_a_s, b.time_s - b.last_a_s)
        for at, (a, b) in enumerate(pairwise(beats))
        if a.kind == b.kind == BeatKind.NORMAL
        and not any(a.time_s < label.time_s < b.time_s for label in premature)
    }
    aa, cta, ctav = 1000 * np.array(list(sinus.values())).T
    changes = 1000 * np.array([sinus[at][0] - sinus[at - 1][0] for at in sinus if at - 1 in sinus])
    left = sum(label.origin is Side.LEFT for label in premature)
    return {
        "paa_rate": len(premature) / 10,
        "lpaa_rate": left / 10,
        "rpaa_rate": (len(premature) - left) / 10,
        "lpaa_fraction": left / len(premature),
        "pva_rate": sum(beat.kind is BeatKind.VENTRICULAR for beat in beats) / 10,
        "arrhythmia_duration": 0,
        "aa_mean": aa.mean(),
        "aa_std": aa.std(ddof=1),
        "rmssd": np.sqrt(np.mean(changes**2)),
        "pnn50": np.mean(np.abs(changes) > 50),
        "cta_mean": cta.mean(),
        "cta_std": cta.std(ddof=1),
        "ctav_mean": ctav.mean(),
        "ctav_std": ctav.std(ddof=1),
        "corr_aa_av": np.corrcoef(aa, ctav)[0, 1],
        "corr_aa_cta": np.corrcoef(aa, cta)[0, 1],
        "corr_av_cta": np.corrcoef(ctav, cta)[0, 1],
    }


@pytest.fixture(scope="module")
def wires():
    """The first simulated patient whose ten minutes hold ectopics of both chambers but no run."""
    for seed in range(20):
        spells = [Spell(Rhythm.SINUS, 700, atrial_ectopy=0.015, ventricular_ectopy=0.005)]
        simulator = WireSimulator(seed, spells=spells, keep_labels=True)
        samples = simulator.read(600 * 500)
        if not any(getattr(label, "in_run", False) for label in simulator.labels):
            return simulator, samples
    raise AssertionError("every patient had a run")


def test_wire_features_equal_those_worked_out_from_the_same_labels(wires):
    simulator, _ = wires
    events, last_s = [], None
    for label in simulator.labels:
        time_s = label.time_s
        if isinstance(label, TrueBeat):
            rr_s, last_s = last_s and time_s - last_s, time_s
            atrial = (label.origin, label.first_a_s, label.last_a_s)
            events.append(Beat(time_s, time_s, label.kind, rr_s, False, *atrial))
        elif isinstance(label, TruePremature):
            events.append(PrematureAtrial(time_s, time_s, label.origin, label.blocked, *[None] * 3))
    expected = from_true_labels(simulator.labels)
    found = features(events, simulator.sides)
    assert {name: found[name] for name in expected} == approx(expected, abs=1e-6)


def test_wire_features_from_the_signal_agree_with_the_true_labels(wires):
    simulator, samples = wires
    pipeline = Pipeline(PipelineSpec(500.0, samples.shape[1], simulator.sides, organisation=False))
    (found,) = (out.features for out in pipeline.push(samples) if isinstance(out, Window))
    # The detector's marker sits at a fixed offset within each wave, so the means have more room.
    room = {"cta_mean": 5, "ctav_mean": 25, "aa_mean": 1, "aa_std": 1, "rmssd": 1, "pnn50": 0.02}
    room |= {"cta_std": 1, "ctav_std": 1.5}
    for name, expected in from_true_labels(simulator.labels).items():
        assert found[name] == approx(expected, abs=room.get(name, 0.21)), name
