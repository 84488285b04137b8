"""The ISHNE Holter standard output format (Badilini 1998)."""

import binascii
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from service.sources.recordings.reader import Channel, Piece, Reader, frames_per_piece
from streaming.errors import InputError

ISHNE_MAGIC = b"ISHNE1.0"

_HEADER_BYTES = 522
_CHECKSUM_AT, _CHECKED_FROM, _LENGTH_AT, _OFFSET_AT = 8, 10, 14, 22
_LEAD_COUNT_AT, _LEAD_CODES_AT, _RESOLUTIONS_AT, _RATE_AT = 156, 158, 206, 272
_MOST_LEADS = 12
_MOST_CHECKED_BYTES = 1 << 20
_LEAD_FAULT = -32768
_LEAD_NAMES = dict(
    enumerate(
        ["X", "Y", "Z", "I", "II", "III", "aVR", "aVL", "aVF"]
        + [f"V{number}" for number in range(1, 7)]
        + ["ES", "AS", "AI"],
        start=2,
    )
)


class IshneReader(Reader):
    format_name = "ISHNE"

    def __init__(self, path: Path) -> None:
        self.warnings = []
        self._path = path
        with path.open("rb") as file:
            head = file.read(_MOST_CHECKED_BYTES)
        if len(head) < _HEADER_BYTES:
            raise InputError("it ends within its header. Copy it again.")
        self._offset: int = struct.unpack_from("<i", head, _OFFSET_AT)[0]
        n_leads, rate_hz = (
            struct.unpack_from("<h", head, at)[0] for at in (_LEAD_COUNT_AT, _RATE_AT)
        )
        if not 1 <= n_leads <= _MOST_LEADS or rate_hz <= 0 or self._offset < _HEADER_BYTES:
            raise InputError(
                f"its header is damaged: {n_leads} leads at {rate_hz} Hz, from byte "
                f"{self._offset}. Export it again."
            )
        codes = struct.unpack_from(f"<{n_leads}h", head, _LEAD_CODES_AT)
        self._resolutions_nv = struct.unpack_from(f"<{n_leads}h", head, _RESOLUTIONS_AT)
        self.channels = [
            Channel(_LEAD_NAMES.get(code, f"ECG{i}"), rate_hz, "uV" if nv > 0 else None, "ECG")
            for i, (code, nv) in enumerate(zip(codes, self._resolutions_nv, strict=True), 1)
        ]
        self._n_frames = max(0, path.stat().st_size - self._offset) // (2 * n_leads)
        self.duration_s = self._n_frames / rate_hz
        self._check(head)

    def pieces(self, chosen: Sequence[int]) -> Iterator[Piece]:
        n_leads = len(self.channels)
        step = frames_per_piece(self.channels[0].rate_hz, n_leads)
        gains = [nv / 1000 if nv > 0 else 1.0 for nv in self._resolutions_nv]
        with self._path.open("rb") as file:
            file.seek(self._offset)
            for _ in range(0, self._n_frames, step):
                counts = np.fromfile(file, "<i2", step * n_leads)
                frames = counts[: len(counts) // n_leads * n_leads].reshape(-1, n_leads)
                values = np.where(frames == _LEAD_FAULT, np.nan, frames.astype(np.float64))
                yield [values[:, i] * gains[i] for i in chosen]

    def _check(self, head: bytes) -> None:
        stated = struct.unpack_from("<i", head, _LENGTH_AT)[0]
        # Writers differ on whether the length counts one lead or all.
        if stated not in (self._n_frames, self._n_frames * len(self.channels)):
            self.warn(
                f"it is shorter or longer than its header says ({self._n_frames} samples, "
                f"not {stated}). What is there is read."
            )
        checksum = binascii.crc_hqx(head[_CHECKED_FROM : self._offset], 0xFFFF)
        if checksum != struct.unpack_from("<H", head, _CHECKSUM_AT)[0]:
            self.warn("its header doesn't match its checksum. Check the rate and leads shown.")
