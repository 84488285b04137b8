"""One bed: it follows admissions, and keeps its failures to itself."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Container, Sequence
from contextlib import aclosing, suppress
from dataclasses import dataclass, field
from typing import Any

from service.alerts.events import AlertKind
from service.config import BedConfig, WardConfig
from service.ingest.filing import Filing
from service.ingest.opening import open_bed
from service.ingest.past import Past, pipeline_alerts
from service.ingest.recording import BedRecording
from service.ingest.session import FRAME_S, Run, Session, source_lost
from service.messages import (
    Alert,
    BedState,
    BedStatus,
    PatientFacts,
    Signature,
    SourceKind,
    to_time,
)
from service.sources.live import BeatBlock, SourceLost, SourceRestored
from service.sources.playback import Playback
from service.sources.playback_settings import SimulatorSettings
from service.store import Store
from service.store.connection import StoreUnavailableError
from service.store.loads import IngestLoad
from service.store.outbox import Outbox
from streaming.errors import InputError

log = logging.getLogger(__name__)

_FIRST_RETRY_S = 1.0
_LAST_RETRY_S = 30.0
_STARTING_AT_ONCE = 4
"""So that beds which are starting leave time for those that are running."""


@dataclass(slots=True)
class Ward:
    """What the beds of one ingest process share."""

    config: WardConfig
    launch: str
    store: Store
    outbox: Outbox
    waveform_s: float
    load: IngestLoad = field(default_factory=IngestLoad)
    starting: asyncio.Semaphore = field(
        default_factory=lambda: asyncio.Semaphore(_STARTING_AT_ONCE)
    )


class BedRunner:
    def __init__(self, config: BedConfig, ward: Ward) -> None:
        self.config = config
        self.patient: str | None = None
        self.admission: Signature | None = None
        self._ward = ward
        self._facts = PatientFacts()
        self._task: asyncio.Task[None] | None = None
        self._session: Session | None = None
        self._state: dict[str, Any] = {"state": BedState.EMPTY}

    def admit(
        self, patient: str, admission: Signature | None, ward_alerts: Sequence[Alert]
    ) -> None:
        self.patient, self.admission = patient, admission
        self._state = {"state": BedState.STARTING}
        self._task = asyncio.create_task(self._keep_running(patient, ward_alerts))

    def set_facts(self, facts: PatientFacts) -> None:
        self._facts = facts
        if self._session is not None:
            self._session.apply(facts)

    def raise_missing(self, stored: Container[str]) -> None:
        """A store that comes back empty, or from a backup, has forgotten conditions that hold."""
        for alert in self._session.filing.active.values() if self._session else ():
            if alert.id not in stored:
                self._ward.outbox.raise_alert(alert.model_copy(update={"has_strip": False}), None)

    async def vacate(self) -> Session | None:
        """Stop analysing. The caller decides what becomes of the session's open conditions."""
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])
        session, self._session, self._task, self.patient = self._session, None, None, None
        self._state = {"state": BedState.EMPTY}
        self._ward.load.lag_s.pop(self.config.name, None)
        return session

    def status(self) -> BedStatus:
        fields = self._state if self._session is None else self._session.status() | self._state
        if fields["state"] is not BedState.ANALYSING:
            kept = {"state", "detail", *BedStatus.IDENTITY}
            fields = {name: value for name, value in fields.items() if name in kept}
        if fields["state"] is BedState.ENDED:
            self._ward.load.lag_s.pop(self.config.name, None)
        return BedStatus(
            bed=self.config.name,
            patient=self.patient,
            source=self.config.source_kind,
            signal=self.config.signal,
            updated=to_time(time.time()),
            **fields,
        )

    async def _keep_running(self, patient: str, ward_alerts: Sequence[Alert] | None) -> None:
        retry_s = _FIRST_RETRY_S
        while True:
            began_s = time.monotonic()
            try:
                await self._play(await self._open(patient, ward_alerts))
                return
            except StoreUnavailableError:
                await asyncio.sleep(_FIRST_RETRY_S)
            except Exception as error:
                if time.monotonic() - began_s > 10 * _LAST_RETRY_S:
                    retry_s = _FIRST_RETRY_S  # it ran well, so this is a new fault
                await self._fail(patient, error)
                await asyncio.sleep(retry_s)
                retry_s = min(_LAST_RETRY_S, 2 * retry_s)
                await self._ward.outbox.caught_up()
            ward_alerts = None

    async def _open(self, patient: str, ward_alerts: Sequence[Alert] | None) -> Session:
        ward, config = self._ward, self.config
        async with ward.starting:
            if ward_alerts is None:
                ward_alerts = (await ward.store.alerts.active())[0]
            source, spec = await asyncio.to_thread(open_bed, config, ward.config.alerts)
            past = await Past.load(ward.store, patient, ward_alerts)
        playback = None
        if config.source_kind is not SourceKind.DEVICE:
            identity = repr(
                (ward.launch, self.admission, config.model_dump_json(), ward.config.alerts)
            )
            playback = hashlib.sha256(identity.encode()).hexdigest()[:16]
        history_s = config.source.history_s if isinstance(config.source, SimulatorSettings) else 0.0
        n_frames = round(ward.waveform_s / FRAME_S)
        run = Run(patient, config.name, source, spec, playback, history_s, n_frames)
        self._session = session = Session(run, past, ward.outbox, ward.load)
        session.apply(self._facts)
        if isinstance(source, Playback):
            source.rush_s = max(source.rush_s, session.catch_up_s)
        self._state = {}
        return session

    async def _play(self, session: Session) -> None:
        outbox, name = self._ward.outbox, self.config.name
        source = session.run.source
        async with (
            aclosing(BedRecording(self.config, source)) as recording,
            aclosing(source.stream()) as items,
        ):
            async for item in items:
                if isinstance(item, SourceLost):
                    log.warning("Source lost. %s", item.reason, extra={"bed": name})
                    session.lose_source(item.reason)
                elif isinstance(item, SourceRestored):
                    log.info("Signal is arriving.", extra={"bed": name})
                    session.regain_source()
                else:
                    start_s = session.pipeline.now_s
                    session.take(item)
                    if recording.is_on and not isinstance(item, BeatBlock):
                        recording.write(item, session.utc_s(start_s))
                    if session.run.playback and outbox.is_filling:
                        await outbox.caught_up()  # unlike a patient, a file can wait
        session.finish()
        # A client that sees this state finds the whole history stored.
        await outbox.caught_up()
        self._state = {"state": BedState.ENDED, "detail": "The recording has ended."}
        log.info("The recording has ended.", extra={"bed": name})

    async def _fail(self, patient: str, error: Exception) -> None:
        is_input = isinstance(error, InputError)
        reason = str(error) if is_input else "Its analysis met an error, and is starting again."
        log.error(reason, exc_info=None if is_input else error, extra={"bed": self.config.name})
        self._state = {"state": BedState.FAILED, "detail": reason}
        if self._session is not None:
            self._session.lose_source(reason)
        else:
            with suppress(StoreUnavailableError):  # the next failure tries again
                await self._alert_unopened(patient, reason)

    async def _alert_unopened(self, patient: str, reason: str) -> None:
        """The first session that does open finds this alert in the store, and ends it."""
        ward = self._ward
        active = pipeline_alerts((await ward.store.alerts.active())[0], patient)
        if not any(alert.kind is AlertKind.SOURCE_LOST for alert in active):
            filing = Filing(ward.outbox, patient, self.config.name, lambda _: time.time())
            filing.raised(source_lost(reason, 0.0))
