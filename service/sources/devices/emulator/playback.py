"""Reads a recording at any sample rate, in constant memory."""

import math
from collections.abc import Iterator

import numpy as np

from streaming.samples import Samples

_ZERO_CROSSINGS = 8
"""On each side of the interpolating sinc. The passband is flat to 0.8 of the Nyquist frequency."""


class Playback:
    def __init__(self, blocks: Iterator[Samples], rate_hz: float, n_channels: int) -> None:
        self._blocks, self._rate_hz = blocks, rate_hz
        self._held: Samples = np.empty((0, n_channels), dtype=np.float32)
        self._dropped = 0
        self._position = 0.0
        """Of the next sample, counted in the recording's samples from the first one held."""

    @property
    def position_s(self) -> float:
        return (self._dropped + self._position) / self._rate_hz

    def read(self, n_samples: int, rate_hz: float) -> Samples:
        """The next samples at this rate. Fewer than asked for means the recording has ended."""
        step = self._rate_hz / rate_hz
        stretch = max(1.0, step)  # a lower rate needs a wider sinc, against aliasing
        reach = math.ceil(_ZERO_CROSSINGS * stretch)
        self._load(self._position + n_samples * step + reach + 1)
        positions = self._position + step * np.arange(n_samples)
        positions = positions[positions <= len(self._held) - 1]
        if step == 1:
            samples = self._held[positions.astype(np.int64)]
        else:
            near = positions.astype(np.int64)[:, None] + np.arange(1 - reach, reach + 1)
            distances = near - positions[:, None]
            weights = np.sinc(distances / stretch) * np.cos(np.pi / 2 * distances / reach) ** 2
            weights /= weights.sum(axis=1, keepdims=True)
            neighbours = self._held[np.clip(near, 0, len(self._held) - 1)]
            samples = np.einsum("nk,nkc->nc", weights, neighbours).astype(np.float32)
        self._advance(len(positions) * step, keep=reach)
        return samples

    def _load(self, n_samples: float) -> None:
        while len(self._held) < n_samples and (block := next(self._blocks, None)) is not None:
            self._held = np.concatenate([self._held, block])

    def _advance(self, n_samples: float, keep: int) -> None:
        self._position += n_samples
        spent = max(0, int(self._position) - keep)
        self._held = self._held[spent:]
        self._dropped += spent
        self._position -= spent
