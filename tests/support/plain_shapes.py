"""Wires drawn from Gaussians."""

import numpy as np

from service.evaluation.wires_patients import TestPatient
from service.sources.simulator.wires_patient import USUAL_SIDES

RATE_HZ = 500.0
DELAYS_S = (0.0, 0.02, 0.06)


def bell(times_s, sd_s):
    return np.exp(-0.5 * (times_s / sd_s) ** 2)


def biphasic(times_s):
    return -1000 * times_s / 0.005 * bell(times_s, 0.005)


def blunt(times_s):
    return 1200 * bell(times_s, 0.016)


def drawn(a_s, v_s, v_wave=blunt, wires=3, a_gains=None, noise_uv=10):
    times_s = np.arange(0, max(a_s), 1 / RATE_HZ)
    samples = np.random.default_rng(0).normal(0, noise_uv, (len(times_s), wires))
    gains = np.ones(len(a_s)) if a_gains is None else a_gains
    for wire in range(wires):
        for at_s, gain in zip(a_s, gains, strict=True):
            samples[:, wire] += gain * biphasic(times_s - at_s - DELAYS_S[wire])
    samples += sum(v_wave(times_s - at_s) for at_s in v_s)[:, None]
    return TestPatient(samples.astype(np.float32), RATE_HZ, USUAL_SIDES[:wires], [])
