"""Labelled QRS candidates, as the detector itself meets them."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from service.evaluation.beats import MATCH_WINDOW_S, blocks_of, within
from service.evaluation.noise import Signal
from service.fitting.ecg.perceptron import Rows, log_odds
from service.fitting.ecg.variants import (
    Example,
    one_lead,
    other_patient,
    replaced_by_noise,
    tachycardia,
    troubled,
)
from streaming.ecg.candidates import JOINT_FIT, JOINT_HEIGHT
from streaming.ecg.network import QRS_INPUTS
from streaming.ecg.qrs import QrsFinder
from streaming.ecg.vectors import RATE_HZ, Records

_MOST_CANDIDATES_HZ = 12
_EASY_MARGIN = 4.0  # log odds
_EASY_SHARE = 0.12
_LEVELS_DB = (-8.0, 14.0)
_SPEEDS = (0.75, 1.5)
_CREDULITY = (1.0, 4.0)  # log odds


def qrs_variants(
    example: Example, noises: Sequence[Signal], random: Generator
) -> Iterator[Example]:
    yield example
    for lead in range(example.ecg.samples.shape[1]):
        yield one_lead(example, lead)
    for _ in range(2):
        yield tachycardia(example, random)
        yield tachycardia(one_lead(example, 0), random)
    yield other_patient(example, random, _SPEEDS)
    yield one_lead(other_patient(example, random, _SPEEDS), 0)
    yield troubled(example, noises, random, _LEVELS_DB)
    yield troubled(other_patient(example, random, _SPEEDS), noises, random, _LEVELS_DB)
    yield troubled(one_lead(other_patient(example, random, _SPEEDS), 0), noises, random, (-2, 20))


def noise_alone_rows(
    example: Example, noise: Signal, network: Records, random: Generator
) -> Iterator[Rows]:
    """From spells with no heartbeat, followed by a detector that is made too ready to see one.

    Once it takes noise for beats, its templates learn the noise. A good network seldom gets there,
    so a fit on its own candidates would forget how to get out.
    """
    other = one_lead(other_patient(example, random, _SPEEDS), example.ecg.samples.shape[1] - 1)
    for variant in (example, one_lead(example, 0), other):
        replaced, _ = replaced_by_noise(variant, [noise], random)
        yield qrs_rows(replaced, network, random, random.uniform(*_CREDULITY))


def qrs_rows(example: Example, network: Records, random: Generator, credulity: float = 0.0) -> Rows:
    """The hard candidates, and a share of the easy. Of several near a beat, one stands for it."""
    ecg, reference = example.ecg, example.reference
    log = np.zeros((int(_MOST_CANDIDATES_HZ * ecg.duration_s), QRS_INPUTS + 1))
    leaning = network.copy()
    leaning["last_bias"] += credulity
    finder = QrsFinder(ecg.rate_hz, ecg.samples.shape[1], leaning, log)
    for block in blocks_of(ecg):
        finder.push(block)
    log = log[: finder.state["n_logged"][0]]
    times_s = log[:, QRS_INPUTS] / RATE_HZ - finder.delay_s

    beats_s = reference.beat_times_s
    nearest = np.searchsorted(0.5 * (beats_s[1:] + beats_s[:-1]), times_s)
    distances_s = np.abs(times_s - beats_s[nearest])
    merit = 0.5 * log[:, JOINT_HEIGHT] + log[:, JOINT_FIT] - (distances_s / 0.08) ** 2
    order = np.lexsort((-merit, nearest))
    is_beat = np.zeros(len(log), dtype=np.bool_)
    is_beat[order[np.diff(nearest[order], prepend=-1) > 0]] = True
    is_beat &= distances_s < 0.8 * MATCH_WINDOW_S

    kept = is_beat | (distances_s > 0.6 * MATCH_WINDOW_S)
    kept &= within(times_s, [reference.annotated]) & ~within(times_s, reference.ventricular_flutter)
    margins = log_odds(network, log[:, :QRS_INPUTS])[:, 0] * np.where(is_beat, 1, -1)
    kept &= random.random(len(log)) < np.where(margins < _EASY_MARGIN, 1.0, _EASY_SHARE)
    return Rows(log[kept, :QRS_INPUTS].astype(np.float32), is_beat[kept].astype(np.intp))
