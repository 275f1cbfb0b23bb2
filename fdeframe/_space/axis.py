"""Joins the pieces of one axis and imposes its boundary conditions.

The state along an axis is (low wall's datum, unknowns, high wall's datum). Carrying the data in
the state lets one history serve both them and the unknowns.
"""

import functools
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from .._bases.spatial import Discretisation, Line
from .._model.boundary import Condition, WallKind
from .._registry.scheme import Scheme
from .._support.arrays import Array, Entries, Matrix, assemble, entries, joined
from .._support.errors import InputError, SolveError
from .grid import Grid
from .mesh import Mesh


@attrs.frozen(eq=False)
class Axis:
    """``project @ (L u) = stiffness @ state`` and ``u = extend @ state``. The two wall rows are empty."""

    grid: Grid
    project: Matrix  # nodal values -> equations
    extend: Matrix  # state -> nodal values
    mass: Matrix  # project @ extend
    stiffness: Matrix
    restrict: Callable[[], Matrix]  # nodal values -> state, which only wall data on a box need
    wall_scales: tuple[float, float]  # a wall's datum times its scale, which has the units of u, is in the state


def close_axis(
    mesh: Mesh, scheme: Scheme, sides: Sequence[Condition], line_on: Callable[[Array, tuple[WallKind, WallKind]], Line]
) -> Axis:
    pieces = mesh.pieces(scheme.space)
    is_periodic = sides[0].kind == "periodic"
    wraps = is_periodic and len(pieces) == 1
    kinds: list[WallKind] = ["derivative"] * (len(pieces) + 1)  # pieces meet as derivative walls do
    if wraps or not is_periodic:
        kinds[0], kinds[-1] = sides[0].kind, sides[1].kind
    lines = [line_on(nodes, (kinds[i], kinds[i + 1])) for i, nodes in enumerate(pieces)]
    parts = [_discretise(scheme, line, wraps) for line in lines]
    equations = _Equations(pieces, parts, mesh.jumps, is_periodic)
    for end in () if is_periodic else (0, -1):
        equations.impose(end, sides[end], lines[end].diffusivity(equations.nodes[[end]])[0])
    cuts = np.array(mesh.edges[1:-1]) if len(pieces) > 1 else lines[0].breaks
    width = int(min(scheme.space.order + 2, max(mesh.cells) + 1))
    return equations.reduced(Grid(equations.nodes, cuts, width, lines[0].curvature, equations.volumes))


def _discretise(scheme: Scheme, line: Line, wraps: bool) -> Discretisation:
    part = scheme.space.discretise(line, scheme.wrap if wraps else scheme.closure)
    shape = (len(line.nodes),) * 2
    if not isinstance(part, Discretisation) or _shapes(part.mass) | _shapes(part.stiffness) != {shape}:
        name = type(scheme.space).__name__
        raise InputError(f"{name}.discretise must return a Discretisation whose matrices have the shape {shape}.")
    return part


def _shapes(matrix: Matrix) -> set[tuple[int, ...]]:
    if type(matrix) is dict:
        return {(len(values) + abs(offset),) * 2 for offset, values in matrix.items()}
    return {getattr(matrix, "shape", ())}


