"""The ingest process: it holds leases, follows the ward's admissions, and reports on its beds."""

import asyncio
import logging
import time
from contextlib import suppress
from itertools import count

from service.config import WardConfig
from service.ingest.bed import BedRunner, Ward
from service.ingest.filing import Filing
from service.ingest.past import Past
from service.messages import BedState, BedStatus, PatientFacts
from service.seeding import seed_ward
from service.store import Store
from service.store.connection import StoreUnavailableError
from service.store.leases import Leases
from service.store.loads import write_load
from service.store.outbox import Outbox

log = logging.getLogger(__name__)

_POLL_S = 1.0
_STATUS_SLICES = 20
"""Statuses are made a few at a time, so that a large ward never holds up an alert."""
_TRIM_S = 600.0
_FLUSH_S = 5.0


class Ingest:
    def __init__(self, ward: Ward, owner: str) -> None:
        self._ward = ward
        self._owner = owner
        self._configs = {bed.name: bed for bed in ward.config.beds}
        self._leases = Leases(ward.store.connection, owner, [*self._configs])
        self._runners: dict[str, BedRunner] = {}
        self._held: set[str] = set()
        # As the store last had them, also for the beds that this process only stands by for.
        self._occupants: dict[str, tuple[str | None, PatientFacts | None]] = {}

    @classmethod
    async def open(cls, config: WardConfig, store: Store, owner: str, launch: str = "") -> "Ingest":
        """A replay under the same `launch` is resumed; under another, it is played afresh."""
        await seed_ward(store, config)
        outbox = Outbox(store.connection, round(config.buffer_mb * 1e6))
        waveform_s = (await store.upkeep.retention()).waveform_s
        return cls(Ward(config, launch, store, outbox, waveform_s), owner)

    async def run(self, stop: asyncio.Event) -> None:
        async with asyncio.TaskGroup() as group:
            sending = group.create_task(self._ward.outbox.run())
            loops = (self._hold_leases(), self._follow_ward(), self._report_beds(), self._trim())
            tasks = [group.create_task(loop) for loop in loops]
            await stop.wait()
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            await self._shut_down()
            sending.cancel()

    async def _hold_leases(self) -> None:
        ward = self._ward
        while True:
            # While the store is away the beds carry on as they are.
            with suppress(StoreUnavailableError):
                self._held = await self._leases.poll()
                ward.load.buffered_writes = ward.outbox.n_waiting
                ward.load.dropped_writes = dict(ward.outbox.dropped)
                await write_load(ward.store.connection, self._owner, ward.load)
            await asyncio.sleep(_POLL_S)

    async def _follow_ward(self) -> None:
        followed = None
        for n_polls in count():
            with suppress(StoreUnavailableError):
                now = (await self._ward.store.ward.revision(), self._held)
                if now != followed:
                    await self._reconcile(now[1])
                    followed = now
            # Quick at first, as the leases are only just being taken.
            await asyncio.sleep(min(_POLL_S / 2, 0.05 * (n_polls + 1)))

    async def _reconcile(self, held: set[str]) -> None:
        store = self._ward.store
        beds = await store.ward.beds()
        if any(name not in beds for name in held | self._runners.keys()):
            await self._enter_beds_again()
            beds = await store.ward.beds()
        for name, runner in [*self._runners.items()]:
            bed = beds[name]
            if name not in held:
                log.warning("Another ingest process has taken the bed.", extra={"bed": name})
                await self._runners.pop(name).vacate()
            elif runner.patient and (runner.patient, runner.admission) != (
                bed.patient,
                bed.changed,
            ):
                others = (other.patient for other in beds.values() if other is not bed)
                await self._let_go(runner, was_moved=runner.patient in others)
        if taken_up := held - self._runners.keys():
            await self._close_episodes_left_in(taken_up, {bed.patient for bed in beds.values()})
        facts = await store.ward.patients()
        for name in beds.keys() & self._configs.keys():
            patient = beds[name].patient
            if patient is None or patient in facts:  # or the store was emptied between the reads
                self._occupants[name] = (patient, facts[patient] if patient else None)
        active, _ = await store.alerts.active()
        active_ids = {alert.id for alert in active}
        for name in filter(held.__contains__, self._configs):
            if name not in self._runners:
                self._runners[name] = BedRunner(self._configs[name], self._ward)
            runner, bed = self._runners[name], beds[name]
            if bed.patient is not None:
                runner.set_facts(facts.get(bed.patient, PatientFacts()))
                runner.raise_missing(active_ids)
                if runner.patient is None:
                    runner.admit(bed.patient, bed.changed, active)

    async def _close_episodes_left_in(self, names: set[str], admitted: set[str | None]) -> None:
        """Those of patients who were discharged while no process held their beds."""
        store = self._ward.store
        for status in (await store.ward.statuses()).values():
            if status.bed in names and status.patient and status.patient not in admitted:
                past = await Past.load(store, status.patient, ())
                # Episodes that are only being closed carry their own stamps.
                past.close_episodes(Filing(self._ward.outbox, status.patient, status.bed, float))

    async def _let_go(self, runner: BedRunner, *, was_moved: bool) -> None:
        if (session := await runner.vacate()) is None:
            return
        if was_moved:
            session.suspend()
        else:
            session.finish()
            session.end_alerts("discharge")
        await self._ward.outbox.caught_up()

    async def _enter_beds_again(self) -> None:
        log.warning("The store has lost its beds, so they are entered again.")
        store = self._ward.store
        patients = {name: patient for name, (patient, _) in self._occupants.items()}
        await seed_ward(store, self._ward.config, patients)
        for runner in self._runners.values():
            runner.admission = None
        for patient, facts in self._occupants.values():
            if patient is not None and facts is not None:
                await store.ward.set_facts(patient, facts)

    async def _report_beds(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            began_s = loop.time()
            runners = [*self._runners.values()]
            for part in range(_STATUS_SLICES):
                for runner in runners[part::_STATUS_SLICES]:
                    if runner.config.name in self._runners:
                        self._report(runner)
                await asyncio.sleep(began_s + (part + 1) * _POLL_S / _STATUS_SLICES - loop.time())

    def _report(self, runner: BedRunner) -> None:
        try:
            self._ward.outbox.set_status(runner.status())
        except Exception:  # its silence is then noticed by the API's watchdog
            log.exception("Its status can't be made.", extra={"bed": runner.config.name})

    async def _trim(self) -> None:
        while True:
            with suppress(StoreUnavailableError):
                await self._ward.store.upkeep.trim(time.time())
            await asyncio.sleep(_TRIM_S)

    async def _shut_down(self) -> None:
        outbox = self._ward.outbox
        await asyncio.gather(*map(self._stop_bed, self._runners.values()))
        try:
            async with asyncio.timeout(_FLUSH_S):
                await outbox.drained()
                await self._leases.release()
        except (TimeoutError, StoreUnavailableError):
            log.error("The store is away: %d buffered writes are lost.", outbox.n_waiting)

    async def _stop_bed(self, runner: BedRunner) -> None:
        status = runner.status()
        session = await runner.vacate()
        if status.state is not BedState.ENDED:
            if session is not None:
                session.suspend()
            kept = status.model_dump(include=BedStatus.IDENTITY)
            status = BedStatus(**kept, state=BedState.STOPPED, detail="Monitoring was shut down.")
        self._ward.outbox.set_status(status)
