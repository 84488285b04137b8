"""Beat times from a record's annotation file."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from service.sources.recordings.limits import check_duration
from service.sources.recordings.wfdb_files.annotations import read_beat_samples
from service.sources.recordings.wfdb_files.header import read_header
from streaming.errors import InputError


def read_beats(header_path: Path, annotator: str) -> tuple[NDArray[np.float64], float, float]:
    """Increasing beat times and the length of the record, in seconds, and the sample rate."""
    path = header_path.parent / f"{header_path.stem}.{annotator}"
    if not path.is_file():
        raise InputError(
            f"there is no annotation file {path.name}. --beats takes the suffix of one that "
            "lies beside the record's header, such as atr or qrs."
        )
    samples, rate_hz = read_beat_samples(path)
    duration_s = 0.0
    if header_path.is_file():
        header = read_header(header_path)
        rate_hz = rate_hz or header.frame_rate_hz
        duration_s = (header.n_frames or 0) / header.frame_rate_hz
    if not rate_hz:
        raise InputError(f"{path.name} states no sample rate. Put {header_path.name} beside it.")
    times_s = np.unique(samples[samples >= 0]) / rate_hz
    if len(times_s):
        duration_s = max(duration_s, float(times_s[-1]) + 1 / rate_hz)
    check_duration(duration_s)
    return times_s, duration_s, rate_hz
