"""The two bands of the slope, and their energies. Each window is centred, and shifts no time."""

import numpy as np

from streaming.electrogram.slope import SLOPE_LAG
from streaming.electrogram.traces import ENERGY, GRID_HZ, RESIDUE, SLOPE, Floats, Table
from streaming.kernel import lean_kernel, routine


def _low_pass(cutoff_hz: float, length: int) -> Table:
    taps = np.sinc(2 * cutoff_hz / GRID_HZ * (np.arange(length) - length // 2)) * np.hamming(length)
    return np.asarray(taps / taps.sum())


def _rest_of(taps: Table) -> Table:
    return np.asarray(np.eye(len(taps))[len(taps) // 2] - taps)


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


@lean_kernel
def split_bands(traces: Floats, start: int, stop: int) -> None:
    for band in range(2):
        for wire in range(traces.shape[1]):
            out = traces[band, wire, start:stop]
            smooth(traces[SLOPE, wire, start - _BAND_REACH :], _BAND_TAPS[band], out)
            residue = traces[RESIDUE + band, wire, start:stop]
            for at in range(len(out)):
                residue[at] = out[at]


@lean_kernel
def measure_energy(traces: Floats, work: Floats, start: int, stop: int) -> None:
    squares = work[0, : stop - start + 2 * ENERGY_REACH]
    for band in range(2):
        for wire in range(traces.shape[1]):
            source = traces[RESIDUE + band, wire, start - ENERGY_REACH :]
            for at in range(len(squares)):
                squares[at] = source[at] * source[at]
            smooth(squares, ENERGY_TAPS, traces[ENERGY + band, wire, start:stop])


@routine
def smooth(source: Floats, taps: Floats, out: Floats) -> None:
    """Apply symmetric taps, odd in number. `source` starts half of their length before `out`."""
    reach = len(taps) // 2
    middle, weight = source[reach:], taps[reach]
    for at in range(len(out)):
        out[at] = weight * middle[at]
    # Four taps a pass spare loads and stores, and are still summed in order.
    for tap in range(0, reach - 3, 4):
        early, late = source[tap:], source[2 * reach - tap - 3 :]
        a, b, c, d = taps[tap], taps[tap + 1], taps[tap + 2], taps[tap + 3]
        for at in range(len(out)):
            total = out[at] + a * (early[at] + late[at + 3]) + b * (early[at + 1] + late[at + 2])
            out[at] = total + c * (early[at + 2] + late[at + 1]) + d * (early[at + 3] + late[at])
    for tap in range(reach - reach % 4, reach):
        before, after, weight = source[tap:], source[2 * reach - tap :], taps[tap]
        for at in range(len(out)):
            out[at] += weight * (before[at] + after[at])
