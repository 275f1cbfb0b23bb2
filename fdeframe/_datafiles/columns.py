"""Reads named or numbered columns of measurements from a data file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._support.arrays import Array
from .._support.errors import InputError, check_names, shown, warn
from .layout import Layout, NoSuchColumns, Wanted, cell_at, find_layout, refuse_non_numbers
from .numerals import decimal_mark, is_missing, read_number
from .rows import Sheet
from .sheets import read_sheets

FILE_OPTIONS = ("decimal", "sheet")


def check_file_options(key: str, entry: Mapping[str, Any]) -> None:
    for name in ("file", *FILE_OPTIONS):
        if not isinstance(entry.get(name, None if name == "file" else ""), str):
            raise InputError(f"{key}.{name} = {shown(entry.get(name))} must be text, in quotes.")
    check_names(f"{key}.decimal", [entry.get("decimal", ".")], (".", ","))


def read_columns(
    path: Path, wanted: Wanted, decimal: str | None = None, sheet: str | None = None, needed: str = ""
) -> dict[str, Array]:
    """An array for each role, and each row's "line".

    Rows with a missing value are dropped, with a warning. But a row that lacks only the `needed` role is an error.
    """
    names = [name for name in wanted.values() if isinstance(name, str)]
    chosen = _only_table(read_sheets(path, names, sheet), wanted, decimal)
    layout = find_layout(chosen, wanted, decimal)
    mark = decimal or decimal_mark(layout.body, chosen.delimiter, chosen.name)
    rows, dropped = _numbers(chosen, layout, mark, needed)
    if not rows:
        raise InputError(f"{chosen.name} has no row with a number in each of the columns {shown(dict(wanted))}.")
    for lines, verb, what in (
        (dropped, "dropped", "with an empty or missing value"),
        (layout.passed_over, "passed over", "with numbers, taken for a comment or a header"),
    ):
        if lines:
            listed = ", ".join(map(str, lines[:8])) + ", ..." * (len(lines) > 8)
            warn(f"{chosen.name}: {verb} {len(lines)} row{'s' * (len(lines) > 1)} {what} (line {listed}).")
    return dict(zip([*layout.places, "line"], np.array(rows).T, strict=True))


def _only_table(sheets: Sequence[Sheet], wanted: Wanted, decimal: str | None) -> Sheet:
    """The sheet that has these columns, be they sound or not."""

    def has_columns(sheet: Sheet) -> bool:
        try:
            find_layout(sheet, wanted, decimal)
        except InputError as error:
            return not isinstance(error, NoSuchColumns)
        return True

    likely = list(filter(has_columns, sheets)) if len(sheets) > 1 else sheets
    if len(likely) > 1:
        listed = "; ".join(sheet.name for sheet in likely)
        raise InputError(f'These all have such columns: {listed}. Give sheet = "..." beside the file.')
    return likely[0] if likely else max(sheets, key=lambda sheet: len(sheet.rows))


def _numbers(sheet: Sheet, layout: Layout, mark: str, needed: str) -> tuple[list[list[float | None]], list[int]]:
    rows, dropped = [], []
    for row in layout.body:
        numbers = [read_number(cell_at(row, place), mark) for place in layout.places.values()]
        for (role, place), number in zip(layout.places.items(), numbers, strict=True):
            if number is None and not is_missing(cell_at(row, place)):
                refuse_non_numbers(sheet, row, {role: place})
                raise InputError(
                    f"{sheet.name}, line {row.line}: {shown(cell_at(row, place))} is not a number, and {role} must "
                    "be one. Correct it, leave it empty, or begin the line with #."
                )
        if [role for role, number in zip(layout.places, numbers, strict=True) if number is None] == [needed]:
            raise InputError(f"{sheet.name}, line {row.line}: the {needed} is missing. Supply it, or drop the row.")
        # Between spaces, a short row does not show which of its cells is missing.
        if None in numbers or (sheet.delimiter == " " and len(row.cells) < layout.width):
            dropped.append(row.line)
        else:
            rows.append([*numbers, row.line])
    return rows, dropped
