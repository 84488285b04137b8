"""Binary frames that open with sync bytes: four of the boards, and any device described so."""

import re
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from service.sources.devices.codec import MAX_CHANNELS, Bytes, Counts
from service.sources.devices.framing import FrameCodec

MAX_FRAME_BYTES = 1024


def _lower_case(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _byte_pattern(text: str) -> str:
    digits = "".join(text.lower().replace("0x", "").split())
    if not re.fullmatch(r"([0-9a-f?]{2})*", digits):
        raise ValueError('write bytes in hexadecimal, with ? for any digit, such as "A5 5A C?"')
    return digits


BytePattern = Annotated[str, AfterValidator(_byte_pattern)]
SampleType = Literal[
    "int8", "uint8", "int16", "uint16", "int24", "uint24", "int32", "uint32", "float32"
]


class FrameLayout(BaseModel):
    """Where things lie in a frame. Offsets count bytes from 0."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    size: int = Field(ge=2, le=MAX_FRAME_BYTES)
    sync: BytePattern
    footer: BytePattern = ""
    counter_offset: int | None = Field(default=None, ge=0)
    counter_modulus: int = Field(default=256, ge=4, le=256)
    sample_offsets: tuple[int, ...] = Field(min_length=1, max_length=MAX_CHANNELS)
    sample_type: Annotated[SampleType, BeforeValidator(_lower_case)]
    byte_order: Annotated[Literal["big", "little"], BeforeValidator(_lower_case)]

    @property
    def sample_bytes(self) -> int:
        return int(self.sample_type.lstrip("uintfloa")) // 8

    @model_validator(mode="after")
    def _check_fields_fit(self) -> Self:
        if not self.sync.strip("?"):
            raise ValueError("sync needs at least one byte that every frame starts with")
        used = [at + i for at in self.sample_offsets for i in range(self.sample_bytes)]
        if self.counter_offset is not None:
            used.append(self.counter_offset)
        first, stop = len(self.sync) // 2, self.size - len(self.footer) // 2
        if min(used) < first or max(used) >= stop:
            raise ValueError(
                f"samples and counter must lie between sync and footer, in bytes {first} to "
                f"{stop - 1}: check size and the offsets, which count from 0"
            )
        if len(set(used)) < len(used):
            raise ValueError(
                f"samples or counter overlap: each {self.sample_type} takes "
                f"{self.sample_bytes} bytes"
            )
        return self


class SyncFrameCodec(FrameCodec):
    def __init__(self, layout: FrameLayout, count_range: tuple[int, int] | None = None) -> None:
        """`count_range` is for a converter that is narrower than its field."""
        self.size = layout.size
        self.n_channels = len(layout.sample_offsets)
        self.counter_modulus = None if layout.counter_offset is None else layout.counter_modulus
        self._counter_offset = layout.counter_offset or 0
        self._count_range = count_range

        pattern = layout.sync.ljust(2 * self.size - len(layout.footer), "?") + layout.footer
        self._blank_frame = _from_hex(pattern.replace("?", "0"))
        mask = _from_hex("".join("0" if digit == "?" else "f" for digit in pattern))
        self._fixed = np.flatnonzero(mask)
        self._fixed_bits = mask[self._fixed, None]
        self._fixed_values = self._blank_frame[self._fixed, None]
        # With a single sync byte and nothing else, a slow signal's high byte can pass for it.
        self.lock_frames = 4 if self.counter_modulus or len(self._fixed) > 1 else 16

        # Each sample is widened to a big-endian word of four bytes, padded on the right.
        width = layout.sample_bytes
        order = np.arange(width)[:: 1 if layout.byte_order == "big" else -1]
        self._columns = np.add.outer(layout.sample_offsets, order)
        self._word = np.dtype(f">{layout.sample_type[0]}4")
        self._padding_factor = 256.0 ** (4 - width)

    def are_intact(self, frames: Bytes) -> NDArray[np.bool_]:
        return np.asarray(((frames.T[self._fixed] & self._fixed_bits) == self._fixed_values).all(0))

    def counters(self, frames: Bytes) -> NDArray[np.int64]:
        return frames[:, self._counter_offset].astype(np.int64)

    def counts(self, frames: Bytes) -> Counts:
        words = np.zeros((len(frames), self.n_channels, 4), dtype=np.uint8)
        words[:, :, : self._columns.shape[1]] = frames[:, self._columns]
        values = words.view(self._word)[:, :, 0]
        if self._word.kind == "f":
            values = np.where(np.isfinite(values), values, np.nan)
        counts: Counts = values.astype(np.float64) / self._padding_factor
        if self._count_range:
            counts[(counts < self._count_range[0]) | (counts > self._count_range[1])] = np.nan
        return counts

    def encode(self, counts: Counts, first_counter: int = 0) -> bytes:
        if self._word.kind != "f":
            limits = np.iinfo(self._word)
            factor = self._padding_factor
            low, high = self._count_range or (limits.min // factor, limits.max // factor)
            counts = np.clip(np.rint(counts), low, high) * factor
        words = counts.astype(self._word, order="C").view(np.uint8)
        frames = np.tile(self._blank_frame, (len(counts), 1))
        width = self._columns.shape[1]
        frames[:, self._columns] = words.reshape(len(counts), self.n_channels, 4)[:, :, :width]
        if self.counter_modulus:
            counters = (first_counter + np.arange(len(counts))) % self.counter_modulus
            frames[:, self._counter_offset] = counters
        return frames.tobytes()


def _from_hex(digits: str) -> Bytes:
    return np.frombuffer(bytes.fromhex(digits), dtype=np.uint8)
