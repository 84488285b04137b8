"""Who is in a cohort, and when their AF began: from a CSV file, or from WFDB rhythm labels."""

import logging
import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from models.preoperative import UMOL_L_PER_MG_DL, PreoperativeFacts
from models.protocol import SHORTEST_AF_S
from service.evaluation.reference import list_records
from service.sources.recordings.opening import main_file
from service.sources.recordings.sides import parse_sides
from service.text_files import read_table
from streaming.errors import InputError

COLUMNS = (
    "patient",
    "recording",
    "onset_s",
    "end_s",
    "age_years",
    "prior_infarct",
    "creatinine_umol_l",
    "creatinine_mg_dl",
    "sides",
)
_REQUIRED = ("patient", "onset_s")
_ANSWERS = {"yes": True, "y": True, "true": True, "1": True}
_ANSWERS |= {"no": False, "n": False, "false": False, "0": False}
_ELAPSED = re.compile(r"(\d{1,5}):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_NUMBER = re.compile(r"\d{1,9}([.,]\d+)?([eE][+-]?0?\d)?", re.ASCII)
_MAY_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_EMPTY = frozenset({"", "NA", "N/A", "n/a"})
"""R writes NA."""
_CPSC_NAME = re.compile(r"(data_\d+)_\d+")
_SIDECARS = frozenset({".atr", ".qrs", ".json", ".md", ".dat", ".mat"})

logger = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Member:
    """One recording of one patient."""

    patient: str
    path: Path
    af: tuple[tuple[float, float], ...] | None = None
    """Starts and ends, in order. None: read them from the record's .atr file."""
    facts: PreoperativeFacts = PreoperativeFacts()  # noqa: RUF009 - it is frozen
    sides: str | None = None


def list_cohort(folder: Path, table: Path | None) -> list[Member]:
    if table is not None:
        return read_cohort(folder, table)
    try:
        records = list_records(folder)
    except InputError as error:
        if not folder.is_dir():
            raise
        raise InputError(f"{error} Or give the times of AF in a CSV file: --cohort.") from error
    return [Member(_patient_of(record.name), Path(f"{record}.hea")) for record in records]


def read_cohort(folder: Path, table: Path) -> list[Member]:
    """A row for each AF episode, and one with no onset for a recording without AF."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the one that holds the recordings.")
    rows = read_table(table)
    # A title or remarks may stand above the header.
    rows = rows[next((i for i, (_, r) in enumerate(rows) if "patient" in map(_column, r)), 0) :]
    header = _read_header(table, rows)
    members: dict[Path, Member] = {}
    facts: dict[str, PreoperativeFacts] = {}
    spellings: dict[str, str] = {}
    for line, cells in rows[1:]:
        try:
            if any(cells[len(header) :]):
                raise InputError("it has more cells than the header. Quote a cell with a comma.")
            row = {n: cell for n, cell in zip(header, cells, strict=False) if cell not in _EMPTY}
            member = _read_row(folder, row)
            # Taken for two patients, P01 and p01 could fall in different folds.
            patient = spellings.setdefault(_folded(member.patient), member.patient)
            member = replace(member, patient=patient)
            facts[member.patient] = _merged(facts.get(member.patient), member.facts)
            key = member.path.resolve()
            members[key] = _joined(members[key], member) if key in members else member
        except InputError as error:
            raise InputError(f"{table}, line {line}: {error}") from error
    return [replace(member, facts=facts[member.patient]) for member in members.values()]


def _patient_of(record: str) -> str:
    """CPSC 2021 names several records after one patient, and they must stay in one fold."""
    match = _CPSC_NAME.fullmatch(record)
    return match[1] if match else record


def _read_header(table: Path, rows: list[tuple[int, list[str]]]) -> list[str]:
    if len(rows) < 2:
        raise InputError(f"{table} lists no patients. It needs a header and a row for each.")
    header = [_column(cell) for cell in rows[0][1]]
    while header and not header[-1]:
        header.pop()
    listing = f"The columns are: {', '.join(COLUMNS)}."
    if missing := [name for name in _REQUIRED if name not in header]:
        raise InputError(f"{table} has no column {missing[0]}. {listing}")
    if repeated := [name for name in COLUMNS if header.count(name) > 1]:
        raise InputError(f"{table} has a second column {repeated[0]}. Keep one.")
    if unknown := [f"{name!r:.40}" for name in header if name and name not in COLUMNS]:
        # A misspelt column that was passed over in silence would lose facts unseen.
        logger.warning("Warning: %s: not read: %s. %s", table, ", ".join(unknown), listing)
    return header


def _column(title: str) -> str:
    """`Onset (s)` is onset_s."""
    return "_".join(re.findall(r"[^\W_]+", title.lower()))


def _folded(name: str) -> str:
    """The same in any letter case, and whether or not macOS has split off its accents."""
    return unicodedata.normalize("NFC", name).casefold()


def _read_row(folder: Path, row: dict[str, str]) -> Member:
    patient = row.get("patient", "")
    if not patient:
        raise InputError("the patient is empty. Name one on every row.")
    onset_s, end_s = _cell(row, "onset_s", _seconds), _cell(row, "end_s", _seconds)
    if end_s is not None and (onset_s is None or end_s - onset_s < SHORTEST_AF_S):
        raise InputError(
            f"end_s must come {SHORTEST_AF_S:g} s or more after onset_s. Leave shorter runs out."
        )
    sides = row.get("sides", "").replace(" ", ",").replace(",,", ",") or None
    if sides is not None:
        parse_sides(sides)
    af = () if onset_s is None else ((onset_s, math.inf if end_s is None else end_s),)
    path = _find_recording(folder, row.get("recording") or patient)
    return Member(patient, path, af, _read_facts(row), sides)


def _read_facts(row: dict[str, str]) -> PreoperativeFacts:
    creatinine = _cell(row, "creatinine_umol_l", _number)
    if (in_mg_dl := _cell(row, "creatinine_mg_dl", _number)) is not None:
        if creatinine is not None:
            raise InputError("creatinine is given in both units. Keep one.")
        creatinine = in_mg_dl * UMOL_L_PER_MG_DL
    answer = row.get("prior_infarct", "").lower()
    if answer and answer not in _ANSWERS:
        raise InputError(f"prior_infarct is {answer!r:.40}. Write yes or no, or leave it empty.")
    facts = PreoperativeFacts(_cell(row, "age_years", _number), _ANSWERS.get(answer), creatinine)
    facts.check()
    return facts


def _cell(row: dict[str, str], name: str, parse: Callable[[str], float]) -> float | None:
    text = row.get(name, "")
    try:
        return parse(text) if text else None
    except ValueError as error:
        raise InputError(f"{name} is {text!r:.40}. Write {error}, or leave it empty.") from error


def _number(text: str) -> float:
    if not _NUMBER.fullmatch(text):
        raise ValueError("a plain number")
    return float(text.replace(",", "."))


def _seconds(text: str) -> float:
    if elapsed := _ELAPSED.fullmatch(text):
        return 3600 * int(elapsed[1]) + 60 * int(elapsed[2]) + float(elapsed[3])
    if not _NUMBER.fullmatch(text):
        raise ValueError("the time since the recording began, in seconds or as h:mm:ss")
    if _MAY_BE_THOUSANDS.fullmatch(text):
        raise ValueError("it with no thousands separator, and with other than three decimals")
    return _number(text)


def _find_recording(folder: Path, name: str) -> Path:
    """By its file name, with or without the suffix."""
    try:
        if (path := main_file(folder / name)).is_file():
            return path
        siblings = sorted(path.parent.iterdir()) if path.parent.is_dir() else []
    except (OSError, ValueError) as error:
        raise InputError(f"can't look for {name!r:.80} in {folder} ({error}).") from error
    files = [p for p in siblings if p.suffix.lower() not in _SIDECARS]
    found = [p for p in files if p.stem == path.name] or [
        p for p in files if _folded(path.name) in (_folded(p.stem), _folded(p.name))
    ]
    if len(found) != 1:
        count = "more than one" if found else "no"
        raise InputError(
            f"{folder} holds {count} recording named {name!r:.80}. "
            "Give the file's name in the column `recording`."
        )
    return found[0]


def _merged(known: PreoperativeFacts | None, new: PreoperativeFacts) -> PreoperativeFacts:
    if known is None:
        return new
    for name in PreoperativeFacts.__dataclass_fields__:
        if (value := getattr(new, name)) is not None:
            if getattr(known, name) not in (None, value):
                raise InputError(f"{name} differs from this patient's earlier row. Keep one.")
            known = replace(known, **{name: value})
    return known


def _joined(known: Member, new: Member) -> Member:
    if new.patient != known.patient:
        raise InputError(f"{new.path.name} already belongs to the patient {known.patient!r:.40}.")
    if None not in (known.sides, new.sides) and known.sides != new.sides:
        raise InputError("sides differs from this recording's earlier row. Keep one.")
    af = sorted({*(known.af or ()), *(new.af or ())})
    for (_, end_s), (next_onset_s, _) in pairwise(af):
        if end_s > next_onset_s:
            raise InputError(
                "two episodes of this recording overlap. Give an end_s to each but the last."
            )
    return replace(known, af=tuple(af), sides=known.sides or new.sides)
