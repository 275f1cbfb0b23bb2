"""A plan with its result and its estimated errors."""

import attrs
import numpy as np

from .._support.arrays import Array
from .plan import Plan


@attrs.frozen
class Error:
    """An absolute error, and the order at which it was seen to fall."""

    size: float
    order: float = 1


def scale_of(u: Array) -> float:
    return float(np.abs(u).max()) or 1e-200  # if u is 0, any difference is too much


@attrs.frozen(eq=False)
class Attempt:
    """`space`, `time` and `total` are relative to `scale`, the largest |u|."""

    plan: Plan
    u: Array
    by_axis: list[Error]  # or one for the whole error, where that is small enough to need no taking apart
    in_time: float = 0  # until it is measured, which waits for a mesh that is fine enough
    fluxes: Array | None = None
    scale: float = attrs.field(default=attrs.Factory(lambda self: scale_of(self.u), takes_self=True))

    @property
    def space(self) -> float:
        return sum(error.size for error in self.by_axis) / self.scale

    @property
    def time(self) -> float:
        return self.in_time / self.scale

    @property
    def total(self) -> float:
        return self.space + self.time
