"""Which channels, sides, unit and stretch of time are taken."""

import numpy as np
import pytest

from service.sources.recordings import ReadOptions, choose_sides, open_recording
from service.sources.recordings.channels import pick_channels
from service.sources.recordings.feed import open_feed
from service.sources.recordings.reader import Channel
from streaming.errors import InputError
from streaming.events import SignalKind
from tests.support.recordings import heartbeats_uv, read_whole, write_wfdb

UV = heartbeats_uv()
OTHERS = ["ABP", "Pleth", "EEG C3-A2", "Fp1", "RESP", "SpO2", "ECG HR", "CVP", "EMG chin", "RAP"]


def picked(names, wanted=(), signal=SignalKind.ECG):
    chosen, _ = pick_channels([Channel(name, 250, None) for name in names], wanted, signal)
    return [names[i] for i in chosen]


@pytest.mark.parametrize(
    "name", ["ii", "MLII", "aVF", "V", "v5", "MCL1", "Lead I", "ecg2", "EKG", "LL-RA", "CM5"]
)
def test_an_ecg_is_found_among_other_signals(name):
    assert picked([*OTHERS, "ch1", name]) == [name]


def test_without_an_ecg_by_name_unknown_channels_are_taken():
    assert picked([*OTHERS, "ch1", "ch2"]) == ["ch1", "ch2"]


def test_wires_are_what_looks_like_nothing_else():
    names = [*OTHERS, "II", "RA1", "CS78", "S3"]
    assert picked(names, signal=SignalKind.ELECTROGRAM) == ["RA1", "CS78", "S3"]


def test_wires_alone_are_not_taken_for_an_ecg():
    with pytest.raises(InputError, match="--signal electrogram"):
        picked(["RA1", "RA2", "LA"])


def test_channels_are_chosen_by_number_or_by_name_in_any_case():
    assert picked(["I", "ABP", "ECG II"], ["ii", "2", "i"]) == ["ECG II", "ABP", "I"]


@pytest.mark.parametrize("wanted", [["0"], ["3"], ["V9"], ["1", "I"]])
def test_a_channel_that_is_not_there_or_is_named_twice_is_refused(wanted):
    with pytest.raises(InputError, match="--channels"):
        picked(["I", "II"], wanted)


@pytest.mark.parametrize(
    ("names", "flag", "sides"),
    [
        (["LA1", "ra2", "Wire right"], None, "left right right"),
        (["S1", "S2", "S3"], None, "right right left"),
        (["S1"], None, "right"),
        (["RA", "LA"], "Left, R", "left right"),
    ],
)
def test_sides_come_from_the_flag_then_the_names_then_the_usual_layout(names, flag, sides):
    assert list(choose_sides(names, flag)) == sides.split()


@pytest.mark.parametrize("flag", ["right", "right,up"])
def test_sides_that_do_not_fit_the_wires_are_refused(flag):
    with pytest.raises(InputError, match="--sides"):
        choose_sides(["S1", "S2"], flag)


def test_guessed_sides_are_said_to_be(tmp_path):
    path = write_wfdb(tmp_path / "r", np.c_[UV, UV], names=("S1", "S2"))
    feed = open_feed(path, ReadOptions(SignalKind.ELECTROGRAM))
    assert feed.description.endswith("sides right,left")
    assert "--sides" in feed.warnings[0]


@pytest.mark.parametrize("wrong", ["uV", "V"])
def test_a_wrong_unit_in_the_file_names_the_flag_which_mends_it(tmp_path, wrong):
    path = write_wfdb(tmp_path / "r", UV, unit=wrong)
    assert "--unit" in open_recording(path).warnings[0]
    np.testing.assert_allclose(read_whole(path, unit="mV")[1][:, 0], UV, atol=1e-3)


@pytest.mark.parametrize("counts_per_uv", [0.1, 45])
def test_raw_counts_are_scaled_to_a_heartbeats_size(tmp_path, counts_per_uv):
    np.savetxt(path := tmp_path / "a.txt", 512 + UV * counts_per_uv, fmt="%d")
    recording, samples = read_whole(path, rate_hz=250)
    assert np.ptp(samples) == pytest.approx(1000, rel=0.1)
    assert not recording.calibrated


def test_the_rate_flag_does_not_overrule_a_binary_header(tmp_path):
    recording, _ = read_whole(write_wfdb(tmp_path / "r", UV), rate_hz=500)
    assert recording.rate_hz == 250
    assert "--rate is not used" in recording.warnings[0]


@pytest.mark.parametrize("block_s", [0.02, 0.25, 7, 100])
@pytest.mark.parametrize(("until_s", "count"), [(None, 25_200), (0.1, 36), (61.001, 21_961)])
def test_any_block_size_gives_the_samples_before_the_stop(tmp_path, block_s, until_s, count):
    uv = heartbeats_uv(70, 360)
    recording = open_recording(write_wfdb(tmp_path / "r", uv, 360), ReadOptions(until_s=until_s))
    blocks = list(recording.blocks(block_s))
    assert all(len(block) == round(block_s * 360) for block in blocks[:-1])
    np.testing.assert_allclose(np.concatenate(blocks)[:, 0], uv[:count], atol=1e-3)
    assert recording.duration_s == count / 360