class _Equations:
    """A row for each slot and a column for each node. The first and the last slot are the walls' data.

    Nodes that are joined, across a jump or a periodic side, share a slot. Their rows add up, and their
    two wall terms cancel.
    """

    def __init__(
        self, pieces: Sequence[Array], parts: Sequence[Discretisation], jumps: Sequence[float], is_periodic: bool
    ) -> None:
        self.nodes = np.unique(np.concatenate(pieces)) if len(pieces) > 1 else pieces[0]
        starts = self.nodes.searchsorted([piece[0] for piece in pieces])
        is_new = np.ones(len(self.nodes), dtype=int)
        is_new[self.nodes.searchsorted(jumps)] = 0
        self.slot = is_new.cumsum()
        if is_periodic:
            self.slot[-1] = self.slot[0]
        self.slots = int(self.slot.max()) + 2

        def stacked(matrices: list[Matrix]) -> Entries:
            listed = zip(map(entries, matrices), starts, strict=True)
            return joined([Entries(self.slot[e.rows + start], e.columns + start, e.values) for e, start in listed])

        self.mass, self.stiffness = stacked([part.mass for part in parts]), stacked([part.stiffness for part in parts])
        self.inflow, self.scales = np.zeros(2), [1.0, 1.0]  # each datum's weight in its end's row, and its scale
        self.volumes = None
        if parts[0].volumes is not None:
            self.volumes = np.zeros(len(self.nodes))
            for part, piece, start in zip(parts, pieces, starts, strict=True):
                self.volumes[start : start + len(piece)] += np.asarray(part.volumes)

    def impose(self, end: int, side: Condition, diffusivity: float) -> None:
        """Put ``D du/dn = D (datum - a u) / b`` into an end's row, or replace the row by ``0 = datum - a u``."""
        row, node = self.slot[[end]], np.array([end % len(self.nodes)])
        if side.b:
            spacing = abs(self.nodes[end] - self.nodes[-2 if end else 1])
            weight, self.scales[end] = diffusivity / side.b, 1 / (abs(side.a) + abs(side.b) / spacing)
        else:
            weight, self.scales[end] = 1.0, 1 / side.a
            self.mass, self.stiffness = (each.where(each.rows != row) for each in (self.mass, self.stiffness))
        self.stiffness = joined([self.stiffness, Entries(row, node, np.array([-weight * side.a]))])
        self.inflow[end] = weight / self.scales[end]

    def reduced(self, grid: Grid) -> Axis:
        """A row with no mass is a constraint, which fixes its own unknown. Those are eliminated."""
        slot, nodes, stiffness = self.slot, len(self.nodes), self.stiffness
        walls = Entries(slot[[0, -1]], np.array([0, self.slots - 1]), self.inflow)
        by_slot = joined([stiffness._replace(columns=slot[stiffness.columns]), walls])
        is_fixed = np.bincount(self.mass.rows, minlength=self.slots) == 0
        is_fixed[[0, -1]] = False
        kept = (~is_fixed).cumsum() - 1
        from_kept = _elimination(by_slot, is_fixed, kept)

        def kept_rows(matrix: Entries, width: int) -> Matrix:
            rows, columns, values = matrix.where(~is_fixed[matrix.rows])
            return assemble(kept[rows], columns, values, (from_kept.shape[1], width))

        @functools.cache
        def restrict() -> Matrix:
            parts = [Entries(slot, np.arange(nodes), 1 / np.bincount(slot)[slot])]
            for row, wall, inflow in zip(*walls, strict=True):
                if inflow and is_fixed[row]:  # the constraint gives the datum that nodal values imply
                    _, columns, values = stiffness.where(stiffness.rows == row)
                    parts.append(Entries(np.full(len(columns), wall), columns, -values / inflow))
            return kept_rows(joined(parts), nodes)

        project, extend = kept_rows(self.mass, nodes), from_kept[slot]
        return Axis(
            grid=grid,
            project=project,
            extend=extend,
            mass=project @ extend,
            stiffness=kept_rows(by_slot, self.slots) @ from_kept,
            restrict=restrict,
            wall_scales=(self.scales[0], self.scales[1]),
        )


def _elimination(stiffness: Entries, is_fixed: Array, kept: Array) -> Matrix:
    """The matrix that gives every slot from the kept ones."""
    (fixed,), (free,) = is_fixed.nonzero(), (~is_fixed).nonzero()
    rows, columns, values = stiffness.where(is_fixed[stiffness.rows])
    (used,) = (is_fixed + np.bincount(columns, minlength=len(is_fixed))).nonzero()
    constraints = np.zeros((len(fixed), len(used)))
    np.add.at(constraints, (fixed.searchsorted(rows), used.searchsorted(columns)), values)
    try:
        solved = entries(np.linalg.solve(constraints[:, is_fixed[used]], -constraints[:, ~is_fixed[used]]))
    except np.linalg.LinAlgError:
        raise SolveError("The boundary rows are singular on this grid. Change the cells or the condition.") from None
    others = kept[used[~is_fixed[used]]]
    parts = [
        Entries(free, kept[free], np.ones(len(free))),
        Entries(fixed[solved.rows], others[solved.columns], solved.values),
    ]
    return assemble(*joined(parts), (len(is_fixed), len(free)))
