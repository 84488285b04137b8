"""With the store down, frozen or full, the API says so, and then carries on where it was."""

import signal
from contextlib import contextmanager

import pytest

from tests.support.api import next_of, until_heartbeat
from tests.support.store import make_alert, wait_until


@contextmanager
def down(api, valkey):
    valkey.kill()
    yield "unreachable"
    valkey.start()


@contextmanager
def frozen(api, valkey):
    valkey.process.send_signal(signal.SIGSTOP)
    yield "did not answer"
    valkey.process.send_signal(signal.SIGCONT)


@contextmanager
def full(api, valkey):
    api.call("CONFIG", "SET", "maxmemory", 1)
    yield "full"
    api.call("CONFIG", "SET", "maxmemory", 0)


@pytest.mark.parametrize("outage", [down, frozen, full])
def test_an_outage_is_told_to_every_client_and_loses_no_alert(guarded_api, valkey, outage):
    api = guarded_api
    api.raise_alert(make_alert())
    with api.connect("/v1/alerts/stream") as client:
        until_heartbeat(client)
        with outage(api, valkey) as cause:
            assert api.http.get("/readyz").status_code == 503
            wait_until(lambda: cause in (next_of(client, "heartbeat")["detail"] or ""))
            refusal = api.http.get("/v1/patients")
            assert refusal.status_code == 503 and cause in refusal.json()["detail"]
            assert api.http.get("/healthz").status_code == 200
            assert "afwatch_store_up 0.0" in api.http.get("/metrics").text
        wait_until(lambda: api.http.get("/readyz").status_code == 200)
        new = api.raise_alert(make_alert())
        assert next_of(client, "alert", "reset")["alert"]["id"] == new.id
        wait_until(lambda: next_of(client, "heartbeat")["store_up"])


def test_a_client_that_comes_during_an_outage_gets_the_active_alerts_after_it(api, valkey):
    alert = api.raise_alert(make_alert())
    valkey.kill()
    with api.connect("/v1/alerts/stream") as client:
        heartbeat = next_of(client, "heartbeat")
        assert (heartbeat["cursor"], heartbeat["store_up"]) == (None, False)
        valkey.start()
        assert next_of(client, "alert")["alert"]["id"] == alert.id


def test_the_api_raises_source_lost_when_ingest_goes_quiet(api):
    api.report("ICU-1", "p1")
    with api.connect("/v1/alerts/stream") as client:
        assert next_of(client, "alert")["alert"]["kind"] == "source_lost"
