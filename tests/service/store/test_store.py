import asyncio
import signal
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from service.messages import Note, Review, RiskItem, Signature, to_ms
from service.store import Store, keys
from service.store.alerts import change_command
from service.store.connection import StoreUnavailableError
from service.store.export import export_patient
from service.store.history import BEATS, RISK
from service.store.leases import DEAD_AFTER_POLLS, Leases
from service.store.outbox import Outbox
from service.store.paging import PageQuery
from service.store.upkeep import Retention
from service.store.ward import WardConflictError
from service.store.waveforms import Trace
from streaming.errors import InputError
from tests.support.store import add_beds, make_alert

NOW = datetime.now(UTC).replace(microsecond=0)
NURSE = Signature(by="nurse", time=NOW)
TRACE = Trace(NOW.timestamp(), 250, ["II"], np.float32([[1.4], [np.nan]] * 500), [(0.5, "N", None)])


def add_risk(outbox, patient, minutes):
    for minute in minutes:
        item = RiskItem(time=NOW + timedelta(minutes=minute), risk=0.1, model="m", contributions={})
        outbox.add(patient, RISK, f"{to_ms(item.time)}-0", item)


async def flush(outbox):
    sending = asyncio.create_task(outbox.run())
    await asyncio.wait_for(outbox.drained(), 30)
    sending.cancel()


async def risk_minutes(store, patient="p1", **query):
    page = await store.history.page(patient, RISK, PageQuery(**query))
    return [(item.time - NOW) / timedelta(minutes=1) for item in page.items], page.next


async def fill(store, patient, age_days=0):
    outbox = Outbox(store.connection, 10**6)
    add_risk(outbox, patient, [-age_days * 1440])
    then = NOW - timedelta(days=age_days)
    alert = make_alert(patient=patient, time=then, active=False)
    outbox.raise_alert(alert, TRACE)
    outbox.add_frame(patient, f"{to_ms(then)}-0", TRACE, 10)
    outbox.set_checkpoint(patient, {})
    await flush(outbox)
    await store.history.add_note(patient, Note(time=then, text="amiodarone", written=NURSE))
    return alert


async def test_writing_everything_twice_stores_it_once(store):
    outbox = Outbox(store.connection, 10**6)
    alert = make_alert()
    for _ in range(2):
        add_risk(outbox, "p1", range(3))
        outbox.raise_alert(alert, TRACE)
        outbox.change_alert(alert.model_copy(update={"message": "later"}), 5)
        outbox.change_alert(alert.model_copy(update={"active": False}), 9)
    await flush(outbox)
    assert await risk_minutes(store) == ([0, 1, 2], None)
    log = [(entry.type, entry.alert.active) for entry in await store.alerts.read_log(0)]
    assert log == [("alert", True), ("update", True), ("update", False)]
    assert (await store.waveforms.strip(alert)).samples_uv[0][:2] == [1, None]


async def test_ingest_never_undoes_an_acknowledgement_or_a_review(store):
    alert = make_alert()
    await store.alerts.raise_alert(alert)
    await store.alerts.acknowledge(alert.id, NURSE)
    await store.alerts.acknowledge(alert.id, Signature(by="another", time=NOW))
    await store.alerts.review(alert.id, Review(by="doctor", time=NOW, verdict="false"))
    await store.connection.call(*change_command(alert.model_copy(update={"message": "later"}), 1))
    (stored,), position = await store.alerts.active()
    assert (stored.message, stored.acknowledged, stored.review.by) == ("later", NURSE, "doctor")
    assert position == 4


async def test_history_is_paged_within_a_span(store):
    outbox = Outbox(store.connection, 10**6)
    add_risk(outbox, "p1", range(10))
    await flush(outbox)
    span = {"since": NOW + timedelta(minutes=2), "until": NOW + timedelta(minutes=7), "limit": 3}
    first, cursor = await risk_minutes(store, **span)
    assert first == [2, 3, 4]
    assert await risk_minutes(store, cursor=cursor, **span) == ([5, 6, 7], None)
    with pytest.raises(InputError, match="cursor"):
        await risk_minutes(store, cursor="+")


async def test_a_full_buffer_drops_waveform_first_and_alerts_never(store):
    outbox = Outbox(store.connection, 30_000)
    alerts = [make_alert() for _ in range(50)]
    for minute, alert in enumerate(alerts):
        add_risk(outbox, "p1", [minute])
        outbox.add_frame("p1", f"{minute + 1}-0", TRACE, 100)
        outbox.raise_alert(alert, TRACE)
    assert set(outbox.dropped) == {"waveform"}
    add_risk(outbox, "p1", range(50, 200))
    assert outbox.dropped["waveform"] == 50
    assert outbox.dropped["history"] > 100
    await flush(outbox)
    assert [entry.alert.id for entry in await store.alerts.read_log(0)] == [a.id for a in alerts]
    assert (await risk_minutes(store))[0][-1] == 199


