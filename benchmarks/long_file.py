"""Memory and CPU time of `afwatch analyze` on a long file, beside wfdb reading it whole.

    python benchmarks/long_file.py [--hours 96] [--signal ecg|electrogram]

The file is half an hour of simulated signal with spells of AF, repeated, in three channels at
500 Hz. It takes 11 MB an hour of temporary disk. A tenth of the length is run too.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from service.sources.recordings import ReadOptions, open_recording
from streaming.events import SignalKind

RATE_HZ = 500
AFWATCH = [sys.executable, "-m", "service"]
NAMES = {SignalKind.ECG: ("I", "II", "V1"), SignalKind.ELECTROGRAM: ("RA1", "RA2", "LA1")}
LONGEST_PEER_HOURS = 10
"""Beyond this, reading the file whole takes gigabytes."""


def measure(*command: str | Path) -> tuple[float, float]:
    """CPU seconds and peak resident megabytes."""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return usage.ru_utime + usage.ru_stime, peak_mb


def simulated_counts(folder: Path, signal: SignalKind) -> np.ndarray:
    measure(*AFWATCH, "simulate", "--signal", signal, "--out", folder / "simulated")
    recording = open_recording(folder / "simulated", ReadOptions(signal))
    uv = np.concatenate(list(recording.blocks(60)))
    places = np.arange(0, len(uv), recording.rate_hz / RATE_HZ)
    channels = [np.interp(places, np.arange(len(uv)), uv[:, i % uv.shape[1]]) for i in range(3)]
    return np.nan_to_num(np.stack(channels, axis=1), nan=-32768).astype("<i2")


def write_record(path: Path, counts: np.ndarray, hours: float, names: tuple[str, ...]) -> None:
    length = round(hours * 3600 * RATE_HZ)
    with path.with_suffix(".dat").open("wb") as file:
        for start in range(0, length, len(counts)):
            counts[: length - start].tofile(file)
    signals = "".join(f"{path.name}.dat 16 1000/mV 16 0 {name}\n" for name in names)
    path.with_suffix(".hea").write_text(f"{path.name} 3 {RATE_HZ} {length}\n{signals}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=96)
    parser.add_argument("--signal", type=SignalKind, default=SignalKind.ECG)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        record = folder / "long"
        counts = simulated_counts(folder, arguments.signal)
        analyze = [*AFWATCH, "analyze", record, "--signal", arguments.signal, "--out", folder]
        write_record(record, counts, 0.5, NAMES[arguments.signal])
        measure(*analyze)  # compiles the kernels, if they are not cached
        print("hours  what                  CPU s  peak MB")
        for hours in (0.01, arguments.hours / 10, arguments.hours):
            write_record(record, counts, hours, NAMES[arguments.signal])
            commands = {"afwatch analyze": analyze}
            if arguments.hours / 10 <= hours <= LONGEST_PEER_HOURS:
                reading = "import sys, wfdb; wfdb.rdrecord(sys.argv[1])"
                commands["wfdb.rdrecord alone"] = [sys.executable, "-c", reading, record]
            for what, command in commands.items():
                cpu_s, peak_mb = measure(*command)
                print(f"{hours:5g}  {what:20} {cpu_s:6.1f}  {peak_mb:7.0f}", flush=True)


if __name__ == "__main__":
    main()
