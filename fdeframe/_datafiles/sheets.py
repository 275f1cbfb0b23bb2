"""Splits a data file into rows of cells, whatever its format, encoding and delimiter."""

import contextlib
import csv
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import attrs

from .._support.errors import InputError, check_names, require
from .._support.files import marked_encoding

MAX_BYTES = 100_000_000
_COMMENT = re.compile(r"""\s*"?(#(?!N/A|[A-Z]+[/0]*[!?])|%|//|!)+ *""")
_NUMERAL = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?\d+([.,\u00a0\u202f]\d+)*\.?([eEdD][-+\N{MINUS SIGN}]?\d+)?")
_TRAILING_COMMENT = re.compile(r"(?<=\d)\s+#(?!N/A|[A-Z]+[/0]*[!?]).*")


class Row(NamedTuple):
    line: int
    cells: Sequence[str | float]  # stripped text, or a spreadsheet's number
    marker: str = ""  # what makes it a comment, which may still be the header


@attrs.frozen
class Sheet:
    name: str
    rows: Sequence[Row]
    delimiter: str  # " " for any white space, and "" for a spreadsheet


def read_sheets(path: Path, names: Collection[str], sheet: str | None) -> list[Sheet]:
    """The tables in a file. `names` are the headers that are wanted, which settle a legacy code page."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is larger than 100 MB, the limit for a data file.")
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES)
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"Cannot read the data file {path}: {getattr(error, 'strerror', error)}.") from error
    if raw.startswith(b"PK\x03\x04"):
        return _workbook(path, sheet)
    if sheet:
        raise InputError(f"sheet = {sheet!r} is for workbooks, and {path} is not one. Leave it out.")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old-style Excel file. Save it as .xlsx or CSV.")
    text = _decode(raw, path, names)
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as CSV or .xlsx.")
    lines = re.split("\r+\n|\r|\n", text.rstrip("\x1a").rstrip("\r\n "))
    delimiter = _delimiter(lines)
    return [Sheet(str(path), list(_rows(lines, delimiter, path)), delimiter)]


def _decode(raw: bytes, path: Path, names: Collection[str]) -> str:
    encoding = marked_encoding(raw)
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"{path} begins as {encoding} but does not go on so. Save it as UTF-8.") from None

    def has_names(text: str) -> bool:
        return all(name.casefold() in text.casefold() for name in names)

    # Digits are the same in every code page, so a wrong guess can lose a header but never change a number.
    if has_names(western := raw.decode("cp1252", errors="replace")):
        return western
    guesses = require("charset_normalizer", "data", "A file in a legacy code page").from_bytes(raw, threshold=1.0)
    return next(filter(has_names, map(str, guesses)), western)


def _delimiter(lines: Sequence[str]) -> str:
    """The mark that splits off the most numbers. In a tie a comma is suspect: it may mark decimals."""
    sample = [_TRAILING_COMMENT.sub("", line)[:1000] for line in lines[:2000] if not _COMMENT.match(line)]

    def merit(mark: str) -> tuple[int, bool, int]:
        rows = [cells for line in sample if len(cells := _split(line, mark)) > 1]
        numbers = sum(bool(_NUMERAL.fullmatch(cell)) for cells in rows for cell in cells)
        return numbers, mark not in ", ", numbers - sum(map(len, rows))

    return max("\t;|, ", key=merit)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    is_plain = delimiter != " " and '"' not in line and line
    cells = (
        line.split(delimiter) if is_plain else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    )
    return [cell.strip().strip("\ufeff\u200b") for cell in cells]


def _rows(lines: Sequence[str], delimiter: str, path: Path) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        comment = _COMMENT.match(line)
        text = line[comment.end() :] if comment else _TRAILING_COMMENT.sub("", line) if "#" in line else line
        try:
            yield Row(number, _split(text, delimiter), comment[0] if comment else "")
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}.") from error


def _workbook(path: Path, wanted: str | None) -> list[Sheet]:
    openpyxl = require("openpyxl", "data", "An .xlsx file")

    def cell(value: object) -> str | float:
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        return float(str(value)) if is_number else "" if value is None else str(value).strip()

    def row(line: int, values: Sequence[object]) -> Row:
        cells = list(map(cell, values))
        comment = _COMMENT.match(str(cells[0])) if cells else None
        return Row(
            line,
            [str(cells[0])[comment.end() :].strip(), *cells[1:]] if comment else cells,
            comment[0] if comment else "",
        )

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > 5 * MAX_BYTES:
                raise InputError(f"{path} unpacks to more than 500 MB. Keep only the rows that the fit needs.")
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which do not matter here
            with contextlib.closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
                check_names(f"sheet in {path}", [wanted] if wanted else [], book.sheetnames)
                sheets = []
                for sheet in [book[wanted]] if wanted else book.worksheets:
                    sheet.reset_dimensions()  # some programs store a wrong size, which would cut the rows short
                    rows = [row(line, values) for line, values in enumerate(sheet.iter_rows(values_only=True), 1)]
                    sheets.append(Sheet(f"{path}, sheet {sheet.title!r}", rows, ""))
                return sheets
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} cannot be read as an .xlsx workbook: {error}. Save it as CSV.") from error
