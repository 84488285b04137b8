"""Whatever happens to a file, it is read or it is refused with a message."""

import json
import os
from contextlib import suppress
from itertools import islice

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.sources.recordings import open_recording, read_beat_times
from service.sources.recordings.wfdb_files.annotations import write_annotations
from streaming.errors import InputError
from tests.support.recordings import heartbeats_uv, ishne_bytes, write_wfdb

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

EXAMPLES = int(os.environ.get("AFWATCH_FUZZ_EXAMPLES", "60"))
UV = heartbeats_uv(3, 100)[:300]
SNIPPETS = [*b'0 -1 99999999999 1e308 1e-300 nan inf , ; . : / x + ~ " # \0'.split(), b" ", b"\n"]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 1100),
        st.one_of(st.sampled_from(SNIPPETS), st.binary(max_size=8)),
        st.sampled_from(["overwrite", "overwrite", "insert", "insert", "cut"]),
    ),
    min_size=1,
    max_size=4,
)


def damaged(raw, edits):
    for at, new, how in edits:
        at %= len(raw) + 1
        rest = {"overwrite": raw[at + len(new) :], "insert": raw[at:], "cut": b""}[how]
        raw = raw[:at] + new + rest
    return raw


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    write_wfdb(folder / "r", np.c_[UV, UV], 100, ("I", "II"))
    (folder / "packed.hea").write_text("p 2 100\nr.dat 212x2:1+2 200(0)/mV\nr.dat 212 200 12 0 V\n")
    (folder / "joined.hea").write_text("joined/3 2 100 700\nr 300\n~ 100\nr 300\n")
    edf = edfio.Edf([edfio.EdfSignal(UV, 100, label="ECG")], annotations=[]).to_bytes()
    (folder / "a.edf").write_bytes(edf.replace(b"EDF+C", b"EDF+D"))
    (folder / "a.ecg").write_bytes(ishne_bytes(np.c_[UV, UV]))
    device = {"sensor": ["ECG"], "column": ["nSeq", "A1"], "sampling rate": 100, "resolution": [10]}
    texts = {
        "times.csv": ["time;ecg", "s;uV", *(f"{i / 100};{uv}" for i, uv in enumerate(UV[:60]))],
        "dates.csv": [
            "t,II",
            *(f"2024-01-01 10:00:00.{i:02},{uv}" for i, uv in enumerate(UV[:40])),
        ],
        "watch.csv": ["Sample Rate,100 Hz", "Unit,uV", *(f"{uv:g},05" for uv in UV[:60])],
        "plux.txt": [f"# {json.dumps({'a': device})}", *(f"{i % 16}\t{i % 7}" for i in range(60))],
    }
    for name, lines in texts.items():
        (folder / name).write_text("\n".join(lines))
    write_annotations(folder / "r.atr", [(i**3, "N+"[i % 2], 0, "(N") for i in range(50)], 100)
    return folder


def read_start(path):
    recording = open_recording(path)
    blocks = list(islice(recording.blocks(1), 10))
    for block in blocks:
        assert block.dtype == np.float32
        assert block.shape[1] == len(recording.channel_names)
        assert not np.isinf(block).any()
    return blocks


@pytest.mark.parametrize(
    "name",
    ["r.hea", "packed.hea", "joined.hea", "a.edf", "a.ecg"]
    + [f"{stem}.csv" for stem in ("times", "dates", "watch")]
    + ["plux.txt"],
)
def test_a_damaged_recording_is_read_or_refused(folder, name):
    assert read_start(folder / name)

    @settings(max_examples=EXAMPLES)
    @given(EDITS)
    def check(edits):
        (path := folder / f"damaged-{name}").write_bytes(
            damaged((folder / name).read_bytes(), edits)
        )
        with suppress(InputError):
            read_start(path)

    check()


@settings(max_examples=EXAMPLES)
@given(edits=EDITS)
def test_damaged_annotations_give_increasing_times_or_are_refused(folder, edits):
    (folder / "r.bad").write_bytes(damaged((folder / "r.atr").read_bytes(), edits))
    with suppress(InputError):
        beats = read_beat_times(folder / "r", "bad")
        assert (np.diff([-1, *beats.times_s, beats.duration_s]) > 0).all()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", b"", "empty"),
        ("a.xlsx", b"PK\x03\x04rest", "save the sheet as CSV"),
        ("a.pdf", b"%PDF-1.4", "picture"),
        ("a.edf", b"time,ecg\n", "doesn't begin as an EDF"),
        ("a.edf", b"0       cut", "ends within its header"),
        ("a.dat", bytes(range(256)), "header is missing"),
        ("a.bin", bytes(range(256)), "format is not known"),
        ("a.hea", b"hello there\n", "no WFDB header"),
        ("a.hea", b"a 5000 250\n", "limit is 1024"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        open_recording(tmp_path / name)
