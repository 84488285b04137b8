"""Turning evidence, beat by beat, into starts and ends that are dated to where they happened."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class SwitchRule:
    """Evidence beyond `on_above` (or `off_below`) adds up until it reaches the total needed."""

    on_above: float
    on_total: float
    off_below: float
    off_total: float
    longest_doubt_s: float


class Switch:
    """Page's cumulative sum test (1954), run against whichever state holds.

    A change is dated to the moment the sum last left zero. While it stays at zero nothing is in
    doubt, so `settled_s` keeps up with the evidence, and a clear rhythm is never kept waiting.
    """

    def __init__(self, rule: SwitchRule) -> None:
        self.on = False
        self.settled_s = 0.0
        """No change will be dated before this."""
        self.caught_up = False
        """False from a break until the evidence after it has settled something."""
        self._rule = rule
        self._doubt = 0.0

    def push(self, evidence: float, time_s: float) -> float | None:
        """Weigh the evidence up to `time_s`. If the state changes, return when it did."""
        rule = self._rule
        self._doubt += rule.off_below - evidence if self.on else evidence - rule.on_above
        if self._doubt <= 0.0:
            self._settle(time_s)
        elif self._doubt >= (rule.off_total if self.on else rule.on_total):
            changed_s = self.settled_s
            self.on = not self.on
            self._settle(time_s)
            return changed_s
        elif time_s - self.settled_s > rule.longest_doubt_s:
            self.settled_s = time_s - rule.longest_doubt_s
            self.caught_up = True
        return None

    def resume(self, time_s: float) -> None:
        """Hold the state across a break that ends at `time_s`. If on, it has to be shown again."""
        self.settled_s = max(self.settled_s, time_s)
        self.caught_up = False
        self._doubt = self._rule.off_total / 2 if self.on else 0.0

    def _settle(self, time_s: float) -> None:
        self.settled_s = max(self.settled_s, time_s)
        self.caught_up = True
        self._doubt = 0.0
