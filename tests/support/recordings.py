"""Small recordings in each format, and reading them whole."""

import binascii
import struct

import numpy as np

from service.sources.recordings import ReadOptions, open_recording


def heartbeats_uv(seconds=12.0, rate_hz=250.0):
    """Whole microvolts: a QRS and a T wave every 0.8 s, on a little noise."""
    phase_s = np.arange(round(seconds * rate_hz)) / rate_hz % 0.8
    qrs = 1200 * np.exp(-(((phase_s - 0.3) / 0.015) ** 2))
    t_wave = 250 * np.exp(-(((phase_s - 0.55) / 0.05) ** 2))
    return np.rint(qrs + t_wave - 80 + np.random.default_rng(0).normal(0, 10, len(qrs)))


def read_whole(path, **options):
    recording = open_recording(path, ReadOptions(**options))
    return recording, np.concatenate(list(recording.blocks(10)))


def write_wfdb(path, signals_uv, rate_hz=250, names=("II",), unit="mV"):
    """Format 16, at one count a microvolt."""
    counts = np.reshape(signals_uv, (-1, len(names))).astype("<i2")
    path.parent.mkdir(exist_ok=True)
    counts.tofile(path.with_suffix(".dat"))
    lines = [f"record {len(names)} {rate_hz} {len(counts)}"] + [
        f"{path.stem}.dat 16 1000/{unit} 16 0 0 {total % 65536} 0 {name}"
        for name, total in zip(names, counts.sum(axis=0), strict=True)
    ]
    path.with_suffix(".hea").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path.with_suffix(".hea")


def ishne_bytes(counts, rate_hz=200, codes=(6, 11), resolutions_nv=(2500, 1000)):
    header, remark = bytearray(522), b"a variable block"
    header[:8] = b"ISHNE1.0"
    struct.pack_into("<4i", header, 10, len(remark), len(counts), 522, 522 + len(remark))
    struct.pack_into(f"<{1 + len(codes)}h", header, 156, len(codes), *codes)
    struct.pack_into(f"<{len(codes)}h", header, 206, *resolutions_nv)
    struct.pack_into("<h", header, 272, rate_hz)
    struct.pack_into("<H", header, 8, binascii.crc_hqx(header[10:] + remark, 0xFFFF))
    return bytes(header) + remark + counts.astype("<i2").tobytes()
