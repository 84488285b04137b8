import csv
import json
import signal
import socket

import psutil
import pytest

from tests.support.processes import PATIENCE_S, next_message, run
from tests.support.store import wait_until
from tests.support.ward import seconds, steps_s, write_ward

AF_ALERTS = ("af_onset", "af_end")
ALERTS_OF_201 = ["af_onset", "af_end", "af_onset"]


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def stored(server, patient="201"):
    kinds = ("risk", "features", "episodes", "organisation")
    history = {kind: server.items(f"/v1/patients/{patient}/{kind}") for kind in kinds}
    return history | {"alerts": server.alerts()}


def af_alerts(client, count):
    found = []
    while len(found) < count:
        message = next_message(client)
        found += [message] if message["alert"]["kind"] in AF_ALERTS else []
    return found


@pytest.mark.parametrize("speed", [0, 400])
def test_a_replay_alerts_stores_what_analyze_writes_and_survives_a_restart(
    start, data, tmp_path, speed
):
    record, folder = data / "mitdb/201", tmp_path / "data"
    server = start("replay", record, "--speed", speed, "--data-dir", folder)
    with server.stream("after=0") as client:
        (first,) = af_alerts(client, 1)
    with server.stream(f"after={first['cursor']}") as client:
        messages = [first, *af_alerts(client, 2)]
    assert [message["alert"]["kind"] for message in messages] == ALERTS_OF_201
    server.wait_for_state("201", "ended")
    before = stored(server)

    assert run("analyze", record, "--out", tmp_path, "--no-report").returncode == 0
    risks = [
        float(row["risk"]) if row["risk"] else None for row in rows(tmp_path / "201/windows.csv")
    ]
    assert any(risks)
    assert [item["risk"] for item in before["risk"]] == [
        r and pytest.approx(r, rel=1e-4) for r in risks
    ]
    episodes = sorted(rows(tmp_path / "201/episodes.csv"), key=lambda row: float(row["start_s"]))
    origin_s = seconds(before["risk"][0]["time"]) - 600
    assert [item["kind"] for item in before["episodes"]] == [row["kind"] for row in episodes]
    for edge in ("start", "end"):
        assert [seconds(item[edge]) - origin_s for item in before["episodes"]] == pytest.approx(
            [float(row[f"{edge}_s"]) for row in episodes], abs=0.003
        )
    strip = server.get(f"/v1/alerts/{messages[1]['alert']['id']}/strip")
    assert 0 < seconds(messages[1]["alert"]["onset"]) - seconds(strip["time"]) < 30

    assert server.stop() == 0
    assert stored(start("serve", "--data-dir", folder)) == before


def test_the_same_record_through_a_cyton_gives_the_same_alerts_and_then_is_missed(
    start, data, tmp_path
):
    record = data / "mitdb/201"
    run("analyze", record, "--out", tmp_path, "--no-report")
    lines = (tmp_path / "201/alerts.jsonl").read_text().splitlines()
    expected_s = [a["time_s"] for a in map(json.loads, lines) if a["kind"] in AF_ALERTS]

    board = start("emulate", record, "--protocol", "cyton", "--speed", 150)
    port = board.wait_for_output(r"(?m)^(/dev/\S+)$")[1]
    source = f'kind = "serial", port = "{port}", protocol = "cyton", channels = [1, 2]'
    ward = write_ward(tmp_path, source + ", check_clock = false")
    server = start("serve", "--config", ward, "--data-dir", tmp_path / "data")
    with server.stream("after=0") as client:
        alerts = [message["alert"] for message in af_alerts(client, 3)]
    assert [alert["kind"] for alert in alerts] == ALERTS_OF_201
    origin_s = seconds(server.items("/v1/patients/p1/risk")[0]["time"]) - 600
    assert [seconds(a["time"]) - origin_s for a in alerts] == pytest.approx(expected_s, abs=10)

    board.stop()
    wait_until(lambda: any(alert["active"] for alert in server.alerts("source_lost")))
    server.wait_for_state("p1", "source_lost")


