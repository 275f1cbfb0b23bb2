"""Reads named or numbered columns of measurements from a data file."""

import collections
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError, shown, unknown, warn
from .numerals import decimal_mark, is_missing, is_number, read_number
from .sheets import Row, Sheet, read_sheets

Wanted = Mapping[str, str | int]


def read_columns(path: Path, wanted: Wanted, decimal: str | None = None, sheet: str | None = None) -> dict[str, Array]:
    """An array for each role, and each row's "line". Rows with a missing value are dropped, with a warning."""
    names = [name for name in wanted.values() if isinstance(name, str)]
    readings, failures = {}, []
    for each in read_sheets(path, names, sheet):
        try:
            readings[each.name] = _read(each, wanted, decimal)
        except InputError as error:
            failures.append((len(each.rows), error))
    if len(readings) > 1:
        raise InputError(f'These all have such columns: {"; ".join(readings)}. Give sheet = "..." under [[fit.data]].')
    if not readings or any(rows > 1 + len(next(iter(readings.values()))[0]["line"]) for rows, _ in failures):
        raise max(failures, key=lambda failure: failure[0])[1]  # the longest sheet is likely the one meant
    ((name, (columns, dropped)),) = readings.items()
    if dropped:
        lines = ", ".join(map(str, dropped[:8])) + ", ..." * (len(dropped) > 8)
        rows = f"{len(dropped)} row{'s' * (len(dropped) > 1)}"
        warn(f"{name}: dropped {rows} with an empty or missing value (line {lines}).")
    return columns


def _read(sheet: Sheet, wanted: Wanted, decimal: str | None) -> tuple[dict[str, Array], list[int]]:
    header = _named_header(sheet, wanted)
    places = _places(sheet, header, wanted)
    below = [row for row in sheet.rows if not row.is_comment and row.line > (header.line if header else 0)]
    start = _first_data_row(sheet, below, list(places.values()), bool(header))
    header = header or next((row for row in reversed(below[:start]) if any(row.cells) and len(row.cells) > 1), None)
    body = below[start:]
    width = _check_layout(sheet, header, body, wanted, decimal)
    mark = decimal or decimal_mark(
        ((row.line, cell) for row in body for cell in row.cells), sheet.delimiter, sheet.name
    )
    values, dropped = [], []
    for row in body:
        cells = [_cell(row, place) for place in places.values()]
        numbers = [read_number(cell, mark) for cell in cells]
        for role, cell, number in zip(places, cells, numbers, strict=True):
            if number is None and not is_missing(cell):
                raise _not_a_number(sheet, row, role, cell)
        # Between spaces, a short row does not show which of its cells is missing.
        if None in numbers or (sheet.delimiter == " " and len(row.cells) < width):
            dropped.append(row.line)
        else:
            values.append([*numbers, row.line])
    if not values:
        raise InputError(f"{sheet.name} has no row with a number in each of the columns {shown(dict(wanted))}.")
    return dict(zip([*places, "line"], np.array(values).T, strict=True)), dropped


def _cell(row: Row, place: int) -> str | float:
    return row.cells[place] if place < len(row.cells) else ""


def _folded(name: str | float) -> str:
    return " ".join(unicodedata.normalize("NFKC", name if isinstance(name, str) else f"{name:g}").casefold().split())


def _named_header(sheet: Sheet, wanted: Wanted) -> Row | None:
    """The first row that holds every wanted name."""
    names = {_folded(name): name for name in wanted.values() if isinstance(name, str)}
    if not names:
        return None
    top = sheet.rows[:1000]
    best = max(top, key=lambda row: len(names.keys() & map(_folded, row.cells)), default=Row(0, []))
    if not (missing := [name for folded, name in names.items() if folded not in map(_folded, best.cells)]):
        return best
    if len(missing) == len(names):  # then the header is the last text above the numbers
        above = next(
            (i for i, row in enumerate(top) if not row.is_comment and sum(map(is_number, row.cells)) > 1),
            len(top),
        )
        best = next((row for row in reversed(top[:above]) if any(row.cells)), Row(0, []))
    error = unknown("column", missing[0], [str(cell) for cell in best.cells[:30] if cell])
    raise InputError(f"{sheet.name}: {error} Without a header, give positions from 1.")


