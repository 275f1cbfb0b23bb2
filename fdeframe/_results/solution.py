"""The result of a solve."""

from typing import TYPE_CHECKING, Any

import attrs

from .._support.files import PathLike
from .._support.text_table import Table
from .contents import Contents, by_species
from .own_axes import OwnAxes
from .storage import read, save, to_dataset

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Solution(Contents):
    """u at the output times, as :func:`solve` returns it.

    With several species, every array has a last axis for them, and ``solution[name]`` is the solution of one.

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

    def __repr__(self) -> str:
        species = f" of {', '.join(self.species)}" if self.species else ""
        space = f"{' x '.join(map(str, self.cells))} cells, {self.scheme['space']}" if self.cells else "no space"
        return f"<Solution{species}: {len(self.t)} times, {space}, {self.scheme['time']}>"

    def _repr_html_(self) -> str:
        columns = {"t": self.t}
        for each in by_species(self):
            values, name = each.u.reshape(len(self.t), -1), each._label
            spread = {f"min {name}": values.min(axis=1), f"max {name}": values.max(axis=1), f"mean {name}": each.mean()}
            columns |= spread if self.cells else {name: each.u}
        notes = [] if self.error_estimate is None else [f"Estimated relative error: {self.error_estimate:.1e}"]
        rows = list(zip(*columns.values(), strict=True))
        return Table(list(columns), [".6g"] * len(columns), rows).html(repr(self)[1:-1], notes)

    def to_xarray(self) -> "xarray.DataArray":
        """u with the axes ``t``, ``x``, ``y`` and ``z``, and any ``species``. The case is among its attributes.

        A shape has the axis ``node`` in place of those of space, along which they are coordinates.
        """
        dataset = to_dataset(self)
        if not self.species:
            return dataset["u"].assign_attrs(dataset.attrs)
        u = dataset[list(self.species)].to_dataarray("species", "u")
        return u.transpose(..., "species").assign_attrs(dataset.attrs)

    @property
    def probes(self) -> "xarray.DataArray | None":
        """The curves at the probes, by ``t``, ``probe`` and any ``species``. They have many more times than u has.

        The coordinates ``x``, ``y`` and ``z`` give the place of each probe. It is None if there are no probes.
        """
        import xarray

        if not (probes := self._probes):
            return None
        species = {"species": list(self.species)} if self.species else {}
        coordinates = {"t": probes.t, **{axis: ("probe", at) for axis, at in probes.places.items()}, **species}
        return xarray.DataArray(probes.u, coordinates, ("t", "probe", *species), name=self._label)

    def save(self, path: PathLike) -> None:
        """Write NetCDF (``.nc``), which holds everything, or a CSV table of u at the probes or the nodes.

        For ParaView, ``.vtu`` and ``.xdmf`` hold u at the nodes, at every output time.
        """
        save(self, path)

    @staticmethod
    def load(path: PathLike) -> "Solution":
        """Read a NetCDF file that :meth:`save` wrote."""
        return read(path, Solution)

    def plot(self, path: PathLike | None = None, *, kind: str | None = None, ax: OwnAxes = None, **at: Any) -> "Figure":
        """Draw the solution, and write it to `path` if one is given.

        Parameters
        ----------
        path
            A ``.png``, ``.pdf`` or ``.svg`` file. A ``.gif`` file gets an animation, which plays in a notebook.
        kind
            ``"profiles"`` (the default in 1D), ``"series"`` (with no space), ``"space-time"``, ``"map"`` (the default
            in 2D), ``"slices"`` (the default in 3D), or the ``"mesh"`` of a shape.
        ax
            Matplotlib axes to draw on, one for each panel. They keep their labels, scales, limits and ticks.
        **at
            ``t``, ``x``, ``y`` or ``z``: the times of profiles and maps, the places of series, and the
            planes of slices. Other coordinates default to the middle of the domain.
            ``t`` may list several output times: a curve for each profile, and a panel for each map.
        """
        from .solution_plots import plot

        return plot(self, path, kind, ax, at)
