"""Numbers as people write them, with either decimal mark. What could mean two things is refused."""

import math
import re
from collections.abc import Iterable

from ..._base.errors import InputError

_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "<na>",
    "nan",
    "null",
    "none",
    "-",
    "--",
    "\N{EM DASH}",
    "missing",
}
_TIDY = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "d": "e", "D": "e", "E": "e"})
_SPACED = re.compile(r"[-+]?[1-9][0-9]{0,2}([ '\u00a0\u202f\u2009\u2019][0-9]{3})+([.,][0-9]*)?")
_EXPONENT = r"(e[-+]?[0-9]+)?"
_PLAIN = {mark: re.compile(rf"[-+]?([0-9]+[{mark}]?[0-9]*|[{mark}][0-9]+){_EXPONENT}") for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}([{other}][0-9]{{3}})+([{mark}][0-9]*)?") for mark, other in (".,", ",.")
}


def is_missing(cell: str | float) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


def read_number(cell: str | float, mark: str) -> float | None:
    """The value if `mark` is the decimal mark, or None if the cell is then no number."""
    if not isinstance(cell, str):
        return cell
    text = cell.translate(_TIDY)
    if _SPACED.fullmatch(text):
        text = re.sub(r"[^-+0-9.,]", "", text)
    elif _GROUPED[mark].fullmatch(text):
        text = text.replace("," if mark == "." else ".", "")
    if len(text) > 400 or not _PLAIN[mark].fullmatch(text):
        return None
    return value if math.isfinite(value := float(text.replace(",", "."))) else None


def is_number(cell: str | float) -> bool:
    return read_number(cell, ".") is not None or read_number(cell, ",") is not None


def decimal_mark(cells: Iterable[tuple[int, str | float]], delimiter: str, origin: str) -> str:
    """The mark that the cells prove. Each comes with its line."""
    proofs: dict[str, str] = {}
    doubts: dict[str, str] = {}  # by the mark that is in the cell, as in 1,234
    for line, cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark in ".," if read_number(cell, mark) is not None]
            if len(marks) == 1:
                proofs.setdefault(marks[0], f"{cell!r} on line {line}")
            elif marks:
                doubts.setdefault("." if "." in cell else ",", f"{cell!r} on line {line}")
    remedy = 'Give decimal = "." or decimal = "," under [[fit.data]].'
    if len(proofs) > 1:
        raise InputError(f"{origin} mixes decimal points ({proofs['.']}) and decimal commas ({proofs[',']}). Use one.")
    mark = next(iter(proofs), "" if delimiter == ";" else ".")
    for found, cell in doubts.items():
        is_grouping = found == "," == delimiter and "." in proofs  # a spreadsheet quoted it
        if found != mark and not is_grouping:
            raise InputError(f"{origin}: {cell} is ambiguous: {found!r} may mark decimals or thousands. {remedy}")
    return mark or "."