def test_the_demo_shows_a_risk_alert_an_onset_and_a_bed_on_wires(start):
    server = start("demo")
    with server.stream("after=0") as client:
        awaited = {("sim-2", "af_risk"), ("sim-3", "af_onset"), ("sim-4", "af_risk")}
        while awaited:
            alert = next_message(client)["alert"]
            awaited.discard((alert["patient"], alert["kind"]))
    server.wait_for_state("sim-4", "analysing")
    assert server.status("sim-4")["signal"] == "electrogram"
    assert "type CF" in server.output
    wait_until(lambda: "afwatch_bed_lag_seconds{" in server.http.get("/metrics").text)
    assert "sim-" not in server.http.get("/metrics").text + server.output


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_every_child_with_a_dashboard_attached(start, tmp_path, number):
    ward = write_ward(tmp_path, 'kind = "simulator"')
    server = start("serve", "--config", ward, "--data-dir", tmp_path / "data")
    server.wait_for_state("p1", "analysing")
    children = server.descendants()
    with server.stream():
        assert server.stop(number) == 0
    assert len(children) == 3
    assert not any(map(psutil.Process.is_running, children))
    assert "Traceback" not in server.output
    assert '"error"' not in server.output


def test_a_patient_replayed_twice_has_one_ordered_history(start, data, tmp_path):
    replay = ("replay", data / "mitdb/201", "--speed", 0, "--beats", "atr", "--data-dir", tmp_path)
    for n_runs in (1, 2):
        server = start(*replay)
        wait_until(lambda s=server, n=n_runs: len(s.items("/v1/patients/201/risk")) == 21 * n)
        server.wait_for_state("201", "ended")
        history, alerts = stored(server), server.alerts(*AF_ALERTS)
        server.stop()
    assert min(steps_s(history["risk"])) == 60
    assert [alert["kind"] for alert in alerts] == 2 * ALERTS_OF_201
    assert [alert["active"] for alert in alerts] == 5 * [False] + [True]


def test_a_missing_port_is_alerted_and_leaves_the_other_bed_alone(start, tmp_path):
    missing = f'kind = "serial", port = "{tmp_path}/ttyGone", protocol = "cyton"'
    ward = write_ward(tmp_path, missing, 'kind = "simulator", speed = 10')
    server = start("serve", "--config", ward, "--data-dir", tmp_path / "data")
    (alert,) = wait_until(lambda: server.alerts("source_lost"), PATIENCE_S)
    assert (alert["patient"], alert["active"]) == ("p1", True)
    server.wait_for_state("p2", "analysing")


def refusal(*arguments):
    result = run(*arguments)
    assert result.returncode == 2
    assert "Traceback" not in result.stderr
    assert result.stderr.count("Error:") == 1
    return result.stderr


def test_bad_input_gets_one_clear_message(tmp_path):
    folder = ("--data-dir", tmp_path / "data")
    (tmp_path / "damaged.hea").write_text("\0\0 not a header")
    (tmp_path / "bad.toml").write_text("[[beds]]\nname = 'A'")
    assert "nowhere" in refusal("replay", tmp_path / "nowhere", *folder)
    assert "damaged" in refusal("replay", tmp_path / "damaged.hea", *folder)
    assert "source: this key is needed" in refusal(
        "serve", "--config", tmp_path / "bad.toml", *folder
    )
    assert "not a Redis URL" in refusal("api", "--redis", "localhost")
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert "already in use" in refusal("serve", "--port", busy.getsockname()[1], *folder)


@pytest.mark.parametrize("name", ["serve", "api", "ingest"])
def test_an_unreachable_redis_is_named_without_its_password(tmp_path, name):
    ward = write_ward(tmp_path, 'kind = "simulator"')
    flags = ("--config", ward) if name == "ingest" else ("--port", 0)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # never listening
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        message = refusal(name, *flags, "--redis", f"redis://:hunter2@{address}")
    assert address in message
    assert "hunter2" not in message


def test_a_second_serve_on_one_data_folder_is_refused(start, tmp_path):
    server = start("serve", "--data-dir", tmp_path)
    assert "already using" in refusal("serve", "--data-dir", tmp_path, "--port", 0)
    server.wait_until_ready()


def test_serve_with_no_beds_says_that_it_watches_nothing(start, tmp_path):
    server = start("serve", "--config", write_ward(tmp_path), "--data-dir", tmp_path / "data")
    assert "No bed is watched" in server.output
