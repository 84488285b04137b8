"""A device's faults of content and timing, on a virtual clock."""

import numpy as np
import pytest

from service.sources.devices.boards import BOARDS
from service.sources.devices.receiver import Receiver
from service.sources.devices.settings import SerialSettings
from service.sources.live import SourceLost, SourceRestored
from tests.support.devices import n_good, notices_of, signal_of

STEP_S = 0.25


def settings_for(protocol, **keys):
    keys = {"rate_hz": 250} | keys if protocol == "ad8232" else keys
    return SerialSettings(port="/dev/bed", protocol=protocol, **keys)


def packets(protocol, duration_s, pace=1.0, every_s=0.02, start_s=0.0, jitter_s=0.015):
    """Times of arrival, and bytes. Each reading is its own index, so that a shift shows."""
    board, random = BOARDS[protocol], np.random.default_rng(0)
    sent = 0
    for time_s in np.arange(every_s, duration_s, every_s):
        due = int(time_s * board.rate_hz * pace)
        counts = np.tile(100.0 + np.arange(sent, due)[:, None] % 900, board.codec.n_channels)
        yield start_s + time_s + random.uniform(0, jitter_s), board.codec.encode(counts, sent)
        sent = due


def receive(settings, arrivals, until_s, fault=lambda now_s: None):
    """The items, and the times of the notices among them."""
    receiver, waiting = Receiver(settings, 0.0), list(arrivals)[::-1]
    items, notice_times_s, arrived_s = [], [], 0.0
    for now_s in np.arange(STEP_S, until_s + STEP_S / 2, STEP_S):
        data = b""
        while waiting and waiting[-1][0] <= now_s:
            arrived_s, more = waiting.pop()
            data += more
        new = list(receiver.step(now_s, data, arrived_s, fault(now_s)))
        items += new
        notice_times_s += [now_s] * len(notices_of(new))
    return items, notice_times_s


def gaps_of(items):
    missing = np.isnan(signal_of(items)[:, 0]).astype(int)
    return np.flatnonzero(np.diff(missing, prepend=0, append=0)).reshape(-1, 2)


@pytest.mark.parametrize("protocol", BOARDS)
@pytest.mark.parametrize(("pace", "every_s"), [(1.005, 0.1), (0.995, 0.1), (1.0, 0.5)])
def test_drift_and_half_second_bursts_change_nothing(protocol, pace, every_s):
    sent = packets(protocol, 80, pace, every_s, jitter_s=0.06)
    items, _ = receive(settings_for(protocol), sent, 80)
    assert notices_of(items) == []
    assert len(gaps_of(items)) == 0
    assert n_good(items) / BOARDS[protocol].rate_hz == pytest.approx(80 * pace, abs=0.6)


@pytest.mark.parametrize("stall_s", [0.3, 1.0, 2.5])
def test_a_stall_that_is_caught_up_is_no_gap(stall_s):
    sent = [(max(t, 5 + stall_s) if t > 5 else t, data) for t, data in packets("ads1292r", 12)]
    items, _ = receive(settings_for("ads1292r"), sent, 12)
    assert (notices_of(items), len(gaps_of(items))) == ([], 0)


@pytest.mark.parametrize("protocol", BOARDS)
@pytest.mark.parametrize("lost_s", [0.16, 1.024, 2.3])
def test_lost_frames_become_one_gap_that_keeps_time(protocol, lost_s):
    sent = [(t, data) for t, data in packets(protocol, 12) if not 5.1 < t < 5.1 + lost_s]
    items, _ = receive(settings_for(protocol), sent, 12)
    rate_hz = BOARDS[protocol].rate_hz
    [(start_s, end_s)] = gaps_of(items) / rate_hz
    assert notices_of(items) == []
    assert 4.9 < start_s <= 5.12
    assert 5.05 + lost_s < end_s < 5.45 + lost_s
    assert len(signal_of(items)) / rate_hz == pytest.approx(12, abs=0.08)


def test_a_damaged_reading_in_an_intact_frame_is_missing_signal():
    sent = list(packets("cyton", 2))
    time_s, data = sent[50]
    sent[50] = time_s, data[:2] + b"\x5e" + data[3:]
    items, _ = receive(settings_for("cyton"), sent, 2)
    assert gaps_of(items).tolist() == [[250, 251]]


def test_repeated_losses_are_gaps_and_not_a_wrong_rate():
    sent = [(t, data) for t, data in packets("healthypi", 70) if t % 5 < 4.7]
    items, _ = receive(settings_for("healthypi"), sent, 69)
    assert (notices_of(items), len(gaps_of(items))) == ([], 13)


