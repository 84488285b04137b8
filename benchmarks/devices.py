"""CPU cost of reading each board, beside a frame-by-frame Cyton parser in plain Python.

Run: python benchmarks/devices.py
"""

import time
from collections.abc import Callable
from itertools import pairwise

from service.sources.devices.boards import BOARDS
from service.sources.devices.emulator.firmware import firmware_for
from service.sources.devices.emulator.playback import Playback
from service.sources.devices.receiver import Receiver
from service.sources.devices.settings import SerialSettings
from service.sources.simulator.ecg import RATE_HZ, EcgSimulator

DURATION_S = 120
BLOCK_S = 0.25


def blocks_of_bytes(protocol: str) -> list[bytes]:
    firmware = firmware_for(protocol)
    rate_hz = firmware.board.rate_hz
    playback = Playback(iter([EcgSimulator(0).read(round(DURATION_S * RATE_HZ))]), RATE_HZ, 2)
    ends = [round(i * BLOCK_S * rate_hz) for i in range(round(DURATION_S / BLOCK_S))]
    return [firmware.encode(playback.read(b - a, rate_hz)) for a, b in pairwise(ends)]


def receive(protocol: str, blocks: list[bytes]) -> None:
    settings = SerialSettings(port="none", protocol=protocol, rate_hz=BOARDS[protocol].rate_hz)
    receiver = Receiver(settings, 0.0)
    for i, data in enumerate(blocks):
        list(receiver.step(i * BLOCK_S, data, i * BLOCK_S))


def parse_frame_by_frame(_protocol: str, blocks: list[bytes]) -> None:
    """Checks sync bytes and reads the channels, but keeps no time and recovers from nothing."""
    for data in blocks:
        for at in range(0, len(data), 33):
            if data[at] == 0xA0 and data[at + 32] >> 4 == 0xC:
                [int.from_bytes(data[i : i + 3], signed=True) for i in range(at + 2, at + 26, 3)]


def cost_us_per_s(read: Callable[[str, list[bytes]], None], protocol: str) -> float:
    blocks, costs_s = blocks_of_bytes(protocol), []
    for _ in range(5):
        began_s = time.process_time()
        read(protocol, blocks)
        costs_s.append(time.process_time() - began_s)
    return 1e6 * min(costs_s) / DURATION_S


if __name__ == "__main__":
    print("CPU microseconds for each second of signal, in 250 ms blocks")
    for name in BOARDS:
        print(f"{name:24}{cost_us_per_s(receive, name):6.0f}")
    print(f"{'cyton, frame by frame':24}{cost_us_per_s(parse_frame_by_frame, 'cyton'):6.0f}")
