"""Lagrange elements, whose degree rises with the accuracy that is asked for."""

import math

import attrs

import fdeframe

_MOST_UNKNOWNS = {2: 40_000, 3: 8_000}  # of a first mesh, by dimension: a factorisation then takes about a second
_DEGREES = {2: (3, 8), 3: (3, 5)}  # under a tolerance: the estimate needs two lower ones, and a higher costs too much


@fdeframe.register("elements")
@attrs.frozen
class Elements(fdeframe.FiniteElements):
    """Finite elements for polygons, circles and mesh files.

    On a fixed mesh they are quadratic. Under a tolerance their degree is 2 more than the digits asked for, or less on
    a mesh that is fine already. See Szabo and Babuska, Finite Element Analysis, on the p-version.

    Parameters
    ----------
    degree
        From 1 to 8, in place of that choice.
    """

    degree: int | None = None

    preference = 1

    def degree_for(self, dimension: int, cells: int, tolerance: float | None) -> int:
        if self.degree is not None:
            return self.degree
        if not tolerance:
            return 2
        affordable = (_MOST_UNKNOWNS[dimension] * math.factorial(dimension) / cells) ** (1 / dimension)
        lowest, highest = _DEGREES[dimension]
        return max(lowest, int(min(2 + round(-math.log10(tolerance)), affordable, highest)))
