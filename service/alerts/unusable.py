"""The `signal_unusable` alert: silence while blind must never pass for good news."""

from collections.abc import Iterator

from service.alerts.events import AlertChanged, AlertKind, AlertRaised, Priority
from streaming.events import EpisodeStart

_KIND = AlertKind.SIGNAL_UNUSABLE
# Whatever the cause looks like, the patient may have no beats, so the words are always the same.
_MESSAGE = "No heartbeat detected: check the patient, then the leads."
_CLEAR_AFTER_S = 3.0
"""A lead that makes and breaks contact is one alert, not many."""
_LEARNING_S = 15.0
"""After a restart, the detector has said by then if the signal is still unusable."""


class UnusableAlert:
    def __init__(self, after_s: float, active: set[AlertKind]) -> None:
        self._after_s = after_s
        self._active = active
        self._episode: EpisodeStart | None = None
        self._source_is_lost = False
        self.due_s = float("inf")
        """When to raise the alert, or, while the signal is usable, when to clear it."""

    def started(self, event: EpisodeStart) -> None:
        self._episode = event
        self._arm(max(event.start_s + self._after_s, event.emitted_s))

    def ended(self, now_s: float) -> None:
        self._episode = None
        self.due_s = now_s + _CLEAR_AFTER_S if _KIND in self._active else float("inf")

    def set_source_lost(self, is_lost: bool, now_s: float) -> None:
        """`source_lost` already says why there is no signal, so this alert waits for its end."""
        self._source_is_lost = is_lost
        if self._episode is not None:
            self._arm(now_s + self._after_s)

    def restore(self) -> None:
        if _KIND in self._active:
            self.due_s = _LEARNING_S

    def fire(self) -> Iterator[AlertRaised | AlertChanged]:
        now_s, self.due_s = self.due_s, float("inf")
        if self._episode is None:
            self._active.remove(_KIND)
            yield AlertChanged(_KIND, now_s, False, {})
        else:
            self._active.add(_KIND)
            episode = self._episode
            yield AlertRaised(
                _KIND, now_s, Priority.MEDIUM, _MESSAGE, episode.evidence, episode.start_s
            )

    def _arm(self, due_s: float) -> None:
        self.due_s = float("inf") if _KIND in self._active or self._source_is_lost else due_s
