"""What the `af_risk` alert gives and costs at a threshold, beside a random alarm.

The random alarm is this one's own pattern of warnings, moved to a random place in the cohort's
eligible time. So it has the same time under warning, in spells of the same lengths.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.auc import ratio
from models.bootstrap import Bootstrap, Estimate, estimate
from models.dataset import RecordWindows
from models.discrimination import before_first_onset
from models.protocol import HORIZON_S, Flags, Floats
from models.risk_alarm import Latch

_WINDOWS_A_DAY = 24 * 60
_HORIZON_WINDOWS = int(HORIZON_S // 60)


@dataclass(frozen=True, slots=True)
class AlertFigures:
    threshold: float
    alerts: int
    """In all the time that was run, eligible or not."""
    alerts_per_day: Estimate | None
    false_alerts_per_day: Estimate | None
    """Raised with no onset in the next 30 minutes, for each day of eligible time."""
    time_under_warning: Estimate | None
    warned: Estimate | None
    """The share of onsets with a warning in force at some time in the 30 minutes before."""
    warned_by_chance: Estimate | None
    warned_over_chance: Estimate | None
    warned_at_onset: Estimate | None
    """In force in the last minute. A random alarm's share is its time under warning."""
    warned_at_onset_over_chance: Estimate | None
    first_onsets_warned: Estimate | None
    lead_times_min: list[float]
    """For each warned onset, since the alert that warned of it."""


def assess_alert(
    records: Sequence[RecordWindows],
    scores: Sequence[Floats],
    threshold: float,
    bootstrap: Bootstrap,
) -> AlertFigures:
    counts = np.zeros((10, len(records)))
    alerts, minutes, false, eligible, under, onsets, warned, at_onset, firsts, firsts_warned = (
        counts
    )
    onsets_by_length = np.zeros((len(records), _HORIZON_WINDOWS))
    patterns, lead_times_min = [], []
    for at, (record, is_first) in enumerate(zip(records, before_first_onset(records), strict=True)):
        labels = record.labels
        raised, active = _run_alarm(record, scores[at], threshold)
        patterns.append(active[labels.eligible])
        alerts[at], minutes[at] = raised.sum(), len(raised)
        false[at] = (raised & labels.eligible & ~labels.positive).sum()
        eligible[at], under[at] = len(patterns[-1]), patterns[-1].sum()
        for windows in record.onsets():
            onsets[at] += 1
            onsets_by_length[at, min(len(windows), _HORIZON_WINDOWS) - 1] += 1
            firsts[at] += is_first[windows[0]]
            at_onset[at] += active[windows[-1]]
            if active[windows].any():
                warned[at] += 1
                firsts_warned[at] += is_first[windows[0]]
                alert = np.flatnonzero(raised[: windows[active[windows]][0] + 1])[-1]
                lead_times_min.append(round(float(labels.to_onset_s[alert]) / 60, 1))
    share = bootstrap.share
    chance = ratio(
        _warned_by_chance(patterns, onsets_by_length, bootstrap), bootstrap.total(onsets)
    )
    return AlertFigures(
        threshold=threshold,
        alerts=int(alerts.sum()),
        alerts_per_day=estimate(_WINDOWS_A_DAY * share(alerts, minutes)),
        false_alerts_per_day=estimate(_WINDOWS_A_DAY * share(false, eligible)),
        time_under_warning=estimate(share(under, eligible)),
        warned=estimate(share(warned, onsets)),
        warned_by_chance=estimate(chance),
        warned_over_chance=estimate(ratio(share(warned, onsets), chance)),
        warned_at_onset=estimate(share(at_onset, onsets)),
        warned_at_onset_over_chance=estimate(
            ratio(share(at_onset, onsets), share(under, eligible))
        ),
        first_onsets_warned=estimate(share(firsts_warned, firsts)),
        lead_times_min=sorted(lead_times_min),
    )


def _run_alarm(record: RecordWindows, scores: Floats, threshold: float) -> tuple[Flags, Flags]:
    """At each window, whether the alert is raised, and whether its warning is in force."""
    latch = Latch(threshold)
    columns = (record.end_s.tolist(), scores.tolist(), record.holds_af.tolist())
    states = [
        (latch.push(end_s, None if math.isnan(risk) else risk, holds_af), latch.active)
        for end_s, risk, holds_af in zip(*columns, strict=True)
    ]
    raised, active = np.array(states, dtype=np.bool_).reshape(-1, 2).T
    return raised, active


def _warned_by_chance(
    patterns: Sequence[Flags], onsets_by_length: Floats, bootstrap: Bootstrap
) -> Floats:
    """For each draw, the onsets that the random alarm is expected to warn of.

    An onset with n positive windows is warned as often as n windows in a row hold a warning.
    """
    pattern = np.concatenate(patterns)
    patient = np.repeat(bootstrap.patient_of_record, [len(p) for p in patterns])
    windows = bootstrap.total([len(p) for p in patterns])
    expected = np.zeros(len(windows))
    reached = np.zeros_like(pattern)
    for back in range(_HORIZON_WINDOWS):
        reached |= np.roll(pattern, back)
        chance = ratio(bootstrap.total_by_patient(patient, reached.astype(np.float64)), windows)
        expected += chance * bootstrap.total(onsets_by_length[:, back])
    return expected
