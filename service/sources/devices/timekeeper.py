"""Keeps a device's sample count in step with elapsed time, by marking what is missing."""

from collections.abc import Iterator

import numpy as np

from service.sources.devices.pace import RATE_TOLERANCE
from streaming.samples import MAX_BLOCK_S, Samples

_SMALLEST_LOSS_S = 0.08
"""Above the jitter of USB and a busy host. A smaller loss shortens one RR interval by a tenth."""
_CATCH_UP_S = 1.2
"""Late samples are held for this long: two half-second bursts, and a margin."""


class Timekeeper:
    """Samples that were delayed catch up with the clock. Those that were lost never do."""

    def __init__(
        self, rate_hz: float, n_channels: int, counter_modulus: int | None, check_clock: bool
    ) -> None:
        self._rate_hz = rate_hz
        self._n_channels = n_channels
        self._check_clock = check_clock
        # A counter has already marked every loss but those of whole turns.
        self._smallest_loss_s = max(_SMALLEST_LOSS_S, (counter_modulus or 0) / rate_hz / 2)
        self._count = 0
        self._origin_s: float | None = None
        """When sample 0 would have arrived, going by the promptest of the recent samples."""
        self._arrived_s = 0.0
        self._interrupted = False
        self._held: list[Samples] = []
        self._held_since_s = 0.0
        self._least_delay_s = 0.0

    def accept(self, samples: Samples, arrived_s: float) -> Iterator[Samples]:
        """Pass on samples, of which the last arrived at `arrived_s`, or hold them for a while."""
        if self._interrupted:
            yield from self._resume(samples, arrived_s)
            return
        self._count += len(samples)
        origin_s = arrived_s - self._count / self._rate_hz
        drift_s = RATE_TOLERANCE * (arrived_s - self._arrived_s)
        self._arrived_s = arrived_s
        if self._origin_s is None or not self._check_clock:
            self._origin_s = origin_s
        delay_s = origin_s - self._origin_s
        if delay_s > self._smallest_loss_s:
            yield from self._hold(samples, delay_s)
        else:
            self._origin_s += min(delay_s, drift_s)
            yield from self._release()
            yield samples

    def flush(self) -> Iterator[Samples]:
        """Stop waiting for late samples to catch up: some before them were lost."""
        if self._held:
            # The loss lies somewhere in the first late block, so no interval there can be trusted.
            self._held[0] = np.full_like(self._held[0], np.nan)
            yield from self._gap(round(self._least_delay_s * self._rate_hz))
            yield from self._release()

    def fill(self, now_s: float) -> Iterator[Samples]:
        """Missing signal up to now, while the device is lost. Nothing before its first sample."""
        if self._origin_s is None:
            return
        due = self._due(now_s) - self._count
        yield from self._gap(due if self._interrupted else max(1, due))
        self._interrupted = True

    def _due(self, now_s: float) -> int:
        assert self._origin_s is not None
        return round((now_s - self._origin_s) * self._rate_hz)

    def _resume(self, samples: Samples, arrived_s: float) -> Iterator[Samples]:
        room = self._due(arrived_s) - self._count
        if self._check_clock:
            # The time of a backlog has already been given out as missing.
            samples = samples[max(0, len(samples) - room) :]
        yield from self._gap(room - len(samples))
        if len(samples):
            self._count += len(samples)
            self._arrived_s, self._interrupted = arrived_s, False
            yield samples

    def _hold(self, samples: Samples, delay_s: float) -> Iterator[Samples]:
        if not self._held:
            self._held_since_s, self._least_delay_s = self._arrived_s, delay_s
        self._held.append(samples)
        self._least_delay_s = min(self._least_delay_s, delay_s)
        if self._arrived_s - self._held_since_s >= _CATCH_UP_S:
            yield from self.flush()

    def _release(self) -> list[Samples]:
        held, self._held = self._held, []
        return held

    def _gap(self, n_samples: int) -> Iterator[Samples]:
        longest = int(MAX_BLOCK_S * self._rate_hz)
        for done in range(0, n_samples, longest):
            length = min(longest, n_samples - done)
            self._count += length
            yield np.full((length, self._n_channels), np.nan, dtype=np.float32)
