"""From raw samples at any rate to each lead's filtered signals at the working rate."""

import math
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from streaming.ecg.vectors import RATE_HZ, RING, TINY, WRAP, Record, Records
from streaming.filters import Sections, butterworth
from streaming.kernel import inner_routine, routine
from streaming.samples import Samples

# Bits of a lead's `status`.
STILL, MISSING, FAR_OUT, SPIKE = 1, 2, 4, 8

_LOWPASS_HZ = 34.0
_BASELINE_HZ = 0.7
_QRS_BAND_FROM_HZ = 7.0  # electrode motion and T waves lie mostly below this
_BODY_BAND_HZ = (3.0, 10.0)  # where a wide ventricular beat has its energy
_SMOOTHING = 0.36  # of each of an envelope's two poles: merges Q, R and S into one hump

ENVELOPE_LAG = 4
"""Samples by which `slope` lags `wave`."""

_LARGEST_UV = 1e9  # larger values would overflow when squared, and count as missing
_FAR_OUT_UV = 4000.0  # a still lead this far from zero is called railed, not flat

# A pacing pulse lasts at most 2 ms, and an amplifier smears it a little. It stands out from the
# samples on both sides by far more than the signal is moving there, which no QRS does.
_SPIKE_WIDTH_S = 0.004
_SPIKE_OVER_FLANKS = 2.5
_SPIKE_OVER_USUAL_STEP = 8.0
_RAW_RING = 256
_RAW_WRAP = _RAW_RING - 1

# Where each filter starts among the second-order sections.
_LOWPASS, _MAINS, _BASELINE, _BAND, _BODY, _N_SECTIONS = 0, 2, 4, 5, 6, 7
_SLOPE_ENVELOPE, _BODY_ENVELOPE = _N_SECTIONS, _N_SECTIONS + 1  # their memories follow

_Memory: TypeAlias = tuple[float, float]

FILTERS = np.dtype(
    [
        ("step", "f8"),  # input samples in one working sample
        ("spike_lag", "i8"),
        ("sections", "f8", (_N_SECTIONS, 6)),
    ],
    align=True,
)

SIGNALS = np.dtype(
    [
        ("smooth", "f8", (RING,)),  # up to 34 Hz
        ("wave", "f4", (RING,)),  # 0.7 to 34 Hz, for shapes
        ("band", "f4", (RING,)),  # 7 to 34 Hz, for matching a QRS in noise
        ("slope", "f4", (RING,)),  # the envelope of the slope of `band`
        ("body", "f4", (RING,)),  # the envelope of 3 to 10 Hz
        ("bend", "f4", (RING,)),  # the sharpest turn of the raw signal, for pacing pulses
        ("status", "u1", (RING,)),
        ("raw", "f8", (_RAW_RING,)),
        ("lowpassed", "f8", (3,)),  # the last input samples
        ("offset", "f8"),
        ("usual_step", "f8"),
        ("previous", "f8"),
        ("sharpest", "f8"),
        ("flags", "i8"),
        ("present", "?"),
        ("memory", "f8", (_BODY_ENVELOPE + 1, 2)),
    ],
    align=True,
)


