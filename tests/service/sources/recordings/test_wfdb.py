"""The wfdb package is the independent reader here."""

import numpy as np
import pytest
import wfdb

from service.sources.recordings import open_recording, read_beat_times
from streaming.errors import InputError
from tests.support.recordings import heartbeats_uv, read_whole, write_wfdb

UV = heartbeats_uv()


def as_wfdb_reads_uv(record, channels=None):
    signals = wfdb.rdrecord(str(record), channels=channels, smooth_frames=False).e_p_signal
    return 1000 * np.stack(signals, axis=1)


@pytest.mark.parametrize("fmt", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
def test_any_bytes_in_each_format_read_as_wfdb_reads_them(tmp_path, fmt):
    raw = np.random.default_rng(fmt).integers(0, 256, 48_000, dtype=np.uint8)
    if fmt == 311:
        raw[3::4] &= 0x3F  # the format's unused bits
    raw.tofile(tmp_path / "r.dat")
    # No length, and at this rate the pieces end within a packed group.
    signal = f"r.dat {fmt} 200(3)/mV 12 0 7"
    (tmp_path / "r.hea").write_text(f"r 2 50.02\n{signal} 0 0 I\n{signal} 0 0 II\n")
    _, samples = read_whole(tmp_path / "r")
    np.testing.assert_allclose(samples, as_wfdb_reads_uv(tmp_path / "r"), rtol=1e-6)


@pytest.mark.parametrize("fmt", ["508", "516", "524"])
def test_flac_gives_what_was_written(tmp_path, fmt):
    counts = (heartbeats_uv(70) // 12).astype(int)[:, None]
    wfdb.wrsamp(
        "r", 250, ["mV"], ["II"], d_signal=counts, fmt=[fmt], adc_gain=[100], baseline=[0],
        write_dir=str(tmp_path),
    )  # fmt: skip
    recording, samples = read_whole(tmp_path / "r.hea")
    np.testing.assert_allclose(samples, 10 * counts, rtol=1e-6)
    assert recording.warnings == []


def test_skew_and_byte_offset_are_applied(tmp_path):
    np.arange(40_002, dtype="<u2").tofile(tmp_path / "r.dat")
    signal = "200/mV 16 0 0 0 0"
    header = f"r 2 100 20000\nr.dat 16+4 {signal} I\nr.dat 16:5+4 {signal} II\n"
    (tmp_path / "r.hea").write_text(header)
    np.testing.assert_allclose(read_whole(tmp_path / "r")[1], as_wfdb_reads_uv(tmp_path / "r"))


def test_segments_may_lack_a_lead_change_their_order_or_be_gaps(tmp_path):
    write_wfdb(tmp_path / "a", np.c_[UV, -UV], names=("V", "II"))
    write_wfdb(tmp_path / "b", UV, names=("II",))
    layout = "~ 0 200/mV 16 0 0 0 0"
    (tmp_path / "layout.hea").write_text(f"layout 2 250 0\n{layout} II\n{layout} V\n")
    (tmp_path / "r.hea").write_text("r/4 2 250 6500\nlayout 0\na 3000\n~ 500\nb 3000\n")
    recording, samples = read_whole(tmp_path / "r")
    expected = np.r_[np.c_[-UV, UV], np.full((500, 2), np.nan), np.c_[UV, UV * np.nan]]
    np.testing.assert_allclose(samples, expected, atol=1e-3)
    assert recording.duration_s == 26


@pytest.mark.parametrize(("stated", "word"), [(9000, "shorter"), (1000, "longer")])
def test_a_wrong_length_reads_what_is_there_with_a_warning(tmp_path, stated, word):
    header = write_wfdb(tmp_path / "r", UV)
    header.write_text(header.read_text().replace("250 3000", f"250 {stated}"))
    recording, samples = read_whole(header)
    np.testing.assert_allclose(samples[:, 0], UV, atol=1e-3)
    assert word in recording.warnings[0]


def test_a_checksum_of_zero_is_read_with_a_warning(tmp_path):
    header = write_wfdb(tmp_path / "r", UV)
    assert read_whole(header)[0].warnings == []
    header.write_text("r 1 250 3000\nr.dat 16 1000/mV 16 0 0 0 0 II\n")
    recording, samples = read_whole(header)
    assert len(samples) == len(UV)
    assert "checksum" in recording.warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_micro_sign_means_microvolts(tmp_path, encoding):
    header = write_wfdb(tmp_path / "r", UV)
    header.write_text(header.read_text().replace("1000/mV", "1/µV"), encoding=encoding)
    np.testing.assert_allclose(read_whole(header)[1][:, 0], UV)


def test_a_missing_signal_file_points_to_the_beats_flag(tmp_path):
    header = write_wfdb(tmp_path / "r", UV)
    (tmp_path / "r.dat").unlink()
    with pytest.raises(InputError, match=r"r\.dat is missing.*--beats"):
        open_recording(header)


@pytest.mark.parametrize(
    ("record", "channels", "rate_hz"),
    [
        ("mixedsignals", [0, 1, 2], 249.89),
        ("03700181", [0], 500),
        ("041s", [0, 1, 2], 500),
        ("a103l", [0, 1], 250),
        ("3000003_0003", [0, 1], 125),
        ("../icu/mimic_perform_af_001", [1], 125),
    ],
)
def test_real_records_give_their_ecg_at_its_full_rate(data, record, channels, rate_hz):
    recording, samples = read_whole(data / "formats" / record)
    assert recording.rate_hz == pytest.approx(rate_hz)
    assert recording.warnings == []
    expected = as_wfdb_reads_uv(data / "formats" / record, channels)
    np.testing.assert_allclose(samples, expected, atol=0.01)


def write_marks(folder):
    samples = np.array([10, 100, 100, 300, 400, 5000, 200_000])
    notes = ["(AFIB", "", "", "", "", "", ""]
    wfdb.wrann("r", "atr", samples, list("+NN~V|/"), aux_note=notes, write_dir=str(folder))
    (folder / "r.hea").write_text("r 1 100 300000\nr.dat 16\n")


@pytest.mark.parametrize("name", ["r", "r.hea", "r.atr"])
def test_beat_times_need_no_signal_and_leave_out_other_marks(tmp_path, name):
    write_marks(tmp_path)
    beats = read_beat_times(tmp_path / name, "atr")
    assert (beats.name, beats.times_s.tolist(), beats.duration_s) == ("r", [1, 4, 2000], 3000)


def test_beat_times_come_in_blocks_up_to_the_stop(tmp_path):
    write_marks(tmp_path)
    beats = read_beat_times(tmp_path / "r", "atr", until_s=5)
    assert list(beats.blocks(2)) == [([1], 2), ([4], 4), ([], 5)]


def test_a_missing_or_cut_annotation_file_is_refused(tmp_path):
    write_marks(tmp_path)
    with pytest.raises(InputError, match=r"no annotation file r\.qrs"):
        read_beat_times(tmp_path / "r", "qrs")
    (tmp_path / "r.atr").write_bytes((tmp_path / "r.atr").read_bytes()[:-6])
    with pytest.raises(InputError, match="cut short"):
        read_beat_times(tmp_path / "r", "atr")
