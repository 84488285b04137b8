"""A bed's `source` table, for a recording or a simulated patient."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from service.sources.recordings import ReadOptions
from service.sources.recordings.limits import MAX_RATE_HZ, MIN_RATE_HZ
from service.sources.recordings.units import voltage_unit
from service.sources.simulator.scenario import Scenario
from streaming.events import SignalKind


class PlaybackSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    speed: float = Field(default=1, ge=0)
    """Times real time; 0 is as fast as possible."""
    block_ms: float = Field(default=250, gt=0)


class FileSettings(PlaybackSettings):
    kind: Literal["file"] = "file"
    path: Path
    channels: tuple[str | int, ...] = ()
    rate_hz: float | None = Field(default=None, ge=MIN_RATE_HZ, le=MAX_RATE_HZ)
    unit: str | None = None
    until_s: float | None = Field(default=None, ge=0)
    beats: str | None = None

    def read_options(self, signal: SignalKind) -> ReadOptions:
        channels = tuple(map(str, self.channels))
        return ReadOptions(signal, channels, self.rate_hz, self.unit, self.until_s)

    @field_validator("unit")
    @classmethod
    def _check_unit(cls, unit: str | None) -> str | None:
        if unit is not None and voltage_unit(unit) is None:
            raise ValueError("give uV, mV or V")
        return unit


class SimulatorSettings(PlaybackSettings):
    kind: Literal["simulator"] = "simulator"
    seed: int = Field(default=0, ge=0)
    scenario: Scenario = Scenario.MIXED
    turn_s: float = Field(default=180, ge=0)
    history_s: float = Field(default=0, ge=0, le=7 * 86400)
    """This much is fast-forwarded and filed in the past, before the bed goes on at `speed`."""
