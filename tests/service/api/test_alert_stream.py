import socket
from datetime import UTC, datetime, timedelta

import pytest
from websockets.exceptions import InvalidStatus

from service.api import alert_feed, sockets
from service.store import keys
from service.store.alerts import raise_command
from tests.support.api import RunningApi, next_of, until_heartbeat
from tests.support.store import make_alert, wait_until

STREAM = "/v1/alerts/stream"


def raise_alerts(api, count, **changes):
    start = datetime.now(UTC)
    alerts = [make_alert(time=start + timedelta(seconds=i), **changes) for i in range(count)]
    api.run(api.store.connection.call_each([raise_command(alert) for alert in alerts]))
    return [alert.id for alert in alerts]


def ids(messages):
    return [message["alert"]["id"] for message in messages]


def catch_up(api, query=""):
    with api.connect(f"{STREAM}?{query}") as client:
        return until_heartbeat(client)


def test_a_new_client_gets_the_active_alerts_and_then_new_ones(api):
    raise_alerts(api, 1, active=False)
    active = raise_alerts(api, 2)
    with api.connect(STREAM) as client:
        assert ids(until_heartbeat(client)) == active
        new = api.raise_alert(make_alert())
        assert next_of(client, "alert")["alert"] == new.model_dump(mode="json")


def test_every_cursor_resumes_with_nothing_lost_or_repeated(api):
    raised = raise_alerts(api, 5)
    messages = catch_up(api, "after=0")
    assert ids(messages) == raised
    for at, message in enumerate(messages):
        assert catch_up(api, f"after={message['cursor']}") == messages[at + 1 :]


def test_a_client_that_drops_among_the_active_alerts_loses_none(api):
    active = raise_alerts(api, 4)
    first = catch_up(api)
    later = raise_alerts(api, 2)
    for at, message in enumerate(first):
        assert ids(catch_up(api, f"after={message['cursor']}")) == active[at + 1 :] + later


def test_an_active_alert_that_ends_while_the_client_is_away_arrives_as_an_update(api):
    _, missed = raise_alerts(api, 2)
    cursor = catch_up(api)[0]["cursor"]
    api.run(api.store.alerts.end(api.run(api.store.alerts.get(missed)), "test"))
    [message] = catch_up(api, f"after={cursor}")
    assert (message["type"], message["alert"]["id"]) == ("update", missed)


def test_a_filtered_stream_has_one_patient_and_its_heartbeat_still_moves_on(api):
    wanted = raise_alerts(api, 1, patient="p2")
    raise_alerts(api, 2, patient="p1")
    assert ids(catch_up(api, "patient=p2")) == wanted
    with api.connect(f"{STREAM}?after=0&patient=p2") as client:
        assert ids([next_of(client, "alert")]) == wanted
        heartbeat = next_of(client, "alert", "heartbeat")
    assert (heartbeat["cursor"], heartbeat["store_up"]) == ("3", True)


def test_a_cursor_older_than_what_is_kept_is_told_so(api):
    raised = raise_alerts(api, 4)
    api.call("XTRIM", keys.LOG, "MINID", "3-0")
    api.call("HSET", keys.META, "log_trimmed", 2)
    reset, *rest = catch_up(api, "after=1")
    assert (reset["type"], reset["reason"], ids(rest)) == ("reset", "cursor_expired", raised[2:])
    assert ids(catch_up(api, "after=2")) == ids(catch_up(api, "after=0")) == raised[2:]


def test_a_cursor_from_another_store_is_told_so(api):
    raised = raise_alerts(api, 1)
    reset, *rest = catch_up(api, "after=99")
    assert (reset["reason"], ids(rest)) == ("cursor_unknown", raised)


def test_clients_are_told_when_the_store_is_emptied_under_them(api):
    raise_alerts(api, 3)
    with api.connect(STREAM) as client:
        until_heartbeat(client)
        api.call("FLUSHALL")
        new = api.raise_alert(make_alert())
        assert next_of(client, "reset")["reason"] == "cursor_unknown"
        assert ids([next_of(client, "alert")]) == [new.id]


@pytest.mark.parametrize("cursor", ["", "junk", "-1", "1-0", "9" * 30])
def test_a_bad_cursor_is_refused(api, cursor):
    with pytest.raises(InvalidStatus) as refusal, api.connect(f"{STREAM}?after={cursor}"):
        pass
    assert refusal.value.response.status_code == 422
    assert b"not a cursor" in refusal.value.response.body


def test_a_client_whose_queue_overflows_catches_up_from_the_store(api, monkeypatch):
    monkeypatch.setattr(alert_feed, "_QUEUE_ENTRIES", 2)
    with api.connect(STREAM) as client:
        until_heartbeat(client)
        raised = raise_alerts(api, 700) + raise_alerts(api, 1)
        assert ids([next_of(client, "alert") for _ in raised]) == raised


def test_a_client_that_never_reads_is_cut_off_and_holds_up_no_other(api, monkeypatch):
    monkeypatch.setattr(sockets, "SEND_TIMEOUT_S", 2)
    deaf = socket.socket()
    deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    deaf.connect(("127.0.0.1", api.port))
    feed = api.app.state.context.alert_feed
    with (
        api.connect(STREAM, sock=deaf, max_queue=1, close_timeout=0),
        api.connect(STREAM) as client,
    ):
        until_heartbeat(client)
        raised = raise_alerts(api, 160, message="x" * 50_000, active=False)
        assert ids([next_of(client, "alert") for _ in raised]) == raised
        wait_until(lambda: feed.n_clients == 1)


def test_clients_that_come_and_go_leave_no_task_behind(api):
    before = api.count_tasks()
    for _ in range(30):
        for path in (STREAM, "/v1/patients/p1/live"):
            with api.connect(path):
                pass
    wait_until(lambda: api.count_tasks() <= before)
    assert 'afwatch_clients{stream="alerts"} 0.0' in api.http.get("/metrics").text
    assert 'afwatch_clients{stream="live"} 0.0' in api.http.get("/metrics").text


def test_what_is_done_through_one_api_process_reaches_the_clients_of_another(api, valkey):
    alert = api.raise_alert(make_alert())
    other = RunningApi(valkey.url)
    try:
        with other.connect(STREAM) as client:
            until_heartbeat(client)
            api.http.post(f"/v1/alerts/{alert.id}/acknowledge")
            api.http.post("/v1/beds/ICU-1/pause")
            assert next_of(client, "update")["alert"]["acknowledged"]["by"] == "local"
            assert next_of(client, "bed")["bed"]["pause"]["by"] == "local"
    finally:
        other.stop()