@lru_cache
def design_filters(rate_hz: float) -> Records:
    filters = np.zeros(1, FILTERS)
    filters["step"] = rate_hz / RATE_HZ
    filters["spike_lag"] = min(math.ceil(_SPIKE_WIDTH_S * rate_hz), _RAW_WRAP // 4)
    filters["sections"] = np.vstack(
        [
            butterworth("lowpass", 4, min(_LOWPASS_HZ, 0.4 * rate_hz), rate_hz),
            _notch(50.0),
            _notch(60.0),
            butterworth("highpass", 1, _BASELINE_HZ, RATE_HZ),
            butterworth("highpass", 2, _QRS_BAND_FROM_HZ, RATE_HZ),
            butterworth("bandpass", 1, _BODY_BAND_HZ, RATE_HZ),
        ]
    )
    return filters


def wave_delay_s(filters: Record, rate_hz: float) -> float:
    """How far `wave` lags the input."""
    sections = filters["sections"]
    smoothing = _low_frequency_delay(sections[:_MAINS]) + 2 * int(filters["spike_lag"])
    return smoothing / rate_hz + _low_frequency_delay(sections[_MAINS:_BASELINE]) / RATE_HZ


def _low_frequency_delay(sections: Sections) -> float:
    taps = np.arange(3)
    return sum(float(s[:3] @ taps / s[:3].sum() - s[3:] @ taps / s[3:].sum()) for s in sections)


def _notch(centre_hz: float) -> Sections:
    radius = 0.6  # wide, so that it hardly rings
    turn = -2 * math.cos(2 * math.pi * centre_hz / RATE_HZ)
    zeros, poles = np.array([1, turn, 1]), np.array([1, radius * turn, radius**2])
    return np.concatenate([zeros * poles.sum() / zeros.sum(), poles])


@inner_routine
def inputs_needed(step: float, count: int) -> int:
    """How many input samples it takes to make `count` working samples."""
    return int((count - 1) * step) + 3


@routine
def condition(
    filters: Record, lead: Record, samples: Samples, channel: int, seen: int, made: int
) -> int:
    """Filter one channel of a block. Returns the new count of working samples.

    Each of the two passes keeps its running values in local variables, and is small enough for
    them to stay in registers. Read from the record at each sample, they take twice as long.
    """
    stop_at = _resample(filters, lead, samples, channel, seen, made)
    _split_bands(filters, lead, made, stop_at)
    return stop_at


@inner_routine
def _resample(
    filters: Record, lead: Record, samples: Samples, channel: int, seen: int, made: int
) -> int:
    """Extend `smooth`, `bend` and `status`."""
    step, lag, taps = filters.step, filters.spike_lag, filters.sections
    first, second = _recall(lead, _LOWPASS), _recall(lead, _LOWPASS + 1)
    older, old, new = lead.lowpassed[0], lead.lowpassed[1], lead.lowpassed[2]
    previous, sharpest, usual_step = lead.previous, lead.sharpest, lead.usual_step
    flags = lead.flags
    # In input samples: where `old` lies, and where the next working sample does.
    old_place, place = seen - 2.0, made * step
    for i in range(len(samples)):
        flags |= _admit(lead, np.float64(samples[np.uint64(i), np.uint64(channel)]), seen)
        value, bend, spike = _without_spike(lead.raw, lag, seen, usual_step)
        flags = (flags | spike) & ~(STILL * (value != previous))
        previous, sharpest = value, max(sharpest, bend)
        value, first = _section(taps, _LOWPASS, first, value)
        value, second = _section(taps, _LOWPASS + 1, second, value)
        seen += 1
        while place < old_place + 1.0:
            row = made & WRAP
            lead.smooth[row] = _between(older, old, new, value, place - old_place)
            lead.bend[row] = sharpest
            lead.status[row] = flags | FAR_OUT * (abs(previous - lead.offset) > _FAR_OUT_UV)
            usual_step += 0.01 * (sharpest + TINY - usual_step)
            sharpest, flags = 0.0, STILL
            made += 1
            place = made * step
        older, old, new = old, new, value
        old_place += 1.0
    _store(lead, _LOWPASS, first)
    _store(lead, _LOWPASS + 1, second)
    lead.lowpassed[0], lead.lowpassed[1], lead.lowpassed[2] = older, old, new
    lead.previous, lead.sharpest, lead.usual_step = previous, sharpest, usual_step
    lead.flags = flags
    return made


@inner_routine
def _between(a: float, b: float, c: float, d: float, share: float) -> float:
    """The Catmull-Rom curve, `share` of the way from `b` to `c`."""
    twist = 3.0 * (b - c) + d - a
    return b + 0.5 * share * (c - a + share * (a + c - 2.0 * b - twist + share * twist))


@inner_routine
def _admit(lead: Record, value: float, seen: int) -> int:
    """Hold the signal through a gap and rejoin it without a step, so that no filter rings."""
    if not abs(value) < _LARGEST_UV:
        lead.raw[seen & _RAW_WRAP] = lead.raw[(seen - 1) & _RAW_WRAP]
        lead.present = False
        return MISSING
    if not lead.present:
        lead.offset = lead.raw[(seen - 1) & _RAW_WRAP] - value
        lead.present = True
    lead.raw[seen & _RAW_WRAP] = value + lead.offset
    return 0


@inner_routine
def _without_spike(
    raw: NDArray[np.float64], lag: int, seen: int, usual_step: float
) -> tuple[float, float, int]:
    """The sample of `2 * lag` ago, or its neighbours' mean if it is a pulse; its bend; its flag."""
    before = raw[(seen - 3 * lag) & _RAW_WRAP]
    value = raw[(seen - 2 * lag) & _RAW_WRAP]
    after = raw[(seen - lag) & _RAW_WRAP]
    between = 0.5 * (before + after)
    bend = abs(value - between)
    if bend > _SPIKE_OVER_USUAL_STEP * usual_step:
        flanks = abs(before - raw[(seen - 4 * lag) & _RAW_WRAP])
        flanks += abs(after - raw[seen & _RAW_WRAP])
        if bend - 0.5 * abs(after - before) > _SPIKE_OVER_FLANKS * flanks:
            return between, bend, SPIKE
    return value, bend, 0


@inner_routine
def _split_bands(filters: Record, lead: Record, start_at: int, stop_at: int) -> None:
    """Extend `wave`, `band` and the two envelopes."""
    taps = filters.sections
    notch_50, notch_60 = _recall(lead, _MAINS), _recall(lead, _MAINS + 1)
    of_wave, of_band = lead.memory[_BASELINE, 0], _recall(lead, _BAND)
    of_body = _recall(lead, _BODY)
    slopes, bodies = _recall(lead, _SLOPE_ENVELOPE), _recall(lead, _BODY_ENVELOPE)
    previous_band = lead.band[(start_at - 1) & WRAP]
    for at in range(start_at, stop_at):
        row = at & WRAP
        value, notch_50 = _section(taps, _MAINS, notch_50, lead.smooth[row])
        value, notch_60 = _section(taps, _MAINS + 1, notch_60, value)
        # The offsets keep the filters' states out of the slow subnormal range on a flat lead.
        wave = taps[_BASELINE, 0] * (value + TINY) + of_wave  # of the first order
        of_wave = taps[_BASELINE, 1] * (value + TINY) - taps[_BASELINE, 4] * wave
        band, of_band = _section(taps, _BAND, of_band, value + TINY)
        body, of_body = _section(taps, _BODY, of_body, wave + TINY)
        slopes, bodies = _envelope(slopes, band - previous_band), _envelope(bodies, body)
        lead.wave[row], lead.band[row] = wave, band
        lead.slope[row], lead.body[row] = slopes[1], bodies[1]
        previous_band = np.float32(band)
    _store(lead, _MAINS, notch_50)
    _store(lead, _MAINS + 1, notch_60)
    lead.memory[_BASELINE, 0] = of_wave
    _store(lead, _BAND, of_band)
    _store(lead, _BODY, of_body)
    _store(lead, _SLOPE_ENVELOPE, slopes)
    _store(lead, _BODY_ENVELOPE, bodies)


@inner_routine
def _section(taps: Sections, index: int, memory: _Memory, value: float) -> tuple[float, _Memory]:
    """`filters.filter_sample` for one section, in a form that compiles to straight code."""
    out = taps[index, 0] * value + memory[0]
    return out, (
        taps[index, 1] * value + memory[1] - taps[index, 4] * out,
        taps[index, 2] * value - taps[index, 5] * out,
    )


@inner_routine
def _envelope(memory: _Memory, value: float) -> _Memory:
    once = (1.0 - _SMOOTHING) * memory[0] + (abs(value) * _SMOOTHING**2 + TINY)
    return once, (1.0 - _SMOOTHING) * memory[1] + once


@inner_routine
def _recall(lead: Record, index: int) -> _Memory:
    return lead.memory[index, 0], lead.memory[index, 1]


@inner_routine
def _store(lead: Record, index: int, memory: _Memory) -> None:
    lead.memory[index, 0], lead.memory[index, 1] = memory


@inner_routine
def count_status(lead: Record, flag: int, start_at: int, stop_at: int) -> int:
    count = 0
    for at in range(start_at, stop_at):
        count += (lead.status[at & WRAP] & flag) != 0
    return count


@routine
def is_moving(lead: Record, peak_at: int) -> bool:
    """False if the lead is dead around a peak of `slope`, or only jumps between two levels."""
    return count_status(lead, STILL, peak_at - 12, peak_at + 2) <= 10
