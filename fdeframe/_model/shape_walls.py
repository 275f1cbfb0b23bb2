"""The walls of a shape and their conditions, read from the tables that users write."""

import functools
import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from .._fields.field import Field, place
from .._shapes.cutting import with_walls_cut
from .._shapes.simplices import barycentric, find_rows, lattice, local_facets
from .._shapes.triangulation import Triangulation
from .._support.arrays import Array, spread
from .._support.checks import table
from .._support.errors import InputError, check_names, warn
from .boundary import Condition, read_condition
from .reader import DataReader
from .shape import Shape, position_of

_SAMPLES = 129  # places on a wall, at which its data are surveyed
_DIVISIONS, _INSIDE = 6, 0.01  # of a facet, for the points at which a where must agree; and their way from its rim


@attrs.frozen(eq=False)
class Wall:
    """A facet belongs to the first wall that covers it."""

    name: str  # "all" covers every facet
    condition: Condition
    where: Field | None = None  # picks its facets, if no group of the mesh does
    samples: Mapping[str, Array] = attrs.field(factory=dict)  # the position of some points on it

    def on(self, at: Mapping[str, Any]) -> dict[str, Any]:
        """Samples of the variables, moved onto the wall."""
        count = len(at["x"])
        return {**at, **{name: np.resize(spread(values, count), count) for name, values in self.samples.items()}}

    def along(self, axes: Sequence[str]) -> tuple[str, ...]:
        """A reading on a wall is its mean, and has no place."""
        return ()


def read_walls(given: object, shape: Shape, reader: DataReader) -> tuple[Wall, ...]:
    """Those that are picked by place come first, and `all` last. A wall that is left no facet is dropped."""
    boundary, mesh = dict(table("boundary", given, "{ all = { value = 1 } }")), shape.triangulation
    if shape.outline:  # as in a box
        boundary.setdefault("all", {"value": 0})
    walls = [_read_wall(name, each, shape, reader) for name, each in boundary.items()]
    walls.sort(key=lambda wall: (wall.where is None, wall.where is None and wall.name == "all"))
    mesh = with_picked_walls(mesh, walls, may_cut=True)
    _check_overlaps([wall for wall in walls if not wall.where and wall.name != "all"], mesh)
    owners, middles = covering(walls, mesh), facet_middles(mesh)
    sampled = [{key: spread(each[owners == k], _SAMPLES) for key, each in middles.items()} for k in np.unique(owners)]
    return tuple(attrs.evolve(walls[k], samples=at) for k, at in zip(np.unique(owners), sampled, strict=True) if k >= 0)


def _read_wall(name: str, given: Any, shape: Shape, reader: DataReader) -> Wall:
    key, axes, mesh, where = f"boundary.{name}", tuple(shape.box), shape.triangulation, None
    if isinstance(given, Mapping) and "where" in given:
        if name == "all":
            raise InputError(
                "boundary.all is every facet that has no other condition, so it takes no where. Rename it."
            )
        where = reader.field(f"{key}.where", given["where"], axes, axes)
        given = {kind: data for kind, data in given.items() if kind != "where"}
    elif name in mesh.inner_groups:
        raise InputError(f"{key} is a group of facets inside the mesh, and so no wall. Leave it out.")
    else:
        check_names("wall under boundary", [name], dict.fromkeys([*mesh.walls, "all"]))
    condition = read_condition(key, given, axes, "", reader)
    if condition.kind == "periodic":
        raise InputError(f'{key} = "periodic" is for the sides of a box. Give this wall a value or a flux.')
    return Wall(name, condition, where)


def facet_middles(mesh: Triangulation) -> dict[str, Array]:
    """The position of the middle of each outer facet."""
    return on_facets(mesh, np.arange(len(mesh.outer_facets)), np.zeros((1, mesh.dimension - 1)), inwards=1)


def on_facets(mesh: Triangulation, facets: Array, reference: Array, inwards: float) -> dict[str, Array]:
    """The position of these points on each of some outer facets, once moved this part of the way to its middle."""
    cells, corners = (each[facets] for each in mesh.outer_sides)
    weights = (1 - inwards) * barycentric(reference) + inwards / mesh.dimension
    in_cells = weights @ np.eye(mesh.dimension + 1)[local_facets(mesh.dimension)[corners]][..., 1:]
    return position_of(mesh, cells.repeat(len(reference)), in_cells.reshape(-1, mesh.dimension))


