"""A patient with wires on the atria, drawn at random: where the wires lie and what they see."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from streaming.events import Side

Waveform: TypeAlias = NDArray[np.float64]

USUAL_SIDES = (Side.RIGHT, Side.RIGHT, Side.LEFT)
FAR_FIELD_RATE_HZ = 2000.0
FAR_FIELD_TIMES_S = np.arange(-0.12, 0.48, 1 / FAR_FIELD_RATE_HZ)
"""A far-field beat runs from before its QRS to the end of its T wave; 0 is its label."""


@dataclass(frozen=True, slots=True)
class AtrialShape:
    """One to five biphasic lobes. Time 0 is where half of the slope's energy has passed."""

    times_s: Waveform
    values: Waveform
    """One from peak to peak."""


@dataclass(frozen=True, slots=True)
class Focus:
    """Where an atrial beat starts, as the wires see it."""

    delays_s: Waveform
    shapes: tuple[AtrialShape, ...]
    gains: Waveform
    side: Side
    keeps_sinus_order: bool = False


@dataclass(frozen=True, slots=True)
class FarField:
    """Ventricular beats in two leads, shaped (beats, FAR_FIELD_TIMES_S, 2), in any unit."""

    conducted: Waveform
    ectopic: Waveform
    paced: Waveform


@dataclass(frozen=True, slots=True)
class WirePatient:
    sides: tuple[Side, ...]
    sinus: Focus
    ectopic_foci: tuple[Focus, ...]
    paced: Focus
    flutter: Focus
    retrograde: Focus
    a_size_uv: Waveform
    far_field: FarField
    lead_mix_uv: Waveform
    """Shaped (2, wires): from the far field's leads to microvolts on each wire."""
    spike_uv: Waveform
    cycle_s: float
    av_delay_s: float
    """From the last A to V."""
    breath_s: float
    noise_uv: float
    hum_uv: float
    mains_hz: float


def draw_patient(
    seed: int, sides: Sequence[Side] = USUAL_SIDES, far_field: FarField | None = None
) -> WirePatient:
    rng = np.random.default_rng([seed, 0])
    n = len(sides)
    far_field = far_field or draw_far_field(rng)
    a_size_uv = _log_uniform(rng, 300, 4000, n)
    # The wires share one far field, so its size varies less between them than the A does.
    v_size_uv = _log_uniform(rng, 400, 1800, 1) * _log_uniform(rng, 0.6, 1.5, n)
    angles = rng.uniform(-0.5, 0.5) + rng.uniform(-0.5, 0.5, n)
    mix = np.array([np.cos(angles), np.sin(angles)]) * rng.choice([-1.0, 1.0])
    mix *= v_size_uv / np.ptp(np.median(far_field.conducted, axis=0) @ mix, axis=0)
    sinus = _draw_focus(rng, sides, Side.RIGHT, 1.0)
    return WirePatient(
        sides=tuple(sides),
        sinus=sinus,
        ectopic_foci=tuple(
            _draw_ectopic_focus(rng, sides, side, sinus)
            for side in (Side.LEFT, Side.LEFT, Side.RIGHT, Side.RIGHT)
        ),
        paced=_draw_focus(rng, sides, Side.RIGHT, 0.8),
        flutter=_draw_focus(rng, sides, Side.RIGHT, 0.6),
        retrograde=_draw_focus(rng, sides, Side.LEFT, 0.6),
        a_size_uv=a_size_uv,
        far_field=far_field,
        lead_mix_uv=mix,
        spike_uv=_log_uniform(rng, 1500, 6000, 1) * rng.uniform(0.5, 1, n) * rng.choice([-1, 1]),
        cycle_s=60 / rng.uniform(58, 105),
        av_delay_s=rng.uniform(0.08, 0.17),
        breath_s=rng.uniform(3, 5),
        noise_uv=rng.uniform(3, 12),
        hum_uv=rng.choice([0.0, rng.uniform(5, 100)]),
        mains_hz=rng.choice([50.0, 60.0]) + rng.uniform(-0.05, 0.05),
    )


