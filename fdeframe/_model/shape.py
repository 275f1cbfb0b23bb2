"""A domain that is a polygon or a circle with holes, or a mesh of triangles or tetrahedra."""

import functools
import os
from collections.abc import Collection, Hashable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from .._fields.formulas.operations import CONSTANTS, OPERATIONS
from .._shapes.cell_maps import maps_of
from .._shapes.files.reading import read_mesh
from .._shapes.locator import locator_of
from .._shapes.mesher import triangulate
from .._shapes.outline import Outline, read_outline
from .._shapes.scikit_fem import from_skfem, is_skfem
from .._shapes.triangulation import Triangulation, once_for_each
from .._support.arrays import Array
from .._support.errors import InputError, check_names, shown
from .._support.reuse import Same
from .domain import SHAPE_KEYS
from .names import VARIABLES, in_formulas

_COARSEST = 4  # cells across an outline, in the mesh that refinement starts from
_GOLDEN = 0.6180339887  # its multiples spread evenly over [0, 1)
_SHAPES_KEPT = 8


@attrs.frozen(eq=False, slots=False)
class Shape:
    """Equal domains give the same object, for as long as it is kept."""

    triangulation: Triangulation  # as it was given, or the coarsest of an outline
    outline: Outline | None = None

    @functools.cached_property
    def box(self) -> dict[str, tuple[float, float]]:
        low, high = self.triangulation.points.min(axis=0).tolist(), self.triangulation.points.max(axis=0).tolist()
        return dict(zip("xyz", zip(low, high, strict=True), strict=False))

    @functools.cached_property
    def regions(self) -> dict[str, str]:
        """The name of each in formulas, and in the mesh."""
        return {region_name(name): name for name in self.triangulation.regions}

    def holds(self, place: Mapping[str, Any]) -> Array:
        return np.asarray(
            locator_of(self.triangulation).locate(np.column_stack([place[axis] for axis in self.box]))[0] >= 0
        )

    def samples(self, count: int) -> dict[str, Array]:
        """The position and the regions of points that are spread through it. The first few lie in each material."""
        if count not in self._samples:
            self._samples[count] = self._spread(count)
        return dict(self._samples[count])

    @functools.cached_property
    def _samples(self) -> dict[int, dict[str, Array]]:
        return {}

    def _spread(self, count: int) -> dict[str, Array]:
        mesh, turns = self.triangulation, _GOLDEN * np.arange(1, count + 1)
        volumes = maps_of(mesh).volumes(np.arange(len(mesh.cells)), np.zeros((1, mesh.dimension)))[:, 0].cumsum()
        cells = np.append(
            np.unique(mesh.materials, return_index=True)[1], volumes.searchsorted(turns % 1 * volumes[-1])
        )
        weights = 0.1 + np.outer(turns, np.sqrt([2, 3, 5, 7][: mesh.dimension + 1])) % 1
        return position_of(mesh, cells[:count], (weights / weights.sum(axis=1, keepdims=True))[:, 1:])


def is_shape(given: object) -> bool:
    return isinstance(given, Mapping) and any(key in given for key in SHAPE_KEYS)


def read_shape(given: Any) -> Shape:
    if "mesh" not in given:
        return _of_an_outline(read_outline(given))
    check_names("key of a domain that has a mesh", given, ["mesh"])
    if is_skfem(mesh := given["mesh"]):
        return _of_a_mesh(Same(mesh), hash(mesh.doflocs.tobytes()))
    if not isinstance(mesh, str | os.PathLike):
        raise InputError(f"domain.mesh = {shown(mesh)} must be the path of a mesh file, or a mesh of scikit-fem.")
    try:
        status = Path(mesh).stat()
    except (OSError, ValueError):
        return Shape(read_mesh(mesh))  # which says what is wrong
    return _of_a_file(os.fspath(mesh), (Path(mesh).resolve(), status.st_mtime_ns, status.st_size))


@functools.lru_cache(_SHAPES_KEPT)
def _of_an_outline(outline: Outline) -> Shape:
    return Shape(triangulate(outline, outline.extent / _COARSEST), outline)


@functools.lru_cache(_SHAPES_KEPT)
def _of_a_file(path: str, version: Hashable) -> Shape:
    return Shape(read_mesh(path))


@functools.lru_cache(_SHAPES_KEPT)
def _of_a_mesh(mesh: Same, version: Hashable) -> Shape:
    return Shape(from_skfem(mesh.value))


def region_name(name: str) -> str:
    """As a formula spells it. A name that has a meaning there already gets a _ after it."""
    spelt = in_formulas(name)
    return spelt + "_" * (spelt in (*VARIABLES, *CONSTANTS, *OPERATIONS))


def free_regions(shape: Shape, taken: Collection[str]) -> list[str]:
    """Their names in formulas, once none is seen to be among those of the parameters, the curves and the species."""
    if len(shape.regions) < len(shape.triangulation.regions):
        raise InputError(f"Formulas could not tell the regions {list(shape.triangulation.regions)} apart. Rename some.")
    for name in shape.regions.keys() & taken:
        raise InputError(f"{name!r} is a region of the mesh. Rename the parameter, curve or species of that name.")
    return list(shape.regions)


def renamed_regions(shape: Shape) -> list[str]:
    """A warning for each whose own name would pass in a formula, with another meaning."""
    return [
        f"The region {own!r} is called {name} in formulas, where {own} keeps its usual meaning."
        for name, own in shape.regions.items()
        if own in (*VARIABLES, *CONSTANTS)
    ]


@once_for_each
def region_variables(triangulation: Triangulation) -> dict[str, Array]:
    """For each region, by its name in formulas, 1 in its cells and 0 in the others."""
    cells = np.arange(len(triangulation.cells))
    return {region_name(name): np.isin(cells, members) * 1.0 for name, members in triangulation.regions.items()}


def position_of(triangulation: Triangulation, cells: Array, reference: Array) -> dict[str, Array]:
    """The coordinates and the regions of one point in each of the cells."""
    places = maps_of(triangulation).places(cells, reference[:, None])[:, 0]
    regions = {name: values[cells] for name, values in region_variables(triangulation).items()}
    return dict(zip("xyz", places.T, strict=False)) | regions
