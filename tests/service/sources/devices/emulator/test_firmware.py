import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.sources.devices.boards import BOARDS
from service.sources.devices.emulator.firmware import firmware_for


def test_a_cyton_answers_a_reset_and_counts_from_zero_at_each_start():
    cyton = firmware_for("cyton")
    assert cyton.receive(b"v").endswith(b"$$$")
    cyton.receive(b"x1060")
    assert cyton.receive(b"100X") == b"Success$$$"
    assert not cyton.streaming
    for _ in range(2):
        cyton.receive(b"sb")
        assert cyton.streaming
        assert cyton.encode(np.zeros((3, 2)))[1::33] == b"\x00\x01\x02"


def test_a_healthypi_obeys_a_command_that_comes_in_pieces():
    board = firmware_for("healthypi")
    board.receive(b"\xaa\x55")
    board.receive(b"\x11\x00\x00")
    assert not board.streaming


def test_a_bitalino_takes_its_rate_and_channels_from_commands():
    board = firmware_for("bitalino")
    board.receive(b"\xff\x83\x0d")
    assert (board.streaming, board.board.rate_hz, board.board.codec.size) == (True, 100, 4)


@pytest.mark.parametrize("protocol", BOARDS)
@settings(max_examples=30)
@given(commands=st.lists(st.binary(max_size=12), max_size=5))
def test_whatever_it_is_sent_a_board_still_makes_frames(protocol, commands):
    firmware = firmware_for(protocol)
    for command in commands:
        firmware.receive(command)
    data = firmware.encode(np.full((20, 2), 1e9, dtype=np.float32))
    assert len(firmware.board.codec.decoder().feed(data)) == 19
