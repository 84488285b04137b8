"""Answers that are known for the electrogram and RR methods of Cervigón (2009) and Buttu (2015)."""

import numpy as np
import pytest

from streaming.events import Side
from streaming.organisation.beat_log import Beats
from streaming.organisation.coupling import mean_coherence, synchrony
from streaming.organisation.cycles import cycle_lengths, variation_spectrum
from streaming.organisation.entropy import sample_entropy, shannon_entropy
from streaming.organisation.findings import Findings
from streaming.organisation.spectrum import mean_power, segment_spectra
from streaming.organisation.ventricular import main_distribution_width, measure_ventricles
from streaming.organisation.window import measure_window, working_signal
from tests.support.organisation import irregular_times_s, spike_train

TIMES_S = np.arange(20_000) / 1000
SIX_HZ_S = np.arange(0.05, 20, 1 / 6)


def measured(*channels, sides=None, beat_times_s=()):
    sides = sides or (Side.RIGHT,) * len(channels)
    signal = working_signal(np.column_stack(channels), 1000.0, sides)
    beats = Beats(np.array(beat_times_s, float), 1000 * np.diff(beat_times_s, prepend=np.nan))
    return measure_window(signal, 0.0, 0.0, beats, sides)


def jittered_s(rng, cycle_ms, sd_ms, count=140):
    return rng.normal(cycle_ms, sd_ms, count).cumsum() / 1000


def test_the_envelope_of_spikes_peaks_at_their_rate_though_the_spikes_peak_at_78_hz():
    spikes = spike_train(TIMES_S, SIX_HZ_S)
    assert np.abs(np.fft.rfft(spikes)).argmax() / 20 == pytest.approx(78, abs=1)
    values = measured(spikes).values
    assert values["dominant_hz"] == pytest.approx(6, abs=0.02)
    assert values["cycle_length_ms"] == pytest.approx(166.7, abs=0.2)


def test_spikes_every_160_ms_give_the_fundamental_and_not_its_harmonic():
    spikes = spike_train(TIMES_S, np.arange(0.05, 20, 0.16), sigma_s=0.003)
    assert measured(spikes).values["dominant_hz"] == pytest.approx(6.25, abs=0.02)


def test_constant_cycles_have_a_length_and_no_spectrum_of_variation():
    findings = measured(spike_train(TIMES_S, np.arange(0.05, 20, 0.18)))
    assert findings.values["cycle_length_ms"] == pytest.approx(180, abs=0.1)
    assert findings.values["dominant_hz"] == pytest.approx(5.556, abs=0.02)
    assert findings.reasons["cycle_variation_hz"] == "the cycle length does not vary"
    assert "cycle_variation_hz2" not in findings.values


def test_cycles_modulated_at_half_a_hertz_show_that_frequency():
    times_s = [0.05]
    while times_s[-1] < 20:
        times_s.append(times_s[-1] + 0.18 + 0.01 * np.sin(np.pi * times_s[-1]))
    mean_hz, variance_hz2 = variation_spectrum(*cycle_lengths(np.array(times_s)))
    assert mean_hz == pytest.approx(0.5, abs=0.01)
    assert variance_hz2 < 0.002
    from_signal = measured(spike_train(TIMES_S, times_s)).values
    assert from_signal["cycle_variation_hz"] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(("cycle_ms", "known_hz2"), [(180, 0.58), (151, 0.83)])
@pytest.mark.parametrize("sd_ms", [2, 15])
def test_independent_jitter_gives_a_spectral_variance_set_by_rate_alone(cycle_ms, known_hz2, sd_ms):
    times_s = jittered_s(np.random.default_rng(0), cycle_ms, sd_ms, 5000)
    assert variation_spectrum(*cycle_lengths(times_s))[1] == pytest.approx(known_hz2, rel=0.1)


def test_scaled_copies_have_one_principal_component():
    rng, spikes = np.random.default_rng(0), spike_train(TIMES_S, SIX_HZ_S)
    copies = [gain * (spikes + rng.normal(0, 10, len(spikes))) for gain in (1, 0.5, -2, 3)]
    values = measured(*copies).values
    assert values["principal_share"] > 0.99
    assert values["principal_hz"] == pytest.approx(6, abs=0.02)


