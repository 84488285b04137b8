"""Ingest in the test's own event loop, where its clock and its pipeline can be made to fail."""

import asyncio
import time
import tomllib
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from itertools import pairwise

import pytest
import wfdb

from models.model_file import load_model, model_to_json
from service.alerts.events import AlertChanged, AlertKind, AlertRaised
from service.config import WardConfig
from service.ingest.filing import Filing
from service.ingest.process import Ingest
from service.messages import PatientFacts, Signature
from service.pipeline import Pipeline
from service.seeding import seed_ward
from service.store import keys
from service.store.history import BEATS, RISK
from service.store.leases import Leases
from service.store.outbox import Outbox
from service.store.paging import PageQuery
from streaming.errors import InputError
from tests.support.store import add_beds
from tests.support.ward import Bedside

NURSE = Signature(by="nurse", time=datetime.now(UTC))
SIMULATED_AF = {"kind": "simulator", "scenario": "af", "turn_s": 10, "speed": 50}


def bed(number, source, **settings):
    if isinstance(source, Bedside):
        source = tomllib.loads(f"source = {{ {source.source} }}")["source"]
    return {"name": f"ICU-{number}", "patient": f"p{number}", "source": source} | settings


@asynccontextmanager
async def running(store, *beds):
    stop = asyncio.Event()
    ingest = await Ingest.open(WardConfig(beds=beds), store, "test")
    task = asyncio.create_task(ingest.run(stop))
    try:
        yield
    finally:
        stop.set()
        await task


async def until(read, holds=bool):
    async with asyncio.timeout(300):
        while not holds(value := await read()):  # noqa: ASYNC110
            await asyncio.sleep(0.05)
    return value


async def alerts(store, kind):
    return [a for a in (await store.alerts.page(PageQuery())).items if a.kind == kind]


async def in_state(store, name, state):
    await until(store.ward.statuses, lambda found: name in found and found[name].state == state)


async def test_an_error_in_one_bed_is_alerted_mended_and_touches_no_other(store, monkeypatch):
    push = Pipeline.push
    is_broken = True

    def failing_push(pipeline, samples):
        if is_broken and pipeline.spec.sides and pipeline.now_s > 5:
            raise ZeroDivisionError
        return push(pipeline, samples)

    monkeypatch.setattr(Pipeline, "push", failing_push)
    async with running(store, bed(1, SIMULATED_AF, signal="electrogram"), bed(2, SIMULATED_AF)):
        lost = await until(lambda: alerts(store, "source_lost"))
        onsets = await until(lambda: alerts(store, "af_onset"))
        assert (lost[0].patient, onsets[0].patient) == ("p1", "p2")
        is_broken = False
        await in_state(store, "ICU-1", "analysing")
        await until(lambda: alerts(store, "source_lost"), lambda a: not any(x.active for x in a))


async def test_a_bed_that_cannot_be_opened_is_alerted_once_until_it_can(store, tmp_path):
    model = tmp_path / "model.json"
    async with running(store, bed(1, SIMULATED_AF, model=str(model))):
        (lost,) = await until(lambda: alerts(store, "source_lost"))
        assert "no model file" in lost.message
    async with running(store, bed(1, SIMULATED_AF, model=str(model))):
        await in_state(store, "ICU-1", "failed")
        model.write_text(model_to_json(load_model("surface")))
        await until(lambda: alerts(store, "af_onset"))
    assert [(a.id, a.active) for a in await alerts(store, "source_lost")] == [(lost.id, False)]


async def test_history_stays_ordered_when_the_wall_clock_steps_back(store, monkeypatch):
    async def beats():
        return (await store.history.page("p1", BEATS, PageQuery())).items

    with Bedside() as bedside:
        async with running(store, bed(1, bedside)):
            await until(beats)
        n_before = len(await beats())
        now = time.time
        monkeypatch.setattr(time, "time", lambda: now() - 3600)
        async with running(store, bed(1, bedside)):
            found = await until(beats, lambda items: len(items) > n_before + 2)
    assert all(earlier.time < later.time for earlier, later in pairwise(found))


async def test_an_empty_bed_stores_and_raises_nothing(store):
    async with running(store, bed(1, SIMULATED_AF, patient=None), bed(2, SIMULATED_AF)):
        await until(lambda: alerts(store, "af_onset"))
        await in_state(store, "ICU-1", "empty")
    assert {entry.alert.bed for entry in await store.alerts.read_log(0)} == {"ICU-2"}


async def test_a_moved_patient_keeps_their_alert(store):
    with Bedside("af", turn_s=5) as first, Bedside("af", turn_s=0) as second:
        async with running(store, bed(1, first), bed(2, second, patient=None)):
            (onset,) = await until(lambda: alerts(store, "af_onset"))
            await store.ward.admit("ICU-2", "p1", NURSE)
            await until(lambda: asyncio.sleep(0, second.sent_s > 70))
            (moved,) = await alerts(store, "af_onset")
    assert (moved.id, moved.bed, moved.active) == (onset.id, "ICU-2", True)


async def test_facts_seed_a_new_patient_and_later_ones_change_the_score(store):
    async def scores():
        return await store.history.latest("p1", RISK)

    source = {"kind": "simulator", "scenario": "sinus", "history_s": 600, "speed": 60}
    young = {"age_years": 55, "prior_infarct": False, "creatinine_umol_l": 70}
    async with running(store, bed(1, source, signal="electrogram", facts=young)):
        (first,) = await until(scores)
        old = PatientFacts(age_years=75, prior_infarct=True, creatinine_umol_l=120)
        await store.ward.set_facts("p1", old)
        await until(scores, lambda last: last[0].contributions["preoperative_score"] > 2.19)
    assert round(first.contributions["preoperative_score"] / 3.2456, 3) == 0.070


