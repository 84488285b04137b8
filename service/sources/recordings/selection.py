"""The chosen channels of an open file, at one rate and in microvolts."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from service.sources.recordings.channels import pick_channels
from service.sources.recordings.limits import check_duration, check_rate
from service.sources.recordings.opening import naming_errors, recording_name
from service.sources.recordings.reader import Piece, Reader
from service.sources.recordings.recording import ReadOptions, Recording
from service.sources.recordings.scaling import choose_scaling
from streaming.errors import InputError
from streaming.samples import Samples

_ROUNDING = 1e-6
"""Of a sample: 0.1 s at 360 Hz is 36 samples, though the product is a little over."""
_LARGEST_UV = 1e12
"""Beyond any amplifier. Such a value is damage, and its square would overflow in a filter."""


class Selection(Recording):
    def __init__(self, path: Path, reader: Reader, options: ReadOptions) -> None:
        if not reader.channels or reader.duration_s <= 0:
            raise InputError("it holds no samples. Check that it was saved or copied whole.")
        check_duration(reader.duration_s)
        self._path = path
        self._reader = reader
        self._chosen, choice_warnings = pick_channels(
            reader.channels, options.channels, options.signal
        )
        self.name = recording_name(path)
        self.channel_names = tuple(reader.channels[i].name for i in self._chosen)
        self.rate_hz = max(reader.channels[i].rate_hz for i in self._chosen)
        check_rate(self.rate_hz)
        if options.rate_hz and not math.isclose(options.rate_hz, self.rate_hz, rel_tol=1e-3):
            reader.warn(f"--rate is not used, as the header says {self.rate_hz:g} Hz.")

        self._n_samples = round(reader.duration_s * self.rate_hz)
        self._cut = options.until_s is not None and options.until_s < reader.duration_s
        if options.until_s is not None and self._cut:
            self._n_samples = math.ceil(options.until_s * self.rate_hz - _ROUNDING)
        self.duration_s = self._n_samples / self.rate_hz

        scaling = choose_scaling(reader, self._chosen, options.unit)
        self._to_microvolts = scaling.to_microvolts
        self.calibrated = scaling.calibrated
        self.warnings = reader.warnings
        self.warnings += choice_warnings + scaling.warnings
        self.description = (
            f"{reader.format_name}; channels {', '.join(self.channel_names)}; "
            f"{self.rate_hz:g} Hz (from {reader.rate_origin}); unit {scaling.description}"
        )

    def blocks(self, block_s: float) -> Iterator[Samples]:
        size = max(1, round(block_s * self.rate_hz))
        held: list[Samples] = []
        n_held = 0
        for samples in self._samples():
            while n_held + len(samples) >= size:
                end, samples = samples[: size - n_held], samples[size - n_held :]
                yield np.concatenate([*held, end])
                held, n_held = [], 0
            held.append(samples.copy())  # a view would keep the whole piece in memory
            n_held += len(samples)
        if n_held:
            yield np.concatenate(held)

    def _samples(self) -> Iterator[Samples]:
        left = self._n_samples
        with naming_errors(self._path):
            for converted in map(self._in_microvolts, self._reader.pieces(self._chosen)):
                samples = converted[:left]
                left -= len(samples)
                yield samples
                if self._cut and not left:
                    return

    def _in_microvolts(self, piece: Piece) -> Samples:
        length = max(map(len, piece))
        samples = np.empty((length, len(piece)), np.float32)
        for column, (values, factor) in enumerate(zip(piece, self._to_microvolts, strict=True)):
            if len(values) < length:  # a slower channel, chosen by name
                places = np.arange(length) * (len(values) / length)
                values = np.interp(places, np.arange(len(values)), values)
            with np.errstate(over="ignore", invalid="ignore"):
                samples[:, column] = values * factor
        samples[np.abs(samples) > _LARGEST_UV] = np.nan
        return samples
