"""Processes are killed and frozen. Afterwards nothing stored is lost or doubled."""

import json
import shutil
import signal
import time
from contextlib import contextmanager

import psutil
import pytest
import redis

from tests.support.processes import PATIENCE_S, next_message, run
from tests.support.store import wait_until
from tests.support.ward import Bedside, seconds, steps_s, write_ward

WINDOWS = "/v1/patients/p1/features"
EPISODES = "/v1/patients/p1/episodes"
# The simulated AF lasts minutes, which pass in seconds here; this keeps its alert open.
LONG_SPELL = "[alerts]\nend_after_s = 36000"


def gaps(server):
    return [e for e in server.items(EPISODES) if e["evidence"].get("cause") == "not_analysed"]


@contextmanager
def killed(valkey):
    valkey.kill()
    yield
    valkey.start()


@contextmanager
def frozen(valkey):
    valkey.process.send_signal(signal.SIGSTOP)
    yield
    time.sleep(60)  # past every time-out, lease and keep-alive
    valkey.process.send_signal(signal.SIGCONT)


@contextmanager
def out_of_disk(valkey):
    """A limit on the size of its files cuts a write short, as a full disk does."""
    if not hasattr(psutil, "RLIMIT_FSIZE"):
        pytest.skip("needs Linux, to limit another process")
    (log,) = valkey.embedded.data_dir.glob("appendonlydir/*.incr.aof")
    limit = log.stat().st_size + 5000
    psutil.Process(valkey.process.pid).rlimit(psutil.RLIMIT_FSIZE, (limit, limit))
    valkey.process.wait(PATIENCE_S)
    yield
    valkey.start()


@pytest.mark.parametrize("fault", [killed, frozen, out_of_disk])
def test_ingest_detects_while_the_store_is_away_and_writes_on_its_return(
    start, valkey, tmp_path, fault
):
    with Bedside("af", turn_s=800) as bedside:
        server = start(
            "serve", "--config", write_ward(tmp_path, bedside.source), "--redis", valkey.url
        )
        server.wait_for_state("p1", "analysing")
        with server.stream("after=0") as client:
            with fault(valkey):
                bedside.rush(900)
                assert server.http.get(WINDOWS).status_code == 503
                assert server.http.get("/readyz").status_code == 503
                wait_until(lambda: bedside.sent_s > 960)
            assert next_message(client)["alert"]["kind"] == "af_onset"
        server.wait_until_ready()
        wait_until(lambda: len(server.items(WINDOWS)) >= 7)
        assert set(steps_s(server.items(WINDOWS))) == {60}
        assert len(server.alerts("af_onset")) == 1
        assert server.alerts("source_lost") == []
        assert server.output.count("Ingest is running") == 1


def test_ingest_killed_in_mid_episode_is_missed_and_then_carries_on(start, valkey, tmp_path):
    with Bedside("af", turn_s=700) as bedside:
        ward = write_ward(tmp_path, bedside.source)
        api = start("api", "--redis", valkey.url)
        ingest = start("ingest", "--config", ward, "--redis", valkey.url)
        bedside.rush(690)
        (onset,) = wait_until(lambda: api.alerts("af_onset"), PATIENCE_S)
        ingest.stop(signal.SIGKILL)
        (lost,) = wait_until(lambda: api.alerts("source_lost"))
        assert lost["active"]
        assert api.status("p1")["state"] == "silent"

        start("ingest", "--config", ward, "--redis", valkey.url)
        wait_until(lambda: api.status("p1").get("rhythm") == "af", PATIENCE_S)
        wait_until(lambda: not api.alerts("source_lost")[0]["active"])
        (gap,) = gaps(api)
        # The sinus rhythm before the kill still counts, though this run has seen only AF.
        assert api.status("p1")["af_burden"] < 0.6
        wait_until(lambda: seconds(api.status("p1")["time"]) > seconds(gap["end"]) + 60)
        assert [alert["id"] for alert in api.alerts("af_onset")] == [onset["id"]]
        af = [episode for episode in api.items(EPISODES) if episode["kind"] == "af"]
        assert af[0]["start"] == onset["onset"]
        assert af[0]["end"] is None or seconds(af[0]["end"]) > seconds(gap["end"])


def test_a_replay_whose_ingest_is_killed_stores_the_same_as_one_left_alone(start, data, tmp_path):
    def replay(name, speed):
        return start("replay", data / "mitdb/201", "--speed", speed, "--data-dir", tmp_path / name)

    def summary(server):
        server.wait_for_state("201", "ended")
        return (
            [item["risk"] for item in server.items("/v1/patients/201/risk")],
            [
                (item["kind"], item["duration_s"])
                for item in server.items("/v1/patients/201/episodes")
            ],
            [(a["kind"], a["active"]) for a in server.alerts() if a["kind"] != "source_lost"],
        )

    server = replay("killed", 200)
    wait_until(lambda: server.alerts("af_onset"), PATIENCE_S)
    server.child("child ingest").kill()
    assert summary(server) == summary(replay("whole", 0))
    assert server.output.count("Ingest is running") == 2


def test_serve_restarts_the_api_and_the_store_and_clients_resume(start, tmp_path):
    with Bedside("af", turn_s=10) as bedside:
        ward = write_ward(tmp_path, bedside.source, extra=LONG_SPELL + "\nsustained_after_s = 150")
        server = start("serve", "--config", ward, "--data-dir", tmp_path / "data")
        with server.stream("after=0") as client:
            first = next_message(client)
        for word in ("child api", "valkey-server"):
            victim = server.child(word)
            victim.kill()
            wait_until(lambda victim=victim: not victim.is_running())
            server.wait_until_ready()
        seen = [first["alert"]]
        with server.stream(f"after={first['cursor']}") as client:
            while seen[-1]["kind"] != "af_sustained":
                seen.append(next_message(client)["alert"])
        assert [a["id"] for a in seen] == [a["id"] for a in server.alerts()[: len(seen)]]


