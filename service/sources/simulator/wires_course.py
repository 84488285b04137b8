"""The spells of rhythm that each scenario takes a patient with wires through."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from service.sources.simulator.scenario import Scenario
from service.sources.simulator.wires_heart import Fault, Rhythm, Spell

_LONGEST_SPELL_S = 60.0
_INTERLUDES = (
    Rhythm.SINUS_TACHYCARDIA,
    Rhythm.SECOND_DEGREE_BLOCK,
    Rhythm.COMPLETE_BLOCK,
    Rhythm.ATRIAL_PACING,
    Rhythm.VENTRICULAR_PACING,
    Rhythm.DUAL_PACING,
)
_ARRHYTHMIAS = (Rhythm.AF, Rhythm.AF, Rhythm.AF_REGULAR, Rhythm.AF_PACED, Rhythm.FLUTTER)
_FAULT_DURATIONS_S = {Fault.NOISE: 6.0, Fault.SATURATION: 3.0, Fault.WIRE_OFF: 30.0}


def course(scenario: Scenario, seed: int, turn_s: float) -> Iterator[Spell]:
    """Spells for ever."""
    if scenario is Scenario.MIXED:
        yield from _mixed(np.random.default_rng([seed, 2]), turn_s)
    elif scenario is Scenario.AF:
        yield from _sinus(turn_s, 0.05)
        while True:
            yield Spell(Rhythm.AF, 300.0)
            yield from _sinus(900.0, 0.05)
    else:
        yield from _sinus(turn_s, 0.003)
        for minute in count(1):
            rising = min(0.03 * minute, 0.3)
            yield from _sinus(60.0, rising if scenario is Scenario.ECTOPY else 0.003)


def _mixed(rng: np.random.Generator, turn_s: float) -> Iterator[Spell]:
    atrial, ventricular = rng.uniform(0.03, 0.12), rng.uniform(0, 0.04)
    sinus_s = turn_s
    while True:
        yield from _sinus(0.4 * sinus_s, atrial, ventricular)
        yield Spell(_INTERLUDES[rng.integers(len(_INTERLUDES))], 0.2 * sinus_s)
        fault = list(Fault)[rng.integers(len(Fault))]
        fault_s = min(_FAULT_DURATIONS_S[fault], 0.1 * sinus_s)
        yield from _sinus(0.1 * sinus_s, atrial, ventricular)
        yield Spell(Rhythm.SINUS, fault_s, fault=fault)
        yield from _sinus(0.3 * sinus_s - fault_s, 1.5 * atrial, ventricular)
        yield Spell(_ARRHYTHMIAS[rng.integers(len(_ARRHYTHMIAS))], rng.uniform(60, 150))
        sinus_s = rng.uniform(400, 1200)


def _sinus(duration_s: float, atrial: float, ventricular: float = 0.0) -> Iterator[Spell]:
    """In pieces, since a spell is planned whole and memory must not grow with its length."""
    pieces = math.ceil(duration_s / _LONGEST_SPELL_S)
    for _ in range(pieces):
        yield Spell(Rhythm.SINUS, duration_s / pieces, atrial, ventricular)
