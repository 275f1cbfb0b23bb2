"""The rows of a table, from a text file or a workbook alike."""

import re
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import attrs

Lines: TypeAlias = Sequence[int]  # the first and the last, counted from 1

MAX_BYTES = 100_000_000
COMMENT = re.compile(r"""\s*"?(#(?!N/A|[A-Z]+[/0]*[!?])|%|//|!)+ *""")


class Row(NamedTuple):
    line: int  # the first, if it takes several
    cells: Sequence[str | float]  # stripped text, or a spreadsheet's number
    marker: str = ""  # what makes it a comment, which may still be the header


@attrs.frozen
class Sheet:
    name: str
    rows: Sequence[Row]
    delimiter: str  # " " for any white space, and "" for a spreadsheet


def marked_row(line: int, cells: Sequence[str | float]) -> Row:
    """A row whose first cell may begin with the mark of a comment."""
    if not cells or not (comment := COMMENT.match(str(cells[0]))):
        return Row(line, cells)
    return Row(line, [str(cells[0])[comment.end() :].strip(), *cells[1:]], comment[0])
