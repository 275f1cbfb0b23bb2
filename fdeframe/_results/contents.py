"""What a result holds, and the values that follow from that. Its files and plots are made from this."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from .._fields.evaluator import Evaluator, Restartable
from .._space.grid import Grid, regridded
from .._support.arrays import Array, along
from .interpolation import interpolate
from .last_state import LastState


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Contents(Restartable):
    t: Array
    """The output times, increasing."""

    u: Array
    """The values: time first, then each axis, with the boundary nodes."""

    steps: int
    """The steps that were asked for, or the most that a run needed to meet the tolerance."""

    scheme: Mapping[str, str]
    """The names of the ``space``, ``time``, ``closure``, ``start`` and ``history`` that were used."""

    max_error: float | None
    """The largest difference from ``exact`` at the nodes and the output times after 0, if that was given."""

    error_estimate: float | None
    """The estimated error relative to the largest ``|u|``, if there was a tolerance."""

    case: Mapping[str, Any]
    """The problem and the settings, in the shape of a case file."""

    _grids: Mapping[str, Grid]

    @property
    def x(self) -> Array:
        """The nodes along x."""
        return self._nodes("x")

    @property
    def y(self) -> Array:
        """The nodes along y, in two and three dimensions."""
        return self._nodes("y")

    @property
    def z(self) -> Array:
        """The nodes along z, in three dimensions."""
        return self._nodes("z")

    @property
    def cells(self) -> tuple[int, ...]:
        """The cells of each axis."""
        return tuple(size - 1 for size in self.u.shape[1:])

    def _nodes(self, axis: str) -> Array:
        if axis not in self._grids:
            raise AttributeError(f"This solution has no axis {axis}.")
        return self._grids[axis].nodes

    def __call__(self, x: Any = None, y: Any = None, z: Any = None, *, t: Any = None) -> Any:
        """u at any points, interpolated at the scheme's order, and at output times.

        The arguments broadcast against each other. One that is left out keeps its whole axis: time in
        front, and space behind. A time that is not an output time is refused.
        """
        given = {name: value for name, value in {"t": t, "x": x, "y": y, "z": z}.items() if value is not None}
        return interpolate(self.t, self._grids, self.u, given)

    def _last_state(self) -> Evaluator:
        return LastState(self._grids, self.u[-1])

    def integral(self) -> Array:
        """The integral of u over the domain at each output time, for a unit length of a cylinder."""
        total = self.u
        for grid in self._grids.values():
            total = along(grid.quadrature()[None], total, 1)[:, 0]
        return total

    def mean(self) -> Array:
        """The mean of u over the domain's volume at each output time."""
        return np.asarray(self.integral() / np.prod([grid.quadrature().sum() for grid in self._grids.values()]))


def on_nodes_of(target: Contents, source: Contents) -> Array:
    """The values of `source` at the output times and the nodes of `target`."""
    return regridded(source(t=target.t), source._grids.values(), target._grids.values())
