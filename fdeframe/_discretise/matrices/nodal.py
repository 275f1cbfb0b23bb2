"""The matrices of one species on up to three axes, with a direct solver."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from ..._linalg.shifted import ShiftedSolver, stacked
from ..._linalg.solver import Solve
from ..._linalg.structure import Structure
from ..._model.boundary import Side
from ..._space.axis import Axis, across, kronecker
from ..._space.box import Box
from ..._support.arrays import Array, Matrix, along, assemble, entries, face, scaled_rows
from .block import BlockMatrices
from .condensation import ScalarSolve, along_a_line, for_one_species


class NodalMatrices(BlockMatrices):
    """The state holds the unknowns, framed by the wall data.

    On a `convolved` side the datum is Q * flux. There the state holds the flux, and the equation is "Q * flux = load".
    On a `tied` side it holds the flux too, and the equation is "Q * u = load".
    """

    bases: Sequence[Matrix] = ()  # from the nodal state of each axis to this one, if that is another
    gains: Sequence[Array] = ()  # of the balance along each axis, where L is not separable
    space: Box

    def __init__(
        self,
        axes: Sequence[Axis],
        stiffness: Matrix,
        fill: float,
        storage: Array | None = None,
        convolved: Sequence[Side] = (),
        tied: Sequence[Side] = (),
    ) -> None:
        self.axes, self.has_faces, self.convolved = axes, all(axis.has_faces for axis in axes), convolved
        self.grids, self.has_space = [axis.grid for axis in axes], bool(axes)
        self.space = Box(self.grids)
        self.shape = tuple(axis.mass.shape[0] for axis in axes)
        self.size, self.is_deflated = math.prod(self.shape), any(len(axis.balance_rows) for axis in axes)
        self.walls, self.fluxes = _frame_entries(self.shape, [*convolved, *tied])
        self.storage = 1.0 if storage is None else storage
        self.fill, self.factoring, self.transforming = fill, fill**2 / self.size / 4, 2.0 * self.size * len(axes)
        mass = kronecker([axis.mass for axis in axes]) if storage is None else self.of_nodes(storage)
        self.constraints = [self._constraint(side, tied) for side in tied]  # from nodal values to the rows of each
        self._hold(mass, stiffness - self._flux_rows() if len(self.fluxes) else stiffness)
        self._solve_mass: Solve | None = None
        self._structures: dict[int, Structure] = {}
        self.diffusion = self.stiffness  # or without the velocity and the decay, where that is needed

    def _constraint(self, side: Side, tied: Sequence[Side]) -> Matrix:
        """At an edge of a box, a wall that holds its own datum wins, and then x over y over z."""
        factors = []
        for index, axis in enumerate(self.axes):
            size, nodes = axis.project.shape
            is_kept = np.pad(np.ones(size - 2), 1)
            is_kept[[-2 if each.end else 1 for each in tied if each.number == index < side.number]] = 0
            own = assemble(np.array([side.end % size]), np.array([side.end % nodes]), np.ones(1), (size, nodes))
            factors.append(own if index == side.number else scaled_rows(is_kept, axis.restrict()))
        return scipy.sparse.csr_array(kronecker(factors))

    def _flux_rows(self) -> Matrix:
        """Those of -K. An entry with no constraint stands for itself."""
        held = [each @ self.whole_maps[1] for each in self.constraints]
        taken = np.concatenate([[], *(entries(each).rows for each in held)])
        return sum(held, self._identity_on(np.setdiff1d(self.fluxes, taken).astype(int)))

    def _stacked(self, jacobian: Array | None, rounding: float) -> ShiftedSolver | None:
        if len(self.axes) > 1:
            return None
        if (jacobian is None or not np.ndim(self.storage)) and (solve := self.condensed(rounding)):
            return for_one_species(solve, self.size, jacobian)
        rest = self.wall_rows if jacobian is None else self.wall_rows - self.of_nodes(jacobian[0, 0])
        return stacked([*self._entries, entries(rest)], self.size, np.arange(self.size))

    def condensed(self, rounding: float) -> ScalarSolve | None:
        """The solver by static condensation, if this is a line of spectral pieces. Refinement needs a closer one."""
        if len(self.axes) != 1 or self.convolved or self.is_refined or not self.axes[0].balance.scheme.is_spectral:
            return None
        return along_a_line(self.mass, self.stiffness, rounding)

    def structure(self, reach: int) -> Structure | None:
        if not self.is_nodal or self.is_refined:
            return None
        if reach not in self._structures:
            project, extend = map(abs, self.whole_maps)
            reached = entries(project @ self.within(reach) @ extend)
            self._structures[reach] = Structure(
                [*self._entries, entries(self.wall_rows)], reached, np.arange(self.size)
            )
        return self._structures[reach]

    def within(self, reach: int) -> Matrix:
        count = math.prod(len(grid.nodes) for grid in self.grids)
        return self._neighbours @ self.within(reach - 1) if reach else scipy.sparse.identity(count, format="csr")

    @functools.cached_property
    def _neighbours(self) -> Matrix:
        """The pattern of the nodes whose values can enter the flux of each."""
        identities = [scipy.sparse.identity(len(grid.nodes)) for grid in self.grids]
        total = kronecker(identities)
        for index, faces in enumerate(axis.faces() for axis in self.axes if self.has_faces):
            own = abs(faces.divergence) @ (abs(faces.values) + abs(faces.gradient))
            total = total + kronecker([*identities[:index], scipy.sparse.csr_array(own), *identities[index + 1 :]])
        return scipy.sparse.csr_array(total)

    def balance(self) -> tuple[Array, Array, Array]:
        """The weights on the rows whose sum is the balance, and what that makes of M and of K, on the state."""
        weights = [axis.weights() for axis in self.axes]
        contents = [each @ axis.mass for each, axis in zip(weights, self.axes, strict=True)]
        gains = self.gains or (
            _outer([*contents[:index], axis.gain(), *contents[index + 1 :]]) for index, axis in enumerate(self.axes)
        )
        return _outer(weights), _outer(weights) @ self.mass, functools.reduce(np.add, gains)

    def stored(self, u: Array) -> Array:
        return self.project(self.storage * u)

    def state_of(self, u: Array, walls: Array | float = 0) -> Array:
        right = self.stored(u)
        right[self.walls] = walls
        solve = self._solve_mass or self._factored_mass()
        self._solve_mass = solve if len(self.axes) < 2 else None  # in a box, the factors would take much memory
        return solve(right)

    def _factored_mass(self) -> Solve:
        pencil = self._direct(self.wall_rows + self._identity_on(self.fluxes)) if len(self.fluxes) else self._pencil()
        return pencil(1, 0)

    @functools.cached_property
    def whole_maps(self) -> tuple[Matrix, Matrix]:
        return kronecker([axis.project for axis in self.axes]), kronecker([axis.extend for axis in self.axes])

    def project(self, values: Array) -> Array:
        leading = values.shape[: values.ndim - len(self.axes)]
        for index, axis in enumerate(self.axes, -len(self.axes)):
            values = along(axis.project, values, index)
        return values.reshape(*leading, self.size)

    def nodal(self, states: Array) -> Array:
        values = states.reshape((*states.shape[:-1], *self.shape))
        for index, axis in enumerate(self.axes, -len(self.axes)):
            values = along(axis.extend, values, index)
        return values

    def framed(self, faces: Sequence[tuple[Side, Array]]) -> Array:
        """States that hold only nodal data on their sides. Later faces win at shared edges."""
        frame = np.zeros((len(faces[0][1]), *self.shape))
        for side, data in faces:
            restricts = [axis.restrict() for axis in self.axes] if len(self.axes) > 1 else []
            scaled = data * self.axes[side.number].wall_scales[side.end]
            frame[side.of_a_stack] = across(restricts, side.number, scaled)
        self._change_basis(frame)
        return frame.reshape(len(frame), -1)

    def wall_states(self, faces: Sequence[tuple[Side, Array]]) -> Array:
        """The wall entries of the framed states. On a line they are found without the frame, which costs far more."""
        if len(self.axes) > 1 or len(self.fluxes):
            return self.framed(faces)[:, self.walls]
        ends = {side.end: data for side, data in faces}
        return np.concatenate([ends[0], ends[-1]], axis=1) * self.axes[0].wall_scales  # type: ignore[no-any-return]

    def wall_datum(self, side: Side, states: Array) -> Array:
        """The datum that the states hold for a side, at its nodes."""
        on_wall = states.reshape(-1, *self.shape)[side.of_a_stack] / self.axes[side.number].wall_scales[side.end]
        return across([axis.extend for axis in self.axes], side.number, on_wall)

    def wall_datum_row(self, side: Side, weights: Array) -> Array:
        """The row on the state that sums that datum under some weights."""
        row = np.zeros((1, *self.shape))
        row[side.of_a_stack] = across([axis.extend.T for axis in self.axes], side.number, weights[None])
        return row.reshape(1, -1) / self.axes[side.number].wall_scales[side.end]

    def _change_basis(self, frame: Array) -> None:
        """Express the wall data of a frame in the basis of the state, in place."""
        sides = [(index, end) for index in range(len(self.bases)) for end in (0, -1)]
        changed = [across(self.bases, index, frame[face(index, end)].copy()) for index, end in sides]
        for (index, end), data in zip(sides, changed, strict=True):
            frame[face(index, end)] = data


def _outer(by_axis: Sequence[Array]) -> Array:
    return functools.reduce(np.multiply.outer, by_axis).ravel()


def _frame_entries(shape: tuple[int, ...], with_fluxes: Sequence[Side]) -> tuple[Array, Array]:
    """The entries of the state that hold a datum, and those that hold a flux. A datum wins at a shared edge."""
    is_datum, is_flux = np.zeros((2, 1, *shape), bool)
    places = [(side.number, side.end) for side in with_fluxes]
    for index, end in itertools.product(range(len(shape)), (0, -1)):
        (is_flux if (index, end) in places else is_datum)[face(index, end)] = True
    return is_datum.ravel().nonzero()[0], (is_flux & ~is_datum).ravel().nonzero()[0]
