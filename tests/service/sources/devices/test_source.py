"""Whole sources, on real pseudo-terminals and sockets."""

import asyncio
import errno
import os
from contextlib import aclosing
from types import SimpleNamespace

import numpy as np
import pytest
import serialx

from service.sources.devices import receiver, source
from service.sources.devices.boards import BOARDS
from service.sources.devices.emulator import player
from service.sources.devices.emulator.faults import Fault
from service.sources.devices.emulator.outlets import PtyOutlet, TcpOutlet
from service.sources.devices.link import LinkError, open_link
from service.sources.devices.settings import SerialSettings, TcpSettings
from service.sources.devices.source import DeviceSource
from service.sources.live import SourceLost, SourceRestored
from tests.support.devices import (
    n_good,
    notices_of,
    playing,
    read_source,
    read_until,
    signal_of,
    sweep,
)


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(source, "_RETRY_S", 0.1)
    monkeypatch.setattr(player, "OUTAGE_S", 0.7)


def settings_at(address, protocol, **keys):
    keys = {"protocol": protocol, "rate_hz": BOARDS[protocol].rate_hz, "check_clock": False} | keys
    if address.startswith("/"):
        return SerialSettings(port=address, **keys)
    host, port = address.split(":")
    return TcpSettings(host=host, port=port, **keys)


def is_lost(items):
    return isinstance(items[-1], SourceLost)


def outlet_of(kind, link=None):
    return PtyOutlet(link) if kind == "serial" else TcpOutlet(0)


@pytest.mark.parametrize("kind", ["serial", "tcp"])
async def test_every_board_delivers_a_whole_recording_at_full_speed(kind):
    sent = sweep(30_000)

    async def check(protocol):
        with playing(sent, protocol, outlet_of(kind), speed=0) as address:
            items = await read_source(DeviceSource(settings_at(address, protocol)), is_lost)
        # The last few wait for successors to vouch for them, and a first line may be cut short.
        expected = {"ad8232": sent[1:-2], "bitalino": sent[:-1]}.get(protocol, sent[:-3])
        step_uv = BOARDS[protocol].uv_per_count
        np.testing.assert_allclose(signal_of(items), expected, atol=0.51 * step_uv)

    await asyncio.gather(*map(check, BOARDS))


@pytest.mark.parametrize("kind", ["serial", "tcp"])
async def test_an_unplugged_device_is_lost_then_restored_after_a_marked_gap(kind, tmp_path):
    outlet = outlet_of(kind, tmp_path / "bed")
    faults = {"faults": (Fault.UNPLUG,), "fault_every_s": 2, "speed": 4}
    with playing(sweep(5000), "cyton", outlet, **faults) as address:
        items = await read_source(
            DeviceSource(settings_at(address, "cyton")),
            lambda items: len(notices_of(items)) >= 2 and n_good(items[-1:]),
        )
    lost, restored = notices_of(items)
    assert address in lost.reason
    assert restored == SourceRestored()
    assert np.isnan(signal_of(items)).sum() >= 0.7 * 250


async def test_a_port_that_is_missing_at_start_is_waited_for(tmp_path):
    port = tmp_path / "bed"
    async with aclosing(DeviceSource(settings_at(str(port), "cyton")).stream()) as stream:
        [lost] = await read_until(stream, is_lost)
        with playing(sweep(5000), "cyton", PtyOutlet(port)):
            items = await read_until(stream, n_good)
    assert "is not connected" in lost.reason
    assert items[0] == SourceRestored()


async def test_a_device_is_found_again_under_a_new_name_by_its_usb_serial_number(monkeypatch):
    plugged = [SimpleNamespace(device="/dev/null", serial_number="OTHER")]

    async def list_ports():
        return plugged

    monkeypatch.setattr(serialx, "async_list_serial_ports", list_ports)
    settings = SerialSettings(usb_serial="dm00a1", protocol="cyton", check_clock=False)
    with playing(sweep(5000), "cyton", PtyOutlet()) as second_name:
        async with aclosing(DeviceSource(settings).stream()) as stream:
            with playing(sweep(5000), "cyton", PtyOutlet()) as first_name:
                plugged.append(SimpleNamespace(device=first_name, serial_number="DM00A1"))
                await read_until(stream, n_good)
                plugged.pop()
            await read_until(stream, is_lost)
            plugged.append(SimpleNamespace(device=second_name, serial_number="DM00A1"))
            items = await read_until(stream, n_good)
    assert notices_of(items) == [SourceRestored()]


async def test_a_usb_serial_number_that_two_devices_share_is_not_guessed_at(monkeypatch):
    async def list_ports():
        return [SimpleNamespace(device=d, resolved_device=d, serial_number="1") for d in "ab"]

    monkeypatch.setattr(serialx, "async_list_serial_ports", list_ports)
    with pytest.raises(LinkError, match="Several ports"):
        await open_link(SerialSettings(usb_serial="1", port="a", protocol="cyton"))


async def test_a_silent_board_is_started_again_and_stopped_when_the_source_closes(monkeypatch):
    monkeypatch.setattr(receiver, "BOOT_S", 0.3)
    monkeypatch.setattr(source, "_RESTART_S", 0.3)
    heard, hung_up = bytearray(), asyncio.Event()

    async def stay_silent(reader, writer):
        while data := await reader.read(100):
            heard.extend(data)
        writer.close()
        hung_up.set()

    start, stop = BOARDS["healthypi"].start[0].data, BOARDS["healthypi"].stop
    async with await asyncio.start_server(stay_silent, "127.0.0.1", 0) as server:
        address = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with aclosing(DeviceSource(settings_at(address, "healthypi")).stream()) as stream:
            [lost] = await read_until(stream, is_lost)
            async with asyncio.timeout(30):
                while heard.count(start) < 2:  # noqa: ASYNC110
                    await asyncio.sleep(0.05)
        await hung_up.wait()
    assert "No data" in lost.reason
    assert heard.endswith(stop)


async def test_a_port_in_use_is_named_and_closing_a_source_frees_it():
    master, slave = os.openpty()
    settings = settings_at(os.ttyname(slave), "olimex")
    holder = await open_link(settings)
    async with aclosing(DeviceSource(settings).stream()) as stream:
        [lost] = await read_until(stream, is_lost)
        await holder.close()
        await asyncio.sleep(0.3)
    await (await open_link(settings)).close()
    os.close(master)
    os.close(slave)
    assert "is in use" in lost.reason


async def test_permission_denied_says_how_to_mend_it(monkeypatch):
    async def refuse(*_):  # file modes don't stop root, as whom tests may run
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(serialx, "create_serial_connection", refuse)
    with pytest.raises(LinkError, match=r"Permission denied on /dev/bed.*sudo"):
        await open_link(settings_at("/dev/bed", "cyton"))


async def test_a_file_or_folder_is_not_a_serial_port(tmp_path):
    (tmp_path / "file").write_text("kept")
    for path in (tmp_path, tmp_path / "file"):
        with pytest.raises(LinkError, match="not a serial port"):
            await open_link(settings_at(str(path), "cyton"))
    assert (tmp_path / "file").read_text() == "kept"
