"""Joins the pieces of one axis and imposes its boundary conditions.

The state along an axis is (low wall's datum, unknowns, high wall's datum). Carrying the data in
the state lets one history serve both them and the unknowns.
"""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from .._base.arrays import Array, Matrix, assemble, dense, entries
from .._base.boundary import Condition, WallKind
from .._base.errors import InputError, SolveError
from .._base.spatial import Discretisation, Line
from .grid import Grid
from .mesh import Mesh
from .scheme import Scheme


@attrs.frozen(eq=False)
class Axis:
    """``project @ (L u) = stiffness @ state`` and ``u = extend @ state``. The two wall rows are empty."""

    grid: Grid
    project: Matrix  # nodal values -> equations
    extend: Matrix  # state -> nodal values
    mass: Matrix  # project @ extend
    stiffness: Matrix
    restrict: Matrix  # nodal values -> state
    wall_scales: tuple[float, float]  # a wall's datum times its scale, which has the units of u, is in the state


def close_axis(
    mesh: Mesh,
    scheme: Scheme,
    sides: Sequence[Condition],
    line_on: Callable[[Array, tuple[WallKind, WallKind]], Line],
) -> Axis:
    """Discretise every piece, join them, and eliminate the unknowns that a condition fixes."""
    pieces = mesh.pieces(scheme.space)
    periodic = sides[0].kind == "periodic"
    wraps = periodic and len(pieces) == 1
    kinds: list[WallKind] = ["derivative"] * (len(pieces) + 1)
    if wraps or not periodic:
        kinds[0], kinds[-1] = sides[0].kind, sides[1].kind
    lines = [line_on(nodes, (kinds[i], kinds[i + 1])) for i, nodes in enumerate(pieces)]
    parts = [_discretise(scheme, line, wraps) for line in lines]

    nodes = np.unique(np.concatenate(pieces)) if len(pieces) > 1 else pieces[0]
    starts = np.searchsorted(nodes, [piece[0] for piece in pieces])
    is_new = np.ones(len(nodes), dtype=int)
    is_new[np.searchsorted(nodes, mesh.jumps)] = 0  # u is continuous across a jump in the data
    slot = np.cumsum(is_new)  # of each node, in the state before elimination
    slot[-1] = slot[0] if periodic else slot[-1]
    slots = int(slot.max()) + 2

    # Rows of joined nodes add up, and their two wall terms cancel.
    mass, stiffness = (
        _stacked([getattr(part, name) for part in parts], starts, slot) for name in ("mass", "stiffness")
    )
    inflow, scales = np.zeros(2), [1.0, 1.0]
    for end, side in zip((0, -1), () if periodic else sides, strict=False):
        node = end % len(nodes)
        spacing = abs(nodes[end] - nodes[3 * end + 1])
        scales[end] = 1 / (side.a if not side.b else abs(side.a) + abs(side.b) / spacing)
        weight = lines[end].diffusivity(nodes[[end]])[0] / side.b if side.b else 1.0
        if not side.b:
            mass, stiffness = _without_row(mass, slot[end]), _without_row(stiffness, slot[end])
        stiffness = _joined([stiffness, (slot[[end]], np.array([node]), np.array([-weight * side.a]))])
        inflow[end] = weight / scales[end]

    walls = (slot[[0, -1]], np.array([0, slots - 1]), inflow)
    by_slot = _joined([(stiffness[0], slot[stiffness[1]], stiffness[2]), walls])
    is_fixed = np.bincount(mass[0], minlength=slots) == 0
    is_fixed[[0, -1]] = False
    reduce, kept = _elimination(by_slot, is_fixed)
    size = reduce.shape[1]

    def kept_rows(matrix: _Entries, width: int) -> Matrix:
        rows, columns, values = (part[~is_fixed[matrix[0]]] for part in matrix)
        return assemble(kept[rows], columns, values, (size, width))

    project, extend = kept_rows(mass, len(nodes)), reduce[slot]
    average = (slot, np.arange(len(nodes)), 1 / np.bincount(slot)[slot])
    data = [
        _wall_datum(stiffness, slot[end], end % slots, inflow[end])
        for end in (0, -1)
        if inflow[end] and is_fixed[slot[end]]
    ]
    return Axis(
        grid=_grid(mesh, scheme, lines[0], nodes, parts, starts),
        project=project,
        extend=extend,
        mass=project @ extend,
        stiffness=kept_rows(by_slot, slots) @ reduce,
        restrict=kept_rows(_joined([average, *data]), len(nodes)),
        wall_scales=(scales[0], scales[1]),
    )


