"""What follows from the nodal values of the species: gradients, integrals and inflows."""

from collections.abc import Mapping

import numpy as np

from .._model.derived import Gradient, Integral, OnWall
from .._model.model import Model, Species
from .._support.arrays import Array, in_time
from .._support.lazy import OnDemand
from .space import Space


def weights_of(quantity: Integral | OnWall, space: Space) -> Array:
    """On the nodes."""
    if isinstance(quantity, OnWall):
        return space.wall_weights(quantity.wall)
    return space.weights / space.weights.sum() if quantity.is_mean else space.weights


def with_derived(model: Model, space: Space, times: Array, unknowns: Mapping[str, Array]) -> dict[str, Array]:
    """`unknowns` has u and the other species, with a row for each time. What is derived from them has their shape."""
    found = dict(unknowns)
    if not model.derived:
        return found
    shape = found["u"].shape
    at = {**space.position, "t": in_time(times, space.position)}
    for name, quantity in model.derived.items():  # an integral comes after all that it uses
        if isinstance(quantity, Gradient):
            values = space.gradient(found[quantity.species], quantity.axis)
        elif isinstance(quantity, Integral | OnWall):
            values = (
                found[quantity.species] if isinstance(quantity, OnWall) else quantity.integrand.unchecked(**at, **found)
            )
            values = (values * weights_of(quantity, space)).sum(axis=tuple(range(1, len(shape))), keepdims=True)
        else:
            values = space.weights
        found[name] = np.broadcast_to(values, shape)
    return found


def inflows(models: Species, space: Space, times: Array, u: Array, convolved: Array | None) -> Mapping[str, Array]:
    """As `Space.inflow` reads them, with the species last. `convolved` has the wall fluxes that have a memory."""

    def compute() -> dict[str, Array]:
        named = {model.name: u[..., number] for number, model in enumerate(models)}
        fluxes = [None] * len(models) if convolved is None else np.moveaxis(convolved, -1, 0)
        found = [space.inflows(model, times, named, each) for model, each in zip(models, fluxes, strict=True)]
        return {side: np.stack([each[side] for each in found], -1) for side in found[0]}

    # They would add a tenth to a small solve, and are seldom asked for. But a function may change.
    has_formulas = all(field.formula for model in models for field in (*model.data, *model.whole_flux))
    return OnDemand(compute) if has_formulas else compute()
