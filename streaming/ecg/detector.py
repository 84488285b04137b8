"""Beats, their classes and the signal's quality, from a surface ECG."""

from streaming.ecg.classes import KINDS, BeatClassifier
from streaming.ecg.network import Networks, shipped_networks
from streaming.ecg.qrs import QrsFinder
from streaming.ecg.quality import CAUSES
from streaming.ecg.state import BEAT, FIBRILLATION_START, SIGNAL_FOUND, SIGNAL_LOST
from streaming.ecg.ventricular import VentricularEpisodes
from streaming.events import Beat, BeatKind, EpisodeEnd, EpisodeKind, EpisodeStart, Event
from streaming.samples import MAX_BLOCK_S, Samples


class EcgDetector:
    """Any number of leads, at any gain and polarity. docs/ecg.md describes the method."""

    def __init__(self, rate_hz: float, n_channels: int, networks: Networks | None = None) -> None:
        networks = networks or shipped_networks()
        self._rate_hz = rate_hz
        self._n_channels = n_channels
        self._finder = QrsFinder(rate_hz, n_channels, networks.qrs)
        self._classifier = BeatClassifier(self._finder, networks.classes)
        self._ventricular = VentricularEpisodes()
        self._longest_block = int(MAX_BLOCK_S * rate_hz)
        self._seen = 0
        self._unusable_from_s = 0.0

    def push(self, samples: Samples) -> list[Event]:
        """Beats, and the starts and ends of unusable signal and of ventricular arrhythmia."""
        length, n_channels = samples.shape
        if n_channels != self._n_channels:
            raise ValueError(f"expected {self._n_channels} channels, got {n_channels}")
        if length > (longest := self._longest_block):
            starts = range(0, length, longest)
            return [event for at in starts for event in self.push(samples[at : at + longest])]
        self._seen += length
        if self._finder.push(samples) == 0 and self._seen < self._classifier.due:
            return []
        events: list[Event] = []
        for what, time_s, inputs_needed, detail, rr_s, noisy in self._classifier.push():
            now_s = inputs_needed / self._rate_hz
            if what == BEAT:
                beat = Beat(time_s, now_s, KINDS[detail], rr_s or None, noisy)
                events.append(beat)
                if self._ventricular.watching or beat.kind is BeatKind.VENTRICULAR:
                    events += self._ventricular.beat(beat)
            else:
                events += self._episode_events(what, time_s, now_s, detail)
        return events

    def _episode_events(self, what: int, time_s: float, now_s: float, cause: int) -> list[Event]:
        if what == SIGNAL_LOST:
            self._unusable_from_s = time_s
            start = EpisodeStart(EpisodeKind.UNUSABLE, time_s, now_s, {"cause": CAUSES[cause]})
            return [*self._ventricular.interrupt(now_s), start]
        if what == SIGNAL_FOUND:
            return [EpisodeEnd(EpisodeKind.UNUSABLE, self._unusable_from_s, time_s, now_s)]
        if what == FIBRILLATION_START:
            return self._ventricular.fibrillation_start(time_s, now_s)
        return self._ventricular.fibrillation_end(time_s, now_s)
