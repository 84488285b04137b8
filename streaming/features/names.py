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

TIMING_FEATURES: dict[str, Feature] = {
    "premature_5m": Feature("premature beats over 5 minutes", "per minute"),
    "premature_30m": Feature("premature beats over 30 minutes", "per minute"),
    "premature_2h": Feature("premature beats over 2 hours", "per minute"),
    "very_premature_5m": Feature("very early beats over 5 minutes", "per minute"),
    "very_premature_30m": Feature("very early beats over 30 minutes", "per minute"),
    "bursts_30m": Feature("couplets and short runs over 30 minutes", "per minute"),
    "prematurity_30m": Feature("prematurity of early beats over 30 minutes", ""),
    "premature_rise": Feature("rise in premature beats against the last 2 hours", ""),
    "aa_trend": Feature("sinus interval against the last 2 hours", ""),
    "variability_trend": Feature("beat-to-beat variability against the last 2 hours", ""),
}
"""Fading means from the intervals alone, so that beat times and waveforms give the same."""

RANKED = ("paa_rate", "arrhythmia_duration", "aa_mean", "lf_portion")
"""Those whose rank marked the last minutes before AF in Xiong (2012)."""

FEATURES: dict[str, Feature] = {
    **PUBLISHED_FEATURES,
    **TIMING_FEATURES,
    **{
        f"{name}_rank": Feature(f"rank of {PUBLISHED_FEATURES[name].label} in this patient", "")
        for name in RANKED
    },
}

FEATURE_NAMES: tuple[str, ...] = tuple(FEATURES)
"""The keys of `Window.features`, in the order of their columns."""
