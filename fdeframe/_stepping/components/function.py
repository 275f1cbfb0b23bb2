"""The user's function, called in SciPy's way, with its results checked."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._support.arrays import Array
from ..._support.errors import InputError, shown


class Function:
    """Its times count from the start of the `span`."""

    def __init__(
        self, fun: Callable[..., Any], span: tuple[float, float], is_vectorised: bool, is_autonomous: bool
    ) -> None:
        self._fun, self._span, self.is_vectorised = fun, span, is_vectorised
        self.is_autonomous, self.calls = is_autonomous, 0
        self.complaint = ""  # what it last raised in place of returning NaN

    def time(self, t: float) -> float:
        """As the user counts it."""
        return min(self._span[0] + float(t), self._span[1])

    def strictly(self, t: float, y: Array) -> Array:
        """`y` may have a column for each of several points, if the function is vectorised."""
        self.calls += 1
        given = y.reshape(len(y), -1) if self.is_vectorised else y
        returned = self._fun(self.time(t), given.copy())
        if type(returned) is np.ndarray and returned.dtype == float and returned.shape == y.shape == given.shape:
            return returned.copy()
        try:
            values = np.array(returned).astype(float, casting="same_kind", copy=False)
        except (TypeError, ValueError):
            raise InputError(f"fun must return real numbers, one for each component, not {shown(returned)}.") from None
        if values.shape not in (given.shape, y.shape) and not values.size == y.size == 1:
            raise InputError(
                f"fun returned the shape {values.shape} at t = {self.time(t):.6g}, and must return that of y, "
                f"{given.shape}: one number for each component."
            )
        return values.reshape(y.shape)

    def __call__(self, t: float, y: Array) -> Array:
        """NaN where it raises for a trial y, as `math.sqrt` does below 0."""
        try:
            return self.strictly(t, y)
        except InputError:
            raise
        except (ArithmeticError, ValueError) as error:
            self.complaint = repr(error)
            return np.full(y.shape, np.nan)