@pytest.mark.parametrize("check_clock", [True, False])
def test_silence_is_reported_once_within_five_seconds_and_the_count_keeps_time(check_clock):
    reboot = [(24.0, b"OpenBCI V3 8-16 channel\n$$$"), *packets("cyton", 5, start_s=25)]
    settings = settings_for("cyton", check_clock=check_clock)
    items, times_s = receive(settings, [*packets("cyton", 5), *reboot], 30)
    lost, restored = notices_of(items)
    assert "No data from /dev/bed" in lost.reason
    assert restored == SourceRestored()
    assert times_s[0] < 5 + 4
    assert gaps_of(items) / 250 == pytest.approx(np.array([[5, 25]]), abs=0.05)


def test_a_backlog_after_a_reported_loss_is_not_counted_twice():
    sent = [(max(t, 11) if t > 5 else t, data) for t, data in packets("olimex", 20)]
    items, _ = receive(settings_for("olimex"), sent, 20)
    assert [type(notice) for notice in notices_of(items)] == [SourceLost, SourceRestored]
    assert len(signal_of(items)) / 250 == pytest.approx(20, abs=0.08)


def test_a_backlog_at_the_start_is_no_wrong_rate():
    sent = [(max(t - 6, 0.1), data) for t, data in packets("olimex", 26)]
    items, _ = receive(settings_for("olimex"), sent, 20)
    assert (notices_of(items), len(gaps_of(items))) == ([], 0)


def test_a_device_that_never_speaks_is_reported_within_five_seconds_with_no_signal():
    items, times_s = receive(settings_for("olimex"), [], 30)
    assert [type(item) for item in items] == [SourceLost]
    assert times_s[0] < 5


def test_a_loss_is_reported_again_only_when_its_reason_changes():
    items, _ = receive(settings_for("cyton"), [], 20, lambda t: "gone" if t < 9 else "denied")
    assert items == [SourceLost("gone"), SourceLost("denied")]


@pytest.mark.parametrize(
    ("declared_hz", "within_s"), [(256, 40), (275, 7), (500, 5), (125, 5), (1000, 5)]
)
def test_a_wrong_rate_is_named_and_its_signal_withheld(declared_hz, within_s):
    items, times_s = receive(settings_for("olimex", rate_hz=declared_hz), packets("olimex", 60), 60)
    [lost] = notices_of(items)
    assert f"about 250 samples a second, not {declared_hz}" in lost.reason
    assert times_s[0] <= within_s
    assert n_good(items[[item is lost for item in items].index(True) :]) == 0


def test_a_mended_rate_is_believed_again():
    sent = [*packets("ads1292r", 10, pace=2), *packets("ads1292r", 20, start_s=15)]
    items, _ = receive(settings_for("ads1292r"), sent, 35)
    assert notices_of(items)[-1] == SourceRestored()


def test_a_fast_emulator_is_not_analysed_unless_the_clock_is_unchecked():
    sent = list(packets("cyton", 8, pace=20))
    checked, _ = receive(settings_for("cyton"), sent, 8)
    assert n_good(checked) == 0
    assert "check_clock = false" in checked[0].reason
    unchecked, _ = receive(settings_for("cyton", check_clock=False), sent, 8)
    assert n_good(unchecked) == len(signal_of(unchecked)) > 20 * 250 * 7.9


@pytest.mark.parametrize("actual", BOARDS)
@pytest.mark.parametrize("declared", BOARDS)
def test_a_wrong_protocol_is_named(declared, actual):
    items, _ = receive(settings_for(declared), packets(actual, 5, every_s=0.25), 5)
    if declared == actual:
        assert notices_of(items) == []
    else:
        [lost] = items
        assert f'Set protocol = "{actual}"' in lost.reason


@pytest.mark.parametrize("protocol", BOARDS)
@pytest.mark.parametrize("baud_ratio", [0.5, 2, 6])
def test_a_wrong_baud_rate_is_named(protocol, baud_ratio):
    sent = [(t, misread(data, baud_ratio)) for t, data in packets(protocol, 5, every_s=0.25)]
    items, _ = receive(settings_for(protocol), sent, 5)
    [lost] = items
    assert "baud rate" in lost.reason


def misread(data, baud_ratio):
    """What a UART makes of 8N1 bytes when it runs at this multiple of their baud rate."""
    bits = "".join("0" + f"{byte:08b}"[::-1] + "1" for byte in data) + "1" * 40
    heard, edge = bytearray(), bits.find("0")
    while edge >= 0:
        levels = [bits[int(edge + (1.5 + i) / baud_ratio)] for i in range(8)]
        heard.append(int("".join(levels)[::-1], 2))
        edge = bits.find("10", int(edge + 9.5 / baud_ratio))
        edge += edge >= 0
    return bytes(heard)


def test_a_sketch_paced_by_its_serial_line_is_refused_though_its_mean_rate_is_as_declared():
    sent = [(0.125 * i, b"512\r\n" * 24) for i in range(1, 200)]
    items, _ = receive(settings_for("ad8232", rate_hz=192), sent, 24)
    [lost] = notices_of(items)
    assert "timer-driven" in lost.reason
