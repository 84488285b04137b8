"""Recordings and simulated patients, played against the clock."""

import asyncio
from collections.abc import AsyncGenerator, Callable, Iterator

from service.sources.live import BeatBlock, SourceItem
from service.sources.playback_settings import PlaybackSettings, SimulatorSettings
from service.sources.recordings import BeatTimes, Recording
from service.sources.simulator.ecg import EcgSimulator
from service.sources.simulator.scenario import Simulator
from service.sources.simulator.wires import WireSimulator
from streaming.events import SignalKind
from streaming.samples import MAX_BLOCK_S, Samples


class Playback:
    """The same signal each time, so that an interrupted run can be played again and caught up."""

    keeps_wall_time = False

    def __init__(
        self,
        blocks: Callable[[float], Iterator[Samples | BeatBlock]],
        rate_hz: float | None,
        channel_names: tuple[str, ...],
        settings: PlaybackSettings,
    ) -> None:
        self.rate_hz = rate_hz
        self.channel_names = channel_names
        self.rush_s = 0.0
        """The signal up to here comes as fast as possible."""
        self._blocks = blocks
        self._speed = settings.speed
        self._block_s = settings.block_ms / 1000

    async def stream(self) -> AsyncGenerator[SourceItem, None]:
        loop = asyncio.get_running_loop()
        started_s = loop.time()
        n_samples = 0
        for block in self._blocks(self._block_s):
            if isinstance(block, BeatBlock):
                played_s = block.now_s
            else:
                assert self.rate_hz is not None
                n_samples += len(block)
                played_s = n_samples / self.rate_hz
            due_s = started_s + (played_s - self.rush_s) / self._speed if self._speed else 0
            # Even when late it lets the other beds run.
            await asyncio.sleep(max(0, due_s - loop.time()))
            yield block


def play_recording(recording: Recording | BeatTimes, settings: PlaybackSettings) -> Playback:
    if isinstance(recording, Recording):
        return Playback(recording.blocks, recording.rate_hz, recording.channel_names, settings)

    def blocks(block_s: float) -> Iterator[BeatBlock]:
        return (BeatBlock(times_s, now_s) for times_s, now_s in recording.blocks(block_s))

    return Playback(blocks, None, (), settings)


def new_simulator(signal: SignalKind, settings: SimulatorSettings) -> Simulator:
    kind = EcgSimulator if signal is SignalKind.ECG else WireSimulator
    return kind(settings.seed, settings.scenario, settings.turn_s)


def play_simulator(simulator: Simulator, settings: SimulatorSettings) -> Playback:
    def blocks(block_s: float) -> Iterator[Samples]:
        for _ in range(int(settings.history_s / MAX_BLOCK_S)):
            yield simulator.read(round(MAX_BLOCK_S * simulator.rate_hz))
        while True:
            yield simulator.read(max(1, round(block_s * simulator.rate_hz)))

    playback = Playback(blocks, simulator.rate_hz, simulator.channel_names, settings)
    playback.rush_s = settings.history_s
    return playback
