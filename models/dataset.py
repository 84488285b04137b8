"""A cohort's windows as arrays."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from models.preoperative import PreoperativeFacts
from models.protocol import Flags, Floats, Indices, Labels
from streaming.events import Side, Window
from streaming.features.names import FEATURE_NAMES


@dataclass(frozen=True, slots=True)
class RecordWindows:
    """All of one recording's windows, eligible or not, as the pipeline gave them."""

    name: str
    patient: str
    sides: tuple[Side, ...]
    facts: PreoperativeFacts
    end_s: Floats
    features: Floats
    """A column for each of FEATURE_NAMES. NaN is unknown."""
    usable_fraction: Floats
    holds_af: Flags
    labels: Labels
    baselines: dict[str, Floats]
    digest: str = ""
    """Tells whether a model has seen this recording, without naming it."""

    def windows(self) -> Iterator[Window]:
        """The windows again, for the scorer and the alarm."""
        columns = (self.end_s, self.features, self.usable_fraction, self.holds_af)
        for end_s, row, usable, holds_af in zip(*(c.tolist() for c in columns), strict=True):
            values = (None if math.isnan(value) else value for value in row)
            features = dict(zip(FEATURE_NAMES, values, strict=True))
            yield Window(end_s, end_s, features, usable, float(holds_af), holds_af)

    def onsets(self) -> list[Indices]:
        """For each onset that counts, its positive windows."""
        positive, episode = self.labels.positive, self.labels.episode
        return [np.flatnonzero(positive & (episode == n)) for n in np.unique(episode[positive])]


def count_onsets(records: Sequence[RecordWindows]) -> dict[str, int]:
    """By patient, for every patient."""
    counts: dict[str, int] = {}
    for record in records:
        counts[record.patient] = counts.get(record.patient, 0) + len(record.onsets())
    return counts


def feature_rows(windows: Sequence[Window]) -> Floats:
    rows = [[window.features[name] for name in FEATURE_NAMES] for window in windows]
    return np.array(rows, dtype=np.float64).reshape(-1, len(FEATURE_NAMES))
