"""Arithmetic on straight lines, which tells whether a formula is one in some variable."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple


class Affine(NamedTuple):
    """slope * variable + offset."""

    slope: float  # NaN unless it is the same number everywhere
    offset: float  # NaN where it depends on other variables


VARIABLE, OTHER_VARIABLE = Affine(1, 0), Affine(0, math.nan)


def fixed(value: float) -> Affine:
    return Affine(0, value)


def combined(name: str, operation: Callable[..., Any], *lines: Affine) -> Affine:
    slopes, offsets = zip(*lines, strict=True)
    offset = float(operation(*offsets))
    if not any(slopes):
        return Affine(0, offset)
    if name in ("+", "-", "unary -"):
        return Affine(float(operation(*slopes)), offset)
    if name in ("*", "/") and not slopes[1]:
        return Affine(float(operation(slopes[0], offsets[1])), offset)
    if name == "*" and not slopes[0]:
        return Affine(offsets[0] * slopes[1], offset)
    return Affine(math.nan, offset)
