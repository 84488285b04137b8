"""The `signal_unusable` alert: silence while blind must never pass for good news."""

from collections.abc import Iterator

from service.alerts.events import AlertChanged, AlertKind, AlertRaised, Priority
from streaming.events import EpisodeEnd, EpisodeStart

_KIND = AlertKind.SIGNAL_UNUSABLE
# Whatever the cause looks like, the patient may have no beats, so the words are always the same.
_MESSAGE = "No heartbeat detected: check the patient, then the leads."
_CLEAR_AFTER_S = 3.0
_STEADY_S = 10.0
"""Losses with less signal than this between them add up: no rhythm can be judged in such scraps."""
_CLEAR_FLICKER_AFTER_S = _STEADY_S + 8.0
"""A lead that makes and breaks contact is one alert, though each break is known 8 s late."""
_LEARNING_S = 15.0
"""After a restart, the detector has said by then if the signal is still unusable."""


class UnusableAlert:
    def __init__(self, after_s: float, active: set[AlertKind]) -> None:
        self._after_s = after_s
        self._active = active
        self._episode: EpisodeStart | None = None
        self._source_is_lost = False
        self._counted_from_s = 0.0
        self._last_end_s = float("-inf")
        self._is_flickering = False
        self.due_s = float("inf")
        """When to raise the alert, or, while the signal is usable, when to clear it."""

    def started(self, event: EpisodeStart) -> None:
        self._episode = event
        self._is_flickering = event.start_s - self._last_end_s < _STEADY_S
        blind_s = max(0.0, self._last_end_s - self._counted_from_s) if self._is_flickering else 0.0
        self._counted_from_s = event.start_s - blind_s
        self._arm(max(self._counted_from_s + self._after_s, event.emitted_s))

    def ended(self, event: EpisodeEnd) -> None:
        self._episode = None
        self._last_end_s = event.end_s
        wait_s = _CLEAR_FLICKER_AFTER_S if self._is_flickering else _CLEAR_AFTER_S
        self.due_s = event.emitted_s + wait_s if _KIND in self._active else float("inf")

    def set_source_lost(self, is_lost: bool, now_s: float) -> None:
        """`source_lost` already says why there is no signal, so this alert waits for its end."""
        self._source_is_lost = is_lost
        if self._episode is not None:
            self._counted_from_s = now_s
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
