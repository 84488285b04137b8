import time
from types import SimpleNamespace

import numpy as np
import pytest
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams
from typer.testing import CliRunner

from service.cli import build_app
from service.cli.devices import BoardName
from service.pipeline import Pipeline, PipelineSpec
from service.sources.devices.boards import BOARDS
from service.sources.devices.emulator.outlets import PtyOutlet
from service.sources.devices.settings import SerialSettings
from service.sources.devices.source import DeviceSource
from service.sources.recordings import open_recording
from service.sources.simulator.ecg_record import write_ecg_record
from streaming.errors import InputError
from streaming.events import Beat
from tests.support.devices import emulator, notices_of, read_source, signal_of
from tests.support.recordings import heartbeats_uv, write_wfdb


async def read_cyton(port):
    settings = SerialSettings(port=port, protocol="cyton", channels=[1, 2], check_clock=False)
    return signal_of(await read_source(DeviceSource(settings), notices_of))


def read_with_brainflow(port, n_samples):
    parameters = BrainFlowInputParams()
    parameters.serial_port = port
    BoardShim.disable_board_logger()
    board = BoardShim(BoardIds.CYTON_BOARD, parameters)
    board.prepare_session()
    try:
        board.start_stream()
        give_up_s = time.monotonic() + 60
        while board.get_board_data_count() < n_samples and time.monotonic() < give_up_s:
            time.sleep(0.05)
        rows = BoardShim.get_ecg_channels(BoardIds.CYTON_BOARD)[:2]
        return board.get_board_data()[rows, :n_samples].T
    finally:
        board.release_session()


def beat_times_s(samples, rate_hz):
    outputs = Pipeline(PipelineSpec(rate_hz, 2)).push(samples)
    return np.array([output.time_s for output in outputs if isinstance(output, Beat)])


def test_every_board_can_be_emulated():
    assert list(BoardName) == list(BOARDS)


async def test_atrial_wires_can_be_emulated(tmp_path):
    record = write_wfdb(tmp_path / "r", heartbeats_uv(2), names=("RA1",))
    with emulator(record, "--signal", "electrogram", "--speed", 20) as (_, port):
        assert np.nanmax(await read_cyton(port)) == pytest.approx(heartbeats_uv(2).max(), abs=1)


async def test_brainflow_reads_the_same_microvolts_from_the_emulator(tmp_path):
    write_ecg_record(tmp_path / "r", minutes=0.2, seed=1)
    with emulator(tmp_path / "r", "--speed", 20) as (process, port):
        ours = await read_cyton(port)
        assert process.wait(30) == 0
    with emulator(tmp_path / "r", "--speed", 20, "--loop") as (_, port):
        theirs = read_with_brainflow(port, len(ours))
    assert len(ours) == 2997
    assert np.ptp(ours) > 1000
    np.testing.assert_allclose(ours, theirs, atol=0.001)


async def test_a_real_recording_played_as_a_cyton_gives_the_same_beats(data):
    recording = open_recording(data / "mitdb/201")
    direct_s = beat_times_s(next(recording.blocks(120)), recording.rate_hz)
    with emulator(data / "mitdb/201", "--protocol", "Cyton", "--speed", 0, "--until", 120) as (
        _,
        port,
    ):
        played_s = beat_times_s(await read_cyton(port), 250.0)
    assert len(played_s) > 150
    assert played_s[played_s < 118] == pytest.approx(direct_s[direct_s < 118], abs=0.02)


def test_a_terminated_emulator_ends_cleanly_and_removes_its_link(tmp_path):
    write_ecg_record(tmp_path / "r", minutes=0.1, seed=1)
    with emulator(tmp_path / "r", "--link", tmp_path / "bed") as (process, port):
        assert port == str(tmp_path / "bed")
        assert (tmp_path / "bed").is_char_device()
    assert process.returncode == 0
    assert not (tmp_path / "bed").is_symlink()


def test_a_link_never_replaces_a_file(tmp_path):
    (tmp_path / "notes").write_text("kept")
    outlet = PtyOutlet(tmp_path / "notes")
    with pytest.raises(InputError, match="File exists"):
        outlet.plug()
    outlet.unplug()
    assert (tmp_path / "notes").read_text() == "kept"


def test_ports_lists_each_port_with_its_usb_serial_number(monkeypatch):
    info = SimpleNamespace(
        resolved_device="/dev/ttyUSB0", serial_number="DM00", manufacturer="FTDI", product="\x1b[2J"
    )
    monkeypatch.setattr("serialx.list_serial_ports", lambda: [info])
    lines = CliRunner().invoke(build_app(), ["ports"]).stdout.splitlines()
    assert lines[1].split() == ["/dev/ttyUSB0", "DM00", "FTDI", r"\x1b[2J"]
