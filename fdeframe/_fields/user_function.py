"""Calls a user's Python function on arrays, whether or not it was written for them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._support.arrays import Array
from .._support.errors import FdeError, InputError
from .arguments import Binding
from .evaluator import Evaluator


class UserFunction(Evaluator):
    """A function whose arguments stand for the variables that `binding` gives."""

    def __init__(self, key: str, function: Callable[..., Any], binding: Binding) -> None:
        self.key = key
        self.function = function
        self.binding, self.variables = binding, binding.variables
        self._methods: dict[tuple[bool, ...], Callable[[list[Array]], Array]] = {}

    def __call__(self, values: Mapping[str, Any]) -> Array:
        given = [np.asarray(values[name], dtype=float) for name in self.variables]
        arguments = list(np.broadcast_arrays(*given))
        varying = tuple(array.size > 1 for array in given)
        try:
            with np.errstate(all="ignore"):
                if varying in self._methods:
                    return self._methods[varying](arguments)
                self._methods[varying], result = self._first_call(arguments)
                return result
        except FdeError:
            raise
        except OverflowError:  # math.exp raises where np.exp gives inf; both are "not finite"
            return np.asarray(np.inf)
        except Exception as error:
            raise InputError(f"The function given as {self.key} raised {error!r}.") from error

    def _first_call(self, arguments: list[Array]) -> tuple[Callable[[list[Array]], Array], Array]:
        """The quickest way of calling that agrees with calls on single numbers."""
        for method in (self._at_once, self._time_by_time):
            try:
                result = method(arguments)
            except Exception:
                continue
            if self._agrees(arguments, result):
                return method, result
        return self._point_by_point, self._point_by_point(arguments)

    def _real(self, result: object) -> Array:
        array = np.asarray(result)
        if array.dtype.kind not in "biuf":
            raise InputError(f"The function given as {self.key} must return real numbers, not {array.dtype}.")
        return array.astype(float, copy=False)

    def _at_once(self, arguments: list[Array]) -> Array:
        result = self._real(self.function(*(array.copy() for array in arguments)))
        return np.broadcast_to(result, arguments[0].shape) if arguments else result.reshape(())

    def _time_by_time(self, arguments: list[Array]) -> Array:
        index = self.variables.index("t")
        result = np.empty(arguments[0].shape)
        for t in np.unique(arguments[index]):
            now = arguments[index] == t
            values = [float(t) if i == index else array[now] for i, array in enumerate(arguments)]
            result[now] = self._real(self.function(*values))
        return result

    def _point_by_point(self, arguments: list[Array]) -> Array:
        points = zip(*(array.flat for array in arguments), strict=True) if arguments else [()]
        results = self._real([self.function(*point) for point in points])
        return results.reshape(arguments[0].shape if arguments else ())

    def _agrees(self, arguments: list[Array], result: Array) -> bool:
        # A function such as np.sum(c * np.sin(k * x)) takes an array without complaint, and is wrong.
        picks = np.unique((np.array([0.11, 0.37, 0.52, 0.71, 0.93]) * result.size).astype(int))
        try:
            singly = self._point_by_point([array.flat[picks] for array in arguments])
        except Exception:
            return True  # it takes nothing but arrays
        size = np.abs(singly[np.isfinite(singly)]).max(initial=0)
        return np.allclose(result.flat[picks], singly, rtol=1e-9, atol=1e-9 * size, equal_nan=True)
