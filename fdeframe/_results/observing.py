"""The value of a formula in the results."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._model.requests.observable import Observable, Quantity
from .._space.box import NO_SPACE
from .._space.space import Space
from .._support.arrays import Array, in_time
from .._support.errors import InputError
from .._support.lazy import OnDemand

_VANISHED = 1e-4  # of its largest value: an integrand that is larger at an infinite end does not tend to 0


def observed(
    formula: Observable, times: Array, space: Space, u: Array, inflows: Mapping[str, Array], at: Mapping[str, Any]
) -> Array:
    """At the places `at`, and at the output `times` unless it gives some of them. The arrays have the species last."""
    at = {"t": times, **at}

    def value(quantity: Quantity) -> Any:
        own, given = u[..., quantity.species], {name: at[name] for name in ("t", *quantity.axes)}
        if quantity.kind in ("mean", "mixed"):
            return NO_SPACE.evaluate(times, space.mean(own), given)
        if quantity.kind == "inflow":  # under a memory it has no value at t = 0, when nothing has flowed yet
            flows = OnDemand(lambda: {side: values[..., quantity.species] for side, values in inflows.items()})
            return np.nan_to_num(space.inflow(times, flows, quantity.where, given))
        if quantity.kind == "wall":
            return space.on_wall(times, own, quantity.where, given)
        return space.evaluate(times, own, given, quantity.where)

    found = {name: np.asarray(value(each)) for name, each in formula.quantities.items()}
    for name, each in _integrals(formula, times, space, u):
        found[name] = NO_SPACE.evaluate(times, each, {"t": at["t"]})
    return np.asarray(formula({**at, **found}))


def _integrals(formula: Observable, times: Array, space: Space, u: Array) -> Iterator[tuple[str, Array]]:
    """The name of each mean(...) and integral(...), and its value at each time."""
    if not formula.integrals:
        return
    nodal = {**space.position, "t": in_time(times, space.position)}
    for name, (species, kind, axis, _) in formula.integrated.items():
        own = in_time(space.mean(u[..., species]), space.position) if kind == "mean" else u[..., species]
        nodal[name] = space.gradient(own, axis) if axis else own
    for name, (integrand, is_mean) in formula.integrals.items():
        values = np.broadcast_to(integrand(**nodal), u.shape[:-1])
        if not is_mean and (np.abs(space.far_values(values)) > _VANISHED * np.abs(values).max()).any():
            raise InputError(f"{integrand.key} has an integral that is infinite, since its far value is not 0.")
        nodal[name] = in_time(total := space.mean(values) if is_mean else space.integral(values), space.position)
        yield name, total
