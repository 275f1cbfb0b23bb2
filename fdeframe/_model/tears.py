"""The places on the sides of a box where u itself jumps, because the values that are given there disagree."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._fields.survey import blur
from .._support.arrays import Array
from .boundary import Condition
from .features import jumps_along
from .model import Model
from .probes import probes

REACH = 0.01  # of the shorter side: no grid resolves a tear, so a tolerance holds only this far from it


class Tear(NamedTuple):
    place: dict[str, float]  # two coordinates: a point in 2D, and a line in 3D
    cause: str
    reach: float

    def __str__(self) -> str:
        return f"{self.cause} at " + ", ".join(f"{axis} = {at:g}" for axis, at in sorted(self.place.items()))


def find_tears(model: Model, times: Array, slack: float) -> list[Tear]:
    """Those where u jumps by more than `slack` at any of the times."""
    at = {**probes(model), "t": times[times > 0][:, None]}
    tears = []
    for place, cause, (one, one_place), (other, other_place) in _meetings(model):
        jump = one.value(**{**at, **one_place}) / one.a - other.value(**{**at, **other_place}) / other.a
        if (np.abs(jump) > slack).any():
            tears.append(Tear(place, cause, REACH * min(np.ptp(model.domain[axis]) for axis in place)))
    return tears


_Datum = tuple[Condition, dict[str, float]]


def _meetings(model: Model) -> Iterator[tuple[dict[str, float], str, _Datum, _Datum]]:
    """Where two value sides meet, and where one side's value changes branch."""
    sides = [
        (axis, end, side)
        for axis, pair in zip(model.axes, model.boundary, strict=True)
        for end, side in zip(model.domain[axis], pair, strict=True)
        if side.kind == "value"
    ]
    for (axis, end, one), (other_axis, other_end, other) in itertools.combinations(sides, 2):
        if axis != other_axis:
            corner = {axis: end, other_axis: other_end}
            yield corner, f"{one.value.key} and {other.value.key} differ", (one, corner), (other, corner)
    for axis, end, side in sides:
        for along in (name for name in model.axes if name != axis and name in side.value.variables):
            for jump in jumps_along(model, along).tolist():
                margin = float(blur(jump, np.ptp(model.domain[along])))
                before, after = ((side, {axis: end, along: jump + offset}) for offset in (-margin, margin))
                yield {axis: end, along: jump}, f"{side.value.key} jumps", before, after


def clear_of(tears: Sequence[Tear], position: Mapping[str, Array]) -> Array:
    """Which of the nodes lie beyond the reach of every tear."""
    is_clear = np.ones((), dtype=bool)
    for tear in tears:
        is_clear = is_clear & (np.hypot(*(position[axis] - at for axis, at in tear.place.items())) >= tear.reach)
    return is_clear
