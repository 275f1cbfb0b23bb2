"""Reads the sheets of an .xlsx workbook."""

import contextlib
import threading
import warnings
import zipfile
from pathlib import Path
from typing import Any

from .._support.errors import InputError, check_names, require
from .rows import MAX_BYTES, Sheet, marked_row

_MOST_UNPACKED = 5 * MAX_BYTES
_lock = threading.Lock()  # two threads that each put the warning filters back would leave one of ours in place


def read_workbook(path: Path, wanted: str | None) -> list[Sheet]:
    """A formula with no stored value comes back as its text."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_UNPACKED:
                raise InputError(f"{path} unpacks to more than 500 MB. Keep only the rows that the fit needs.")
        sheets = _contents(path, wanted, stored_values=True)
        if any(None in row for rows in sheets.values() for row in rows):
            for title, as_written in _contents(path, wanted, stored_values=False).items():
                for row, written in zip(sheets[title], as_written, strict=True):
                    row[:] = [formula if value is None else value for value, formula in zip(row, written, strict=True)]
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} cannot be read as an .xlsx workbook: {error}. Save it as CSV.") from error
    return [
        Sheet(f"{path}, sheet {title!r}", [marked_row(n, list(map(_cell, row))) for n, row in enumerate(rows, 1)], "")
        for title, rows in sheets.items()
    ]


def _contents(path: Path, wanted: str | None, stored_values: bool) -> dict[str, list[list[Any]]]:
    openpyxl = require("openpyxl", "data", "An .xlsx file")
    with _lock, path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")  # about styles and extensions
        with contextlib.closing(openpyxl.load_workbook(file, read_only=True, data_only=stored_values)) as book:
            check_names(f"sheet in {path}", [wanted] if wanted else [], book.sheetnames)
            sheets = {}
            for sheet in [book[wanted]] if wanted else book.worksheets:
                sheet.reset_dimensions()  # some programs store a wrong size, which would cut the rows short
                sheets[sheet.title] = [list(map(_content, row)) for row in sheet.iter_rows()]
            return sheets


def _content(cell: Any) -> Any:
    if cell.data_type == "f":
        return cell.value if isinstance(cell.value, str) else "={...}"  # an array formula is an object
    return "" if cell.value is None and cell.data_type == "str" else cell.value  # a formula whose value is ""


def _cell(value: object) -> str | float:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return float(str(value)) if is_number else "" if value is None else str(value).strip()
