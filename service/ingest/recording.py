"""A bed's raw recording. When the disk fails it stops, and the analysis goes on."""

import asyncio
import logging

from service.config import BedConfig
from service.sources.live import Source
from service.sources.raw_recorder import RawRecorder
from streaming.samples import Samples

log = logging.getLogger(__name__)


class BedRecording:
    def __init__(self, bed: BedConfig, source: Source) -> None:
        self._bed = bed.name
        self._recorder: RawRecorder | None = None
        if bed.record is not None and source.rate_hz is not None:
            max_bytes = round(bed.record.max_gb * 1e9)
            try:
                self._recorder = RawRecorder(
                    bed.record.folder, bed.name, source.rate_hz, source.channel_names, max_bytes
                )
            except OSError as error:
                self._give_up(error)

    @property
    def is_on(self) -> bool:
        return self._recorder is not None

    def write(self, samples: Samples, utc_s: float) -> None:
        try:
            if self._recorder is not None:
                self._recorder.write(samples, utc_s)
        except OSError as error:
            self._give_up(error)

    async def aclose(self) -> None:
        try:
            if self._recorder is not None:
                await asyncio.to_thread(self._recorder.close)
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        self._recorder = None
        log.error(
            "The raw signal is no longer recorded: %s. Check the folder's disk, then restart.",
            error.strerror,
            extra={"bed": self._bed},
        )
