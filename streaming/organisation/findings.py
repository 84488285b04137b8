"""Measures as they are gathered, and the reasons for those that the signal cannot support."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from streaming.organisation.measures import MEASURE_NAMES, MEASURES, Needs

NEEDS_SIGNAL = "needs a signal, not only beat times"
NEEDS_ECG = "needs a surface ECG"
NEEDS_WIRES = "needs atrial wires"
UNUSABLE = "the signal is unusable"
TOO_LITTLE_SIGNAL = "too much of the signal is missing, flat or disturbed"
TOO_FEW_BEATS = "too few beats were found"
TOO_FEW_INTERVALS = "too few clean, unpaced RR intervals"
NO_PEAK = "no atrial peak stands out from the noise"
LOCKED_TO_QRS = "the rhythm is regular, so atrial waves cannot be told from the QRST"

MOST_REPEATS = 3
"""The costliest measures take as long as all the rest, so a bed works them out every fourth row."""


def names_needing(*needs: Needs) -> tuple[str, ...]:
    return tuple(measure.name for measure in MEASURES if measure.needs in needs)


@dataclass(slots=True)
class Findings:
    values: dict[str, float] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    repeats: int = 0
    """How many rows ago its costliest measures were worked out."""

    @property
    def channel(self) -> int | None:
        """The clearest one, from 0."""
        return int(self.values["channel"]) - 1 if "channel" in self.values else None

    def record(self, **values: float) -> None:
        """A value that is not finite stays empty, for `explain` to give its reason."""
        for name, value in values.items():
            if math.isfinite(value):
                self.values[name] = float(value)

    def repeat(self, previous: "Findings | None", names: Iterable[str]) -> bool:
        """Take these costly measures from the row before, unless they are due to be worked out."""
        if previous is None or previous.channel != self.channel or previous.repeats >= MOST_REPEATS:
            return False
        self.repeats = previous.repeats + 1
        for name in names:
            if name in previous.values:
                self.values[name] = previous.values[name]
            else:
                self.reasons[name] = previous.reasons[name]
        return True

    def explain(self, names: Iterable[str], reason: str) -> None:
        """Give `reason` to those of `names` that have neither a value nor a reason yet."""
        for name in names:
            if name not in self.values:
                self.reasons.setdefault(name, reason)

    def measures(self) -> dict[str, float | None]:
        return {name: self.values.get(name) for name in MEASURE_NAMES}
