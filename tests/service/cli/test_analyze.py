import csv
import io
import json
import re
import shutil
import sys

import numpy as np
import pytest
import wfdb
from playwright.sync_api import sync_playwright

from service.analysis.folders import folder_names
from service.cli import main
from tests.support.recordings import heartbeats_uv, write_wfdb

TABLES = ["beats", "activations", "episodes", "windows", "organisation"]


def run_analyze(*arguments):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as ending:
        patch.setattr(sys, "argv", ["afwatch", "analyze", *map(str, arguments)])
        main()
    return ending.value.code


def rows(folder, table):
    with (folder / f"{table}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def alerts(folder):
    return [json.loads(line) for line in (folder / "alerts.jsonl").read_text().splitlines()]


@pytest.fixture(scope="module")
def af(data, tmp_path_factory):
    """The first 12 minutes of a record with two spells of AF."""
    out = tmp_path_factory.mktemp("af")
    assert run_analyze(data / "mitdb/201", "--out", out, "--until", 720) == 0
    return out / "201"


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path, monkeypatch):
    record = write_wfdb(tmp_path / "r", heartbeats_uv(), names=("ЭКГ",))
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert run_analyze(record, "--out", tmp_path, "--no-report") == 0
    assert rb"channels \u042d" in terminal.buffer.getvalue()


def test_a_real_record_gives_each_table_and_its_alerts(af):
    assert list(rows(af, "beats")[0]) == ["time_s", "kind", "origin", "emitted_s"]
    assert rows(af, "episodes")[0]["kind"] == "af"
    windows = rows(af, "windows")
    assert [float(row["end_s"]) for row in windows] == [600, 660, 720]
    assert windows[0]["risk"] == ""
    assert any(row["dominant_hz"] for row in rows(af, "organisation"))
    onset = alerts(af)[0]
    assert (onset["kind"], onset["rhythm"], onset["patient"]) == ("af_onset", "af", "201")
    assert 30 <= onset["time_s"] < 90


def test_the_annotation_file_holds_the_same_beats_and_rhythm_for_wfdb(af):
    marks = wfdb.rdann(str(af / "201"), "afw")
    beats = marks.sample[~np.isin(marks.symbol, ["+", "~"])] / marks.fs
    np.testing.assert_allclose(beats, [float(r["time_s"]) for r in rows(af, "beats")], atol=0.002)
    onsets = marks.sample[np.array(marks.aux_note) == "(AFIB"] / marks.fs
    starts = [float(row["start_s"]) for row in rows(af, "episodes") if row["kind"] == "af"]
    np.testing.assert_allclose(onsets, starts, atol=0.002)


def test_another_block_size_writes_the_same_files(data, af, tmp_path):
    run_analyze(data / "mitdb/201", "--out", tmp_path, "--until", 720, "--block-ms", 250)
    for path in af.iterdir():
        assert (tmp_path / "201" / path.name).read_bytes() == path.read_bytes(), path.name