_Entries = tuple[Array, Array, Array]


def _discretise(scheme: Scheme, line: Line, wraps: bool) -> Discretisation:
    part = scheme.space.discretise(line, scheme.wrap if wraps else scheme.closure)
    shape = (len(line.nodes),) * 2
    if not isinstance(part, Discretisation) or {np.shape(part.mass), np.shape(part.stiffness)} != {shape}:
        name = type(scheme.space).__name__
        raise InputError(f"{name}.discretise must return a Discretisation whose matrices have the shape {shape}.")
    return part


def _joined(matrices: Sequence[_Entries]) -> _Entries:
    rows, columns, values = map(np.concatenate, zip(*matrices, strict=True))
    return rows, columns, values


def _stacked(matrices: Sequence[Matrix], starts: Array, slot: Array) -> _Entries:
    listed = zip(map(entries, matrices), starts, strict=True)
    return _joined([(slot[rows + start], columns + start, values) for (rows, columns, values), start in listed])


def _without_row(matrix: _Entries, row: int) -> _Entries:
    others = matrix[0] != row
    return matrix[0][others], matrix[1][others], matrix[2][others]


def _wall_datum(stiffness: _Entries, row: int, wall: int, inflow: float) -> _Entries:
    """The datum that nodal values imply at a wall whose row is a constraint."""
    here = stiffness[0] == row
    return np.full(here.sum(), wall), stiffness[1][here], -stiffness[2][here] / inflow


def _elimination(stiffness: _Entries, is_fixed: Array) -> tuple[Matrix, Array]:
    """The matrix that gives every slot from the kept ones, and each kept slot's new index.

    A row with no mass is a constraint, which fixes its own unknown.
    """
    slots, fixed, free = len(is_fixed), np.flatnonzero(is_fixed), np.flatnonzero(~is_fixed)
    kept = np.cumsum(~is_fixed) - 1
    rows, columns, values = (part[is_fixed[stiffness[0]]] for part in stiffness)
    used = np.union1d(columns, fixed)
    constraints = dense(
        assemble(np.searchsorted(fixed, rows), np.searchsorted(used, columns), values, (len(fixed), len(used)))
    )
    try:
        solved = np.linalg.solve(constraints[:, is_fixed[used]], -constraints[:, ~is_fixed[used]])
    except np.linalg.LinAlgError:
        raise SolveError("The boundary rows are singular on this grid. Change the cells or the condition.") from None
    row, column, weight = entries(solved)
    reduce = _joined(
        [(free, kept[free], np.ones(len(free))), (fixed[row], kept[used[~is_fixed[used]]][column], weight)]
    )
    return assemble(*reduce, (slots, len(free))), kept


def _grid(mesh: Mesh, scheme: Scheme, line: Line, nodes: Array, parts: Sequence[Discretisation], starts: Array) -> Grid:
    volumes = None
    if parts[0].volumes is not None:
        volumes = np.zeros(len(nodes))
        for part, start in zip(parts, starts, strict=True):
            volumes[start : start + part.mass.shape[0]] += np.asarray(part.volumes)
    cuts = np.array(mesh.edges[1:-1]) if len(parts) > 1 else line.breaks
    width = int(min(scheme.space.order + 2, max(mesh.cells) + 1))
    return Grid(nodes, cuts, width, line.curvature, volumes)
