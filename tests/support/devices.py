"""Emulated boards, and ways to read them."""

import asyncio
import queue
import subprocess
import sys
import threading
from contextlib import aclosing, contextmanager, suppress
from pathlib import Path

import numpy as np

from service.sources.devices.emulator.firmware import firmware_for
from service.sources.devices.emulator.playback import Playback
from service.sources.devices.emulator.player import Player
from service.sources.live import SourceLost, SourceRestored

_REPOSITORY = Path(__file__).parents[2]


@contextmanager
def emulator(*arguments):
    """Run `afwatch emulate`, and give the process and the port that it printed."""
    command = [sys.executable, "-m", "service", "emulate", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=_REPOSITORY) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.terminate()


class _StopPlayingError(Exception):
    pass


@contextmanager
def playing(samples, protocol, outlet, **player_options):
    """Play samples, at the board's own rate, from a thread. Gives the port's address."""
    firmware, addresses, stop = firmware_for(protocol), queue.Queue(), threading.Event()
    playback = Playback(iter([samples]), firmware.board.rate_hz, samples.shape[1])

    def stop_if_asked(_played_s):
        if stop.is_set():
            raise _StopPlayingError

    def play():
        with suppress(_StopPlayingError):
            Player(playback, firmware, outlet, **player_options).run(addresses.put, stop_if_asked)

    thread = threading.Thread(target=play)
    thread.start()
    try:
        yield addresses.get(timeout=30)
    finally:
        stop.set()
        thread.join()


def sweep(n_samples):
    """One channel that never repeats, and fits every board's range."""
    return (500 * np.sin(1e-5 * np.arange(n_samples) ** 2))[:, None].astype(np.float32)


def signal_of(items):
    blocks = [item for item in items if isinstance(item, np.ndarray)]
    return np.concatenate(blocks) if blocks else np.empty((0, 1), dtype=np.float32)


def notices_of(items):
    return [item for item in items if isinstance(item, SourceLost | SourceRestored)]


def n_good(items):
    return int(np.isfinite(signal_of(items)[:, 0]).sum())


async def read_until(stream, enough):
    """Items up to the first at which `enough(items)` holds."""
    items = []
    async with asyncio.timeout(60):
        async for item in stream:
            items.append(item)
            if enough(items):
                break
    return items


async def read_source(source, enough):
    async with aclosing(source.stream()) as stream:
        return await read_until(stream, enough)