def test_a_copy_delayed_by_10_ms_is_correlated_coherent_and_synchronous():
    times_s = jittered_s(np.random.default_rng(0), 167, 25)
    values = measured(spike_train(TIMES_S, times_s), spike_train(TIMES_S, times_s + 0.01)).values
    assert min(values["correlation"], values["coherence"], values["synchronisation"]) > 0.95
    assert values["delay_ms"] == pytest.approx(10, abs=0.5)


def test_independent_trains_still_correlate_by_chance():
    rng = np.random.default_rng(0)
    values = measured(*(spike_train(TIMES_S, jittered_s(rng, 167, 25)) for _ in "ab")).values
    assert values["correlation"] == pytest.approx(0.42, abs=0.1)
    assert values["coherence"] < 0.2


@pytest.mark.parametrize(("seconds", "known"), [(30, 0.08), (60, 0.04)])
def test_the_coherence_of_independent_noise_falls_with_duration(seconds, known):
    x, y = map(segment_spectra, np.random.default_rng(0).normal(size=(2, 50 * seconds)))
    assert mean_coherence(x, y, mean_power(x), mean_power(y)) == pytest.approx(known, rel=0.25)


@pytest.mark.parametrize(("scale", "known"), [(1, 2.47), (10, 1.34)])
def test_gaussian_noise_has_the_known_multiscale_entropy(scale, known):
    noise = np.random.default_rng(0).normal(size=12_000)
    coarse = noise.reshape(-1, scale).mean(axis=1)
    assert sample_entropy(coarse, 0.15 * noise.std()) == pytest.approx(known, abs=0.05)


def test_uniform_occupancy_has_the_greatest_shannon_entropy():
    assert shannon_entropy(np.tile(np.arange(64.0), 10)) == pytest.approx(4.159, abs=0.001)


@pytest.mark.parametrize(("delay_ms", "known"), [(10, 0.9998), (32, 0.5), (50, 0.0007)])
def test_constant_delays_give_the_known_synchronisation(delay_ms, known):
    found = synchrony(SIX_HZ_S, SIX_HZ_S + delay_ms / 1000)
    assert found == pytest.approx((known, delay_ms), abs=1e-4)


def test_unrelated_sites_give_the_synchronisation_of_chance():
    rng = np.random.default_rng(0)
    index, delay_ms = synchrony(*(jittered_s(rng, 166.7, 10, 50_000) for _ in "ab"))
    assert index == pytest.approx(0.38, abs=0.02)
    assert delay_ms == pytest.approx(42, abs=3)


def test_the_left_to_right_difference_has_its_sign():
    right, left = (spike_train(TIMES_S, np.arange(0.05, 20, 1 / hz)) for hz in (5, 6.5))
    values = measured(right, left, sides=(Side.RIGHT, Side.LEFT)).values
    assert values["left_minus_right_hz"] == pytest.approx(1.5, abs=0.03)


def test_a_far_field_five_times_the_atrial_signal_is_removed():
    rng = np.random.default_rng(0)
    beats_s = irregular_times_s(rng, 20)
    far_field = spike_train(TIMES_S, beats_s, sigma_s=0.004, uv=5000)
    wire = spike_train(TIMES_S, jittered_s(rng, 170, 10)) + far_field
    values = measured(wire, beat_times_s=beats_s).values
    assert values["dominant_hz"] == pytest.approx(1000 / 170, abs=0.15)
    assert values["cycle_length_ms"] == pytest.approx(170, abs=5)
    assert "dominant_hz" not in measured(wire).values


def test_alternating_intervals_have_the_known_statistics():
    findings = Findings()
    measure_ventricles(findings, np.tile([500.0, 700.0], 30))
    known = {"rr_mean_ms": 600, "rr_sd_ms": 100, "rr_cv": 1 / 6, "rmssd_ms": 200, "pnn50": 1}
    assert {name: findings.values[name] for name in known} == pytest.approx(known)


def test_the_main_distribution_ends_at_the_first_empty_bins():
    assert main_distribution_width(np.array([410, 460, 470, 510, 560, 900.0])) == 250


def test_6_hz_atria_and_500_ms_intervals_conduct_three_to_one():
    findings = Findings({"dominant_hz": 6.0})
    measure_ventricles(findings, np.full(40, 500.0))
    assert findings.values["conduction_ratio"] == pytest.approx(3.0)
