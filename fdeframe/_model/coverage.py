"""Refuses the parts of a problem that do not go together."""

from collections.abc import Mapping
from typing import Any

from .._support.checks import is_list
from .._support.errors import InputError
from .derived import Integral
from .domain import is_unbounded
from .model import Model
from .shape_walls import check_covered

_ONLY_ON_AXES = {  # the keys that a shape does not take, with their defaults and what to do in their place
    "geometry": ("cartesian", "A cylinder in r and z has domain = { x = [0, radius], y = [0, length] }."),
    "interface": (None, "Mesh a thin layer as a region."),
    "point": (None, "Give a narrow initial or source."),
    "manufactured": (False, "Give the source and the wall data."),
}


def check_keys_on_a_shape(given: Mapping[str, Any]) -> None:
    for key, (default, remedy) in _ONLY_ON_AXES.items():
        if given[key] and given[key] != default:
            raise InputError(f"{key} is not covered on a polygon, a circle or a mesh. {remedy}")
    for key in (key for key in ("initial", "initial_rate") if is_list(given[key])):
        raise InputError(
            f"{key} is an array, but the nodes of a shape are not known yet. Give a formula or a solution."
        )


def check_coverage(model: Model) -> None:
    if model.shape and model.long_jumps:
        raise InputError("A space_order below 2 is not covered on a polygon, a circle or a mesh. Use a box.")
    if model.shape and not model.is_immobile:
        check_covered(model.shape, model.shape_walls)
    interfaces, points, is_open = model.interfaces, model.points, is_unbounded(model.domain)
    if interfaces and model.whole_flux:
        raise InputError("An interface is not covered together with a flux. State it as a thin layer.")
    if any(point.amount for point in points) and ("u" in model.storage.variables or model.is_algebraic):
        raise InputError("A point's amount needs a storage above 0 that does not depend on u. Give a narrow initial.")
    if is_open and (model.is_algebraic or any(isinstance(each, Integral) for each in model.derived.values())):
        raise InputError(
            "storage = 0, mean(...) and integral(...) are not covered with an infinite end. Give a finite one."
        )
    if model.manufactured and not model.is_plain:
        raise InputError(
            "manufactured = true is not covered with a content, a flux, a process, gradients, integrals or "
            "storage = 0, or with a bath. Give the data."
        )
    if model.is_algebraic and not _is_anchored(model):
        raise InputError(
            f"{model.storage.key} = 0 leaves no unique solution, since any constant could be added to it. Give a wall "
            "a value, or give a decay or a reaction that depends on u."
        )
    if interfaces and model.has_advection:
        raise InputError(
            "An interface is not covered together with a velocity or a drift. State it as a thin layer, with a "
            "diffusivity of its thickness over the resistance, and scale u and the storage by the partition."
        )
    if points and model.is_immobile:
        raise InputError(
            "Nothing would spread from a point where the diffusivity is 0. Give a narrow initial or source."
        )


def _is_anchored(model: Model) -> bool:
    """Whether anything in its equation sees the level of u."""
    integrands = [each.integrand for each in model.derived.values() if isinstance(each, Integral)]
    by_level = [model.rate, *model.feedbacks, *integrands]
    has_walls = not model.is_immobile and any(side.condition.a for side in model.walls)
    return (
        has_walls
        or bool(model.terms.leak)
        or not model.decay.is_zero
        or any("u" in each.variables for each in by_level)
        or (not model.domain and bool(model.derived))  # a bath may be held by what it exchanges
        or model.is_mixed
    )
