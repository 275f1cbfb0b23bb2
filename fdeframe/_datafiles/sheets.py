"""Splits a data file into rows of cells, whatever its format, encoding and delimiter."""

import csv
import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from .._support.errors import InputError, require
from .._support.files import marked_encoding
from .rows import COMMENT, MAX_BYTES, Lines, Row, Sheet, marked_row
from .workbook import read_workbook

_NUMERAL = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?\d+([.,\u00a0\u202f]\d+)*\.?([eEdD][-+\N{MINUS SIGN}]?\d+)?")
_TRAILING_COMMENT = re.compile(r"(?<=\d)\s+#(?!N/A|[A-Z]+[/0]*[!?]).*")


def read_sheets(path: Path, names: Collection[str], sheet: str | None, span: Lines | None) -> list[Sheet]:
    """The tables in a file. `names` are the headers that are wanted, which settle a legacy code page.

    Only the lines in the `span` need be sound.
    """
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
        return read_workbook(path, sheet)
    if sheet:
        raise InputError(f"sheet = {sheet!r} is for workbooks, and {path} is not one. Leave it out.")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old-style Excel file. Save it as .xlsx or CSV.")
    text = _decode(raw, path, names)
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as CSV or .xlsx.")
    lines = re.split("\r+\n|\r|\n", text.rstrip("\x1a").rstrip("\r\n "))
    first, last = span or (1, len(lines))
    delimiter = _delimiter(lines[first - 1 : last])
    above = [line if line.count('"') % 2 == 0 else "" for line in lines[: first - 1]]
    return [Sheet(str(path), list(_rows(above + lines[first - 1 : last], delimiter, path)), delimiter)]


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
    sample = [_without_comment(line)[:1000] for line in lines[:2000] if not COMMENT.match(line)]

    def merit(mark: str) -> tuple[int, bool, int]:
        rows = [cells for line in sample if len(cells := _split(line, mark)) > 1]
        numbers = sum(bool(_NUMERAL.fullmatch(cell)) for cells in rows for cell in cells)
        return numbers, mark not in ", ", numbers - sum(map(len, rows))

    return max("\t;|, ", key=merit)


def _split(line: str, delimiter: str) -> list[str]:
    is_plain = delimiter != " " and '"' not in line and line
    return _tidied(line.split(delimiter) if is_plain else next(_reader([line], delimiter), []))


def _rows(lines: Sequence[str], delimiter: str, path: Path) -> Iterator[Row]:
    """A row for each record, which takes as many lines as its quoted cells do."""
    stream = enumerate(lines, 1)
    for number, line in stream:
        comment = COMMENT.match(line)
        try:
            if comment and '"' not in comment[0]:
                yield Row(number, _split(line[comment.end() :], delimiter), comment[0])
                continue
            text = _without_comment(line)
            is_open = '"' in text and _ends_in_a_quote(text, delimiter)
            cells = _spanning(text, (line for _, line in stream), delimiter) if is_open else _split(text, delimiter)
            yield marked_row(number, cells) if comment else Row(number, cells)
        except csv.Error as error:
            remedy = " A quote on this line is not closed where its cell ends: close it, or remove it." * ('"' in line)
            raise InputError(f"{path}, line {number}: {error}.{remedy}") from error


def _without_comment(line: str) -> str:
    found = _TRAILING_COMMENT.search(line) if "#" in line else None
    return line[: found.start()] if found and not line.count('"', 0, found.start()) % 2 else line


def _reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" ") for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _ends_in_a_quote(line: str, delimiter: str) -> bool:
    reader = _reader([line, ""], delimiter)
    next(reader)
    return bool(reader.line_num > 1)


def _spanning(first: str, later: Iterator[str], delimiter: str) -> list[str]:
    """Strictly, since a stray quote would swallow the rows below it. So would two ditto marks, which are valid CSV."""
    lines = (line.rstrip(" ") + "\n" for line in itertools.chain([first], later))
    cells: list[str] = next(_reader(lines, delimiter, strict=True))
    if any(cell.startswith("\n") and cell.endswith(delimiter) for cell in cells):
        raise csv.Error("a lone quote may be a ditto mark")
    return _tidied(cells)


def _tidied(cells: Iterable[str]) -> list[str]:
    return [cell.strip().strip("\ufeff\u200b") for cell in cells]
