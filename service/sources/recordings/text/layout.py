"""Where a text file's samples begin, and what its columns are."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from service.sources.recordings.limits import MAX_TEXT_HEADER_LINES, check_channel_count
from service.sources.recordings.text import arrangement
from service.sources.recordings.text.cells import Cell, kind_of, trim
from service.sources.recordings.text.columns import Column, Role, describe_column, is_unit
from service.sources.recordings.text.dialect import (
    ONE_COLUMN,
    SPACES,
    Dialect,
    find_dialect,
    is_comment,
)
from service.sources.recordings.text.opensignals import read_opensignals
from service.sources.recordings.text.preamble import Preamble, read_preamble, stated_unit
from service.text_files import declared_separator
from streaming.errors import InputError

_JUDGED_CELLS = 10_000
_LONGEST_TITLE = 80
_UNIT_AFTER = r"(?: ?[(\[][^)\]]*[)\]])?"
# Where spaces part the columns, they may part a title's words too. The first that fits is taken.
_SPACED_TITLES = (
    re.compile(rf'(?:"[^"]*"|\S+){_UNIT_AFTER}'),
    re.compile(r"\S+(?: \S+)*"),
    re.compile(rf"(?:lead |[a-z]+ (?=time))?\S+{_UNIT_AFTER}", re.IGNORECASE),
)


@dataclass(frozen=True, slots=True)
class Layout:
    dialect: Dialect
    header_lines: int
    widths: range
    """The numbers of cells that a sound row may have, empty ones at its end aside."""
    columns: list[Column]
    preamble: Preamble


def find_layout(lines: Sequence[str]) -> Layout:
    """From the first few thousand lines."""
    declared = declared_separator(lines[0]) if lines else None
    dialect = Dialect(declared) if declared and declared in "\t;,| " else find_dialect(lines)
    rows = [
        [] if is_comment(line) else _without_empty_end(row)
        for line, row in zip(lines, dialect.split(lines), strict=True)
    ]
    start, width = _find_samples(rows)
    arrangement.refuse_lists(rows[start])
    check_channel_count(width)
    above = [line for line in lines[bool(declared) : start] if line.strip(' \t;,"')]
    titles, units, preamble_lines = _find_titles(above, dialect, width)
    body = [row for row in rows[start:] if row][: max(20, _JUDGED_CELLS // width)]
    columns = _describe_columns(body, titles, units, width)
    widths = range(width, max(width, len(titles) or max(map(len, body))) + 1)
    if named := read_opensignals(above, columns):
        columns, rates_hz = named
        return Layout(dialect, start, widths, columns, Preamble(rates_hz))
    arrangement.refuse_interleaved(body, titles)
    arrangement.refuse_packets(body, columns)

    preamble = read_preamble(preamble_lines)
    # OpenBCI's GUI writes microvolts without saying so.
    unit = preamble.unit or ("uV" if any("OpenBCI" in line for line in above) else None)
    signals = [column for column in columns if column.role is Role.SIGNAL]
    for column in signals:
        lone_lead = preamble.lead if len(signals) == 1 and not titles else None
        named_column = replace(column, name=lone_lead or column.name, unit=column.unit or unit)
        columns[columns.index(column)] = named_column
    stating_rate = preamble if preamble.rates_hz else read_preamble(titles)
    return Layout(dialect, start, widths, columns, stating_rate)


def _without_empty_end(row: list[str]) -> list[str]:
    while row and not trim(row[-1]):
        row.pop()
    return row


def _find_samples(rows: Sequence[list[str]]) -> tuple[int, int]:
    """The first row of samples, and their usual number of cells."""
    filled = [(i, row) for i, row in enumerate(rows) if row]
    last = [[kind_of(cell) for cell in row] for _, row in filled[-100:]]
    last = [kinds for kinds in last if Cell.NUMBER in kinds] or last
    width = Counter(map(len, last)).most_common(1)[0][0] if last else 0
    # Columns of labels may stand beside the numbers.
    numeric = [
        place
        for place in range(width)
        if sum(kinds[place : place + 1] == [Cell.TEXT] for kinds in last) < len(last) / 2
    ]

    def holds_samples(row: list[str]) -> bool:
        kinds = [kind_of(row[place]) for place in numeric if place < len(row)]
        is_dashes = not "".join(row).strip("- ")  # a rule, or a row of no units
        return bool(kinds) and Cell.TEXT not in kinds and not is_dashes

    for at, (start, row) in enumerate(filled):
        if start > MAX_TEXT_HEADER_LINES:
            break
        if holds_samples(row) and (len(row) >= width or kind_of(row[0]) is not Cell.MISSING):
            following = [holds_samples(row) for _, row in filled[at + 1 : at + 11]]
            if not following or sum(following) < 0.7 * len(following):
                continue
            if following[0] or not _is_all_text(filled[at + 1][1]):
                above = [row for _, row in filled[max(0, at - 2) : at]]
                return filled[at - _is_damaged_first_row(above, width)][0], width
    raise InputError(
        f"no rows of samples begin within its first {MAX_TEXT_HEADER_LINES} lines. Give a WFDB, "
        "EDF, BDF or ISHNE file, or text with one sample to a row and one channel to a column."
    )


def _is_all_text(row: Sequence[str]) -> bool:
    return not {Cell.NUMBER, Cell.CLOCK} & set(map(kind_of, row))


def _is_damaged_first_row(above: Sequence[list[str]], width: int) -> bool:
    """Whether these are the titles and then a sample with a bad cell, which would pass for them."""
    if [len(row) for row in above] != [width, width]:
        return False
    titles, row = above
    is_rate = read_preamble([" ".join(row)]).rates_hz
    return _is_all_text(titles) and not _is_all_text(row) and not is_rate


def _find_titles(
    above: Sequence[str], dialect: Dialect, width: int
) -> tuple[list[str], list[str], list[str]]:
    """The row of titles and the row of units, either of which may be empty, and the other lines."""
    rest = list(above)
    keyed = {row[0]: row[1:] for row in dialect.split(above) if row}
    if named := keyed.get("ChannelTitle="):  # LabChart, whose times lie under the keys
        before = [""] * (width - len(named))
        return before + named, before + keyed.get("UnitName=", []), rest
    units: list[str] = []
    while rest:
        cells = _title_cells(rest[-1], dialect, width)
        # A lone row such as "II,V" or "s,V" is titles; units have titles above them.
        if not cells or not _is_unit_row(cells) or (len(rest) == 1 and not units):
            break
        units = units or cells
        rest.pop()
    cells = _title_cells(rest[-1], dialect, width) if rest else []
    if not cells or _is_remark(rest[-1], cells, dialect):
        return [], units, rest
    if len(cells) < width:
        if len(cells) > 1 and not is_comment(rest[-1]):
            raise InputError(
                f"its title row has {len(cells)} columns and its samples have {width}. Title "
                "every column; if the numbers have decimal commas, separate them with semicolons."
            )
        return [], units, rest
    if (is_comment(rest[-1]) or dialect.separator == SPACES) and len(cells) != width:
        return [], units, rest
    return cells, units, rest[:-1]


def _is_unit_row(cells: Sequence[str]) -> bool:
    """Devices have units of their own, so most is enough."""
    filled = [cell for cell in cells if cell]
    return sum(map(is_unit, filled)) > len(filled) / 2


def _title_cells(line: str, dialect: Dialect, width: int) -> list[str]:
    line = line.lstrip("#%/ ") if is_comment(line) else line
    if dialect.separator == SPACES:
        readings = [pattern.findall(line) for pattern in _SPACED_TITLES]
        cells = next((cells for cells in readings if len(cells) == width), readings[0])
    else:
        cells = dialect.split([line])[0]
    return _without_empty_end([trim(cell) for cell in cells])


def _is_remark(line: str, cells: Sequence[str], dialect: Dialect) -> bool:
    """A line such as `fs = 250` or `Unit,µV` may stand where the titles would."""
    if max(map(len, cells)) > _LONGEST_TITLE or (len(cells) <= 2 and "=" in line):
        return True
    if dialect.separator == ONE_COLUMN:
        return is_comment(line) or bool(re.search(r"[,;:\t]|\S \S+ \S+ \S", cells[0]))
    if dialect.separator == SPACES and is_comment(line) and ":" in line:
        return True
    keyed_unit = stated_unit(line) and re.match(r"unit|einheit", cells[0].casefold())
    keyed_number = len(cells) == 2 and cells[1][:1].isdigit() and read_preamble([line]).rates_hz
    return bool(keyed_unit or keyed_number)


def _describe_columns(
    body: Sequence[list[str]], titles: Sequence[str], units: Sequence[str], width: int
) -> list[Column]:
    columns: list[Column] = []
    count = max(width, len(titles))
    check_channel_count(count)
    for place in range(count):
        column = describe_column(
            place,
            titles[place] if place < len(titles) else "",
            units[place] if place < len(units) else "",
            [row[place] for row in body if place < len(row)],
            may_be_time=place < width - 1 and all(c.role is not Role.SIGNAL for c in columns),
        )
        if column is not None:
            columns.append(column)
    return columns
