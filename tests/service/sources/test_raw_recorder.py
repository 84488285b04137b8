import errno
import os
import subprocess
import sys
import threading
from datetime import UTC, datetime

import numpy as np
import pytest
import wfdb

from service.pipeline import Pipeline, PipelineSpec
from service.sources.raw_recorder import RawRecorder
from service.sources.recordings import open_recording
from service.sources.simulator.ecg import EcgSimulator
from streaming.events import Beat

START_S = datetime(2030, 1, 2, 3, 4, 5, tzinfo=UTC).timestamp()
RUN = "bed_20300102T030405Z"


def record(folder, samples, name="bed", max_bytes=10**9, start_s=START_S):
    recorder = RawRecorder(folder, name, 250.0, ("ch1", "ch2"), max_bytes)
    for at in range(0, len(samples), 62):
        recorder.write(samples[at : at + 62], start_s + at / 250)
    recorder.close()


def read(path):
    return np.concatenate(list(open_recording(path).blocks(10)))


def beats_in(samples):
    outputs = Pipeline(PipelineSpec(250.0, 2)).push(samples)
    return [(round(o.time_s, 3), o.kind) for o in outputs if isinstance(o, Beat)]


def test_replaying_the_segments_gives_the_same_signal_and_beats(tmp_path):
    samples = EcgSimulator(1, turn_s=60).read(120 * 250) + np.float32(30_000)
    samples[5000:5600] = np.nan
    record(tmp_path, samples, max_bytes=400_000)
    replayed = read(tmp_path / RUN)
    assert len(list(tmp_path.glob("*.dat"))) > 3
    np.testing.assert_allclose(replayed, samples, atol=0.005)
    assert beats_in(replayed) == beats_in(samples) != []


def test_wfdb_reads_the_run_with_its_start_time_and_checksums(tmp_path):
    samples = EcgSimulator(1).read(5000)
    record(tmp_path, samples, max_bytes=128_000)
    run = wfdb.rdrecord(tmp_path / RUN)
    np.testing.assert_allclose(1000 * run.p_signal, samples, atol=0.001)
    segment = wfdb.rdrecord(tmp_path / f"{RUN}_00002", physical=False)
    assert segment.base_datetime.replace(tzinfo=UTC).timestamp() == START_S + 8
    assert [total % 2**16 for total in segment.checksum] == segment.calc_checksum()


def test_the_cap_takes_the_oldest_signal_of_this_name_only(tmp_path):
    samples = EcgSimulator(1).read(20_000)
    record(tmp_path, samples[:1000], name="bed_2")
    record(tmp_path, samples[:1000], start_s=START_S - 3600)
    record(tmp_path, samples, max_bytes=100_000)
    assert 70_000 < sum(path.stat().st_size for path in tmp_path.glob("bed_2030*")) <= 100_000
    assert not list(tmp_path.glob("bed_20300102T02*"))
    kept = read(tmp_path / RUN)
    np.testing.assert_allclose(kept, samples[-len(kept) :], atol=0.001)
    assert len(read(tmp_path / "bed_2_20300102T030405Z")) == 1000


def test_names_are_made_safe_and_kept_apart_and_a_restart_overwrites_nothing(tmp_path):
    for name in ("../ICU 4", "../ICU/4", "Bett-ü", "Bett-ü"):
        record(tmp_path / "raw", np.zeros((10, 2), np.float32), name)
    assert len(list((tmp_path / "raw").glob("*Z.hea"))) == 4
    assert [path.name for path in tmp_path.iterdir()] == ["raw"]


def test_what_was_flushed_survives_a_crash(tmp_path):
    crash = f"""
import os, pathlib, time, numpy
from service.sources.raw_recorder import RawRecorder
folder = pathlib.Path({str(tmp_path)!r})
recorder = RawRecorder(folder, "bed", 250.0, ("ch1", "ch2"), 10**9)
recorder.write(numpy.ones((1500, 2), numpy.float32), {START_S})
while not (folder / "{RUN}.hea").exists():
    time.sleep(0.01)
os._exit(1)
"""
    subprocess.run([sys.executable, "-c", crash], timeout=120, check=False)
    assert read(tmp_path / RUN).tolist() == [[1, 1]] * 1500


def test_a_full_disk_is_raised_once(tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", no_space)
    recorder = RawRecorder(tmp_path, "bed", 250.0, ("ch1",), 10**9)
    with pytest.raises(OSError, match="No space"):
        recorder.write(np.zeros((2000, 1), np.float32), START_S)
        recorder.close()
    recorder.write(np.zeros((2000, 1), np.float32), START_S)
    recorder.close()


def test_a_stuck_disk_does_not_hold_up_the_caller_or_fill_its_memory(tmp_path, monkeypatch):
    unstuck = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: unstuck.wait(60))
    recorder = RawRecorder(tmp_path, "bed", 250.0, ("ch1",), 10**9)
    with pytest.raises(OSError, match="can't keep up"):
        for _ in range(100):
            recorder.write(np.zeros((100_000, 1), np.float32), START_S)
    unstuck.set()
