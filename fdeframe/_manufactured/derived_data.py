"""Manufactured solutions: the source, the start and the wall data that make `exact` the solution."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from .._fields.evaluator import Evaluator
from .._fields.field import Field
from .._model.boundary import Condition, Side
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
    if model.interfaces or model.points or any(model.margins):
        raise InputError("manufactured = true is not covered with interfaces, points or infinite ends. Give the data.")
    return model.exact


def derived_source(model: Model) -> Field:
    return _field("source", _source(model, to_sympy(_exact(model))), (*model.axes, "t"))


def manufacture(model: Model) -> Model:
    """The model with its data derived. Each side keeps its kind of condition."""
    exact = _exact(model)
    given = [model.initial, model.source, *model.wall_data]
    if replaced := [getattr(each, "key", "initial") for each in given if not getattr(each, "is_zero", False)]:
        warn(f"manufactured = true derives {', '.join(replaced)} from exact, and ignores what the problem gives.")
    u = to_sympy(exact)
    _check_symmetries(model, u)
    conditions = [_condition(model, side, u) for side in model.sides]
    return attrs.evolve(
        model,
        initial=_field("start", lambda values: exact.unchecked(**values, t=0.0), model.axes),
        source=derived_source(model),
        boundary=tuple(zip(conditions[::2], conditions[1::2], strict=True)),
        manufactured=False,
    )


def _condition(model: Model, side: Side, u: Any) -> Condition:
    """What depends on u stays, and the rest of the datum is derived."""
    condition, index, value = side.condition, side.number, compiled(u)
    if condition.kind == "periodic":
        return condition
    slope = side.outward * u.diff(SYMBOLS[side.axis])
    stated: _Function = compiled(condition.b * slope)
    if condition.is_flux:
        parts = [
            (model.diffusivity[index], slope),
            *((each[index], -side.outward * u) for each in (model.velocity, model.drift)),
        ]
        stated = _total([_remembered(model, field, factor, u) for field, factor in parts if not field.is_zero])

    def datum(values: Mapping[str, Any]) -> Any:
        here = value(values)
        return condition.a * here + stated(values) - condition.feedback.unchecked(**{**values, "u": here})

    return attrs.evolve(condition, value=_field(f"{side.name} boundary value", datum, (*model.axes, "t")))


def _source(model: Model, u: Any) -> _Function:
    """The residual of the equation."""
    terms, value = model.terms, compiled(u)
    storage, leak = Derivative(u, terms.caputo, is_caputo=True), Derivative(u, terms.leak, is_caputo=False)
    gains = [each for index in range(len(model.axes)) for each in _transport(model, index, u)]
    gain = _total([*gains, *([] if model.decay.is_zero else [_remembered(model, model.decay, -u, u)])])

    def source(values: Mapping[str, Any]) -> Any:
        total = model.storage(**values) / model.storage_scale * storage(values) + leak(values) - gain(values)
        return total if model.reaction.is_zero else total - model.reaction(**{**values, "u": value(values)})

    return source


def _transport(model: Model, index: int, u: Any) -> list[_Function]:
    """The terms of L along one axis, with their memory."""
    x = SYMBOLS[model.axes[index]]
    flux = to_sympy(model.diffusivity[index], u) * u.diff(x) - to_sympy(model.drift[index], u) * u
    itself, divergence = (Derivative(each, model.terms.diffusion, is_caputo=False) for each in (flux, flux.diff(x)))

    def spreading(values: Mapping[str, Any]) -> Any:
        return model.curvature * np.where(values["x"] > 0, itself(values) / values["x"], divergence(values))

    carried = [] if model.velocity[index].is_zero else [_remembered(model, model.velocity[index], -u.diff(x), u)]
    return [divergence, *carried, *([spreading] if model.curvature else [])]


def _remembered(model: Model, coefficient: Field, factor: Any, u: Any) -> _Function:
    """Their product under the memory of L. A coefficient that can stay outside it need not be a smooth formula."""
    pairs = model.terms.diffusion
    if model.varies(coefficient) and any(order for _, order in pairs):
        return Derivative(to_sympy(coefficient, u) * factor, pairs, is_caputo=False)
    inner, value = Derivative(factor, pairs, is_caputo=False), compiled(u)
    return lambda values: coefficient.unchecked(**{**values, "u": value(values)}) * inner(values)


def _total(functions: list[_Function]) -> _Function:
    return lambda values: sum(function(values) for function in functions)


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
