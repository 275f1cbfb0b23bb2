"""Species that are well mixed, beside others that have space. They are coupled through means and walls."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from .._fields.evaluator import Evaluator
from .._fields.field import ZERO, Field, bound
from .._support.arrays import quietly
from .._support.errors import InputError
from .boundary import SEALED, Condition
from .coverage import check_coverage
from .derived import Inflow
from .features.samples import samples
from .long_jumps.coverage import check_beside_a_bath
from .model import Model, Species

_HUGE = 2.0**200  # an inflow beside which all else in a reaction is lost to rounding
_SAME = 1e-9  # relative: two slopes that agree this far are one


class _Factor(Evaluator):
    """Of an inflow, in a reaction that is linear in it."""

    def __init__(self, reaction: Field, name: str, inflows: Mapping[str, Inflow]) -> None:
        self._reaction, self._fixed = reaction, {other: _HUGE * (other == name) for other in inflows}
        self.variables = tuple(each for each in reaction.variables if each not in inflows)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return self._reaction.unchecked(**{**values, **self._fixed}) / _HUGE


def with_baths(models: Species) -> Species:
    """Each species with no domain takes that of the others, on which it is uniform."""
    spatial = next((model for model in models if model.domain), None)
    if not spatial or all(model.domain for model in models):
        return models
    if spatial.shape:
        raise InputError("A well-mixed species is not covered beside a polygon, a circle or a mesh. Use a box.")
    lifted = [model if model.domain else _with_inflows_apart(_lifted(model, spatial), models) for model in models]
    read = {(inflow.species, inflow.side) for model in lifted for inflow, _ in model.inflows}
    found = Species(_with_multipliers(model, read, number) for number, model in enumerate(lifted))
    for number, model in enumerate(found):
        check_coverage(model)
        check_beside_a_bath(model, is_read=any(species == number for species, _ in read))
    if any(model.is_algebraic for model in found) and any(each.tied_sides and not each.is_algebraic for each in found):
        raise InputError("storage = 0 is not covered beside a value wall that a bath sets or reads. Use a flux wall.")
    return found


def _lifted(bath: Model, like: Model) -> Model:
    still: dict[str, Any] = dict.fromkeys(("diffusivity", "velocity", "drift"), (ZERO,) * len(like.axes))
    walls = ((SEALED, SEALED),) * len(like.axes)
    return attrs.evolve(bath, domain=like.domain, curvature=like.curvature, boundary=walls, is_mixed=True, **still)


@quietly
def _with_inflows_apart(bath: Model, models: Species) -> Model:
    """An inflow has the memory of its own species, so it becomes a term of its own."""
    inflows = {name: each for name, each in bath.derived.items() if isinstance(each, Inflow)}
    if not inflows:
        return bath
    reaction, at, terms = bath.reaction, samples(bath, "t", "u"), []
    if misplaced := [each for each in bath.data if each is not reaction and inflows.keys() & {*each.variables}]:
        raise InputError(f"{misplaced[0].key} cannot use an inflow. Write that term in the reaction.")
    rest = bound(reaction, **dict.fromkeys(inflows, 0.0))
    linear = rest.unchecked(**at)
    for name, inflow in inflows.items():
        factor, owner = Field(reaction.key, _Factor(reaction, name, inflows), ()), models[inflow.species]
        values = factor.unchecked(**at)
        linear = linear + values * at[name]
        if np.ptp(values) <= _SAME * np.abs(values).max():
            factor = Field(reaction.key, float(values[0]), ())
        elif not owner.terms.is_caputo:
            raise InputError(f"{reaction.key} needs a constant factor on {name}, since that inflow has a memory.")
        if owner.sides[inflow.side].condition.kind == "periodic":
            raise InputError(f"{reaction.key} uses {name}, but that side is periodic.")
        terms.append((inflow, factor))
    whole = reaction.unchecked(**at)
    if not np.allclose(
        whole, linear, rtol=0, atol=_SAME * np.nanmax(np.abs([whole, rest.unchecked(**at)])), equal_nan=True
    ):
        raise InputError(f'{reaction.key} must be linear in the inflows, as in "-1.5 * {next(iter(inflows))}".')
    derived = {name: each for name, each in bath.derived.items() if name not in inflows}
    partners = {name: ends for name, ends in bath.partners.items() if name not in inflows}
    return attrs.evolve(bath, reaction=rest, inflows=tuple(terms), derived=derived, partners=partners)


def _with_multipliers(model: Model, read: set[tuple[int, int]], number: int) -> Model:
    def marked(index: int, wall: Condition) -> Condition:
        is_tied = wall.kind == "value" and ((number, index) in read or not wall.feedback.is_zero)
        return attrs.evolve(wall, is_tied=is_tied and not model.is_immobile)

    walls = [marked(index, side.condition) for index, side in enumerate(model.sides)]
    return attrs.evolve(model, boundary=tuple(zip(walls[::2], walls[1::2], strict=True)))
