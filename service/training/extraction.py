"""Running a cohort's recordings through the pipeline, in parallel."""

import hashlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field

import numpy as np

from models.baselines import early_beat_counts
from models.dataset import RecordWindows, feature_rows
from models.protocol import HORIZON_S, Floats, label_windows
from service.evaluation.reference import AF_LABEL, read_reference
from service.pipeline import Pipeline
from service.sources.recordings import ReadOptions, recording_name
from service.sources.recordings.feed import Feed, open_feed
from service.training.cohort import Member
from streaming.errors import InputError
from streaming.events import Beat, SignalKind, Window
from streaming.features.windows import STEP_S, WINDOW_S

_SIGNAL_SUFFIXES = (".dat", ".mat")


@dataclass(frozen=True, slots=True)
class Reading:
    """How the cohort's files are read: the values of the flags."""

    options: ReadOptions = field(default_factory=ReadOptions)
    sides: str | None = None
    beats: str | None = None


@dataclass(frozen=True, slots=True)
class Extracted:
    record: RecordWindows
    warnings: list[str]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def extract_all(
    members: Sequence[Member], reading: Reading, jobs: int, on_done: Callable[[], None]
) -> list[Extracted]:
    """In the members' order, whatever order they finish in."""
    done = {}
    for at, extracted in _as_they_finish(members, reading, min(jobs, len(members))):
        done[at] = extracted
        on_done()
    return [done[at] for at in range(len(members))]


def extract(member: Member, reading: Reading) -> Extracted:
    feed = _open(member, reading)
    if member.af is None:
        reference = read_reference(member.path)
        af = [(span.start_s, span.end_s) for span in reference.spans(AF_LABEL)]
        labelled = (reference.annotated.start_s, min(reference.annotated.end_s, feed.duration_s))
    else:
        af, labelled = list(member.af), (0.0, feed.duration_s)
        _check_onsets(member, feed)
    end_s = STEP_S * np.arange(WINDOW_S // STEP_S, feed.duration_s // STEP_S + 1)
    if af:  # later windows have no use; a record without AF counts false alerts to its end
        eligible = np.flatnonzero(label_windows(end_s, af, labelled).eligible)
        end_s = end_s[: eligible.max(initial=-1) + 1]
    windows, beat_times_s = _run(feed, len(end_s))
    end_s = end_s[: len(windows)]
    name = recording_name(member.path)
    record = RecordWindows(
        name=name,
        patient=member.patient,
        sides=feed.sides,
        facts=member.facts,
        end_s=end_s,
        features=feature_rows(windows),
        usable_fraction=np.array([window.usable_fraction for window in windows]),
        holds_af=np.array([window.holds_af for window in windows], dtype=np.bool_),
        labels=label_windows(end_s, af, labelled),
        baselines=early_beat_counts(beat_times_s, end_s),
        digest=hashlib.sha256(f"{name} {feed.duration_s // STEP_S}".encode()).hexdigest()[:10],
    )
    return Extracted(record, [f"{name}: {warning}" for warning in feed.warnings])


def _open(member: Member, reading: Reading) -> Feed:
    beats = reading.beats
    if beats is None and reading.options.signal is SignalKind.ECG and _is_annotations_only(member):
        beats = "atr"
    sides = member.sides or reading.sides
    return open_feed(member.path, reading.options, sides=sides, beats=beats)


def _is_annotations_only(member: Member) -> bool:
    header = member.path
    if header.suffix != ".hea" or not header.with_suffix(".atr").is_file():
        return False
    return not any(
        path.suffix.lower() in _SIGNAL_SUFFIXES
        and (path.stem == header.stem or path.stem.startswith(f"{header.stem}_"))
        for path in header.parent.iterdir()
    )


def _check_onsets(member: Member, feed: Feed) -> None:
    """An onset may come just after a recording ends; one far beyond it is a clock time."""
    for onset_s, _ in member.af or ():
        if onset_s > feed.duration_s + HORIZON_S:
            raise InputError(
                f"{member.path} lasts {feed.duration_s:.0f} s, but the cohort gives it an onset at "
                f"{onset_s:.0f} s. Give the time since that recording began."
            )


def _run(feed: Feed, n_windows: int) -> tuple[list[Window], Floats]:
    windows: list[Window] = []
    beat_times_s: list[float] = []
    if n_windows:
        pipeline = Pipeline(feed.spec(organisation=False))
        for outputs in feed.run(pipeline, STEP_S):
            windows += [output for output in outputs if type(output) is Window]
            beat_times_s += [output.time_s for output in outputs if type(output) is Beat]
            if len(windows) >= n_windows:
                break
    return windows[:n_windows], np.array(beat_times_s)


def _as_they_finish(
    members: Sequence[Member], reading: Reading, jobs: int
) -> Iterator[tuple[int, Extracted]]:
    if jobs <= 1:
        yield from enumerate(extract(member, reading) for member in members)
        return
    others = set(multiprocessing.active_children())
    # Spawned, since the progress bar's thread makes forking unsafe.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker)
    try:
        futures = {pool.submit(extract, member, reading): at for at, member in enumerate(members)}
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BrokenProcessPool as error:
        raise InputError("A worker was killed, perhaps for memory. Try fewer --jobs.") from error
    finally:
        # A worker may be minutes from the end of its recording.
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    """Ctrl-C is for the parent, which ends its workers. If it is killed, they end themselves."""

    def end_with_parent() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
