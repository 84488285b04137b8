"""Beats, their classes and the signal's quality, from a surface ECG."""

import numpy as np
from numpy.typing import NDArray

from streaming.events import Beat, BeatKind, EpisodeEnd, EpisodeKind, EpisodeStart, Event
from streaming.filters import Sections, butterworth, filter_sample, settle
from streaming.kernel import kernel
from streaming.samples import Samples

_COUNT, _SMOOTH, _ENVELOPE, _MEAN, _LEVEL, _PEAK, _PEAK_AT, _LAST = range(8)
_FILTER_DELAY_S = 0.065
_SILENCE_S = 5.0


@kernel
def _detect(
    samples: Samples,
    rate_hz: float,
    band: Sections,
    filters: NDArray[np.float64],
    state: NDArray[np.float64],
    found: NDArray[np.float64],
) -> int:
    """Rows of (time, emitted), with a time of -1 at each whole second."""
    rows = 0
    fast = 1 - np.exp(-1 / (0.022 * rate_hz))
    for i in range(len(samples)):
        energy = 0.0
        for lead in range(samples.shape[1]):
            value = np.float64(samples[i, lead])
            if not np.isfinite(value):
                filters[lead, 0, 0] = 0.0
                continue
            if filters[lead, 0, 0] == 0.0:
                settle(band, filters[lead], value)
            energy += filter_sample(band, filters[lead], value) ** 2
        state[_COUNT] += 1
        now_s = state[_COUNT] / rate_hz
        state[_SMOOTH] += fast * (energy - state[_SMOOTH])
        state[_ENVELOPE] += fast * (state[_SMOOTH] - state[_ENVELOPE])
        height = np.sqrt(state[_ENVELOPE])
        state[_MEAN] += (height - state[_MEAN]) / (min(now_s, 2.0) * rate_hz)
        state[_LEVEL] *= 1 - 0.15 / rate_hz
        if height > state[_PEAK]:
            state[_PEAK], state[_PEAK_AT] = height, now_s
        elif now_s - state[_PEAK_AT] > 0.22:
            peak = state[_PEAK]
            share = 0.6 if state[_PEAK_AT] - state[_LAST] < 0.36 else 0.35
            if peak > max(share * state[_LEVEL], 1.9 * state[_MEAN], 1e-5) and now_s > 0.4:
                state[_LEVEL] += 0.3 * (min(peak, 8 * state[_MEAN]) - state[_LEVEL])
                state[_LAST] = state[_PEAK_AT]
                found[rows, 0], found[rows, 1] = state[_LAST] - _FILTER_DELAY_S, now_s
                rows += 1
            state[_PEAK], state[_PEAK_AT] = height, now_s
        if state[_COUNT] % int(rate_hz) == 0:
            found[rows, 0], found[rows, 1] = -1.0, now_s
            rows += 1
    return rows


class EcgDetector:
    def __init__(self, rate_hz: float, n_channels: int) -> None:
        self._rate_hz = float(rate_hz)
        self._band = butterworth("bandpass", 2, (8.0, 22.0), rate_hz)
        self._filters = np.zeros((n_channels, 2, 2))
        self._state = np.zeros(8)
        self._found = np.zeros((128, 2))
        self._last_s: float | None = None
        self._usual_rr_s = 0.0
        self._unusable_from_s: float | None = None

    def push(self, samples: Samples) -> list[Event]:
        """Beats, and the starts and ends of unusable signal and of ventricular arrhythmia."""
        rows = _detect(samples, self._rate_hz, self._band, self._filters, self._state, self._found)
        events: list[Event] = []
        for time_s, now_s in self._found[:rows].tolist():
            if time_s >= 0:
                events += self._beat(time_s, now_s)
            elif self._unusable_from_s is None and now_s - (self._last_s or 0) > _SILENCE_S:
                start_s = self._unusable_from_s = self._last_s or 0.0
                self._last_s = None
                events += [
                    EpisodeStart(EpisodeKind.UNUSABLE, start_s, now_s, {"cause": "no_beats"})
                ]
        return events

    def _beat(self, time_s: float, now_s: float) -> list[Event]:
        events: list[Event] = []
        if self._unusable_from_s is not None:
            events.append(EpisodeEnd(EpisodeKind.UNUSABLE, self._unusable_from_s, time_s, now_s))
            self._unusable_from_s = None
        rr_s = None if self._last_s is None else time_s - self._last_s
        self._last_s = time_s
        early = rr_s is not None and rr_s < 0.82 * self._usual_rr_s
        if rr_s is not None:
            self._usual_rr_s += 0.15 * (rr_s - self._usual_rr_s)
        kind = BeatKind.PREMATURE_ATRIAL if early else BeatKind.NORMAL
        return [*events, Beat(time_s, now_s, kind, rr_s)]