async def test_a_full_store_is_named_and_the_writes_wait_for_room(store):
    outbox = Outbox(store.connection, 10**6)
    await store.connection.call("CONFIG", "SET", "maxmemory", 1)
    with pytest.raises(StoreUnavailableError, match="store is full"):
        await store.check()
    add_risk(outbox, "p1", range(3))
    outbox.raise_alert(make_alert(), None)
    flushing = asyncio.create_task(flush(outbox))
    await asyncio.sleep(0.5)
    assert not flushing.done()
    await store.connection.call("CONFIG", "SET", "maxmemory", 0)
    await flushing
    assert await risk_minutes(store) == ([0, 1, 2], None)
    assert len(await store.alerts.read_log(0)) == 1


async def test_a_frozen_store_is_noticed_by_time_out(store, valkey):
    valkey.process.send_signal(signal.SIGSTOP)
    with pytest.raises(StoreUnavailableError, match="frozen"):
        await store.ward.beds()
    valkey.process.send_signal(signal.SIGCONT)
    assert await store.ward.beds() == {}


async def test_an_idle_blocking_read_returns_before_the_time_out(store):
    assert await store.alerts.read_log(0, wait=True) == []


async def test_a_store_of_another_format_is_refused(store, valkey):
    await store.connection.call("HSET", keys.META, "format", 2)
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        await Store.open(valkey.url)


async def test_a_name_cannot_leave_its_hash_tag_or_reach_another_patients_keys(store):
    await fill(store, "a}:{b")
    assert keys.of_patient("a}:{b", BEATS.name).count("}") == 1
    assert await risk_minutes(store, "a}:{b") == ([0], None)
    assert await risk_minutes(store, "a%7D%3A%7Bb") == ([], None)


async def test_a_patient_is_never_in_two_beds(store):
    await add_beds(store, {"A": None, "B": None, "C": "other"})
    await asyncio.gather(*(store.ward.admit(bed, "p1", NURSE) for bed in "AB"))
    assert [bed.patient for bed in (await store.ward.beds()).values()].count("p1") == 1
    with pytest.raises(WardConflictError):
        await store.ward.admit("C", "p1", NURSE)


async def test_retention_drops_the_old_and_keeps_the_recent_and_the_active(store):
    await add_beds(store, {"A": "gone", "B": "p1"})
    await store.ward.discharge("A", NURSE)
    await fill(store, "gone", age_days=8)
    old, recent = await fill(store, "p1", age_days=8), await fill(store, "p1", age_days=3)
    still_active = make_alert(time=NOW - timedelta(days=9))
    await store.alerts.raise_alert(still_active)

    await store.upkeep.trim(time.time())
    assert (await store.alerts.page(PageQuery())).items == [still_active, recent]
    assert await store.waveforms.strip(old) is None
    assert await store.waveforms.strip(recent) is not None
    assert await risk_minutes(store) == ([-3 * 1440], None)
    assert list(await store.ward.patients()) == ["p1"]

    await store.upkeep.set_retention(Retention(risk_days=1))
    await store.upkeep.trim(time.time())
    assert await risk_minutes(store) == ([], None)
    assert await store.alerts.get(recent.id) == recent


async def test_the_log_says_how_far_it_has_been_trimmed(store):
    await fill(store, "p1")
    await fill(store, "p1")
    assert await store.alerts.log_span() == (0, 2)
    await store.upkeep.trim(time.time() + 8 * 86400)
    assert await store.alerts.log_span() == (2, 2)
    assert await store.alerts.read_log(0) == []


async def test_a_patient_is_exported_whole_and_erased_without_trace(store):
    await add_beds(store, {"A": None, "B": "p1"})
    await store.ward.admit("A", "secret", NURSE)
    await fill(store, "secret")
    await fill(store, "p1")
    kinds = [line["type"] async for line in export_patient(store, "secret")]
    assert kinds == ["patient", "alert", "strip", "risk", "note"]
    with pytest.raises(WardConflictError, match="Discharge"):
        await store.upkeep.erase("secret")

    await store.ward.discharge("A", NURSE)
    await store.upkeep.erase("secret")
    await store.connection.call("CONFIG", "SET", "rdbcompression", "no")
    for key in await store.connection.call("KEYS", "*"):
        assert b"secret" not in key
        if (
            key.decode() != keys.LOG
        ):  # a deleted stream entry stays in its node until that is trimmed
            assert b"secret" not in await store.connection.call("DUMP", key)
    assert "secret" not in repr(await store.alerts.read_log(0))
    assert len([line async for line in export_patient(store, "p1")]) == 5


async def test_a_lease_passes_only_when_its_holder_is_silent_or_lets_go(store):
    holder, standby = (Leases(store.connection, name, ["A"]) for name in ("holder", "standby"))
    for _ in range(2 * DEAD_AFTER_POLLS):
        assert (await holder.poll(), await standby.poll()) == ({"A"}, set())
    polls = [await standby.poll() for _ in range(DEAD_AFTER_POLLS)]
    assert polls == [set()] * (DEAD_AFTER_POLLS - 1) + [{"A"}]
    assert await holder.poll() == set()
    await standby.release()
    assert await holder.poll() == {"A"}
