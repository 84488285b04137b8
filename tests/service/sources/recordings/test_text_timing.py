"""Rates and gaps from time stamps as clocks, radios and hosts really make them."""

import numpy as np
import pytest

from streaming.errors import InputError
from tests.support.recordings import heartbeats_uv, read_whole


def noise(count):
    return np.random.default_rng(1).normal(size=count)


def by_packet(times_s, size):
    """Each row has the time at which its packet came."""
    packets = np.arange(len(times_s)) // size
    return times_s[packets * size] + 0.02 * np.abs(noise(packets[-1] + 1))[packets]


STAMPINGS = {
    "exact": lambda t: t,
    "rounded to milliseconds": lambda t: np.round(t, 3),
    "rounded to hundredths": lambda t: np.round(t, 2),
    "jittered": lambda t: t + 0.0004 * noise(len(t)),
    "jittered out of order": lambda t: t + 0.005 * noise(len(t)),
    "by packet": lambda t: by_packet(t, 73),
    "by packet, counted on": lambda t: by_packet(t, 16) + np.arange(len(t)) % 16 * (t[1] - t[0]),
}


def write(path, stamps_s, uv, title="time"):
    rows = (f"{stamp:.9f},{value:g}" for stamp, value in zip(stamps_s, uv, strict=True))
    path.write_text("\n".join([f"{title},ecg [uV]", *rows]).replace("nan,", ","))
    return path


@pytest.mark.parametrize("rate_hz", [130.06, 360])
@pytest.mark.parametrize("stamping", STAMPINGS)
def test_uneven_stamps_give_the_rate_and_no_gap(tmp_path, stamping, rate_hz):
    uv = heartbeats_uv(40, rate_hz)
    stamps_s = STAMPINGS[stamping](np.arange(len(uv)) / rate_hz)
    recording, samples = read_whole(write(tmp_path / "a.csv", stamps_s, uv))
    assert recording.rate_hz == pytest.approx(rate_hz, rel=1e-3)
    np.testing.assert_array_equal(samples[:, 0], uv)


@pytest.mark.parametrize("stamping", STAMPINGS)
def test_lost_rows_stay_a_gap_and_later_samples_keep_their_time(tmp_path, stamping):
    uv = heartbeats_uv(60)
    kept = np.r_[0:4672, 5840 : len(uv)]
    stamps_s = STAMPINGS[stamping](kept / 250)
    recording, samples = read_whole(write(tmp_path / "a.csv", stamps_s, uv[kept]))
    missing = np.flatnonzero(np.isnan(samples))
    assert missing[0] == 4672
    assert len(missing) == missing[-1] - missing[0] + 1 == pytest.approx(1168, abs=5)
    assert recording.rate_hz == pytest.approx(250, rel=1e-3)
    assert recording.duration_s == pytest.approx(60, abs=0.05)
    assert "1 gap" in recording.warnings[0]


def test_single_lost_samples_are_found_across_a_long_file(tmp_path):
    uv = heartbeats_uv(300)
    lost = np.unique(np.random.default_rng(2).integers(1, len(uv) - 1, 900))
    kept = np.setdiff1d(np.arange(len(uv)), lost)
    _, samples = read_whole(write(tmp_path / "a.csv", kept * 4.0, uv[kept]))
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(samples)), lost)
    np.testing.assert_array_equal(samples[kept, 0], uv[kept])


@pytest.mark.parametrize(
    "stamping",
    [
        lambda t: np.floor(t),
        lambda t: np.where(np.arange(len(t)) % 16, np.nan, t),
        lambda t: np.where((t > 20) & (t < 22), 22.0, t),
    ],
    ids=["whole seconds", "first of each packet", "a host that stalls and catches up"],
)
def test_rows_that_share_a_stamp_are_no_gap(tmp_path, stamping):
    uv = heartbeats_uv(40)
    stamps_s = stamping(np.arange(len(uv)) / 250)
    recording, samples = read_whole(write(tmp_path / "a.csv", stamps_s, uv))
    assert recording.rate_hz == 250
    np.testing.assert_array_equal(samples[:, 0], uv)


def test_a_counter_that_wraps_shows_lost_rows(tmp_path):
    uv = heartbeats_uv()
    rows = [f"{i % 16}\t{value}" for i, value in enumerate(uv) if not 1006 <= i < 1009]
    (path := tmp_path / "a.txt").write_text("\n".join(["nSeq\tECG", *rows]))
    _, samples = read_whole(path, rate_hz=250)
    assert np.flatnonzero(samples[:, 0] != uv).tolist() == [1006, 1007, 1008]


@pytest.mark.parametrize(
    ("stamping", "cause"),
    [
        (lambda t: t % 30, "go back after sample 7500"),
        (lambda t: np.where(t < 35, t, 35 + (t - 35) / 2), "no steady rate"),
        (lambda t: np.where(t < 35, t, 35 + (t - 35) * 2), "no steady rate"),
    ],
)
def test_stamps_that_go_back_or_change_rate_need_the_flag(tmp_path, stamping, cause):
    uv = heartbeats_uv(60)
    path = write(tmp_path / "a.csv", stamping(np.arange(len(uv)) / 250), uv)
    with pytest.raises(InputError, match=f"{cause}.*--rate"):
        read_whole(path)
    recording, samples = read_whole(path, rate_hz=250)
    assert len(samples) == len(uv)
    assert "no gap is marked" in recording.warnings[0]


def test_a_stamp_years_ahead_is_refused(tmp_path):
    stamps_s = np.arange(3000) / 250 + 1e9 * (np.arange(3000) > 2900)
    with pytest.raises(InputError, match="limit is 366"):
        read_whole(write(tmp_path / "a.csv", stamps_s, heartbeats_uv()))
