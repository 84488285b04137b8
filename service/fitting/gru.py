"""Fitting a one-layer gated recurrent unit (Cho et al. 2014) by backpropagation through time.

The network is so small that numpy fits it in minutes, which spares a deep learning framework.
Arrays are shaped (steps, lanes, ...): each lane is one series, and they advance together.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float32]


class Gru(NamedTuple):
    """The gates lie along the first axis: update, reset, candidate."""

    from_input: Floats
    from_state: Floats
    bias: Floats
    to_output: Floats
    output_bias: Floats


def random_gru(n_inputs: int, n_units: int, n_outputs: int, rng: np.random.Generator) -> Gru:
    def normal(*shape: int) -> Floats:
        return rng.normal(0, 0.7 / shape[-2] ** 0.5, shape).astype(np.float32)

    bias = np.zeros((3, 1, n_units), np.float32)
    # Start the units with memories of 2 to 40 steps.
    bias[0, 0] = -np.log(np.geomspace(1, 40, n_units))
    return Gru(
        normal(3, n_inputs, n_units),
        normal(3, n_units, n_units),
        bias,
        normal(n_units, n_outputs),
        np.zeros(n_outputs, np.float32),
    )


def _sigmoid(values: Floats) -> Floats:
    result: Floats = 0.5 + 0.5 * np.tanh(0.5 * values)
    return result


def _forward(gru: Gru, inputs: Floats, state: Floats) -> tuple[Floats, list[tuple[Floats, ...]]]:
    states = np.empty((len(inputs) + 1, *state.shape), np.float32)
    states[0] = state
    gates: list[tuple[Floats, ...]] = []
    for step, step_inputs in enumerate(inputs):
        driven = step_inputs @ gru.from_input + gru.bias
        recalled = state @ gru.from_state
        update, reset = _sigmoid(driven[:2] + recalled[:2])
        candidate = np.tanh(driven[2] + reset * recalled[2])
        state = states[step + 1] = state + update * (candidate - state)
        gates.append((update, reset, candidate, recalled[2]))
    return states, gates


def run(gru: Gru, inputs: Floats, state: Floats) -> tuple[Floats, Floats]:
    """The log odds at each step, and the last state."""
    states, _ = _forward(gru, inputs, state)
    return states[1:] @ gru.to_output + gru.output_bias, states[-1]


def gradient(
    gru: Gru, inputs: Floats, state: Floats, targets: Floats, weights: Floats
) -> tuple[float, Gru, Floats]:
    """The weighted mean cross-entropy, its gradient, and the last state."""
    states, gates = _forward(gru, inputs, state)
    chances = _sigmoid(states[1:] @ gru.to_output + gru.output_bias)
    loss = -np.mean(weights * np.log(np.abs(1 - targets - chances) + 1e-7))
    d_outputs = weights * (chances - targets) / targets.size
    d_states = d_outputs @ gru.to_output.T

    slope = Gru(*(np.zeros_like(array) for array in gru))
    slope.to_output[:] = np.tensordot(states[1:], d_outputs, axes=((0, 1), (0, 1)))
    slope.output_bias[:] = d_outputs.sum(axis=(0, 1))
    to_state = np.ascontiguousarray(gru.from_state.transpose(0, 2, 1))
    ones = np.ones((1, len(state)), np.float32)
    d_state = np.zeros_like(state)
    d_gates = np.empty((3, *state.shape), np.float32)
    for step in reversed(range(len(inputs))):
        update, reset, candidate, recalled = gates[step]
        d_state += d_states[step]
        d_new = d_state * update
        d_gates[0] = d_new * (candidate - states[step]) * (1 - update)
        d_gates[2] = d_new * (1 - candidate * candidate)
        d_recalled = d_gates[2] * reset
        d_gates[1] = d_recalled * recalled * (1 - reset)
        slope.from_input[:] += inputs[step].T @ d_gates
        slope.bias[:] += ones @ d_gates
        d_gates[2] = d_recalled
        slope.from_state[:] += states[step].T @ d_gates
        d_state += (d_gates @ to_state).sum(axis=0) - d_new
    return float(loss), slope, states[-1]


class Adam:
    """Kingma and Ba's optimiser, with decoupled weight decay and a cap on the gradient's norm."""

    def __init__(self, gru: Gru, decay: float, largest_norm: float = 0.5) -> None:
        self._gru = gru
        self._decay = decay
        self._largest_norm = largest_norm
        self._means = [np.zeros_like(array) for array in gru]
        self._squares = [np.zeros_like(array) for array in gru]
        self._steps = 0

    def step(self, slope: Gru, rate: float) -> None:
        self._steps += 1
        norm = float(np.sqrt(sum(np.sum(array**2) for array in slope)))
        scale = self._largest_norm / max(norm, self._largest_norm)
        for array, d_array, mean, square in zip(
            self._gru, slope, self._means, self._squares, strict=True
        ):
            mean += 0.1 * (scale * d_array - mean)
            square += 0.01 * ((scale * d_array) ** 2 - square)
            spread = np.sqrt(square / (1 - 0.99**self._steps)) + 1e-8
            array -= rate * mean / (1 - 0.9**self._steps) / spread
        for matrix in (self._gru.from_input, self._gru.from_state, self._gru.to_output):
            matrix *= 1 - rate * self._decay
