"""The result of `solve_ivp`."""

import attrs

from ..._support.arrays import Array
from ..._support.text_table import Table

_MOST_COLUMNS = 8


@attrs.frozen(eq=False, repr=False, kw_only=True)
class IvpSolution:
    """y at the output times, as :func:`solve_ivp` returns it."""

    t: Array
    """The output times."""
    y: Array
    """A row for each component, and a column for each time."""
    error_estimate: float | None
    """The estimated error, relative as the tolerance is, if there was one."""
    steps: int
    """The steps that were asked for, or those that met the tolerance."""
    nfev: int
    """The calls of ``fun`` in all, with those for differences and for the estimate."""
    njev: int
    """The Jacobians that were taken."""
    success: bool = True
    """Always true, since a failure raises :class:`SolveError`."""

    def __repr__(self) -> str:
        return f"<IvpSolution: {len(self.y)} components, {len(self.t)} times, {self.steps} steps>"

    def _repr_html_(self) -> str:
        shown = self.y[:_MOST_COLUMNS]
        headings = ["t", *(f"y[{index}]" for index in range(len(shown)))]
        return Table(headings, [".6g"] * len(headings), list(zip(self.t, *shown, strict=True))).html(repr(self)[1:-1])
