"""The two bands of the slope, and their energies. Every window is centred, so none shifts a time."""

import numpy as np

from streaming.electrogram.slope import SLOPE_LAG
from streaming.electrogram.traces import GRID_HZ, Floats, Table
from streaming.kernel import kernel


def _low_pass(cutoff_hz: float, length: int) -> Table:
    taps = np.sinc(2 * cutoff_hz / GRID_HZ * (np.arange(length) - length // 2)) * np.hamming(length)
    return np.asarray(taps / taps.sum())


def _rest_of(taps: Table) -> Table:
    return np.eye(len(taps))[len(taps) // 2] - taps


_WITHOUT_T_WAVES = _rest_of(np.bartlett(57) / np.bartlett(57).sum())
# About 8-20 Hz, and 25 Hz up to where the slope itself rolls off. Of six pairs tried, this one best
# told the QRS complexes of mitdb from biphasic waves of 40 ms.
_BAND_TAPS = np.array(
    [
        np.convolve(_WITHOUT_T_WAVES, _low_pass(12, 31)),
        np.convolve(_WITHOUT_T_WAVES, _rest_of(_low_pass(25, 31))),
    ],
    dtype=np.float32,
)
ENERGY_TAPS = np.convolve(np.full(13, 1 / 13), np.full(15, 1 / 15)).astype(np.float32)
"""The paper's two running means, in one."""

_BAND_REACH = _BAND_TAPS.shape[1] // 2
BANDS_LAG = SLOPE_LAG + _BAND_REACH
ENERGY_REACH = len(ENERGY_TAPS) // 2


@kernel
def split_bands(slope: Floats, bands: Floats, residue: Floats, start: int, stop: int) -> None:
    for band in range(2):
        for wire in range(len(slope)):
            out = bands[band, wire, start:stop]
            for tap in range(_BAND_TAPS.shape[1]):
                weight = _BAND_TAPS[band, tap]
                source = slope[wire, start - _BAND_REACH + tap :]
                for at in range(len(out)):
                    out[at] += weight * source[at]
            copy = residue[band, wire, start:stop]
            for at in range(len(out)):
                copy[at] = out[at]


@kernel
def measure_energy(bands: Floats, energy: Floats, start: int, stop: int) -> None:
    for band in range(2):
        for wire in range(bands.shape[1]):
            out = energy[band, wire, start:stop]
            for at in range(len(out)):
                out[at] = 0
            for tap in range(len(ENERGY_TAPS)):
                weight = ENERGY_TAPS[tap]
                source = bands[band, wire, start - ENERGY_REACH + tap :]
                for at in range(len(out)):
                    out[at] += weight * source[at] * source[at]


@kernel
def peak_near(energy: Floats, band: int, wire: int, at: int, reach: int) -> float:
    peak = 0.0
    for near in range(at - reach, at + reach + 1):
        peak = max(peak, energy[band, wire, near])
    return peak
