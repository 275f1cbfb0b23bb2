"""Manufactured solutions: the source, the start and the wall data that make `exact` the solution."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from .._fields.evaluator import Evaluator
from .._fields.field import Field
from .._model.boundary import Condition
from .._model.domain import SIDES
from .._model.features.samples import samples
from .._model.model import Model
from .._support.errors import InputError, warn
from .fractional_derivatives import Derivative
from .symbolic import SYMBOLS, compiled, to_sympy

_Function = Callable[[Mapping[str, Any]], Any]


class _Derived(Evaluator):
    def __init__(self, function: _Function, variables: tuple[str, ...]) -> None:
        self._function, self.variables = function, variables

    def __call__(self, values: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            return self._function({name: np.asarray(value, dtype=float) for name, value in values.items()})


def _field(name: str, function: _Function, variables: tuple[str, ...]) -> Field:
    return Field(f"the {name} derived from exact", _Derived(function, variables), variables)


def _exact(model: Model) -> Field:
    if model.exact is None:
        raise InputError('manufactured = true needs a formula for exact, such as exact = "t^2 * sin(pi*x)".')
    return model.exact


def derived_source(model: Model) -> Field:
    return _field("source", _source(model, to_sympy(_exact(model))), (*model.axes, "t"))


def manufacture(model: Model) -> Model:
    """The model with its data derived. Each side keeps its kind of condition."""
    exact = _exact(model)
    given = [model.initial, model.source, *model.wall_data]
    if replaced := [getattr(each, "key", "initial") for each in given if not getattr(each, "is_zero", False)]:
        warn(f"manufactured = true derives {', '.join(replaced)} from exact, and ignores what the problem gives.")
    u, variables = to_sympy(exact), (*model.axes, "t")

    def condition(axis: str, end: int, side: Condition) -> Condition:
        if side.kind == "periodic":
            return side
        datum = compiled(side.a * u + side.b * (2 * end - 1) * u.diff(SYMBOLS[axis]))
        return attrs.evolve(side, value=_field(f"{SIDES[axis][end]} boundary value", datum, variables))

    _check_symmetries(model, u)
    return attrs.evolve(
        model,
        initial=_field("start", lambda values: exact.unchecked(**values, t=0.0), model.axes),
        source=derived_source(model),
        boundary=tuple(
            (condition(axis, 0, low), condition(axis, 1, high))
            for axis, (low, high) in zip(model.axes, model.boundary, strict=True)
        ),
        manufactured=False,
    )


def _source(model: Model, u: Any) -> _Function:
    """The residual of the equation. L's coefficients do not depend on t, so they stay outside the memory."""
    terms, value = model.terms, compiled(u)
    storage, leak = Derivative(u, terms.caputo, is_caputo=True), Derivative(u, terms.leak, is_caputo=False)

    def remembered(expression: Any) -> Derivative:
        return Derivative(expression, terms.diffusion, is_caputo=False)

    def transport(index: int) -> _Function:
        x, diffusivity, velocity = SYMBOLS[model.axes[index]], model.diffusivity[index], model.velocity[index]
        slope, curvature = remembered(u.diff(x)), remembered(u.diff(x).diff(x))
        steepening = compiled(to_sympy(diffusivity).diff(x))
        has_slope_term = bool(model.curvature or diffusivity.variables or not velocity.is_zero)

        def along_axis(values: Mapping[str, Any]) -> Any:
            second = curvature(values)
            if not has_slope_term:
                return diffusivity() * second
            first, radius = slope(values), values["x"]
            if model.curvature:
                second = second + model.curvature * np.where(radius > 0, first / radius, second)
            return diffusivity(**values) * second + (steepening(values) - velocity(**values)) * first

        return along_axis

    transports, level = [transport(index) for index in range(len(model.axes))], remembered(u)

    def source(values: Mapping[str, Any]) -> Any:
        total = storage(values) + leak(values) - sum(each(values) for each in transports)
        if not model.decay.is_zero:
            total = total + model.decay(**values) * level(values)
        return total if model.reaction.is_zero else total - model.reaction(u=value(values), **values)

    return source


def _check_symmetries(model: Model, u: Any) -> None:
    """No data can make up for a solution that does not wrap at a periodic side, or is not flat at a centre."""
    at = samples(model, "t")
    for (axis, (start, stop)), sides in zip(model.domain.items(), model.boundary, strict=True):
        for function in (u, (stop - start) * u.diff(SYMBOLS[axis])):
            with np.errstate(all="ignore"):
                low, high = (compiled(function)({**at, axis: np.float64(end)}) for end in (start, stop))
                slack = 1e-9 * np.abs(compiled(u)(at)).max()
            if sides[0].kind == "periodic" and np.abs(low - high).max() > slack:
                raise InputError(f"exact is not periodic in {axis}, but the boundary is. Change one of them.")
        if model.curvature and start == 0 and np.abs(low).max() > slack:
            raise InputError("exact has a slope at the centre, x = 0, so it is not smooth there. Make it even in x.")
