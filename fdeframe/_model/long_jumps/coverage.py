"""Refuses what has no agreed meaning beside a fractional derivative in space, and names a form that works."""

import math

import numpy as np

from ..._derivatives.terms import highest_order, is_subdiffusive
from ..._support.arrays import ROUNDING
from ..._support.errors import InputError
from ..boundary import Side
from ..domain import GEOMETRIES, is_unbounded
from ..features.samples import samples
from ..model import Model
from .law import ORDINARY, LongJumps

LEAST_ORDER_ON_A_LINE = 0.2  # with an infinite end: at a tolerance of 1e-6, its tails already reach 1e35 widths
_TIMES, _WITHIN = 33, 0.382  # even times, and the fraction of the way to the next at which two walls are compared


def check_long_jumps(model: Model) -> None:
    if not (law := model.long_jumps):
        return
    if model.curvature:
        raise InputError(
            f"{law} has no agreed meaning with geometry = {GEOMETRIES[model.curvature]!r}. "
            'Use geometry = "cartesian", where space_form = "spectral" is the same in every direction, '
            "or space_order = 2."
        )
    if model.interfaces:
        raise InputError(
            f"{law} has no agreed meaning with an interface, since a jump may pass over it. "
            "Leave the interface out, or use space_order = 2."
        )
    for field in model.diffusivity:
        if others := [name for name in field.variables if name != "t"]:
            raise InputError(
                f"{law} has no agreed meaning with a {field.key} that depends on {' and '.join(others)}. "
                "Give a constant one, or use space_order = 2. A storage, a velocity and a decay may vary."
            )
        if field.variables and len(model.axes) > 1:
            raise InputError(
                f"{law} is covered with a {field.key} that depends on t only on a line, and not in a box. "
                "Give a constant one, or use space_order = 2."
            )
    if model.whole_flux and len(model.axes) > 1:
        raise InputError(
            f"{law} is not covered in a box together with a flux, or a diffusivity that is a tensor. "
            "Give a velocity or a drift, and one diffusivity for each axis."
        )
    if model.manufactured:
        raise InputError(f"manufactured = true is not covered with {law}. Give the source and the start.")
    if len(model.axes) > 1 and (model.is_algebraic or (model.storage.variables and not is_subdiffusive(model.terms))):
        raise InputError(
            f"{law} is not covered in a box with storage = 0, or with a storage that varies under these derivatives "
            "in time. Give a constant storage above 0."
        )
    (_check_the_spectral_form if law.form == "spectral" else _check_the_integral_form)(model, law)


def check_beside_a_bath(model: Model, is_read: bool) -> None:
    """For a species beside a well-mixed one, which may have `read` an inflow of it."""
    if model.long_jumps and (is_read or model.tied_sides or len(model.axes) > 1):
        raise InputError(
            f"With {model.long_jumps}, a well-mixed species can be coupled only on a line, and not through a wall, "
            f"which jumps pass over. Use {model.name}_mean and a reaction, or space_order = 2."
        )


def _check_the_integral_form(model: Model, law: LongJumps) -> None:
    if is_unbounded(model.domain) and law.orders[0] < LEAST_ORDER_ON_A_LINE:
        raise InputError(
            f"{law} is below {LEAST_ORDER_ON_A_LINE}, the limit with an infinite end. Raise it, or give finite ends."
        )
    in_time = highest_order(model.terms) - max(order for _, order in model.terms.diffusion)
    if law.slope and math.atan(law.slope) > math.pi * (1 - in_time / 2) + ROUNDING:
        raise InputError(
            f"skew = {max(law.skews, key=abs):.12g} with {law} and the order {in_time:g} in time has no solution, "
            "since ever shorter waves would grow ever faster. Lower the skew, or the order in time."
        )
    for index in (index for index, order in enumerate(law.orders) if order < ORDINARY):
        walls = [side for side in model.sides if side.number == index and math.isfinite(side.at)]
        for side in (side for side in walls if side.condition.kind == "derivative"):
            other = "a far, finite end and " if is_unbounded(model.domain) else ""
            raise InputError(
                f"{side.condition.value.key} has no agreed meaning with {law} in the integral form, where a jump may "
                f'pass over a wall. Give that wall a value, or use {other}space_form = "spectral", which takes sealed '
                "and Robin walls, though no other flux."
            )
        if len(walls) == 2 and walls[0].condition.kind == "value" and _differ(model, *walls):
            raise InputError(
                f"{walls[0].condition.value.key} and {walls[1].condition.value.key} differ, but with {law} the "
                'integral form takes one value beyond both ends. Make them equal, or use space_form = "spectral".'
            )


def _differ(model: Model, *walls: Side) -> bool:
    """At some samples, and at every jump, knot and peak in time that either wall has."""
    fields = [side.condition.value for side in walls]
    if all(field.is_zero for field in fields):
        return False
    at = samples(model)
    edges = [np.linspace(0, model.t_end, _TIMES)]
    for side, field in zip(walls, fields, strict=True):
        if "t" in field.variables:
            edges.append(field.survey("t", (0, model.t_end), {**at, side.axis: side.at}).edges)
    times = np.unique(np.concatenate(edges))
    at["t"] = (times[:-1] + _WITHIN * np.diff(times))[:, None]
    low, high = (side.condition.value.unchecked(**{**at, side.axis: side.at}) / side.condition.a for side in walls)
    size = max(np.nan_to_num(np.abs(each), posinf=0).max() for each in (low, high))
    return bool((np.abs(low - high) > ROUNDING * size).any())


def _check_the_spectral_form(model: Model, law: LongJumps) -> None:
    spectral, integral = 'space_form = "spectral"', 'use space_form = "integral"'
    if is_unbounded(model.domain):
        raise InputError(f"{spectral} needs finite ends. Give them, or {integral}, which is the same on a whole line.")
    if any(law.skews):
        raise InputError(
            f"skew = {max(law.skews, key=abs):.12g} has no meaning with {spectral}. Set it to 0, or {integral}."
        )
    if len(model.axes) > 1 and (len(set(law.orders)) > 1 or len({float(field()) for field in model.diffusivity}) > 1):
        raise InputError(
            f"{spectral} takes one space_order and one diffusivity for all the axes. Give those, or {integral}."
        )
    for wall in (side.condition for side in model.sides):
        if not wall.feedback.is_zero or (wall.is_flux and not wall.value.is_zero):
            raise InputError(
                f"{wall.value.key} has no agreed meaning with {law}, where what crosses a wall is not set by the slope "
                "there. Give flux = 0, a value, a derivative or a robin condition, with data that do not depend on u."
            )
        if wall.is_flux and (model.has_advection or model.whole_flux):
            raise InputError(
                f"{wall.value.key} = 0 is not covered with {law} and a velocity, a drift or a flux. "
                "Give derivative = 0, which lets the flow pass."
            )
        if wall.a * wall.b < 0:
            raise InputError(
                f"{wall.value.key.removesuffix('.value')} has a and b of opposite signs, so the operator has no power "
                f"for {law}. Give them the same sign."
            )
    fed = [side.condition.value for side in model.sides if not side.condition.value.is_zero]
    if fed and not any(side.condition.a for side in model.sides):
        raise InputError(
            f"{fed[0].key} must be 0 with {law}, unless some wall has a value or a robin condition: the operator "
            "would be infinite. Give such a wall, or feed u by a source."
        )
