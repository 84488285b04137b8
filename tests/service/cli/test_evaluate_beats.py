import json

import numpy as np
import pytest
import wfdb
from typer.testing import CliRunner

from service.cli import build_app
from streaming.errors import InputError
from tests.support.ecg import draw, steady


def write_record(folder, name, samples):
    layout = {"units": ["uV"], "sig_name": ["II"], "fmt": ["16"], "write_dir": str(folder)}
    wfdb.wrsamp(name, 250, p_signal=samples, **layout)


def write_labelled(folder, duration_s):
    times_s = steady(duration_s - 1)
    write_record(folder, "a", draw(times_s, duration_s))
    marks = np.round(times_s * 250).astype(int)
    wfdb.wrann("a", "atr", marks, ["N"] * len(marks), write_dir=str(folder))
    return times_s


def evaluate(*arguments):
    command = ["evaluate", "beats", *map(str, arguments)]
    return CliRunner().invoke(build_app(), command, catch_exceptions=False).stdout


def test_the_table_has_a_row_for_each_record_and_the_gross(tmp_path):
    beats = str(len(write_labelled(tmp_path, 30)))
    rows = [line.split()[:6] for line in evaluate(tmp_path, "--skip", 0).splitlines()]
    assert rows[1:3] == [[name, beats, "0", "0", "100.00", "100.00"] for name in ("a", "gross")]


def test_the_noise_test_pools_three_levels(tmp_path):
    times_s = write_labelled(tmp_path, 330)
    write_record(tmp_path, "hiss", np.random.default_rng(0).normal(0, 50, (5000, 1)))
    gross = json.loads(evaluate(tmp_path, "--noise", tmp_path / "hiss", "--json"))["gross"]
    assert gross["beats"] == 3 * np.count_nonzero(times_s >= 300)
    assert gross["missed"] + gross["false"] > 0


def test_records_too_short_to_score_say_what_to_do(tmp_path):
    write_labelled(tmp_path, 30)
    with pytest.raises(InputError, match="--skip 0"):
        evaluate(tmp_path)
