"""edfio and ishneholterlib are the independent readers and writers here."""

import edfio
import numpy as np
import pytest
from ishneholterlib import Holter

from streaming.errors import InputError
from tests.support.recordings import heartbeats_uv, ishne_bytes, read_whole

UV = heartbeats_uv(130)


def write_edf(path):
    file, signal = (
        (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    )
    signals = [
        signal(UV[::10], 25, label="Pleth"),
        signal(UV / 1000, 250, label="ekg II", physical_dimension="mV"),
        signal(UV[::2], 125, label="ECG V1", physical_dimension="uV"),
    ]
    file(signals, annotations=[edfio.EdfAnnotation(1, None, "note")]).write(path)
    return path


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_the_fastest_ecg_is_read_in_microvolts(tmp_path, name):
    recording, samples = read_whole(write_edf(tmp_path / name))
    assert (recording.channel_names, recording.rate_hz) == (("ekg II",), 250)
    np.testing.assert_allclose(samples[:, 0], UV, atol=0.05)


def test_a_slower_channel_chosen_by_name_is_brought_to_the_same_rate(tmp_path):
    _, samples = read_whole(write_edf(tmp_path / "a.edf"), channels=("v1", "ii"))
    np.testing.assert_allclose(samples[::2], np.c_[UV, UV][::2], atol=0.05)


def test_a_file_cut_short_gives_its_whole_records_with_a_warning(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:-1000])
    recording, samples = read_whole(path)
    assert len(samples) == 128 * 250
    assert "shorter" in recording.warnings[0]


@pytest.mark.parametrize(
    ("name", "label"), [("Subject00_2.edf", "ECG ECG"), ("bdfPlusC.bdf", "ECG")]
)
def test_real_files_read_as_edfio_reads_them(data, name, label):
    path = data / "formats" / name
    signal = (edfio.read_bdf if name.endswith("bdf") else edfio.read_edf)(path).get_signal(label)
    recording, samples = read_whole(path)
    assert recording.rate_hz == signal.sampling_frequency
    factor = 1000 if signal.physical_dimension == "mV" else 1
    np.testing.assert_allclose(samples, factor * signal.data[:, None], atol=0.01)


@pytest.mark.parametrize("label", [b"EDF+D", b"EDF+C"])
def test_gaps_stay_gaps_even_in_a_file_that_calls_itself_continuous(data, tmp_path, label):
    raw = (data / "formats/edfPlusD.edf").read_bytes()
    (path := tmp_path / "a.edf").write_bytes(raw.replace(b"EDF+D", label))
    _, samples = read_whole(path)
    present = ~np.isnan(samples.reshape(20, 200))
    assert np.flatnonzero(present.all(axis=1)).tolist() == [0, 2, 4, 5, 6, 7, 8, 9, 12, 15, 19]
    assert present.sum() == 11 * 200


def test_a_file_with_no_ecg_is_refused_with_its_channels(data):
    with pytest.raises(InputError, match=r"EEG Fpz-Cz.*Temp rectal.*--channels"):
        read_whole(data / "formats/short_psg.edf")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_holter_reads_as_ishneholterlib_reads_it(tmp_path):
    (path := tmp_path / "a.ecg").write_bytes(ishne_bytes(np.c_[UV // 2, -UV]))
    holter = Holter(str(path), check_valid=False)
    holter.load_data()
    assert (
        holter.compute_checksum(path.read_bytes()[10 : holter.ecg_block_offset]) == holter.checksum
    )
    recording, samples = read_whole(path)
    assert recording.channel_names == tuple(map(str, holter.lead)) == ("II", "V1")
    assert (recording.rate_hz, recording.warnings) == (holter.sr, [])
    np.testing.assert_allclose(samples.T, [1000 * lead.data for lead in holter.lead], atol=1e-3)


def test_a_holters_lead_fault_is_missing_signal_and_a_short_file_is_read(tmp_path):
    counts = np.c_[UV, UV]
    counts[100, 1] = -32768
    (path := tmp_path / "a.ecg").write_bytes(ishne_bytes(counts)[:-3])
    recording, samples = read_whole(path)
    assert np.argwhere(np.isnan(samples)).tolist() == [[100, 1]]
    assert len(samples) == len(UV) - 1
    assert "shorter" in recording.warnings[0]
