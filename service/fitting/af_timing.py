"""Fit the timing network: `python -m service.fitting.af_timing FOLDER... --out FILE`."""

import textwrap

import numpy as np

from service.fitting.gru import Floats, Gru
from streaming.rhythm.timing import Network


def as_network(gru: Gru, output: int) -> Network:
    """Lay the weights out for the streaming kernel."""
    gates = np.concatenate([gru.from_input, gru.from_state, gru.bias], axis=1)
    readout = np.append(gru.to_output[:, output], gru.output_bias[output])
    return Network(np.concatenate(list(gates), axis=1), readout)


def weights_module(network: Network, fitted_on: str) -> str:
    def block(array: Floats) -> str:
        numbers = " ".join(f"{value:.3f}" for value in array.ravel())
        return '"""\n' + textwrap.fill(numbers, 100, break_on_hyphens=False) + '\n"""'

    return (
        '"""Weights of the timing network. Written by `python -m service.fitting.af_timing`.\n\n'
        f'Fitted on {fitted_on}; docs/af-detection.md credits the data.\n"""\n\n'
        f"FORMAT_VERSION = 1\n\nGATES = {block(network.gates)}\n\n"
        f"READOUT = {block(network.readout)}\n"
    )
