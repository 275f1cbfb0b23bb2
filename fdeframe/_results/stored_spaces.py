"""A space in a NetCDF file: the grids of a line or a box, or the mesh of a shape."""

import json
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._model.domain import SIDES
from .._shapes.plain_arrays import from_arrays, to_arrays
from .._space.box import Box
from .._space.elements.space import SURFACE, ElementSpace
from .._space.grid import Grid
from .._space.space import Space

if TYPE_CHECKING:
    import xarray

_MESH = "mesh "  # before the name of each array of a triangulation. No species has a blank in its name.


class StoredSpace(NamedTuple):
    coordinates: dict[str, Any]
    variables: dict[str, Any]
    attributes: dict[str, Any]


def stored(space: Space) -> StoredSpace:
    if isinstance(space, ElementSpace):
        arrays = {_MESH + name: each for name, each in to_arrays(space.triangulation).items() if each.size}
        variables = {name: ([f"{name} {k}" for k in range(each.ndim)], each) for name, each in arrays.items()}
        return StoredSpace(
            {axis: ("node", space.coordinates[axis]) for axis in space.axes}, variables, {"degree": space.degree}
        )
    assert isinstance(space, Box)
    grids = space.grids.items()
    layout = {
        axis: {"cuts": grid.cuts.tolist(), "width": grid.width, "curvature": grid.curvature, "open": grid.open_ends}
        for axis, grid in grids
    }
    volumes = {f"{axis}_volumes": (axis, grid.volumes) for axis, grid in grids if grid.volumes is not None}
    return StoredSpace({axis: grid.nodes for axis, grid in grids}, volumes, {"layout": json.dumps(layout)})


def read_space(dataset: "xarray.Dataset") -> Space:
    if "degree" in dataset.attrs:
        arrays = {
            str(name).removeprefix(_MESH): each.to_numpy() for name, each in dataset.items() if _MESH in str(name)
        }
        return ElementSpace(from_arrays(arrays), int(dataset.attrs["degree"]))
    return Box(
        Grid(
            dataset[axis].to_numpy(),
            np.array(layout["cuts"], dtype=float),
            layout["width"],
            layout["curvature"],
            dataset[f"{axis}_volumes"].to_numpy() if f"{axis}_volumes" in dataset else None,
            tuple(layout.get("open", (False, False))),
        )
        for axis, layout in json.loads(dataset.attrs["layout"]).items()
    )


def inflow_dimensions(space: Space) -> dict[str, tuple[str, ...]]:
    """For each array of inflows, the names of its dimensions in space."""
    if isinstance(space, ElementSpace):
        return {SURFACE: ("surface node",)}
    return {side: tuple(other for other in space.axes if other != axis) for axis in space.axes for side in SIDES[axis]}
