"""Fitting a network with scikit-learn, and writing it out as a Python module."""

import textwrap
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streaming.ecg.network import FIRST, SECOND, network_type
from streaming.ecg.vectors import Records


@dataclass(frozen=True, slots=True)
class Rows:
    inputs: NDArray[np.float32]
    labels: NDArray[np.intp]


def fit_network(parts: list[Rows], epochs: int, penalty: float, blur: float = 0.0) -> Records:
    """Adam, with a step that falls to nothing. The inputs' scaling is folded into the weights.

    `blur` is noise added to the inputs, in standard deviations. It keeps the network from knowing a
    patient by the fine detail of a few features.
    """
    from sklearn.neural_network import MLPClassifier

    inputs = np.concatenate([part.inputs for part in parts])
    labels = np.concatenate([part.labels for part in parts])
    mean, spread = inputs.mean(axis=0, dtype=np.float64), inputs.std(axis=0, dtype=np.float64)
    scale = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 1e-6)
    inputs -= mean
    inputs *= scale
    random = np.random.default_rng(0)
    model = MLPClassifier(
        (FIRST, SECOND), alpha=penalty, batch_size=1024, max_iter=1, warm_start=True
    )
    with warnings.catch_warnings(action="ignore"):  # each epoch warns that it has not converged
        for epoch in range(epochs):
            model.set_params(
                learning_rate_init=0.006 * (1 - epoch / epochs) ** 2, random_state=epoch
            )
            model.fit(inputs + blur * random.standard_normal(inputs.shape, np.float32), labels)
    network = np.zeros(1, network_type(inputs.shape[1]))
    (first, second, last), (first_bias, second_bias, last_bias) = model.coefs_, model.intercepts_
    network["first"] = first.T * scale
    network["first_bias"] = first_bias - (mean * scale) @ first
    network["second"], network["second_bias"] = second.T, second_bias
    network["last"][0, : len(last_bias)] = last.T
    network["last_bias"][0, : len(last_bias)] = last_bias
    return network


def log_odds(network: Records, inputs: NDArray[np.floating]) -> NDArray[np.float32]:
    """What `streaming.ecg.network.evaluate` gives, for many rows."""
    layers = network[0]
    first = np.maximum(0, inputs.astype(np.float32) @ layers["first"].T + layers["first_bias"])
    second = np.maximum(0, first @ layers["second"].T + layers["second_bias"])
    return np.asarray(second @ layers["last"].T + layers["last_bias"])


def module_text(network: Records, purpose: str) -> str:
    rounded = np.round(network.view(np.float32).astype(np.float64), 4) + 0.0
    numbers = textwrap.fill(
        " ".join(f"{value:g}" for value in rounded), 100, break_on_hyphens=False
    )
    return f'''"""The network that {purpose}. Written by `python -m service.fitting.ecg`.

Fitted to the MIT-BIH Arrhythmia (Moody, Mark), Supraventricular Arrhythmia (Greenwald) and Noise
Stress Test (Moody, Muldrow, Mark) databases and CPSC 2021 (Wang et al.), all from PhysioNet,
and for the classes to the AF Termination Challenge (Moody) and MIMIC PERform AF (Charlton et al.).
"""

FORMAT_VERSION = 1

WEIGHTS = """
{numbers}
"""
'''
