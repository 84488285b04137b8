"""`ward.toml`: the beds, and the settings of their alerts and of the store."""

import tomllib
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from models.model_file import shipped_name
from models.preoperative import UMOL_L_PER_MG_DL
from service.alerts.settings import AlertSettings
from service.messages import Name, PatientFacts, SourceKind
from service.sources.devices.settings import SerialSettings, TcpSettings
from service.sources.playback_settings import FileSettings, SimulatorSettings
from service.store.upkeep import Retention
from service.text_files import read_text
from streaming.errors import InputError
from streaming.events import Side, SignalKind

_MAX_BYTES = 8 << 20
_MAX_LISTED_FAULTS = 5
_WORDS_IN_ANY_CASE = frozenset({"kind", "signal", "sides", "scenario"})

SourceSettings = Annotated[
    SerialSettings | TcpSettings | FileSettings | SimulatorSettings, Field(discriminator="kind")
]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class RecordSettings(_Table):
    folder: Path
    max_gb: float = Field(default=2, gt=0)


class BedConfig(_Table):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    name: Name
    patient: Name | None = None
    """It only seeds a bed that the store has never seen, as `facts` only seed a new patient."""
    facts: PatientFacts | None = None
    signal: SignalKind = SignalKind.ECG
    sides: tuple[Side, ...] | None = None
    model: str | None = None
    source: SourceSettings
    record: RecordSettings | None = None

    @property
    def source_kind(self) -> SourceKind:
        if isinstance(self.source, FileSettings):
            return SourceKind.REPLAY
        is_simulated = isinstance(self.source, SimulatorSettings)
        return SourceKind.SIMULATOR if is_simulated else SourceKind.DEVICE

    @property
    def sides_flag(self) -> str | None:
        return None if self.sides is None else ",".join(self.sides)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sides is not None and self.signal is SignalKind.ECG:
            raise ValueError('sides are for atrial wires: add signal = "electrogram"')
        if self.facts is not None and self.patient is None:
            raise ValueError("facts need a patient")
        return self


class WardConfig(_Table):
    beds: tuple[BedConfig, ...] = ()
    alerts: AlertSettings = AlertSettings()
    retention: Retention | None = None
    """It is kept in the store, so a command run without it can't shorten it."""
    buffer_mb: float = Field(default=64, ge=0.01)
    """How much history ingest holds while the store is away."""

    @model_validator(mode="after")
    def _check_nothing_is_shared(self) -> Self:
        serial = [bed.source for bed in self.beds if isinstance(bed.source, SerialSettings)]
        for what, values in (
            ("the name", [bed.name for bed in self.beds]),
            ("the patient", [bed.patient for bed in self.beds if bed.patient]),
            ("the port", [source.address for source in serial]),
        ):
            for value, count in Counter(values).items():
                if count > 1:
                    raise ValueError(f"{count} beds have {what} {value!r}: give each its own")
        return self


def load_config(path: Path) -> WardConfig:
    """Paths in the file are taken from its own folder. Raises InputError."""
    try:
        tables = _normalised(tomllib.loads(read_text(path, _MAX_BYTES, unicode_only=True)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text goes in straight quotes, decimals take a "
            "point, and each bed starts with [[beds]]."
        ) from None
    beds = tables.get("beds")
    for bed in beds if isinstance(beds, list) else ():
        if isinstance(bed, dict):
            _complete(bed, path.resolve().parent)
    try:
        return WardConfig.model_validate(tables)
    except ValidationError as error:
        faults = "; ".join(map(_describe, error.errors()[:_MAX_LISTED_FAULTS]))
        raise InputError(f"{path}: {faults}. docs/ward.md lists the keys.") from None


def _normalised(value: Any, key: str = "") -> Any:
    """Keys and fixed words in lower case. Names and paths stay as they were typed."""
    if isinstance(value, dict):
        lowered = {name.lower(): _normalised(item, name.lower()) for name, item in value.items()}
        if len(lowered) < len(value):
            raise InputError(
                f"a key is given twice, in two letter cases, among {', '.join(value)}."
            )
        return lowered
    if isinstance(value, list):
        return [_normalised(item, key) for item in value]
    return value.strip().lower() if isinstance(value, str) and key in _WORDS_IN_ANY_CASE else value


def _complete(bed: dict[str, Any], folder: Path) -> None:
    for table, key in ((bed.get("source"), "path"), (bed.get("record"), "folder"), (bed, "model")):
        if isinstance(table, dict) and isinstance(text := table.get(key), str):
            is_shipped = key == "model" and shipped_name(text)
            table[key] = text if is_shipped else str(folder / Path(text).expanduser())
    facts = bed.get("facts")
    if (
        isinstance(facts, dict)
        and isinstance(facts.get("creatinine_mg_dl"), int | float)
        and "creatinine_umol_l" not in facts
    ):
        facts["creatinine_umol_l"] = facts.pop("creatinine_mg_dl") * UMOL_L_PER_MG_DL


def _describe(fault: ErrorDetails) -> str:
    place = [str(part + 1) if isinstance(part, int) else part for part in fault["loc"]]
    if place[:1] == ["beds"] and len(place) > 1:
        place[:2] = [f"bed {place[1]}"]
    if place == ["beds"]:
        return "each bed starts with [[beds]], in double brackets"
    text = {
        "extra_forbidden": "no such key",
        "missing": "this key is needed",
        "union_tag_not_found": 'give kind = "serial", "tcp", "file" or "simulator"',
    }.get(fault["type"], fault["msg"].removeprefix("Value error, "))
    return f"{', '.join(place)}: {text}" if place else text
