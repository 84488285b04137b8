"""From a file's numbers to microvolts, checked against the size that a heartbeat has."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from service.sources.recordings.reader import Reader
from service.sources.recordings.units import MICROVOLTS, voltage_unit
from streaming.errors import InputError

# Peak to peak. The range spans a factor of 1000, so that exactly one of uV, mV and V fits.
_SMALLEST_UV = 30.0
_LARGEST_UV = 30_000.0
_TYPICAL_UV = 1000.0
# Whole numbers outside this range are more likely a converter's counts than microvolts.
_WHOLE_MICROVOLTS = (300.0, 8000.0)
_WINDOW_S = 2.0
_ENOUGH_WINDOWS = 150
_MOST_PIECES = 60


@dataclass(slots=True)
class Scaling:
    to_microvolts: list[float]
    description: str
    calibrated: bool = True
    warnings: list[str] = field(default_factory=list)


def choose_scaling(reader: Reader, chosen: Sequence[int], unit_flag: str | None) -> Scaling:
    stated = [voltage_unit(reader.channels[i].unit) for i in chosen]
    swings, whole = _measure_swings(reader, chosen)
    if unit_flag is not None:
        unit = voltage_unit(unit_flag)
        if unit is None:
            raise InputError(f"--unit takes uV, mV or V, not {unit_flag!r}.")
        scaling = Scaling([MICROVOLTS[unit]] * len(chosen), f"{unit} (from --unit)")
        if overruled := sorted({other for other in stated if other not in (None, unit)} - {None}):
            scaling.warnings.append(f"--unit {unit} overrules the file's {overruled[0]}.")
    elif all(stated):
        units = [unit for unit in stated if unit]
        scaling = Scaling([MICROVOLTS[unit] for unit in units], "/".join(dict.fromkeys(units)))
    else:
        swing = max(swing for swing, unit in zip(swings, stated, strict=True) if not unit)
        factor, description = _guess(swing, whole)
        warning = f"it states no unit of voltage; read as {description}. --unit settles it."
        factors = [MICROVOLTS[unit] if unit else factor for unit in stated]
        return Scaling(factors, description, calibrated=False, warnings=[warning])

    # A stated unit is never replaced: a lead that is off at first is rightly tiny.
    swing_uv = max(np.multiply(swings, scaling.to_microvolts))
    if swing_uv and not _SMALLEST_UV <= swing_uv <= _LARGEST_UV:
        scaling.warnings.append(
            f"read as {scaling.description}, the signal swings by {swing_uv / 1000:.2g} mV, where "
            "a heartbeat has about 1 mV. If the unit is wrong, give --unit uV, mV or V."
        )
    return scaling


def _guess(swing: float, whole: bool) -> tuple[float, str]:
    if not swing:
        return 1.0, "uV (a guess)"
    smallest, largest = _WHOLE_MICROVOLTS if whole else (_SMALLEST_UV, _LARGEST_UV)
    for unit in ("uV",) if whole else ("uV", "mV", "V"):
        if smallest <= swing * MICROVOLTS[unit] < largest:
            return MICROVOLTS[unit], f"{unit} (judged by its size)"
    return _TYPICAL_UV / swing, "uncalibrated counts (scaled to 1 mV a beat)"


def _measure_swings(reader: Reader, chosen: Sequence[int]) -> tuple[list[float], bool]:
    """Each channel's usual peak to peak early in the file, and whether all values are whole."""
    swings: list[list[float]] = [[] for _ in chosen]
    whole = True
    for piece in islice(reader.pieces(chosen), _MOST_PIECES):
        for found, values, i in zip(swings, piece, chosen, strict=True):
            values = values[np.isfinite(values)]
            if width := min(len(values), max(1, int(_WINDOW_S * reader.channels[i].rate_hz))):
                spans = np.ptp(values[: len(values) // width * width].reshape(-1, width), axis=1)
                found += spans[spans > 0].tolist()
                whole = whole and bool(np.all(values == np.rint(values)))
        if max(map(len, swings)) >= _ENOUGH_WINDOWS:
            break
    # The upper quartile, as part of the time may be spent putting the leads on.
    return [float(np.percentile(found, 75)) if found else 0.0 for found in swings], whole
