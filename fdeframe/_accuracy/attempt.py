"""A plan with its result and its estimated errors, each relative to the size of its own species."""

import attrs

from .._support.arrays import Array
from .plan import Plan


@attrs.frozen
class Error:
    """An error, and the order at which it was seen to fall."""

    size: float
    order: float = 1


@attrs.frozen(eq=False)
class Attempt:
    plan: Plan
    u: Array
    by_axis: list[Error]  # or one for the whole error, where that is small enough to need no taking apart
    time: float = 0  # until it is measured, which waits for a mesh that is fine enough
    fluxes: Array | None = None

    @property
    def space(self) -> float:
        return sum(error.size for error in self.by_axis)

    @property
    def total(self) -> float:
        return self.space + self.time
