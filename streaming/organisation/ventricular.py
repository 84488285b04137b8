"""The ventricular response to AF (Cervigón 2009): RR statistics and the conduction ratio."""

import math

import numpy as np

from streaming.kernel import kernel
from streaming.organisation import findings as why
from streaming.organisation.findings import Findings, names_needing
from streaming.organisation.measures import Needs
from streaming.organisation.resampling import Floats
from streaming.organisation.summaries import mean_and_sd

LEAST_RR_PAIRS = 8
BIN_MS = 50.0
"""The thesis gives no bin width."""
LONGEST_MS = 5000.0

_NAMES = names_needing(Needs.BEATS)


def measure_ventricles(findings: Findings, rr_ms: Floats) -> None:
    """`rr_ms` holds successive intervals, with NaN for any that is paced or not to be trusted.

    Call it after the atrial measures, as the conduction ratio needs the dominant frequency.
    """
    rr_ms, changes_ms, large_changes = _intervals_and_changes(rr_ms)
    if len(changes_ms) < LEAST_RR_PAIRS:
        findings.explain(_NAMES, why.TOO_FEW_INTERVALS)
        findings.reasons["conduction_ratio"] = why.TOO_FEW_INTERVALS
        return
    mean_ms, sd_ms = mean_and_sd(rr_ms)
    mean_change_ms, sdsd_ms = mean_and_sd(changes_ms)
    findings.record(
        rr_mean_ms=mean_ms,
        rr_sd_ms=sd_ms,
        rr_cv=sd_ms / mean_ms,
        rmssd_ms=math.hypot(mean_change_ms, sdsd_ms),
        sdsd_ms=sdsd_ms,
        pnn50=large_changes / len(changes_ms),
        rr_width_ms=main_distribution_width(rr_ms),
        rr_change_width_ms=main_distribution_width(changes_ms),
    )
    if "dominant_hz" in findings.values:
        findings.record(conduction_ratio=mean_ms * findings.values["dominant_hz"] / 1000)
        findings.reasons.pop("conduction_ratio", None)


@kernel
def _intervals_and_changes(rr_ms: Floats) -> tuple[Floats, Floats, int]:
    """Those that are known, and how many of the changes exceed 50 ms."""
    known, changes = np.zeros(len(rr_ms)), np.zeros(len(rr_ms))
    n_known = n_changes = large = 0
    for at in range(len(rr_ms)):
        if np.isfinite(rr_ms[at]):
            known[n_known] = rr_ms[at]
            n_known += 1
            if at and np.isfinite(rr_ms[at - 1]):
                changes[n_changes] = rr_ms[at] - rr_ms[at - 1]
                large += abs(changes[n_changes]) > 50
                n_changes += 1
    return known[:n_known], changes[:n_changes], large


@kernel
def main_distribution_width(values_ms: Floats) -> float:
    """From the first empty bin below the histogram's mode to the first above, centre to centre."""
    zero = int(LONGEST_MS / BIN_MS) + 1
    counts = np.zeros(2 * zero + 2, np.int64)
    mode = 0
    for value in values_ms:
        at = zero + int(np.floor(min(LONGEST_MS, max(-LONGEST_MS, value)) / BIN_MS))
        counts[at] += 1
        if counts[at] > counts[mode]:
            mode = at
    low = high = mode
    while counts[low]:
        low -= 1
    while counts[high]:
        high += 1
    return (high - low) * BIN_MS
