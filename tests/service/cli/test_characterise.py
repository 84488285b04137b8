import json

import numpy as np
import pytest
import wfdb
from typer.testing import CliRunner

from service.cli import build_app
from streaming.errors import InputError
from streaming.organisation.measures import MEASURE_NAMES
from tests.support.organisation import drawn_af


def run(*arguments):
    result = CliRunner().invoke(
        build_app(), ["characterise", *map(str, arguments)], catch_exceptions=False
    )
    assert result.exit_code == 0, result.output
    return result.stdout


def as_json(*arguments):
    return json.loads(run(*arguments, "--json"))


def record(folder, samples, names=("V1",)):
    count = len(names)
    wfdb.wrsamp(
        "af",
        250,
        ["mV"] * count,
        list(names),
        p_signal=samples.astype(float) / 1000,
        fmt=["16"] * count,
        adc_gain=[2000] * count,
        baseline=[0] * count,
        write_dir=str(folder),
    )
    return folder / "af.hea"


def test_twenty_seconds_are_enough_for_every_ecg_measure(tmp_path):
    af = drawn_af(seconds=20)
    text = run(record(tmp_path, af.samples))
    cells = {line.split()[0]: line.split()[1] for line in text.splitlines()[2:]}
    assert float(cells["dominant_hz"]) == pytest.approx(af.true_hz(20), abs=0.2)
    assert set(cells) < set(MEASURE_NAMES)
    assert "-" not in cells.values()
    assert "Maze" not in text


def test_a_shorter_recording_is_refused(tmp_path):
    with pytest.raises(InputError, match="need 20 s"):
        run(record(tmp_path, drawn_af(seconds=19).samples))


def test_a_recording_of_hours_is_sent_to_analyze(tmp_path):
    with pytest.raises(InputError, match="--until"):
        run(record(tmp_path, np.zeros((250 * 3700, 1))))


def test_maze_scores_use_v1_and_carry_their_caveat(tmp_path):
    path = record(tmp_path, np.repeat(drawn_af(seconds=30).samples, 2, axis=1), ("II", "V1"))
    maze = as_json(path, "--maze-scores")["maze_scores"]
    assert maze["channel"] == "V1"
    assert maze["indices"]["dominant_hz"] == pytest.approx(6, abs=0.4)
    assert [0 < p < 1 for p in maze["probabilities"].values()] == [True] * 3
    assert "27 patients and never validated" in run(path, "--maze-scores")
    assert "expect lead V1" in as_json(path, "--maze-scores", "--channels", "II")["warnings"][0]


def test_maze_scores_are_refused_for_wires(tmp_path):
    with pytest.raises(InputError, match="surface ECG"):
        run(tmp_path / "af.hea", "--signal", "electrogram", "--maze-scores")


@pytest.mark.parametrize("noise_uv", [0, 50])
def test_no_heartbeat_gives_reasons_and_no_scores(tmp_path, noise_uv):
    path = record(tmp_path, np.random.default_rng(0).normal(0, noise_uv, (7500, 1)))
    result = as_json(path, "--maze-scores")
    assert result["measures"]["dominant_hz"] is None
    assert result["maze_scores"]["reason"] == result["reasons"]["dominant_hz"]
    assert "Empty: " in run(path, "--maze-scores")


def test_sinus_rhythm_draws_a_warning(data):
    assert "wholly in AF" in as_json(data / "mitdb/101", "--until", 60)["warnings"][-1]


def test_af_about_to_stop_is_slower_than_af_that_goes_on(data):
    def mean_hz(kind):
        paths = sorted((data / "aftdb").glob(f"{kind}*.hea"))
        found = [hz for path in paths if (hz := as_json(path)["measures"]["dominant_hz"])]
        assert len(found) >= 9  # of ten: the f-waves of n09 hardly rise above its noise
        return np.mean(found)

    assert mean_hz("n") > mean_hz("t") + 1


@pytest.mark.parametrize("channel", ["CS78", "CS90"])
def test_cycle_length_and_frequency_agree_on_clear_intracardiac_channels(data, channel):
    path = data / "iafdb/iaf1_afw"
    measures = as_json(path, "--signal", "electrogram", "--channels", channel)["measures"]
    assert 1000 / measures["cycle_length_ms"] == pytest.approx(measures["dominant_hz"], rel=0.1)
    assert 5 < measures["dominant_hz"] < 6
