"""Each feature's name, plain label and unit. Light to import: no numpy or numba."""

from typing import NamedTuple


class Feature(NamedTuple):
    label: str
    """Lower case, so that it can stand inside a sentence."""
    unit: str
    """Empty for a ratio."""
    wires_only: bool = False


PUBLISHED_FEATURES: dict[str, Feature] = {
    "paa_rate": Feature("premature atrial beats", "per minute"),
    "lpaa_rate": Feature("left premature atrial beats", "per minute", wires_only=True),
    "rpaa_rate": Feature("right premature atrial beats", "per minute", wires_only=True),
    "pva_rate": Feature("premature ventricular beats", "per minute"),
    "lpaa_fraction": Feature("share of premature atrial beats from the left", "", wires_only=True),
    "arrhythmia_duration": Feature("time in runs", "s"),
    "aa_mean": Feature("mean sinus interval", "ms"),
    "aa_std": Feature("spread of sinus intervals", "ms"),
    "rmssd": Feature("beat-to-beat variability (RMSSD)", "ms"),
    "pnn50": Feature("share of beat-to-beat changes over 50 ms (pNN50)", ""),
    "cta_mean": Feature("atrial conduction time", "ms", wires_only=True),
    "cta_std": Feature("spread of atrial conduction time", "ms", wires_only=True),
    "ctav_mean": Feature("AV conduction time", "ms", wires_only=True),
    "ctav_std": Feature("spread of AV conduction time", "ms", wires_only=True),
    "corr_aa_av": Feature("correlation of sinus interval and AV conduction", "", wires_only=True),
    "corr_aa_cta": Feature(
        "correlation of sinus interval and atrial conduction", "", wires_only=True
    ),
    "corr_av_cta": Feature("correlation of AV and atrial conduction", "", wires_only=True),
    "lf": Feature("low-frequency power", "ms²"),
    "hf": Feature("high-frequency power", "ms²"),
    "lf_portion": Feature("low-frequency share of power", ""),
    "lf_hf": Feature("low- over high-frequency power", ""),
}
"""Those of Xiong (2012), over ten minutes, from the detector's beat classes."""

FEATURES: dict[str, Feature] = {**PUBLISHED_FEATURES}

FEATURE_NAMES: tuple[str, ...] = tuple(FEATURES)
"""The keys of `Window.features`, in the order of their columns."""
