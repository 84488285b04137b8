"""From raw samples at any rate to each lead's filtered signals at the working rate."""

import math
from functools import lru_cache

import numpy as np

from streaming.ecg.vectors import RATE_HZ, RING, TINY, WRAP, Record, Records, cubic_weights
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
        ("wave", "f4", (RING,)),  # 0.7 to 34 Hz, for shapes
        ("band", "f4", (RING,)),  # 7 to 34 Hz, for matching a QRS in noise
        ("slope", "f4", (RING,)),  # the envelope of the slope of `band`
        ("body", "f4", (RING,)),  # the envelope of 3 to 10 Hz
        ("bend", "f4", (RING,)),  # the sharpest turn of the raw signal, for pacing pulses
        ("status", "u1", (RING,)),
        ("raw", "f8", (_RAW_RING,)),
        ("smooth", "f8", (4,)),
        ("offset", "f8"),
        ("usual_step", "f8"),
        ("previous", "f8"),
        ("sharpest", "f8"),
        ("flags", "i8"),
        ("present", "?"),
        ("memory", "f8", (_N_SECTIONS, 2)),
        ("envelopes", "f8", (4,)),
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
    """Filter one channel of a block. Returns the new count of working samples."""
    needed = inputs_needed(filters.step, made + 1)
    for i in range(len(samples)):
        _admit(lead, np.float64(samples[i, channel]), seen)
        value = _without_spike(lead, filters.spike_lag, seen)
        lead.flags &= ~(STILL * (value != lead.previous))
        lead.previous = value
        value = _section(filters, lead, _LOWPASS, value)
        lead.smooth[seen & 3] = _section(filters, lead, _LOWPASS + 1, value)
        seen += 1
        while seen >= needed:
            w0, w1, w2, w3 = cubic_weights(made * filters.step - (needed - 3))
            value = (
                w0 * lead.smooth[seen & 3]
                + w1 * lead.smooth[(seen + 1) & 3]
                + w2 * lead.smooth[(seen + 2) & 3]
                + w3 * lead.smooth[(seen + 3) & 3]
            )
            _split_bands(filters, lead, value, made)
            made += 1
            needed = inputs_needed(filters.step, made + 1)
    return made


@inner_routine
def _section(filters: Record, lead: Record, index: int, value: float) -> float:
    """`filters.filter_sample` for one section, in a form that compiles to straight code."""
    taps, memory = filters.sections, lead.memory
    out: float = taps[index, 0] * value + memory[index, 0]
    memory[index, 0] = taps[index, 1] * value + memory[index, 1] - taps[index, 4] * out
    memory[index, 1] = taps[index, 2] * value - taps[index, 5] * out
    return out


@inner_routine
def _admit(lead: Record, value: float, seen: int) -> None:
    """Hold the signal through a gap and rejoin it without a step, so that no filter rings."""
    held = lead.raw[(seen - 1) & _RAW_WRAP]
    if abs(value) < _LARGEST_UV:
        if not lead.present:
            lead.offset = held - value
            lead.present = True
        held = value + lead.offset
    else:
        lead.present = False
        lead.flags |= MISSING
    lead.raw[seen & _RAW_WRAP] = held


@inner_routine
def _without_spike(lead: Record, lag: int, seen: int) -> float:
    """The sample of `2 * lag` ago, or the mean of its neighbours if it is a pacing pulse."""
    before = lead.raw[(seen - 3 * lag) & _RAW_WRAP]
    value: float = lead.raw[(seen - 2 * lag) & _RAW_WRAP]
    after = lead.raw[(seen - lag) & _RAW_WRAP]
    between: float = 0.5 * (before + after)
    bend = abs(value - between)
    lead.sharpest = max(lead.sharpest, bend)
    if bend > _SPIKE_OVER_USUAL_STEP * lead.usual_step:
        flanks = abs(before - lead.raw[(seen - 4 * lag) & _RAW_WRAP])
        flanks += abs(after - lead.raw[seen & _RAW_WRAP])
        if bend - 0.5 * abs(after - before) > _SPIKE_OVER_FLANKS * flanks:
            lead.flags |= SPIKE
            return between
    return value


@inner_routine
def _split_bands(filters: Record, lead: Record, value: float, at: int) -> None:
    # The offset keeps the filters' states out of the slow subnormal range on a flat lead.
    value = _section(filters, lead, _MAINS + 1, _section(filters, lead, _MAINS, value)) + TINY
    wave = _section(filters, lead, _BASELINE, value)
    band = _section(filters, lead, _BAND, value)
    body = _section(filters, lead, _BODY, wave + TINY)
    slope = band - lead.band[(at - 1) & WRAP]
    smooth = lead.envelopes
    smooth[0] += _SMOOTHING * (abs(slope) + TINY - smooth[0])
    smooth[1] += _SMOOTHING * (smooth[0] - smooth[1])
    smooth[2] += _SMOOTHING * (abs(body) + TINY - smooth[2])
    smooth[3] += _SMOOTHING * (smooth[2] - smooth[3])
    lead.flags |= FAR_OUT * (abs(lead.previous - lead.offset) > _FAR_OUT_UV)
    row = at & WRAP
    lead.wave[row], lead.band[row] = wave, band
    lead.slope[row], lead.body[row] = smooth[1], smooth[3]
    lead.bend[row], lead.status[row] = lead.sharpest, lead.flags
    lead.usual_step += 0.01 * (lead.sharpest + TINY - lead.usual_step)
    lead.sharpest = 0.0
    lead.flags = STILL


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
