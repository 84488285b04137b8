"""The AF alerts. AF that stops and starts is one spell, and so one alert."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass

from service.alerts.events import AlertChanged, AlertKind, AlertRaised, Priority
from service.alerts.settings import AlertSettings
from service.timeline import BlindTime, HeartRate
from streaming.events import EpisodeEnd, EpisodeKind, EpisodeStart, Evidence, Snapshot

AF_KINDS = (AlertKind.AF_RAPID, AlertKind.AF_SUSTAINED, AlertKind.AF_ONSET)

_NAMES = {EpisodeKind.AF: "Atrial fibrillation", EpisodeKind.FLUTTER: "Atrial flutter"}
_JOINED_S = 2.0
"""Flutter that follows AF this closely, or the reverse, is the same run."""
_RATE_CHECK_S = 2.0
_RAPID_HYSTERESIS_BPM = 10.0
"""A rate that hovers at the limit must not sound again and again."""


def _spoken(duration_s: float) -> str:
    return f"{duration_s:.0f} s" if duration_s < 120 else f"{duration_s / 60:.0f} min"


@dataclass(slots=True)
class _Spell:
    """From an onset until there has been no AF for `end_after_s`."""

    rhythm: str
    evidence: Evidence
    af_s: float = 0.0
    """In the runs that have ended."""
    n_runs: int = 1


class AfAlerts:
    def __init__(self, settings: AlertSettings, active: set[AlertKind]) -> None:
        self.known_af = False
        self.heart_rate = HeartRate(max(settings.rapid_after_s, settings.end_after_s))
        self.blind = BlindTime()
        self._settings = settings
        self._active = active
        self._spell: _Spell | None = None
        self._episode: EpisodeStart | None = None
        self._run_start_s = 0.0
        self._last_end_s = float("-inf")
        self._last_run_s = 0.0
        self._settled_s = 0.0
        self._rate_checked_s = float("-inf")
        self._rapid_raised_s = 0.0

    def started(self, event: EpisodeStart) -> Iterator[AlertRaised | AlertChanged]:
        # A late-known start may lie after the moment at which the spell was already over.
        yield from self.settled(event.start_s, event.emitted_s)
        self._episode = event
        is_joined = event.start_s - self._last_end_s < _JOINED_S
        if not is_joined:
            self._run_start_s = event.start_s
        if self._spell is not None:
            self._spell.rhythm = event.kind.value
            if is_joined:
                self._spell.af_s -= self._last_run_s
            else:
                self._spell.n_runs += 1
            yield from self._update(event.start_s, event.emitted_s)

    def ended(self, event: EpisodeEnd) -> Iterator[AlertRaised | AlertChanged]:
        yield from self.settled(event.end_s, event.emitted_s)
        self._episode = None
        self._last_end_s = event.end_s
        self._last_run_s = self.blind.seen_s(self._run_start_s, event.end_s)
        if self._spell is not None:
            self._spell.af_s += self._last_run_s
            yield from self._update(event.end_s, event.emitted_s)

    def settled(self, through_s: float, now_s: float) -> Iterator[AlertRaised | AlertChanged]:
        self._settled_s = through_s
        settings = self._settings
        if self._spell is None:
            if self._episode is None or self._run_s(through_s) < settings.onset_after_s:
                return
            self._spell = _Spell(self._episode.kind.value, self._episode.evidence)
        if self.known_af:
            yield from self._clear((AlertKind.AF_SUSTAINED, AlertKind.AF_ONSET), through_s, now_s)
        if self._episode is not None:
            if not self.known_af:
                yield from self._while_in_af(through_s, now_s)
        elif self.blind.seen_s(self._last_end_s, through_s) >= settings.end_after_s:
            yield from self._end_spell(through_s, now_s)
            return
        if now_s - self._rate_checked_s >= _RATE_CHECK_S:
            self._rate_checked_s = now_s
            yield from self._check_rate(through_s, now_s)

    def snapshot(self) -> Snapshot:
        spell = None if self._spell is None else asdict(self._spell)
        if spell is not None:
            spell["af_s"] += self._run_s(self._settled_s)
        return {"spell": spell}

    def restore(self, snapshot: Snapshot) -> None:
        """The time without analysis is no evidence that the AF has ended: count from now."""
        if snapshot["spell"] is not None:
            self._spell = _Spell(**snapshot["spell"])
        elif self._active.intersection(AF_KINDS):
            self._spell = _Spell(EpisodeKind.AF.value, {})
        if self._spell is not None:
            self._last_end_s = 0.0

    def _run_s(self, through_s: float) -> float:
        return 0.0 if self._episode is None else self.blind.seen_s(self._run_start_s, through_s)

    def _while_in_af(self, through_s: float, now_s: float) -> Iterator[AlertRaised | AlertChanged]:
        assert self._spell is not None
        af_s = self._spell.af_s + self._run_s(through_s)
        if AlertKind.AF_ONSET not in self._active:
            yield self._raise(AlertKind.AF_ONSET, f"for {_spoken(af_s)}", through_s, now_s)
        if AlertKind.AF_SUSTAINED not in self._active and af_s >= self._settings.sustained_after_s:
            lasted = f"has lasted {_spoken(af_s)}"
            yield self._raise(AlertKind.AF_SUSTAINED, lasted, through_s, now_s)

    def _check_rate(self, through_s: float, now_s: float) -> Iterator[AlertRaised | AlertChanged]:
        settings = self._settings
        if AlertKind.AF_RAPID in self._active:
            # The span must lie after the alert, or the slow beats before it would clear it at once.
            since_s = now_s - settings.end_after_s
            is_due = since_s >= self._rapid_raised_s
            rate_bpm = self.heart_rate.between_bpm(since_s, now_s) if is_due else None
            if rate_bpm is not None and rate_bpm < settings.rapid_over_bpm - _RAPID_HYSTERESIS_BPM:
                yield from self._clear((AlertKind.AF_RAPID,), through_s, now_s)
        elif self._run_s(through_s) >= settings.rapid_after_s:
            # Each third on its own, so that one fast burst can't carry the mean over the limit.
            third_s = settings.rapid_after_s / 3
            ends_s = (now_s, now_s - third_s, now_s - 2 * third_s)
            rates_bpm = (self.heart_rate.between_bpm(end_s - third_s, end_s) for end_s in ends_s)
            if all(rate is not None and rate > settings.rapid_over_bpm for rate in rates_bpm):
                self._rapid_raised_s = now_s
                how = f"with a rapid ventricular rate for {_spoken(settings.rapid_after_s)}"
                yield self._raise(AlertKind.AF_RAPID, how, through_s, now_s)

    def _end_spell(self, through_s: float, now_s: float) -> Iterator[AlertRaised | AlertChanged]:
        assert self._spell is not None
        was_alerted = AlertKind.AF_ONSET in self._active
        yield from self._clear(AF_KINDS, through_s, now_s)
        if was_alerted:
            message = (
                f"{_NAMES[EpisodeKind(self._spell.rhythm)]} has ended after "
                f"{_spoken(self._spell.af_s)}: none for {_spoken(self._settings.end_after_s)}."
            )
            evidence = self._evidence(through_s, now_s)
            yield AlertRaised(
                AlertKind.AF_END, now_s, Priority.LOW, message, evidence, self._last_end_s, False
            )
        self._spell = None

    def _raise(self, kind: AlertKind, how: str, through_s: float, now_s: float) -> AlertRaised:
        assert self._spell is not None
        self._active.add(kind)
        evidence = self._evidence(through_s, now_s)
        rate_bpm = evidence["heart_rate_bpm"]
        rate = "" if rate_bpm is None else f", heart rate {rate_bpm:.0f} a minute"
        message = f"{_NAMES[EpisodeKind(self._spell.rhythm)]} {how}{rate}."
        priority = Priority.HIGH if kind is AlertKind.AF_RAPID else Priority.MEDIUM
        onset_s = self._run_start_s if kind is AlertKind.AF_ONSET else now_s
        return AlertRaised(kind, now_s, priority, message, evidence, onset_s)

    def _update(self, through_s: float, now_s: float) -> Iterator[AlertChanged]:
        if AlertKind.AF_ONSET in self._active:
            yield AlertChanged(AlertKind.AF_ONSET, now_s, True, self._progress(through_s))

    def _clear(
        self, kinds: tuple[AlertKind, ...], through_s: float, now_s: float
    ) -> Iterator[AlertChanged]:
        for kind in kinds:
            if kind in self._active:
                self._active.remove(kind)
                yield AlertChanged(kind, now_s, False, self._progress(through_s))

    def _progress(self, through_s: float) -> Evidence:
        assert self._spell is not None
        return {
            "rhythm": self._spell.rhythm,
            "in_af": self._episode is not None,
            "af_duration_s": round(self._spell.af_s + self._run_s(through_s), 1),
            "episodes": self._spell.n_runs,
        }

    def _evidence(self, through_s: float, now_s: float) -> Evidence:
        assert self._spell is not None
        rate_bpm = self.heart_rate.between_bpm(now_s - 30, now_s)
        rate: Evidence = {"heart_rate_bpm": None if rate_bpm is None else round(rate_bpm)}
        return self._spell.evidence | self._progress(through_s) | rate
