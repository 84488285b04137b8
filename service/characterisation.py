"""The organisation measures of a whole short recording that was taken in AF."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, field

import numpy as np

from models.maze import MAZE_MODELS
from service.episodes import Episode
from service.pipeline import Pipeline, PipelineSpec
from service.sources.recordings import Recording
from streaming.errors import InputError
from streaming.events import ATRIAL_ARRHYTHMIAS, Beat, EpisodeKind, Side
from streaming.organisation.beat_log import all_beats
from streaming.organisation.findings import Findings
from streaming.organisation.published import RECORD_S, PublishedIndices, published_indices
from streaming.organisation.window import measure_window, working_signal
from streaming.samples import MAX_BLOCK_S, Samples

SHORTEST_S = 20.0
LONGEST_S = 3600.0
MOST_VALUES = 1 << 26
"""The whole recording is held at once: this many samples take 270 MB."""
JUDGED_AFTER_S = 50.0
"""A shorter recording can end before AF is recognised, so nothing is said of its rhythm."""
LEAST_AF_SHARE = 0.5


@dataclass(frozen=True, slots=True)
class MazeScores:
    channel: str | None = None
    indices: PublishedIndices | None = None
    probabilities: dict[str, float] = field(default_factory=dict)
    reason: str | None = None
    """Why there are none."""


@dataclass(frozen=True, slots=True)
class Characterisation:
    duration_s: float
    findings: Findings
    maze: MazeScores | None
    warnings: list[str]


def characterise(
    recording: Recording, sides: Sequence[Side], *, maze_scores: bool = False
) -> Characterisation:
    samples = _read_whole(recording)
    rate_hz, duration_s = recording.rate_hz, len(samples) / recording.rate_hz
    beats, warnings = _beats_and_rhythm(samples, rate_hz, tuple(sides))
    signal = working_signal(samples, rate_hz, sides)
    findings = measure_window(signal, 0.0, 0.0, all_beats(beats), sides)
    maze = _maze_scores(recording, samples, beats, findings) if maze_scores else None
    if maze and maze.channel and not _is_v1(maze.channel):
        warnings.append(f"the Maze scores expect lead V1, and were given {maze.channel}.")
    return Characterisation(duration_s, findings, maze, warnings)


def _read_whole(recording: Recording) -> Samples:
    longest_s = min(LONGEST_S, MOST_VALUES / recording.rate_hz / len(recording.channel_names))
    blocks, count = [], 0
    for block in recording.blocks(MAX_BLOCK_S):
        blocks.append(np.array(block, dtype=np.float32))
        count += len(block)
        if count > longest_s * recording.rate_hz + 1:
            raise InputError(
                f"it lasts over {longest_s:.0f} s, too long to describe as one stretch of AF. "
                "Take its start with --until, or use `afwatch analyze` for a trend."
            )
    if count + 1 < SHORTEST_S * recording.rate_hz:
        raise InputError(
            f"it lasts {count / recording.rate_hz:.1f} s, and the measures need "
            f"{SHORTEST_S:.0f} s of AF. Give a longer recording."
        )
    return np.concatenate(blocks)


def _beats_and_rhythm(
    samples: Samples, rate_hz: float, sides: tuple[Side, ...]
) -> tuple[list[Beat], list[str]]:
    """The bedside pipeline's beats, and warnings if it doubts that this is clean AF."""
    pipeline = Pipeline(PipelineSpec(rate_hz, samples.shape[1], sides, organisation=False))
    outputs = pipeline.push(samples)
    episodes = [each for each in outputs if isinstance(each, Episode)] + pipeline.finish()
    duration_s = pipeline.now_s

    def share(kinds: Container[EpisodeKind]) -> float:
        spans = {(e.start_s, e.end_s) for e in episodes if e.kind in kinds and e.end_s is not None}
        return sum(end_s - start_s for start_s, end_s in spans) / duration_s

    warnings = []
    if (unusable := share({EpisodeKind.UNUSABLE})) > 0.1:
        warnings.append(f"{unusable:.0%} of the signal is unusable.")
    if duration_s >= JUDGED_AFTER_S and (af := share(ATRIAL_ARRHYTHMIAS)) < LEAST_AF_SHARE:
        warnings.append(
            f"AF or flutter was recognised in {af:.0%} of it. The measures mean something only "
            "for a recording taken wholly in AF."
        )
    return [each for each in outputs if isinstance(each, Beat)], warnings


def _is_v1(name: str) -> bool:
    return re.search(r"(?<![a-z])v1(?!\d)", name, re.IGNORECASE) is not None


def _maze_scores(
    recording: Recording, samples: Samples, beats: Sequence[Beat], findings: Findings
) -> MazeScores:
    """On the last 20 s, where the detector has long finished learning, of V1 if there is one."""
    if findings.channel is None:
        return MazeScores(reason=findings.reasons["dominant_hz"])
    names, rate_hz = recording.channel_names, recording.rate_hz
    channel = next((at for at, name in enumerate(names) if _is_v1(name)), findings.channel)
    start, stop = _maze_span(beats, rate_hz, len(samples))
    beat_times_s = np.array([beat.time_s for beat in beats]) - start / rate_hz
    indices = published_indices(samples[start:stop, channel].astype(float), rate_hz, beat_times_s)
    if indices is None:
        return MazeScores(reason=f"{names[channel]} is missing or flat in the last 20 s")
    probabilities = {
        model.name: model.probability(
            indices.dominant_hz, indices.sample_entropy, indices.f_wave_power
        )
        for model in MAZE_MODELS
    }
    return MazeScores(names[channel], indices, probabilities)


def _maze_span(beats: Sequence[Beat], rate_hz: float, length: int) -> tuple[int, int]:
    """Keep within the beats found: one QRS left uncancelled would swamp the f-waves' power."""
    stop_s = beats[-1].time_s + 0.25
    start_s = max(beats[0].time_s - 0.15, stop_s - RECORD_S, 0.0)
    return round(start_s * rate_hz), min(length, round(stop_s * rate_hz))