def _places(sheet: Sheet, header: Row | None, wanted: Wanted) -> dict[str, int]:
    places: dict[str, int] = {}
    for role, name in wanted.items():
        found = (
            [name - 1]
            if isinstance(name, int)
            else [i for i, cell in enumerate(header.cells if header else []) if _folded(cell) == _folded(name)]
        )
        if len(found) > 1:
            raise InputError(f"{sheet.name} has {len(found)} columns named {name!r}. Give the position of one.")
        if found[0] in places.values():
            raise InputError(f"{sheet.name}: column {found[0] + 1} is given for two roles in {shown(dict(wanted))}.")
        places[role] = found[0]
    return places


def _first_data_row(sheet: Sheet, rows: Sequence[Row], places: Sequence[int], has_header: bool) -> int:
    """Titles, a header and a row of units come first. A row of data with a flaw is not one of those."""
    start = 0
    for index, row in enumerate(rows):
        cells = [_cell(row, place) for place in places]
        if all(map(is_number, cells)):
            break
        has_text = any(not is_number(cell) and not is_missing(cell) for cell in cells)
        has_digit_first = any(isinstance(cell, float) or cell.lstrip("+-<>.")[:1].isdigit() for cell in cells)
        is_title = sheet.delimiter == " " and not has_header and sum(map(is_number, row.cells)) < len(row.cells) - 1
        if has_text and (not has_digit_first or is_title):
            if has_header and start:
                break
            start = index + 1
    while start < len(rows) and not any(cell != "" for cell in rows[start].cells):
        start += 1
    return start


def _check_layout(sheet: Sheet, header: Row | None, body: Sequence[Row], wanted: Wanted, decimal: str | None) -> int:
    """The number of columns. Rows that do not line up would be read from the wrong cells."""
    filled = [row for row in body if any(cell != "" for cell in row.cells)]
    if not filled:
        raise InputError(f"{sheet.name} has no numbers in the columns {shown(dict(wanted))}.")
    by_name = any(isinstance(name, str) for name in wanted.values())
    width = collections.Counter(len(row.cells) for row in filled).most_common(1)[0][0]
    if header and sheet.delimiter == " " and by_name and len(header.cells) != width:
        raise InputError(
            f"{sheet.name}: the header has {len(header.cells)} words for {width} columns. Give positions from 1."
        )
    if header and sheet.delimiter and (by_name or (sheet.delimiter == "," and header.line + 1 == filled[0].line)):
        width = len(header.cells)
    for row in filled if sheet.delimiter else ():
        if any(cell != "" for cell in row.cells[width:]):
            hint = " If commas mark decimals, put semicolons between the columns." * (sheet.delimiter == ",")
            raise InputError(
                f"{sheet.name}, line {row.line} has {len(row.cells)} cells, where {width} are expected.{hint}"
            )
    is_whole = all(is_number(cell) and "." not in str(cell) for row in filled for cell in row.cells)
    if sheet.delimiter == "," and not header and not decimal and is_whole and width > max(map(int, wanted.values())):
        raise InputError(
            f"{sheet.name} is ambiguous: its commas may part whole numbers or mark decimals. "
            'Give decimal = "." under [[fit.data]], or put semicolons between the columns.'
        )
    if header and 1 in wanted.values() and _cell(header, 0) == "" and len(filled) > 2:
        numbered = [read_number(_cell(row, 0), ".") for row in filled]
        if numbered in (list(range(len(filled))), list(range(1, len(filled) + 1))):
            raise InputError(f"{sheet.name}: column 1 has no name and only numbers the rows. Give columns by name.")
    return width


def _not_a_number(sheet: Sheet, row: Row, role: str, cell: str | float) -> InputError:
    return InputError(
        f"{sheet.name}, line {row.line}: {shown(cell)} is not a number, and {role} must be one. "
        "Correct it, leave it empty, or begin the line with #."
    )
