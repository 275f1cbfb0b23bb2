"""The probes and the stop of a solve, checked."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._fields.field import place
from ..._fields.formulas.formula import constant
from ..._support.arrays import Array
from ..._support.checks import is_list, table
from ..._support.errors import InputError, check_names
from ..domain import SIDES, is_unbounded
from ..model import Model, Species
from .observable import Observable, read_observable

MOST_PROBES = 1000


class Stop(NamedTuple):
    observed: Observable
    place: Mapping[str, float]
    reaches: float

    def __str__(self) -> str:
        where = ", ".join(f"{axis} = {at:g}" for axis, at in self.place.items())
        return f"{self.observed.text}{' at ' * bool(where)}{where}"


def read_probes(models: Species, given: Mapping[str, Any]) -> dict[str, Array]:
    """The coordinates of each. A single value serves them all, and one that is left out is the middle."""
    model = models[0]
    listed = {axis: given[axis] if is_list(given[axis]) else [given[axis]] for axis in SIDES if axis in given}
    check_names("axis of a probe", listed, model.axes)
    if not listed:
        return {}
    counts = {len(each) for each in listed.values()}
    if not (min(counts) > 0 and max(counts) <= MOST_PROBES and len(counts - {1}) <= 1):
        lengths = " and ".join(f"{axis} lists {len(each)}" for axis, each in listed.items())
        raise InputError(f"Probes need from 1 to {MOST_PROBES} places, with a coordinate for each, but {lengths}.")
    places = {axis: [_inside(model, axis, axis, at) for at in each] for axis, each in listed.items()}
    whole = [places.get(axis) or [sum(ends) / 2] for axis, ends in model.domain.items()]
    return in_the_shape(
        model, "The probe", dict(zip(model.axes, map(np.array, np.broadcast_arrays(*whole)), strict=True))
    )


def read_stop(models: Species, given: object) -> Stop:
    model = models[0]
    entry = table("stop", given, "{ x = 0, reaches = 70 }")
    check_names("key under stop", entry, ("reaches", "observe", *model.axes))
    if "reaches" not in entry:
        raise InputError("stop.reaches is missing. Give the value at which the run ends.")
    observed = read_observable("stop", entry, models.layout, models.axes_by_name, model.names)
    needed = observed.axes
    if missing := [axis for axis in needed if axis not in entry]:
        raise InputError(f'stop.{missing[0]} is missing. Give the place, or observe = "mean".')
    if unused := [axis for axis in model.axes if axis in entry and axis not in needed]:
        raise InputError(f"stop.{unused[0]} would be ignored, since stop.observe has no place. Leave it out.")
    if is_unbounded(model.domain) and any(each.kind == "mean" for each in observed.quantities.values()):
        raise InputError("stop.observe uses the mean, which on an infinite domain is the far value. Observe u.")
    where = {axis: _inside(model, f"stop.{axis}", axis, entry[axis]) for axis in needed}
    in_the_shape(model, "The stop", {axis: np.array([at]) for axis, at in where.items()})
    return Stop(observed, where, constant("stop.reaches", entry["reaches"], model.names))


def in_the_shape(model: Model, what: str, places: dict[str, Array]) -> dict[str, Array]:
    """The places, unless the domain is a shape and some lie outside it."""
    if model.shape and places.keys() >= {*model.axes} and (is_outside := ~model.shape.holds(places)).any():
        where = place({axis: places[axis] for axis in model.axes}, is_outside)
        raise InputError(f"{what}{where} is outside the shape. Move it inside.")
    return places


def _inside(model: Model, key: str, axis: str, given: object) -> float:
    at, (start, stop) = constant(key, given, model.names), model.domain[axis]
    if not start <= at <= stop:
        raise InputError(f"{key} = {at:.12g} is outside the domain, [{start:.12g}, {stop:.12g}]. Move it inside.")
    return at
