"""Labelled beats, described as the detector describes them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from service.evaluation.beats import blocks_of, match_beats
from service.evaluation.noise import Signal
from service.fitting.ecg.composed import composed
from service.fitting.ecg.perceptron import Rows
from service.fitting.ecg.variants import Example, one_lead, other_patient, troubled
from streaming.ecg.beat_features import NORMAL_FIT
from streaming.ecg.classes import BeatClassifier
from streaming.ecg.network import CLASS_INPUTS, shipped_networks
from streaming.ecg.qrs import QrsFinder
from streaming.ecg.vectors import RATE_HZ, Records

# Paced beats are found by their pulse. One whose pulse doesn't show is better called N than V.
_LABELS = {"N": 0, "P": 0, "S": 1, "V": 2}
_MOST_BEATS_HZ = 6
_SPEEDS = (0.85, 1.25)
_ORDINARY_SHARE = 0.35  # of N beats: leans the network towards the rare classes
_MOST_OF_A_CLASS = 350  # from one recording, so that no patient speaks for a whole class
_CONDUCTED_FIT = 0.9
_COMPOSITIONS = 36  # of each record: together about as many beats as its other variants


def class_variants(
    example: Example, noises: Sequence[Signal], random: Generator
) -> Iterator[Example]:
    yield example
    yield one_lead(example, int(random.integers(example.ecg.samples.shape[1])))
    yield other_patient(example, random, _SPEEDS)
    yield _leads_moved(other_patient(example, random, _SPEEDS), random)
    yield troubled(example, noises, random, (6.0, 24.0))
    for index in range(_COMPOSITIONS):
        if (drawn := composed(example, random)) is None:
            return
        if index % 3 == 2:
            drawn = troubled(drawn, noises, random, (8.0, 24.0))
        if index % 4 == 3:
            drawn = one_lead(drawn, int(random.integers(drawn.ecg.samples.shape[1])))
        yield drawn


def _leads_moved(example: Example, random: Generator) -> Example:
    samples = example.ecg.samples.copy()
    for part in np.array_split(samples, 4):
        part[:] = part @ np.linalg.qr(random.normal(size=(samples.shape[1],) * 2)).Q
    return replace(example, ecg=Signal(samples, example.ecg.rate_hz))


def describe_beats(
    ecg: Signal, qrs_network: Records
) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """Each detected beat's features, and its time."""
    log = np.zeros((int(_MOST_BEATS_HZ * ecg.duration_s), CLASS_INPUTS + 1))
    finder = QrsFinder(ecg.rate_hz, ecg.samples.shape[1], qrs_network)
    classifier = BeatClassifier(finder, shipped_networks().classes, log)
    for block in blocks_of(ecg):
        finder.push(block)
        classifier.push()
    log = log[: classifier.state["n_logged"][0]]
    return log[:, :CLASS_INPUTS].astype(np.float32), log[:, CLASS_INPUTS] / RATE_HZ - finder.delay_s


def class_rows(example: Example, qrs_network: Records, random: Generator) -> Rows:
    inputs, times_s = describe_beats(example.ecg, qrs_network)
    partners = match_beats(example.reference.beat_times_s, times_s)
    labels = np.array([_LABELS.get(name, -1) for name in example.reference.beat_classes])
    shares = np.minimum(1.0, _MOST_OF_A_CLASS / (np.bincount(labels + 1, minlength=4)[1:] + 1))
    shares[0] = _ORDINARY_SHARE
    kept = (partners >= 0) & (labels >= 0) & (random.random(len(labels)) < shares[labels])
    return Rows(inputs[partners[kept]], labels[kept])


def af_rows(ecg: Signal, qrs_network: Records) -> Iterator[Rows]:
    """From unlabelled AF, where a beat of the normal shape is N however early it comes."""
    n_leads = ecg.samples.shape[1]
    for leads in [ecg.samples, *(np.hsplit(ecg.samples, n_leads) if n_leads > 1 else ())]:
        inputs, _ = describe_beats(Signal(np.ascontiguousarray(leads), ecg.rate_hz), qrs_network)
        inputs = inputs[inputs[:, NORMAL_FIT] > _CONDUCTED_FIT]
        yield Rows(inputs, np.zeros(len(inputs), dtype=np.intp))