@pytest.mark.parametrize("victims", ["every process", "serve alone"])
def test_an_alert_that_was_seen_survives_kill_9(start, tmp_path, victims):
    with Bedside("af", turn_s=10) as bedside:
        ward = write_ward(tmp_path, bedside.source, extra=LONG_SPELL)
        serve = ("serve", "--config", ward, "--data-dir", tmp_path / "data")
        server = start(*serve)
        with server.stream("after=0") as client:
            seen = next_message(client)["alert"]
            children = server.descendants()
            server.popen.kill()
            for child in children if victims == "every process" else ():
                child.kill()
        server.popen.wait()

        again = start(*serve, port=server.port)
        wait_until(lambda: gaps(again), PATIENCE_S)
        again.wait_for_state("p1", "analysing")
        assert [alert["id"] for alert in again.alerts("af_onset")] == [seen["id"]]
        assert not [c for c in children if c.is_running() and c.status() != psutil.STATUS_ZOMBIE]


def test_a_thousand_clients_that_come_and_go_leave_no_socket_open(start, valkey, tmp_path):
    with Bedside("af", turn_s=10) as bedside, redis.Redis.from_url(valkey.url) as store:
        ward = write_ward(tmp_path, bedside.source, extra=LONG_SPELL)
        server = start("serve", "--config", ward, "--redis", valkey.url)
        api = server.child("child api")
        with server.stream("after=0") as staying:
            n_before = api.num_fds()
            for _ in range(1000):
                with server.stream():
                    pass
            assert next_message(staying)["alert"]["kind"] == "af_onset"
            wait_until(lambda: 'clients{stream="alerts"} 1.0' in server.http.get("/metrics").text)
        # The pools of connections to the store may have grown a little.
        assert api.num_fds() < n_before + 10
        assert store.info("clients")["connected_clients"] < 20


def test_a_standby_takes_over_a_network_bed(start, valkey, tmp_path):
    with Bedside("af", turn_s=10) as bedside:
        ward = write_ward(tmp_path, bedside.source, extra=LONG_SPELL)
        api = start("api", "--redis", valkey.url)
        first = start("ingest", "--config", ward, "--redis", valkey.url)
        wait_until(lambda: api.alerts("af_onset"), PATIENCE_S)
        standby = start("ingest", "--config", ward, "--redis", valkey.url)
        standby.wait_for_output("Ingest is running")
        assert gaps(api) == []
        first.stop(signal.SIGKILL)
        wait_until(lambda: gaps(api))
        api.wait_for_state("p1", "analysing")
        assert len(api.alerts("af_onset")) == 1


def test_a_new_patient_inherits_nothing_across_a_restart_too(start, tmp_path):
    with Bedside("af", turn_s=10) as bedside:
        ward = write_ward(tmp_path, bedside.source, extra=LONG_SPELL)
        serve = ("serve", "--config", ward, "--data-dir", tmp_path / "data")
        server = start(*serve)
        wait_until(lambda: server.alerts("af_onset"), PATIENCE_S)
        server.http.delete("/v1/beds/ICU-1/patient").raise_for_status()
        server.http.put("/v1/beds/ICU-1/patient", json={"patient": "p2"}).raise_for_status()
        server.wait_for_state("p2", "analysing")
        earlier = server.items(EPISODES)
        assert all(episode["end"] for episode in earlier)
        assert not any(alert["active"] for alert in server.items("/v1/alerts", patient="p1"))
        server.stop()

        server = start(*serve)  # ward.toml still names p1
        server.wait_for_state("p2", "analysing")
        assert server.get("/v1/patients/p1")["bed"] is None
        assert server.items(EPISODES) == earlier


def test_a_copy_of_the_data_folder_is_a_backup_and_a_patient_can_be_erased(start, tmp_path):
    live, backup = tmp_path / "live", tmp_path / "backup"
    ward = write_ward(tmp_path, 'kind = "simulator", scenario = "af", history_s = 900')
    server = start("serve", "--config", ward, "--data-dir", live)
    wait_until(lambda: len(server.items(WINDOWS)) >= 6, PATIENCE_S)
    windows, onsets = server.items(WINDOWS), [alert["id"] for alert in server.alerts("af_onset")]
    shutil.copytree(live / "appendonlydir", backup / "appendonlydir")

    assert "Discharge" in run("patient", "erase", "p1", "--yes", "--data-dir", live).stderr
    server.http.delete("/v1/beds/ICU-1/patient").raise_for_status()
    server.stop()
    exported = run("patient", "export", "p1", "--data-dir", live).stdout.splitlines()
    assert {"alert", "strip", "beats", "risk"} <= {json.loads(line)["type"] for line in exported}
    assert run("patient", "erase", "p1", "--yes", "--data-dir", live).returncode == 0
    assert run("patient", "export", "p1", "--data-dir", live).returncode == 2
    assert not [f for f in (live / "appendonlydir").iterdir() if b"{patient:p1}" in f.read_bytes()]

    restored = start("serve", "--data-dir", backup)
    assert restored.items(WINDOWS)[: len(windows)] == windows
    assert onsets
    assert [alert["id"] for alert in restored.alerts("af_onset")][: len(onsets)] == onsets
