"""How fitted networks do on a patient and a noise that they have not met."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from service.evaluation.beats import (
    BeatScore,
    Detections,
    blocks_of,
    run_detector,
    score_beats,
    within,
)
from service.evaluation.noise import LEVELS_DB, Signal, add_noise
from service.evaluation.reference import Span
from service.fitting.ecg.variants import Example, one_lead, replaced_by_noise
from streaming.ecg.detector import EcgDetector
from streaming.ecg.network import Networks

_FIGURES = ("qrs_se", "qrs_ppv", "s_se", "s_ppv", "v_se", "v_ppv", "unusable_fraction")
_EDGE_S = 0.2  # a beat this near the edge of a spell may be a real one, cut short
_TIMELY_S = 3.0  # unusable signal that is dated later than this into a spell is called late


class HeldOutScores:
    def __init__(self) -> None:
        self._random = np.random.default_rng(0)
        self._scores: defaultdict[str, BeatScore] = defaultdict(BeatScore)
        self._n_spells = self._n_invented = self._n_late = 0

    def add(self, database: str, example: Example, networks: Networks, noise: Signal) -> None:
        """Score a record as it is, with the noise added, and with the noise in its place."""
        ecg, reference = example.ecg, example.reference
        self._scores[database] += score_beats(reference, _detect(ecg, networks))
        for level_db in LEVELS_DB:
            found = _detect(add_noise(ecg, reference, noise, level_db), networks)
            self._scores[f"{database} with noise"] += score_beats(reference, found)
        for leads in (example, one_lead(example, 0)):
            replaced, spells = replaced_by_noise(leads, [noise], self._random)
            self._add_spells(spells, _detect(replaced.ecg, networks))

    def _add_spells(self, spells: list[Span], found: Detections) -> None:
        inner = [Span(start_s + _EDGE_S, end_s - _EDGE_S) for start_s, end_s in spells]
        due_s = np.array([spell.start_s + _TIMELY_S for spell in spells])
        self._n_spells += len(spells)
        self._n_invented += int(within(found.times_s, inner).sum())
        self._n_late += int((~within(due_s, found.unusable)).sum())

    def lines(self) -> Iterator[str]:
        for trial, score in self._scores.items():
            figures = score.figures()
            shares = " ".join(f"{name} {100 * (figures[name] or 0):.2f}%" for name in _FIGURES)
            yield f"{trial}: missed {figures['missed']}, false {figures['false']}, {shares}"
        yield (
            f"noise alone: {self._n_spells} spells, {self._n_invented} false beats,"
            f" {self._n_late} called unusable late"
        )


def _detect(ecg: Signal, networks: Networks) -> Detections:
    return run_detector(EcgDetector(ecg.rate_hz, ecg.samples.shape[1], networks), blocks_of(ecg))