async def test_a_restart_does_not_bring_back_facts_that_were_cleared(store):
    config = WardConfig(beds=[bed(1, SIMULATED_AF, facts={"known_af": True})])
    await seed_ward(store, config)
    assert (await store.ward.facts("p1")).known_af
    await store.ward.set_facts("p1", PatientFacts())
    await seed_ward(store, config)
    assert not (await store.ward.facts("p1")).known_af


async def test_a_bed_records_its_raw_signal(store, tmp_path):
    async with running(store, bed(1, SIMULATED_AF, record={"folder": tmp_path / "raw"})):
        await until(lambda: alerts(store, "af_onset"))
    header = min((tmp_path / "raw").glob("*.hea"), key=lambda path: len(path.name))
    record = wfdb.rdrecord(header.with_suffix(""))
    assert record.sig_len / record.fs > 40


async def test_a_patient_readmitted_at_once_is_alerted_afresh(store):
    async with running(store, bed(1, SIMULATED_AF)):
        await until(lambda: alerts(store, "af_onset"))
        await store.ward.discharge("ICU-1", NURSE)
        await store.ward.admit("ICU-1", "p1", NURSE)
        onsets = await until(lambda: alerts(store, "af_onset"), lambda found: len(found) == 2)
    assert [alert.active for alert in onsets] == [False, True]


async def test_a_store_that_comes_back_empty_is_told_the_beds_facts_and_alerts(store, tmp_path):
    unplugged = {"kind": "serial", "port": str(tmp_path / "ttyGone"), "protocol": "cyton"}
    async with running(store, bed(1, unplugged, patient=None)):
        await store.ward.set_facts("p9", PatientFacts(known_af=True))
        await store.ward.admit("ICU-1", "p9", NURSE)
        lost = await until(lambda: alerts(store, "source_lost"))
        await store.connection.call("FLUSHALL")
        assert await until(lambda: alerts(store, "source_lost")) == lost
        assert (await store.ward.facts("p9")).known_af


async def test_a_standby_tells_an_emptied_store_the_present_patient_not_the_first(store):
    async def standby_polls():
        return int(await store.connection.call("HGET", keys.PULSES, "test") or 0)

    await Leases(store.connection, "rival", ["ICU-1"]).poll()
    await add_beds(store, {"ICU-1": "p9"})
    await store.ward.set_facts("p9", PatientFacts(known_af=True))
    async with running(store, bed(1, SIMULATED_AF)):
        await until(standby_polls, lambda count: count > 2)
        await store.connection.call("FLUSHALL")
        assert (await until(store.ward.statuses))["ICU-1"].patient == "p9"
        assert (await store.ward.facts("p9")).known_af


async def test_a_move_to_a_silent_bed_takes_the_alert_along_and_discharge_ends_the_af(
    store, tmp_path
):
    async def episodes():
        return (await store.history.episodes("p1", PageQuery())).items

    unplugged = {"kind": "serial", "port": str(tmp_path / "ttyGone"), "protocol": "cyton"}
    with Bedside("af", turn_s=5) as bedside:
        async with running(store, bed(1, bedside), bed(2, unplugged, patient=None)):
            await until(lambda: alerts(store, "af_onset"))
            await store.ward.admit("ICU-2", "p1", NURSE)
            await until(lambda: alerts(store, "af_onset"), lambda found: found[0].bed == "ICU-2")
            assert (await episodes())[-1].end is None
            await store.ward.discharge("ICU-2", NURSE)
            await until(episodes, lambda found: all(episode.end for episode in found))


async def test_a_discharge_while_ingest_is_down_ends_the_af_on_its_return(store):
    async def episodes():
        return (await store.history.episodes("p1", PageQuery())).items

    with Bedside("af", turn_s=5) as bedside:
        async with running(store, bed(1, bedside)):
            await until(lambda: alerts(store, "af_onset"))
        await store.ward.discharge("ICU-1", NURSE)
        assert (await episodes())[-1].end is None
        async with running(store, bed(1, bedside)):
            await until(episodes, lambda found: all(episode.end for episode in found))


async def test_a_replay_never_takes_a_patient_from_a_real_bed(store):
    with Bedside() as bedside:
        async with running(store, bed(1, bedside)):
            await in_state(store, "ICU-1", "analysing")
    replay = WardConfig(beds=[bed(2, SIMULATED_AF, patient="p1")])
    with pytest.raises(InputError, match="is in the bed ICU-1"):
        await seed_ward(store, replay, readmit=True)
    assert (await store.ward.beds())["ICU-1"].patient == "p1"


async def test_two_changes_at_one_instant_both_reach_the_store(store):
    outbox = Outbox(store.connection, 10**6)
    filing = Filing(outbox, "p1", "ICU-1", lambda signal_s: 1e9 + signal_s)
    filing.raised(AlertRaised(AlertKind.AF_ONSET, 30, "medium", "", {"rhythm": "flutter"}, 0))
    for rhythm in ("flutter", "af"):
        filing.changed(AlertChanged(AlertKind.AF_ONSET, 50, True, {"rhythm": rhythm}))
    sending = asyncio.create_task(outbox.run())
    await outbox.drained()
    sending.cancel()
    assert (await alerts(store, "af_onset"))[0].rhythm == "af"