def with_picked_walls(mesh: Triangulation, walls: Iterable[Wall], may_cut: bool) -> Triangulation:
    """The mesh with a group for each wall that is picked by place. A facet is picked if its middle is.

    If it `may_cut`, a plane mesh first gets a vertex wherever such a wall ends.
    """
    picked = {wall.name: wall.where for wall in walls if wall.where}
    if not picked:
        return mesh
    for where in picked.values() if may_cut else ():
        parts = [Field(where.key, each, ()) for each in where.formula.switches] if where.formula else []
        for part in (each for each in (*parts, where) if {*each.variables} <= {*"xyz"}):
            mesh = with_walls_cut(mesh, functools.partial(_holds, part))
    middles = facet_middles(mesh)
    groups = {name: mesh.outer_facets[where(**middles) != 0] for name, where in picked.items()}
    for name in (name for name, facets in groups.items() if not len(facets)):
        raise InputError(f"{picked[name].key} holds nowhere on the walls. Allow for rounding, as in x < 1e-9.")
    return attrs.evolve(mesh, walls={**mesh.walls, **groups})


def _holds(where: Field, points: Array) -> Array:
    return np.asarray(where(**dict(zip("xyz", np.moveaxis(points, -1, 0), strict=False))) != 0)


def warn_of_cut_facets(mesh: Triangulation, walls: Iterable[Wall]) -> None:
    """Where a wall that is picked by place ends within a facet."""
    facets = np.arange(len(mesh.outer_facets))
    for where in {wall.name: wall.where for wall in walls if wall.where}.values():
        holds = (
            where(**on_facets(mesh, facets, lattice(mesh.dimension - 1, _DIVISIONS), _INSIDE)).reshape(len(facets), -1)
            != 0
        )
        if count := np.count_nonzero(holds.any(axis=1) != holds.all(axis=1)):
            warn(
                f"{where.key} ends inside {count} facets, each of which goes with its middle. So the wall is only "
                "near to the one that is stated. Give the mesh a group for it."
            )


def covering(walls: Sequence[Wall], mesh: Triangulation) -> Array:
    """The number of the wall of each outer facet, or -1. The mesh must have a group for those picked by place."""
    owners = np.full(len(mesh.outer_facets), -1)
    for number, wall in reversed(list(enumerate(walls))):
        owners[slice(None) if wall.name == "all" else find_rows(mesh.outer_facets, mesh.walls[wall.name])] = number
    return owners


def _check_overlaps(named: Sequence[Wall], mesh: Triangulation) -> None:
    owners = covering(named, mesh)
    for number, wall in enumerate(named):
        if (first := owners[find_rows(mesh.outer_facets, mesh.walls[wall.name])].min(initial=number)) < number:
            raise InputError(
                f"boundary.{named[first].name} and boundary.{wall.name} share facets, which cannot have two "
                "conditions. Name the smaller group, and give the other condition as all."
            )


def check_covered(shape: Shape, walls: Sequence[Wall]) -> None:
    """Other programs seal a wall that has no condition, and a box holds it at 0. So neither is assumed."""
    if any(wall.name == "all" for wall in walls):
        return
    mesh = with_picked_walls(shape.triangulation, walls, may_cut=True)
    if (is_bare := covering(walls, mesh) < 0).any():
        bare = mesh.outer_facets[is_bare]
        groups = [name for name, facets in mesh.walls.items() if (find_rows(bare, facets) >= 0).any()]
        middles = {axis: values for axis, values in facet_middles(mesh).items() if axis in shape.box}
        which = f"the walls {', '.join(groups)}" if groups else f"{len(bare)} outer facets, as{place(middles, is_bare)}"
        raise InputError(
            f"boundary has no condition for {which}. Give each one, or cover the rest with all, as in "
            "boundary.all = { flux = 0 }."
        )


def check_picked_alike(by_species: Iterable[Sequence[Wall]]) -> None:
    """Species share their mesh, in which a name stands for one wall."""
    meanings: dict[str, Hashable] = {}
    for wall in itertools.chain.from_iterable(by_species):
        meaning = wall.where and (wall.where.formula.signature if wall.where.formula else "a function")
        if meanings.setdefault(wall.name, meaning) != meaning:
            raise InputError(f"boundary.{wall.name} has another where for each species. Give the two walls two names.")