def draw_atrial_shape(rng: np.random.Generator) -> AtrialShape:
    """Biphasic, notched or fractionated, and 10 to 40 ms wide."""
    width_s = rng.uniform(0.010, 0.040)
    lobes = int(rng.choice([1, 1, 1, 2, 2, 3, 5]))
    sigma_s = max(width_s / (rng.uniform(2.4, 4) + 2 * lobes), 0.0016)
    reach_s = max(width_s / 2 - 2 * sigma_s, 0.0) if lobes > 1 else 0.0
    times_s = np.arange(-0.05, 0.05, 0.0001)
    values = np.zeros_like(times_s)
    heights = rng.permutation([1.0, *rng.uniform(0.25, 0.7, lobes - 1)])
    for centre_s, height in zip(np.linspace(-reach_s, reach_s, lobes), heights, strict=True):
        x = (times_s - centre_s) / sigma_s
        # A wave that passes under the wire is RS; one that starts or ends there leans to Q or R.
        values += height * (rng.uniform(-0.5, 0.5) - x) * np.exp(-x * x / 2)
    energy = np.cumsum(np.gradient(values) ** 2)
    middle_s = times_s[np.searchsorted(energy, energy[-1] / 2)]
    return AtrialShape(times_s - middle_s, values / np.ptp(values))


def draw_far_field(rng: np.random.Generator) -> FarField:
    return FarField(
        conducted=_draw_beat(rng, rng.uniform(0.009, 0.016), 1.0)[None],
        ectopic=draw_wide_beats(rng, 2),
        paced=draw_wide_beats(rng, 1),
    )


def draw_wide_beats(rng: np.random.Generator, count: int) -> Waveform:
    sizes = rng.uniform(1, 1.8, count) * rng.choice([-1, 1], count)
    return np.array([size * _draw_beat(rng, rng.uniform(0.018, 0.028), -1.0) for size in sizes])


def _draw_beat(rng: np.random.Generator, sigma_s: float, t_sign: float) -> Waveform:
    def bump(centre_s: float, width_s: float) -> Waveform:
        return np.exp(-0.5 * ((FAR_FIELD_TIMES_S - centre_s) / width_s) ** 2)

    t_wave = t_sign * bump(rng.uniform(0.22, 0.29), rng.uniform(0.04, 0.055))
    leads = [
        r_size * bump(0, sigma_s)
        - rng.uniform(0, 0.2) * bump(-2 * sigma_s, 0.7 * sigma_s)
        - rng.uniform(0.1, 0.7) * bump(2 * sigma_s, sigma_s)
        + rng.uniform(0.1, 0.4) * t_wave
        for r_size in (1.0, rng.uniform(0.2, 0.6))
    ]
    return np.column_stack(leads)


def _draw_focus(
    rng: np.random.Generator, sides: Sequence[Side], side: Side, least_gain: float
) -> Focus:
    near = np.array([wire is side for wire in sides])
    delays_s = rng.uniform(0, 0.03, len(sides))
    if near.any():
        delays_s[~near] += delays_s[near].min() + rng.uniform(0.02, 0.065)
    shapes = tuple(draw_atrial_shape(rng) for _ in sides)
    return Focus(delays_s - delays_s.min(), shapes, rng.uniform(least_gain, 1, len(sides)), side)


def _draw_ectopic_focus(
    rng: np.random.Generator, sides: Sequence[Side], side: Side, sinus: Focus
) -> Focus:
    focus = _draw_focus(rng, sides, side, 0.45)
    sinus_lead_s = sinus.delays_s[:, None] - sinus.delays_s
    lead_s = focus.delays_s[:, None] - focus.delays_s
    reordered = bool(np.any((sinus_lead_s > 0.01) & (lead_s < -0.01)))
    return Focus(focus.delays_s, focus.shapes, focus.gains, side, not reordered)


def _log_uniform(rng: np.random.Generator, low: float, high: float, count: int) -> Waveform:
    return np.exp(rng.uniform(np.log(low), np.log(high), count))
