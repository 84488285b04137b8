"""Recorded files of every format, read in pieces.

Importing this is quick: numpy and the readers load when a file is opened.
"""

from service.sources.recordings.opening import open_recording, read_beat_times, recording_name
from service.sources.recordings.recording import BeatTimes, ReadOptions, Recording
from service.sources.recordings.sides import choose_sides

__all__ = [
    "BeatTimes",
    "ReadOptions",
    "Recording",
    "choose_sides",
    "open_recording",
    "read_beat_times",
    "recording_name",
]
