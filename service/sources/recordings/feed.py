"""A file, opened as the flags say, ready to be run through a pipeline."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from service.pipeline import Output, Pipeline, PipelineSpec
from service.sources.recordings.opening import naming_errors, open_recording, read_beat_times
from service.sources.recordings.recording import BeatTimes, ReadOptions, Recording
from service.sources.recordings.sides import choose_sides, side_in_name
from streaming.errors import InputError
from streaming.events import Side, SignalKind
from streaming.samples import MAX_BLOCK_S


@dataclass(frozen=True, slots=True)
class Feed:
    source: Recording | BeatTimes
    sides: tuple[Side, ...]
    description: str
    warnings: list[str]

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def duration_s(self) -> float:
        return self.source.duration_s

    def spec(self, **settings: Any) -> PipelineSpec:
        """The pipeline that fits the file. `settings` are PipelineSpec's other fields."""
        if isinstance(self.source, BeatTimes):
            return PipelineSpec(None, **settings)
        n_channels = len(self.source.channel_names)
        return PipelineSpec(self.source.rate_hz, n_channels, self.sides, **settings)

    def run(self, pipeline: Pipeline, block_s: float = MAX_BLOCK_S) -> Iterator[list[Output]]:
        """Push block after block, yielding the outputs of each. The caller calls `finish`."""
        if isinstance(self.source, BeatTimes):
            for times_s, now_s in self.source.blocks(block_s):
                yield pipeline.push_beat_times(times_s, now_s)
        else:
            for samples in self.source.blocks(block_s):
                yield pipeline.push(samples)


def open_feed(
    path: Path,
    options: ReadOptions | None = None,
    *,
    sides: str | None = None,
    beats: str | None = None,
) -> Feed:
    """`sides` and `beats` are the values of `--sides` and `--beats`. Raises InputError."""
    options = options or ReadOptions()
    check_combination(options, sides, beats)
    if beats is not None:
        times = read_beat_times(path, beats, options.until_s)
        return Feed(times, (), f"{len(times.times_s)} beat times from {times.name}.{beats}", [])
    recording = open_recording(path, options)
    if options.signal is SignalKind.ECG:
        return Feed(recording, (), recording.description, recording.warnings)
    with naming_errors(path):
        chosen = choose_sides(recording.channel_names, sides)
    listed = ",".join(chosen)
    if sides is None and not all(map(side_in_name, recording.channel_names)):
        recording.warnings.append(
            f"the channels' names don't say which atrium each wire is on; taken as {listed}. "
            "--sides settles it."
        )
    return Feed(recording, chosen, f"{recording.description}; sides {listed}", recording.warnings)


def check_combination(options: ReadOptions, sides: str | None, beats: str | None) -> None:
    wires = options.signal is SignalKind.ELECTROGRAM
    if sides is not None and not wires:
        raise InputError("--sides is for atrial wires. Add --signal electrogram, or leave it out.")
    if beats is not None and wires:
        raise InputError("--beats reads no signal, so it can't go with --signal electrogram.")