def test_the_report_stands_alone_and_prints_its_strips_to_scale(af):
    path = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if path is None:
        pytest.skip("needs Chromium or Chrome on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        page = browser.new_page()
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.emulate_media(media="print")
        page.goto((af / "report.html").as_uri())
        onsets = page.locator("figure[id^=onset]")
        assert onsets.count() == sum(r["kind"] in ("af", "flutter") for r in rows(af, "episodes"))
        first, second = (
            onsets.first.locator("text", has_text=time).bounding_box()["x"]
            for time in ("0:00:08", "0:00:09")
        )
        assert (second - first) / 96 * 25.4 == pytest.approx(25, abs=0.3)
        assert "dominant frequency" in page.inner_text("body")
        assert len(requests) == 1


def test_beat_times_alone_give_a_risk_and_a_report(data, tmp_path):
    assert (
        run_analyze(data / "nsrdb/16265", "--beats", "atr", "--until", 900, "--out", tmp_path) == 0
    )
    assert 0 < float(rows(tmp_path / "16265", "windows")[-1]["risk"]) < 1
    assert "Risk score" in (tmp_path / "16265/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "bpm"),
    [
        ("mixedsignals", 104),
        ("03700181", 122),
        ("041s", 96),
        ("a103l", 127),
        ("3000003_0003", 77),
        ("Subject00_2.edf", 100),
        ("SampleECG.txt", 79),
    ],
)
def test_each_sample_format_gives_its_known_heart_rate(data, tmp_path, name, bpm):
    run_analyze(data / "formats" / name, "--out", tmp_path, "--until", 60, "--no-report")
    times_s = [float(row["time_s"]) for row in rows(next(tmp_path.iterdir()), "beats")]
    assert 60 / np.median(np.diff(times_s)) == pytest.approx(bpm, rel=0.05)


def test_hum_alone_is_unusable_and_the_user_is_told(data, tmp_path, capsys):
    assert run_analyze(data / "formats/shimmer_hum_only.csv", "--out", tmp_path) == 0
    folder = tmp_path / "shimmer_hum_only"
    assert rows(folder, "beats") == []
    assert {row["kind"] for row in rows(folder, "episodes")} == {"unusable"}
    assert re.search("no heartbeat.*--unit", capsys.readouterr().err)


def test_a_batch_outlives_a_bad_file_and_keeps_namesakes_apart(tmp_path, capsys):
    short = write_wfdb(tmp_path / "a/r", heartbeats_uv(10))
    long = write_wfdb(tmp_path / "b/r", heartbeats_uv(20))
    out = tmp_path / "out"
    status = run_analyze(short, short.with_suffix(".dat"), tmp_path / "lost", long, "--out", out)
    assert status == 2
    assert sorted(path.name for path in out.iterdir()) == ["r", "r-2"]
    assert len(rows(out / "r-2", "beats")) > len(rows(out / "r", "beats")) > 0
    assert all((out / "r" / f"{table}.csv").read_text().count("\n") >= 1 for table in TABLES)
    printed = capsys.readouterr()
    assert "lost: no such file" in printed.err
    assert "channels II; 250 Hz (from the header); unit mV" in printed.out


def test_a_suffix_never_takes_another_files_stem():
    assert folder_names(["a", "A", "a-2", ".."]) == ["a", "A-3", "a-2", "recording"]


def test_a_run_that_fails_midway_leaves_earlier_results_and_a_good_one_no_stale_report(tmp_path):
    path, out = tmp_path / "r.csv", tmp_path / "out"
    lines = [f"{i / 100},{uv}\n" for i, uv in enumerate(heartbeats_uv(700, 100))]
    path.write_text("".join(lines[:1000]))
    run_analyze(path, "--out", out)
    before = {file: file.read_bytes() for file in out.glob("*/*")}
    path.write_text("".join([*lines[:60_000], *(line[:-1] + "x\n" for line in lines[60_000:])]))
    assert run_analyze(path, "--out", out) == 2
    assert {file: file.read_bytes() for file in out.glob("*/*")} == before
    path.write_text("".join(lines[:1000]))
    run_analyze(path, "--out", out, "--no-report")
    assert set(before) - set(out.glob("*/*")) == {out / "r/report.html"}


def test_names_stay_text_in_the_report(tmp_path):
    path = write_wfdb(tmp_path / "<b>r", heartbeats_uv(), names=("ECG <script>",))
    run_analyze(path, "--out", tmp_path)
    page = (tmp_path / "<b>r/report.html").read_text(encoding="utf-8")
    assert "ECG &lt;script&gt;" in page
    assert "<script" not in page
    assert "<b>" not in page


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--rate nan", "--rate"),
        ("--unit furlongs", "--unit"),
        ("--block-ms 0", "--block-ms"),
        ("--until -1", "--until"),
        ("--channels 1,,2", "--channels"),
        ("--sides left", "--signal electrogram"),
        ("--age-years 200", "age"),
        ("--out {header}/out", "--out"),
    ],
)
def test_a_bad_flag_is_named_with_status_2(tmp_path, capsys, flags, named):
    header = write_wfdb(tmp_path / "r", heartbeats_uv())
    assert run_analyze(header, "--out", tmp_path, *flags.format(header=header).split()) == 2
    assert named in capsys.readouterr().err
