"""The result of a solve."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from .._space.grid import Grid
from .._support.arrays import Array, along
from .._support.files import PathLike
from .interpolation import interpolate

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Solution:
    """u at the output times, as :func:`solve` returns it.

    Examples
    --------
    >>> problem = fdeframe_plugins.Subdiffusion(alpha=1, domain={"x": (0, 1)}, t_end=0.1, initial="sin(pi*x)")
    >>> solution = fdeframe.solve(problem, cells=32, steps=100, times=[0, 0.1])
    >>> solution.u.shape
    (2, 33)
    >>> solution(x=[0.25, 0.5], t=0.1).round(4)
    array([0.2635, 0.3727])
    >>> solution.integral().round(4)
    array([0.6366, 0.2373])
    """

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

    def __repr__(self) -> str:
        cells = " x ".join(map(str, self.cells))
        return f"<Solution: {len(self.t)} times, {cells} cells, {self.scheme['space']}, {self.scheme['time']}>"

    def __call__(self, x: Any = None, y: Any = None, z: Any = None, *, t: Any = None) -> Any:
        """u at any points, interpolated at the scheme's order, and at output times.

        The arguments broadcast against each other. One that is left out keeps its whole axis: time in
        front, and space behind. A time that is not an output time is refused.
        """
        given = {name: value for name, value in {"t": t, "x": x, "y": y, "z": z}.items() if value is not None}
        return interpolate(self.t, self._grids, self.u, given)

    def integral(self) -> Array:
        """The integral of u over the domain at each output time, for a unit length of a cylinder."""
        total = self.u
        for grid in self._grids.values():
            total = along(grid.quadrature()[None], total, 1)[:, 0]
        return total

    def mean(self) -> Array:
        """The mean of u over the domain's volume at each output time."""
        return np.asarray(self.integral() / np.prod([grid.quadrature().sum() for grid in self._grids.values()]))

    def to_xarray(self) -> "xarray.DataArray":
        """u with the axes ``t``, ``x``, ``y`` and ``z``, and with the case among its attributes."""
        from .storage import to_dataset

        dataset = to_dataset(self)
        return dataset["u"].assign_attrs(dataset.attrs)

    def save(self, path: PathLike) -> None:
        """Write NetCDF (``.nc``), which holds everything, or a CSV table of t, position and u."""
        from .storage import save

        save(self, path)

    @staticmethod
    def load(path: PathLike) -> "Solution":
        """Read a NetCDF file that :meth:`save` wrote."""
        from .storage import read

        return read(path)

    def plot(
        self, path: PathLike | None = None, *, kind: str | None = None, ax: "Axes | None" = None, **at: Any
    ) -> "Figure":
        """Draw the solution, and write it to `path` if one is given.

        Parameters
        ----------
        path
            A ``.png``, ``.pdf`` or ``.svg`` file. A ``.gif`` file gets an animation.
        kind
            ``"profiles"`` (the default in 1D), ``"series"``, ``"space-time"``, ``"map"`` (the default
            in 2D) or ``"slices"`` (the default in 3D).
        ax
            Matplotlib axes to draw on.
        **at
            ``t``, ``x``, ``y`` or ``z``: the times of profiles and maps, the places of series, and the
            planes of slices. Other coordinates default to the middle of the domain.
        """
        from .solution_plots import plot

        return plot(self, path, kind, ax, at)


def on_nodes_of(target: Solution, source: Solution) -> Array:
    """The values of `source` at the output times and the nodes of `target`."""
    values: Array = source(t=target.t)
    for index, (axis, grid) in enumerate(target._grids.items(), 1):
        values = along(source._grids[axis].interpolation(grid.nodes), values, index)
    return values
