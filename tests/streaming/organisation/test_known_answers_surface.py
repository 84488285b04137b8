"""Answers that are known for the surface methods of Hernández (2017) and Buttu (2015)."""

import numpy as np
import pytest
from scipy import signal as dsp

from streaming.organisation import published
from streaming.organisation.entropy import main_wave_entropy, main_wave_filter, sample_entropy
from streaming.organisation.spectrum import dominant_peak, mean_power, segment_spectra
from streaming.organisation.tracker import track
from tests.support.organisation import drawn_beats, spike_train

FINE_S = np.arange(20_000) / 1000
ATRIAL_S = np.arange(3000) / 50
FIVE_S = 250


def sawtooth(hz):
    return 50 * dsp.sawtooth(2 * np.pi * hz * FINE_S)


def two_tones(harmonic_hz=12.0):
    return np.cos(2 * np.pi * 6 * ATRIAL_S) + 0.5 * np.cos(2 * np.pi * harmonic_hz * ATRIAL_S)


def beat_times_s(rng):
    times_s = np.round(rng.uniform(0.5, 0.9, 40).cumsum(), 3)
    return times_s[times_s < 19.7]


def entropy(series):
    return sample_entropy(series, 0.35 * series.std())


def peak_hz(signal):
    peak = dominant_peak(mean_power(segment_spectra(signal)), len(signal) / 50)
    return peak and peak.frequency_hz


@pytest.mark.parametrize(
    ("hz", "low_db", "high_db"), [(6, -1, 1), (50, -999, -20), (0.1, -999, -20)]
)
def test_preprocessing_passes_f_waves_and_stops_mains_and_wander(hz, low_db, high_db):
    tone = np.sin(2 * np.pi * hz * FINE_S)
    gain = published.preprocess(tone)[5000:15000].std() / tone[5000:15000].std()
    assert low_db < 20 * np.log10(gain) < high_db


def test_published_cancellation_recovers_a_sawtooth_under_beats_of_varying_gain():
    rng = np.random.default_rng(0)
    times_s = beat_times_s(rng)
    ecg = drawn_beats(FINE_S, times_s, rng.uniform(0.8, 1.2, len(times_s))) + sawtooth(6)
    atrial = published.cancel_qrst(ecg, published.r_peaks(ecg, times_s))
    assert np.corrcoef(atrial, sawtooth(6))[0, 1] > 0.8
    assert published.dominant_atrial_hz(atrial) == pytest.approx(6, abs=0.07)


@pytest.mark.parametrize(("hz", "found_hz"), [(6, 5.98), (4, 4.03)])
def test_a_sawtooth_gives_its_fundamental(hz, found_hz):
    assert published.dominant_atrial_hz(sawtooth(hz)) == pytest.approx(found_hz, abs=0.005)
    assert peak_hz(dsp.resample_poly(sawtooth(hz), 1, 20)) == pytest.approx(hz, abs=0.02)


@pytest.mark.parametrize("gain", [1.0, -0.001])
def test_f_wave_power_is_rms_over_r_amplitude_whatever_the_gain(gain):
    times_s = beat_times_s(np.random.default_rng(1))
    ecg = gain * (spike_train(FINE_S, times_s, sigma_s=0.012) + sawtooth(6))
    indices = published.published_indices(ecg, 1000.0, times_s)
    # About 4% each goes to the low-pass, to the template, and to the sawtooth under the largest R.
    assert indices.f_wave_power == pytest.approx(0.0289, rel=0.15)


def test_white_noise_has_the_known_sample_entropy():
    assert entropy(np.random.default_rng(0).normal(size=20_000)) == pytest.approx(1.63, abs=0.01)


@pytest.mark.parametrize(("hz", "known"), [(4.03, 0.035), (6.03, 0.053), (8.03, 0.073)])
def test_sines_have_the_known_sample_entropy_at_any_gain(hz, known):
    sine = np.sin(2 * np.pi * hz * FINE_S)
    assert entropy(sine) == pytest.approx(known, abs=0.001)
    assert entropy(1000 * sine) == pytest.approx(entropy(sine), rel=1e-3)
    assert main_wave_entropy(sine[::20].copy(), 50, hz) == pytest.approx(known, rel=0.15)


