"""The wire formats, against frames worked out by hand from the vendors' documents."""

import numpy as np
import pytest

from service.sources.devices.bitalino import BitalinoCodec
from service.sources.devices.boards import BOARDS
from service.sources.devices.settings import DeviceSettings


def rows(text):
    return np.frombuffer(bytes.fromhex(text), dtype=np.uint8)[None]


@pytest.mark.parametrize(
    ("protocol", "channels", "frame", "microvolts"),
    [
        ("cyton", [2, 1], "A0 2A 00AEC3 FFD44F" + "00" * 24 + "C0", [-250.00, 999.99]),
        ("ads1292r", [1], "0AFA 0900 02 D8FF E803 0000 4800 00 000B", [-984.70]),
        ("healthypi", [1], "0AFA 1600 02 85EBFFFF" + "00" * 13 + "740E62480F 000B", [-500.01]),
        ("olimex", [1, 6], "A55A02 07 0264" + "0200" * 5 + "01", [113.16, 0]),
        ("bitalino", [1], "F0 0A 5F", [550.78]),
    ],
)
def test_a_documented_frame_gives_its_microvolts(protocol, channels, frame, microvolts):
    board = DeviceSettings(protocol=protocol, channels=channels).board()
    assert board.codec.are_intact(rows(frame))[0]
    decoded = board.microvolts(board.codec.counts(rows(frame)))
    assert decoded[0] == pytest.approx(microvolts, abs=0.01)


def test_ad8232_lines_give_microvolts_and_lead_off_is_missing_signal():
    board = BOARDS["ad8232"]
    counts = board.codec.decoder().feed(b"12\r\n" + b"612\r\n" * 5 + b"!\r\n512\r\n")
    np.testing.assert_allclose(board.microvolts(counts)[:, 0], [293] * 5 + [np.nan, 0], atol=0.1)


@pytest.mark.parametrize(("n_channels", "size"), [(1, 3), (2, 4), (3, 6), (4, 7), (5, 8), (6, 8)])
def test_bitalino_frames_have_their_documented_sizes(n_channels, size):
    assert BitalinoCodec(n_channels).size == size


def test_bitalino_channels_lie_where_the_vendor_reads_them():
    frame = BitalinoCodec(4).encode(np.array([[700.0, 33, 1023, 514]]), first_counter=9)
    assert frame[-1] >> 4 == 9
    assert (frame[-2] & 0x0F) << 6 | frame[-3] >> 2 == 700
    assert (frame[-3] & 0x03) << 8 | frame[-4] == 33
    assert frame[-5] << 2 | frame[-6] >> 6 == 1023
    assert (frame[-6] & 0x3F) << 4 | frame[-7] >> 4 == 514


@pytest.mark.parametrize("bit", range(24))
def test_any_flipped_bit_fails_the_bitalino_crc(bit):
    assert not BitalinoCodec(1).are_intact(rows(f"{0xF00A5F ^ 1 << bit:06x}"))[0]


def test_a_bitalino_is_started_on_the_chosen_channels_and_they_keep_their_order():
    board = DeviceSettings(protocol="bitalino", channels=[2, 1], rate_hz=100).board()
    assert [command.data for command in board.start] == [b"\xff", b"\x83", b"\x0d"]
    assert board.microvolts(np.array([[512.0, 612.0]]))[0] == pytest.approx([293, 0], abs=0.1)


def test_bipolar_channels_are_set_up_between_a_cytons_reset_and_its_start():
    board = DeviceSettings(protocol="cyton", channels=[1, 3], bipolar=True).board()
    assert b"".join(command.data for command in board.start) == b"svcx1060100Xx3060100Xb"


def test_a_described_frame_is_decoded():
    frame = {"size": 8, "sync": "0xAA 0x55", "footer": "0D", "counter_offset": 2}
    frame |= {"sample_offsets": [3], "sample_type": "Float32", "byte_order": "Little"}
    board = DeviceSettings(protocol="frames", frame=frame, rate_hz=500, uv_per_count=1000).board()
    values = np.array([0.5, -1.25, np.inf, 3e38, 2], dtype="<f4")
    data = b"".join(b"\xaa\x55%c%s\r" % (i, value.tobytes()) for i, value in enumerate(values))
    decoded = board.microvolts(board.codec.decoder().feed(data))
    np.testing.assert_array_equal(decoded[:, 0], [500, -1250, np.nan, np.nan])


@pytest.mark.parametrize(
    "line", [b"7,-1.5\n", b"7; -1.5;\r\n", b"7\t-15e-1\r", b" 7  -1.50 \n", b"t:7,ecg:-1.5\r\n"]
)
def test_described_lines_are_read_however_a_sketch_prints_them(line):
    settings = DeviceSettings(
        protocol="lines", line={"columns": 2}, channels=[2], rate_hz=250, uv_per_count=1000
    )
    board = settings.board()
    assert board.microvolts(board.codec.decoder().feed(line * 9)).tolist() == [[-1500]] * 8
