"""Subdiffusion whose order changes from place to place, or with time."""

from collections.abc import Callable
from typing import Any

import attrs

import fdeframe


@fdeframe.register("variable-order")
@attrs.frozen(kw_only=True, eq=False)
class VariableOrder(fdeframe.Problem):
    """d_t^alpha u = L u, with the order taken at the present time.

    Parameters
    ----------
    alpha
        The order, in (0, 1]: a number, a formula or a function of position and t.
    """

    alpha: float | str | Callable[..., Any] = attrs.field(metadata={"example": "0.5 + 0.3 * x"})

    def terms(self) -> fdeframe.Terms:
        if not (isinstance(self.alpha, str) or callable(self.alpha)):
            fdeframe.in_range(0, 1, open_low=True)(self, attrs.fields(VariableOrder).alpha, self.alpha)
        return fdeframe.Terms(caputo=[(1, self.alpha)])