def test_flat_input_has_no_entropy():
    assert np.isnan(entropy(np.zeros(1000)))
    assert np.isnan(main_wave_entropy(np.zeros(1000), 50, 6.0))


def test_sample_entropy_equals_the_count_over_all_pairs():
    series = np.random.default_rng(2).normal(size=300)
    near = np.abs(series[:, None] - series) <= 0.4
    np.fill_diagonal(near, False)
    shorter = near[:-2, :-2] & near[1:-1, 1:-1]
    expected = np.log(shorter.sum() / (shorter & near[2:, 2:]).sum())
    assert sample_entropy(series, 0.4) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(3))
def test_the_sampled_main_wave_entropy_is_close_to_the_full_count_at_1_khz(seed):
    atrial = np.random.default_rng(seed).normal(size=1000)
    wave = np.convolve(dsp.resample_poly(atrial, 20, 1), main_wave_filter(6.0), "valid")
    assert entropy(wave) == pytest.approx(0.07, abs=0.01)
    assert main_wave_entropy(atrial, 50, 6.0) == pytest.approx(entropy(wave), rel=0.08)


def test_two_tones_have_a_dominant_frequency_of_6_hz():
    assert peak_hz(two_tones()) == pytest.approx(6, abs=0.02)


def test_a_stronger_harmonic_does_not_hide_the_fundamental():
    signal = 0.8 * np.cos(2 * np.pi * 4.5 * ATRIAL_S) + np.cos(2 * np.pi * 9 * ATRIAL_S)
    assert peak_hz(signal) == pytest.approx(4.5, abs=0.02)


def test_noise_has_no_dominant_frequency():
    white = np.random.default_rng(0).normal(size=(100, 1000))
    assert not any(peak_hz(noise) for noise in white)
    assert sum(peak_hz(noise) is not None for noise in white.cumsum(axis=1)) <= 3


@pytest.mark.parametrize("start_hz", range(3, 13))
def test_the_tracker_settles_on_the_fundamental_from_any_start(start_hz):
    frequency_hz = track(two_tones(), start_hz).frequency_hz
    assert frequency_hz[FIVE_S:].mean() == pytest.approx(6.003, abs=0.003)
    assert np.abs(frequency_hz[round(1.4 * 50) :] - 6).max() < 0.1
    assert track(1000 * two_tones(), start_hz).frequency_hz == pytest.approx(frequency_hz)


def test_the_tracker_follows_a_step_within_two_seconds():
    phase = 2 * np.pi * np.where(ATRIAL_S < 30, 6, 7).cumsum() / 50
    frequency_hz = track(np.cos(phase) + 0.5 * np.cos(2 * phase), 6).frequency_hz
    last_off = np.flatnonzero(np.abs(frequency_hz - 7) > 0.1)[-1] + 15  # the Hilbert filter's delay
    assert last_off / 50 - 30 == pytest.approx(1.8, abs=0.2)


def test_the_organisation_index_has_its_known_values():
    def index(signal):
        return track(signal, 6).after(FIVE_S).organisation_index()

    noise = np.random.default_rng(0).normal(size=len(ATRIAL_S))
    in_band = dsp.sosfiltfilt(dsp.butter(4, (3, 12), "bandpass", fs=50, output="sos"), noise)
    assert index(two_tones()) == pytest.approx(1.006, abs=0.002)
    assert index(two_tones() + 0.25 * noise) == pytest.approx(0.92, abs=0.015)
    assert index(noise) == pytest.approx(0.10, abs=0.02)
    assert index(in_band) == pytest.approx(0.23, abs=0.04)


def test_the_phase_difference_is_steady_even_when_the_harmonic_drifts():
    assert track(two_tones(), 6).after(FIVE_S).phase_slopes().var() < 1e-6
    slopes = track(two_tones(12.2), 6).after(FIVE_S).phase_slopes()
    assert slopes.mean() == pytest.approx(0.01257, abs=1e-4)
    assert slopes.var() < 1e-6


def test_white_noise_has_the_known_phase_difference():
    noises = np.random.default_rng(0).normal(size=(20, len(ATRIAL_S)))
    indices = [track(noise, 6).after(FIVE_S).phase_slopes().var() for noise in noises]
    assert np.mean(indices) == pytest.approx(8e-3, rel=0.3)
