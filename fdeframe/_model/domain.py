"""The domain of a problem, read from what users write."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from .._shapes.scikit_fem import is_skfem
from .._support.checks import is_list, is_real, number, table
from .._support.errors import InputError, check_names, shown

Domain: TypeAlias = Mapping[str, tuple[float, float]]

SIDES = {"x": ("left", "right"), "y": ("bottom", "top"), "z": ("back", "front")}
SHAPE_KEYS = ("polygon", "circle", "holes", "mesh")
GEOMETRIES = ("cartesian", "cylindrical", "spherical")
_FARTHEST = 1e100


class Layout(NamedTuple):
    """What a reading may refer to."""

    ranges: tuple[tuple[str, tuple[float, float]], ...]  # of each axis
    walls: tuple[tuple[str, tuple[str, ...]], ...]  # each with the axes that give a place on it
    regions: tuple[str, ...]

    @property
    def axes(self) -> tuple[str, ...]:
        return tuple(axis for axis, _ in self.ranges)


def read_domain(given: object) -> dict[str, tuple[float, float]]:
    if is_skfem(given):
        raise InputError('domain is a mesh, which goes in a table. Write domain={"mesh": mesh}.')
    ranges = table("domain", given, "{ x = [0, 1] }")
    check_names("axis in domain", ranges, [*SIDES, *SHAPE_KEYS])
    axes = list(SIDES)[: len(ranges)]
    if set(ranges) != set(axes):
        raise InputError(f"domain = {shown(given)} must have x, or x and y, or x, y and z, or else be empty.")
    return {axis: _range(f"domain.{axis}", ranges[axis], is_alone=len(axes) == 1) for axis in axes}


def _range(key: str, ends: Any, is_alone: bool) -> tuple[float, float]:
    if not is_list(ends) or len(ends) != 2:
        raise InputError(f"{key} = {shown(ends)} must be [start, stop].")
    start, stop = (float(end) if is_infinite(end) else number(key, end, -_FARTHEST, _FARTHEST) for end in ends)
    if math.isinf(stop - start) and not is_alone:
        raise InputError(f"{key} is infinite, which is covered only in one dimension. Give it a far, finite end.")
    size = max(abs(end) for end in (start, stop, 1e-90) if math.isfinite(end))
    if not stop - start > 1e-9 * size:
        raise InputError(f"{key} = [{start:g}, {stop:g}] must be [start, stop], with stop well above start.")
    return start, stop


def axis_of(side: str) -> str:
    return next(axis for axis, sides in SIDES.items() if side in sides)


def is_unbounded(domain: Domain) -> bool:
    return any(math.isinf(stop - start) for start, stop in domain.values())


def is_infinite(end: Any) -> bool:
    return is_real(end) and end in (-math.inf, math.inf)


def read_curvature(geometry: object, domain: Domain) -> int:
    check_names("geometry", [geometry], GEOMETRIES)
    curvature = GEOMETRIES.index(str(geometry))
    most_axes = 2 if geometry == "cylindrical" else 1
    if curvature and not (1 <= len(domain) <= most_axes and domain["x"][0] >= 0):
        along = ", and perhaps y along the axis" * (most_axes == 2)
        raise InputError(
            f"geometry = {geometry!r} needs a domain with only x, the radius, starting at 0 or more{along}."
        )
    return curvature


def curvature_along(axis: str, curvature: int) -> int:
    """The power of this coordinate in the volume. Only x is a radius: y runs along a cylinder's axis."""
    return curvature if axis == "x" else 0


def area_at(x: float, curvature: int) -> float:
    """The area at x of a unit plane, a unit length of a cylinder, or a sphere."""
    return (1, 2 * math.pi, 4 * math.pi)[curvature] * x**curvature
