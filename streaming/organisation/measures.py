"""The name, plain label and unit of each measure. Importing this needs neither numpy nor numba."""

from dataclasses import dataclass
from enum import StrEnum


class Needs(StrEnum):
    """The least input from which a measure can be had, so that a page can leave the others out."""

    ATRIAL_SIGNAL = "atrial_signal"
    """A surface ECG or atrial wires."""
    ECG = "ecg"
    WIRES = "wires"
    BEATS = "beats"


@dataclass(frozen=True, slots=True)
class Measure:
    name: str
    label: str
    unit: str
    """Empty for a pure number."""
    decimals: int
    """How many are worth showing."""
    needs: Needs
    headline: bool = False
    """One of the few trends that a page shows first."""


_ANY, _ECG, _WIRES, _BEATS = Needs.ATRIAL_SIGNAL, Needs.ECG, Needs.WIRES, Needs.BEATS

MEASURES: tuple[Measure, ...] = (
    Measure("dominant_hz", "Dominant atrial frequency", "Hz", 2, _ANY, headline=True),
    Measure("cycle_length_ms", "Atrial cycle length", "ms", 0, _ANY),
    Measure("peak_prominence", "Spectral peak over its surroundings", "", 1, _ANY),
    Measure("channel", "Clearest channel, from 1", "", 0, _ANY),
    Measure("f_wave_uv", "f-wave amplitude (RMS)", "µV", 1, _ECG, headline=True),
    Measure("f_wave_ratio", "f-wave amplitude over QRS amplitude", "", 4, _ECG),
    Measure("residue_ratio", "QRS residue (1 or less is none)", "", 2, _ECG),
    Measure("sample_entropy", "Sample entropy of the main atrial wave", "", 3, _ECG),
    Measure("tracked_hz", "Tracked atrial frequency", "Hz", 2, _ECG),
    Measure("organisation_index", "Adaptive organisation index", "", 2, _ECG, headline=True),
    Measure("phase_difference", "Phase-difference index", "(rad/sample)²", 5, _ECG),
    Measure("cycle_sd_ms", "Cycle length, standard deviation", "ms", 1, _WIRES, headline=True),
    Measure("cycle_variation_hz", "Cycle variation, mean frequency", "Hz", 2, _WIRES),
    Measure("cycle_variation_hz2", "Cycle variation, spectral variance", "Hz²", 2, _WIRES),
    Measure("principal_hz", "Dominant frequency of the principal components", "Hz", 2, _WIRES),
    Measure("principal_share", "Variance in the first principal component", "", 2, _WIRES),
    Measure("correlation", "Correlation between channels", "", 2, _WIRES, headline=True),
    Measure("coherence", "Coherence between channels", "", 2, _WIRES),
    Measure("envelope_entropy", "Sample entropy of the envelope", "", 2, _WIRES),
    Measure("shannon_entropy", "Shannon entropy of the envelope", "nat", 2, _WIRES),
    Measure("synchronisation", "Synchronisation index", "", 2, _WIRES),
    Measure("delay_ms", "Delay between channels", "ms", 1, _WIRES),
    Measure("left_hz", "Dominant frequency, left atrium", "Hz", 2, _WIRES),
    Measure("right_hz", "Dominant frequency, right atrium", "Hz", 2, _WIRES),
    Measure("left_minus_right_hz", "Left minus right frequency", "Hz", 2, _WIRES),
    Measure("rr_mean_ms", "Mean RR interval", "ms", 0, _BEATS, headline=True),
    Measure("rr_sd_ms", "RR standard deviation", "ms", 0, _BEATS),
    Measure("rr_cv", "RR coefficient of variation", "", 2, _BEATS),
    Measure("rmssd_ms", "RMS of successive RR differences", "ms", 0, _BEATS),
    Measure("sdsd_ms", "Standard deviation of successive RR differences", "ms", 0, _BEATS),
    Measure("pnn50", "Share of RR differences over 50 ms", "", 2, _BEATS),
    Measure("rr_width_ms", "Width of the main RR distribution", "ms", 0, _BEATS),
    Measure("rr_change_width_ms", "Width of the main RR difference distribution", "ms", 0, _BEATS),
    Measure("conduction_ratio", "Atrial cycles per ventricular beat", "", 2, _ANY),
)

MEASURE_NAMES: tuple[str, ...] = tuple(measure.name for measure in MEASURES)
"""The keys of `Organisation.measures`, in the order of their columns."""
