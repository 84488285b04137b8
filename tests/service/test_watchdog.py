"""The watchdog counts polls, so these make minutes pass by polling."""

from datetime import UTC, datetime

import pytest

from service.messages import BedStatus, Signature
from service.watchdog import Watchdog
from tests.support.store import add_beds


def nurse():
    return Signature(by="nurse", time=datetime.now(UTC))


async def report(store, state, source="device", patient="p1"):
    fields = {"state": state, "source": source, "signal": "ecg", "updated": datetime.now(UTC)}
    await store.ward.set_status(BedStatus(bed="ICU-1", patient=patient, **fields))


async def alerted_after(n_polls, watchdog, store):
    for _ in range(n_polls):
        await watchdog.poll()
    return [alert.patient for alert in (await store.alerts.active())[0]]


@pytest.mark.parametrize(
    "last", [None, ("stopped", "device"), ("stopped", "replay", "p0"), ("ended", "replay", "p0")]
)
async def test_a_patient_whom_no_ingest_comes_for_is_alerted_after_time_to_start(store, last):
    await add_beds(store, {"ICU-1": "p1", "ICU-2": None})
    if last:
        await report(store, *last)
    watchdog = Watchdog(store)
    assert await alerted_after(120, watchdog, store) == []
    assert await alerted_after(120, watchdog, store) == ["p1"]
    assert len(await store.alerts.read_log(0)) == 1
    await report(store, "learning")
    assert await alerted_after(1, watchdog, store) == []


@pytest.mark.parametrize("state", ["stopped", "ended"])
async def test_an_old_replay_is_no_news(store, state):
    await add_beds(store, {"ICU-1": "p1"})
    await report(store, state, "replay")
    assert await alerted_after(240, Watchdog(store), store) == []


async def test_a_real_bed_that_is_stopped_under_a_running_api_is_alerted_at_once(store):
    await add_beds(store, {"ICU-1": "p1"})
    watchdog = Watchdog(store)
    await report(store, "analysing")
    await watchdog.poll()
    await report(store, "stopped")
    assert await alerted_after(5, watchdog, store) == ["p1"]


async def test_a_patient_readmitted_while_ingest_is_silent_is_alerted_again(store):
    await add_beds(store, {"ICU-1": "p1"})
    await report(store, "analysing")
    watchdog = Watchdog(store)
    assert await alerted_after(5, watchdog, store) == ["p1"]
    await store.ward.discharge("ICU-1", nurse())
    await store.ward.admit("ICU-1", "p1", nurse())
    assert await alerted_after(1, watchdog, store) == ["p1"]
