"""One interface to data given as a number, a formula or a function."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._support.arrays import Array
from .._support.checks import is_real, number
from .._support.errors import InputError, shown
from .._support.polynomials import gauss
from .arguments import bind
from .evaluator import Evaluator
from .formulas.formula import Formula
from .peaks import may_hide
from .survey import Survey, survey
from .user_function import UserFunction

Data: TypeAlias = float | str | Callable[..., Any]


class Field:
    """Data as a function of named variables, for a :class:`Problem` with a function-valued field.

    Parameters
    ----------
    key
        The name that messages use.
    data
        A number, a formula, or a function (vectorised or not).
    variables
        The names that the data may depend on, in the order of a function's arguments.
    parameters
        Named numbers that a formula may use.
    lone
        The variable meant by a function's only argument, if its name does not say.

    Examples
    --------
    >>> fdeframe.Field("density", "k * order", ["order"], {"k": 2})(order=np.array([0.25, 0.5]))
    array([0.5, 1. ])
    """

    def __init__(
        self,
        key: str,
        data: Data,
        variables: Sequence[str],
        parameters: Mapping[str, float] | None = None,
        lone: str = "",
    ) -> None:
        self.key = key
        self._evaluator: Evaluator
        if is_real(data):
            self._evaluator = _constant(number(key, data))
        elif isinstance(data, Evaluator):
            self._evaluator = data
        elif isinstance(data, str):
            self._evaluator = Formula(key, data, variables, parameters or {})
        elif callable(data):
            self._evaluator = UserFunction(key, data, bind(key, data, variables, lone))
        else:
            raise InputError(f"{key} = {shown(data)} must be a number, a formula or a function.")
        self.formula = self._evaluator if type(self._evaluator) is Formula else None
        self.is_function = type(self._evaluator) is UserFunction
        self.variables = self._evaluator.variables
        self._value: Array | None = None
        if not self.variables:
            self._value = np.array(float(data)) if isinstance(data, int | float) else self()
            self._value.flags.writeable = False
        self.is_zero = not self.variables and not self._value

    def __call__(self, **values: Any) -> Array:
        """The values, broadcast to the shape of the arguments. All must be finite."""
        if self._value is not None:
            return _spread(self._value, values)
        result = np.asarray(self._evaluator(values), dtype=float)
        whole = _spread(result, values)
        if not np.isfinite(result).all():
            label = f"{self.key} = {shown(self.formula.text)}" if self.formula else self.key
            where = place({name: values[name] for name in self.variables}, ~np.isfinite(whole))
            raise InputError(f"{label} is not finite{where}. Data must be finite wherever they are used.")
        return whole

    def unchecked(self, **values: Any) -> Array:
        """The values, finite or not."""
        return _spread(np.asarray(self._evaluator(values), dtype=float), values)

    def survey(
        self, variable: str, ends: tuple[float, float], others: Mapping[str, Any], closely: bool = False
    ) -> Survey:
        """Where the data are rough along one variable, with each of the others at a list of values."""

        if variable not in self.variables:
            return Survey.smooth(*ends)
        functions = [self._evaluator, *(self.formula.switches if self.formula else [])]

        def sample(points: Array) -> list[Array]:
            values = {**others, variable: points.reshape(-1, 1)}
            parts = (np.asarray(each(values), dtype=float) for each in functions if variable in each.variables)
            return [_by_panel(part, points) for part in parts]

        if self.formula:
            return survey(sample, ends, may_hide=functools.partial(may_hide, self.formula, variable, others=others))
        return survey(sample, ends, closely=closely)

    def quadrature(self, variable: str, start: float, stop: float) -> tuple[Array, Array]:
        """Points and weights that integrate these data, jumps and peaks included, times a smooth function."""
        edges = np.union1d(self.survey(variable, (start, stop), {}).edges, np.linspace(start, stop, 17))
        return gauss(edges, 8)


@functools.lru_cache(64)
def _constant(value: float) -> Formula:
    return Formula("", repr(value), (), {})


def _by_panel(values: Array, points: Array) -> Array:
    whole = np.broadcast_to(values, np.broadcast_shapes(values.shape, (points.size, 1)))
    return whole.reshape(*points.shape, -1)


def _spread(result: Array, values: Mapping[str, Any]) -> Array:
    shape = np.broadcast(result, *values.values()).shape if values else result.shape
    return result if result.shape == shape else np.broadcast_to(result, shape)


def place(values: Mapping[str, Any], mask: Array) -> str:
    """' at x = ..., t = ...' for the first point where `mask` holds."""
    first = np.argmax(mask)
    listed = [f"{name} = {np.broadcast_to(value, mask.shape).flat[first]:.6g}" for name, value in values.items()]
    return " at " + ", ".join(listed) if listed else ""
