"""One signal, saved as each device and spreadsheet would, reads the same."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from streaming.errors import InputError
from tests.support.recordings import heartbeats_uv, read_whole

UV = heartbeats_uv()
START = datetime(2024, 1, 2, 23, 59, 55, tzinfo=UTC)  # so that midnight passes
UNIX_MS = 1_704_239_995_000


def table(header, row, footer=""):
    rows = [row(i, i / 250, uv) for i, uv in enumerate(UV)]
    return "\n".join([*header, *rows]) + "\n" + footer


def at(time_s):
    return START + timedelta(seconds=time_s)


def commas(text):
    return text.replace(".", ",")


def plain(i, t, uv):
    return f"{t:.3f},{uv / 1000:.3f}"


def european(i, t, uv):
    return commas(f"{t:.3f};{uv / 1000:.3f}")


WATCH = ["Name,A Person", 'Date of Birth,"Jan 1, 1980"', "Software Version,2", 'Device,"Watch7,1"']
OPENSIGNALS = {
    "00:07": {
        "sensor": ["EDA", "ECG"],
        "column": ["nSeq", "DI", "CH1", "CH2"],
        "sampling rate": 250,
        "convertedValues": 1,
    }
}
FORMS = {
    "commas": table(["time,ecg"], plain),
    "capitals": table(["TIME (S),ECG (MV)"], plain),
    "no titles": table([], plain),
    "semicolons and decimal commas": table(["Zeit [s];EKG [mV]"], european),
    "quoted decimal commas": table(
        ['"t","ecg"'], lambda i, t, uv: commas(f'"{t:.3f}","{uv / 1000:.3f}"')
    ),
    "tabs": table(["t_ms\tecg_uv"], lambda i, t, uv: f"{4 * i}\t{uv}"),
    "padded columns": table(["time (s)  ECG (mV)"], lambda i, t, uv: f"{t:<9.6g} {uv / 1e3:8.3f}"),
    "spaces and decimal commas": table([], lambda i, t, uv: european(i, t, uv).replace(";", " ")),
    "a sep line": table(["sep=;", "time;ecg"], european),
    "title, units and empty rows": table(["My export,", ",", "time,ecg", "s,mV", ""], plain, ",\n"),
    "a row of no units": table(["time,ecg", ",-"], plain),
    "a titles comment": table(["# saved by numpy", "# time,ecg"], plain),
    "a footer": table(["time,ecg"], plain, "\nEnd of export\n"),
    "empty rows between": table(
        ["time,ecg"], lambda i, t, uv: plain(i, t, uv) + "\n" * (i % 9 < 1)
    ),
    "trailing separators": table(["time,ecg,"], lambda *row: plain(*row) + ","),
    "an index and labels": table([",time,ecg,note"], lambda i, t, uv: f"{i},{t},{uv},resting"),
    "time last": table(["ecg,time"], lambda i, t, uv: f"{uv},{t}"),
    "volts": table(["time,ECG"], lambda i, t, uv: f"{t},{uv / 1e6:.6e}"),
    "thousands": table(["t [ms];ecg [uV]"], lambda i, t, uv: f"{4 * i:,.1f};{uv:,.1f}"),
    "a typographic minus": table(["time,ecg"], plain).replace("-", "\u2212"),
    "beside a pleth": table(["Time,PLETH,ii,ABP"], lambda i, t, uv: f"{t},{i % 7},{uv},{i % 90}"),
    "a rate comment": table(["# fs = 250", "# units: uV"], lambda i, t, uv: f"{uv:g}"),
    "a rate row": table(["Sampling rate (Hz):,250", "ECG"], lambda i, t, uv: f"{uv:g}"),
    "an interval": table(["Interval=\t0.004 s", "Filter=\t50 Hz"], lambda i, t, uv: f"{uv:g}"),
    "a rate and a count": table(["# 250 Hz", "sample,value"], lambda i, t, uv: f"{i},{uv:g}"),
    "ISO dates": table(["timestamp,ecg"], lambda i, t, uv: f"{at(t).isoformat()},{uv}"),
    "local dates": table(["Datum;EKG"], lambda i, t, uv: f"{at(t):%d.%m.%Y %H:%M:%S,%f};{uv}"),
    "American dates": table(["Time,ECG"], lambda i, t, uv: f"{at(t):%m/%d/%Y %I:%M:%S.%f %p},{uv}"),
    "named months": table(["Time;ECG"], lambda i, t, uv: f"{at(t):%b %d, %Y %T.%f};{uv}"),
    "minutes and seconds": table(["Time,ECG"], lambda i, t, uv: f"{at(t):%M:%S.%f},{uv}"),
    "Apple Watch": table(
        [*WATCH, "Sample Rate,250 hertz", "", "", "Lead,Lead I", "Unit,µV", ""],
        lambda i, t, uv: f"{uv:.3f}",
    ),
    "Apple Watch in German": table(
        [*WATCH, 'Messrate,"250,000 Hertz"', "", "Ableitung,Ableitung I", "Einheit,µV", ""],
        lambda i, t, uv: commas(f"{uv:.3f}"),
    ),
    "Apple Watch through a spreadsheet": table(
        [*WATCH, "Sample Rate,250 hertz", ",", "Lead,Lead I", "Unit,µV", ","],
        lambda i, t, uv: f"{uv:g},",
    ),
    "Polar Sensor Logger": table(
        ["Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]"],
        lambda i, t, uv: (
            f"{at(i // 73 * 0.292):%FT%T.%f};{6 * 10**17 + 4 * 10**6 * i};{4.0 * i};{uv}"
        ),
    ),
    "Polar with spaces": table(
        ["Phone timestamp sensor timestamp [ns] ecg [uV]"],
        lambda i, t, uv: f"{at(t):%T.%f} {6 * 10**17 + 4 * 10**6 * i} {uv}",
    ),
    "a unit in camel case": table(["milliSeconds,microVolts"], lambda i, t, uv: f"{4 * i},{uv}"),
    "a lead and its unit": table(["time_s,II_uV,x"], lambda i, t, uv: f"{t},{uv},{i % 7}"),
    "another sensor's rate": table(
        ["# ACC sample rate: 200 Hz", "# ECG sample rate: 250 Hz"], lambda i, t, uv: f"{uv:g}"
    ),
    "LabChart": table(
        ["Interval=\t0.004 s", "ChannelTitle=\tPressure\tECG", "Range=\t10.000 V\t2.000 mV"],
        lambda i, t, uv: f"{t}\t{i % 90}\t{uv / 1000}",
    ),
    "ECGLogger": table(
        ["time,ecg,hr,rr,marker"],
        lambda i, t, uv: f"{(UNIX_MS + 4 * i) * 10**6},{uv / 1000}" + ",75,800" * (i % 200 == 0),
    ),
    "OpenBCI": table(
        [
            "%OpenBCI Raw EXG Data",
            "%Number of channels = 1",
            "%Sample Rate = 250 Hz",
            "Sample Index, EXG Channel 0, Accel Channel 0, Other, Timestamp, Timestamp (Formatted)",
        ],
        lambda i, t, uv: (
            f"{i % 256}.0, {uv}, 0.02, 192.0, {UNIX_MS / 1000 + i // 120 * 0.48:.12E}, "
            f"{at(i // 120 * 0.48):%F %T.%f}"
        ),
    ),
    "Shimmer": table(
        [
            "Shimmer\tShimmer\tShimmer\t",
            "Timestamp\tECG_EMG_Status1\tECG_LL-RA_24BIT\t",
            "CAL\tCAL\tCAL\t",
            "ms\tno_units\tmV\t",
        ],
        lambda i, t, uv: f"{UNIX_MS + 4 * i}\t128.0\t{uv / 1000}\t",
    ),
    "PhysioNet": table(
        ["'Elapsed time','MLII'", "'hh:mm:ss.mmm','mV'"],
        lambda i, t, uv: f"'0:{t:06.3f}',{uv / 1000}",
    ),
    "OpenSignals": table(
        ["# OpenSignals Text File Format", f"# {json.dumps(OPENSIGNALS)}", "# EndOfHeader"],
        lambda i, t, uv: f"{i}\t0\t{i % 5}\t{uv / 1000}\t",
    ),
}


def assert_reads_right(path, **options):
    recording, samples = read_whole(path, **options)
    assert recording.rate_hz == 250
    assert recording.duration_s == 12
    np.testing.assert_allclose(samples, UV[:, None], atol=0.01)
    return recording


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_microvolts(tmp_path, form):
    (path := tmp_path / "ecg.csv").write_text(FORMS[form], encoding="utf-8")
    assert_reads_right(path)


@pytest.mark.parametrize(
    ("encoding", "line_end"),
    [
        ("utf-8-sig", "\r\n"),
        ("utf-16", "\r\n"),
        ("utf-16-be", "\n"),
        ("cp1252", "\r\n"),
        ("mac-roman", "\r"),
    ],
)
def test_encodings_and_line_ends_change_nothing(tmp_path, encoding, line_end):
    (path := tmp_path / "ecg.csv").write_text(FORMS["Apple Watch"], encoding, newline=line_end)
    recording = assert_reads_right(path)
    assert recording.channel_names == ("Lead I",)
    assert recording.calibrated


def test_a_rate_that_is_only_likely_comes_with_a_warning(tmp_path):
    path = tmp_path / "ecg.csv"
    path.write_text(table(["Taajuus,250 Hz", "Unit,uV"], lambda i, t, uv: f"{uv:g}"))
    assert "250 Hz is taken for the sample rate" in assert_reads_right(path).warnings[0]
    path.write_text(table(["time,ecg [uV]"], lambda i, t, uv: f"{i / 128 / 60:.9f},{uv}"))
    assert "time has no unit" in read_whole(path)[0].warnings[0]


def test_leads_that_are_alike_are_not_taken_for_a_packet(tmp_path):
    path = tmp_path / "ecg.csv"
    path.write_text(table(["t,V3,V4,V5,V6"], lambda i, t, uv: f"{t}" + f",{uv}" * 4))
    assert read_whole(path)[1].shape == (len(UV), 4)


def test_a_bare_column_asks_for_the_rate_and_says_that_it_guessed_the_unit(tmp_path):
    (path := tmp_path / "ecg.txt").write_text(table([], lambda i, t, uv: f"{uv / 1000}"))
    with pytest.raises(InputError, match="--rate"):
        read_whole(path)
    assert "--unit" in assert_reads_right(path, rate_hz=250).warnings[0]
    assert assert_reads_right(path, rate_hz=250, unit="mV").warnings == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table(["time,ecg"], lambda i, t, uv: f"{i},{uv}"), "samples or milliseconds.*--rate"),
        (table(["time,ecg"], lambda i, t, uv: f"1.70424E+12,{uv}"), "don't advance.*--rate"),
        (table(["# fs=500", "time,ecg"], plain), "250 Hz, but the header says 500.*--rate"),
        (table(["time (s),ecg"], lambda i, t, uv: f"{i / 2},{uv}"), "give 2 Hz"),
        (table(["time,ecg"], lambda *row: commas(plain(*row))), "decimal commas"),
        (table(["# fs=250"], lambda i, t, uv: f"{uv + 500:g},{uv + 600:g}"), "one number or two"),
        (table(["t;ecg"], lambda i, t, uv: f"{t};{uv + 500:,.0f}"), "thousands separator"),
        (table(["time,ecg"], lambda i, t, uv: f"{t},{uv if i < 2500 else 'off'}"), "line 2502"),
        (table(["t,I,II"], lambda i, t, uv: f"{t},{uv},({abs(uv)})"), "II has values such as"),
        (table(["Range: 0.05-150 Hz", "AC: 50 Hz"], lambda i, t, uv: f"{uv}"), "no sample rate"),
        (table(["Frequency: 60 Hz notch"], lambda i, t, uv: f"{uv}"), "no sample rate"),
        (table(["t,lead,uV"], lambda i, t, uv: f"{t},I,{uv}\n{t},II,{uv}"), "take turns"),
        (table(["t,channel,uV"], lambda i, t, uv: f"{t},1,{uv}\n{t},2,{uv}"), "take turns"),
        ("\n".join(",".join(map(str, row)) for row in UV.reshape(-1, 8)), "8 successive samples"),
        ("frequency,signal\n" + f'250,"{UV.tolist()}"\n' * 2, "list of samples in one cell"),
        ("time,ecg\n", "no rows of samples"),
        (",".join(["0.125"] * 20_000), "line of over 65536"),
        ((",".join(["1"] * 2000) + "\n") * 20, "limit is 1024"),
        ("remark\n" * 1001 + FORMS["commas"], "first 1000 lines"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_what_is_ambiguous_or_too_large_is_refused_with_its_cause(tmp_path, text, cause):
    (path := tmp_path / "ecg.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_whole(path)


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "null", "!"])
def test_a_missing_value_keeps_its_place(tmp_path, cell):
    text = table(["time,ecg"], lambda i, t, uv: f"{t},{cell if i in (0, 2500) else uv}")
    (path := tmp_path / "ecg.csv").write_text(text)
    _, samples = read_whole(path)
    assert np.flatnonzero(samples[:, 0] != UV).tolist() == [0, 2500]
    assert np.isnan(samples[[0, 2500]]).all()


@pytest.mark.parametrize("row", [0, 1, 700])
@pytest.mark.parametrize("line", ["{t},oops", "#VALUE!,7", "Total,7"])
def test_a_damaged_row_is_a_gap_and_is_named(tmp_path, line, row):
    text = table(["time,ecg [uV]"], lambda i, t, uv: line.format(t=t) if i == row else f"{t},{uv}")
    (path := tmp_path / "ecg.csv").write_text(text)
    recording, samples = read_whole(path)
    assert np.flatnonzero(samples[:, 0] != UV).tolist() == [row]
    assert np.isnan(samples[row, 0])
    assert f"line {row + 2}" in " ".join(recording.warnings)
    assert recording.channel_names == ("ecg",)


def test_a_row_with_a_cell_too_many_is_a_gap(tmp_path):
    text = table(["time,ecg"], lambda i, t, uv: "2.8,1,250" if i == 700 else f"{t},{uv}")
    (path := tmp_path / "ecg.csv").write_text(text)
    assert np.flatnonzero(read_whole(path)[1][:, 0] != UV).tolist() == [700]


def test_a_last_line_cut_short_costs_only_itself(tmp_path):
    (path := tmp_path / "ecg.csv").write_text(FORMS["Polar Sensor Logger"][:-25])
    _, samples = read_whole(path)
    np.testing.assert_array_equal(samples[: len(UV) - 1, 0], UV[:-1])


def test_channel_numbers_leave_out_the_time_column(tmp_path):
    (path := tmp_path / "ecg.csv").write_text(FORMS["beside a pleth"])
    assert assert_reads_right(path, channels=("2",)).channel_names == ("ii",)
