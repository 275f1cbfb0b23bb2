"""The matrices of several species. Their unknowns are interleaved to be factored, so that a line keeps its band."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..._linalg.direct import SparsePencil, balancing
from ..._linalg.matrices import Matrices
from ..._linalg.shifted import ShiftedSolver, stacked
from ..._linalg.solver import Pencil
from ..._linalg.structure import Structure
from ..._linalg.unstructured import UnstructuredSolver
from ..._model.normal_form import NEGLIGIBLE_STORAGE
from ..._support.arrays import Array, Entries, Matrix, assemble, entries, joined, scaled_rows
from .block import BlockMatrices
from .condensation import with_immobile_species
from .nodal import NodalMatrices

_NO_STORAGE = math.sqrt(NEGLIGIBLE_STORAGE)


class SpeciesMatrices(Matrices):
    """M and K are block diagonal, with one of the `parts` for each species."""

    def __init__(self, parts: Sequence[BlockMatrices]) -> None:
        self.parts, self._starts = parts, [0, *itertools.accumulate(part.size for part in parts)]
        self.size, self.places = self._starts[-1], list(itertools.starmap(slice, itertools.pairwise(self._starts)))
        self.walls = np.concatenate([part.walls + start for part, start in zip(parts, self._starts, strict=False)])
        self.space = parts[0].space.joined([part.space for part in parts[1:]])
        self.has_space = bool(self.space.axes)
        self.fill = len(parts) ** 2 * max(part.fill for part in parts)
        self.factoring, self.transforming = self.fill**2 / self.size / 4, sum(part.transforming for part in parts)
        self.is_refined, self.solves = any(part.is_refined for part in parts), max(part.solves for part in parts)
        self.is_deflated = any(part.is_deflated for part in parts)
        self._unstructured = UnstructuredSolver(self.size) if any(part.unstructured for part in parts) else None
        self._structures: dict[int, Structure] = {}
        self._axis = -1 - len(self.space.shape)  # of the species, in nodal values
        self._shape = (-1, *[1] * len(self.space.shape))  # of a number for each

    def nodal(self, states: Array) -> Array:
        if not self.has_space:
            return states
        return np.stack([part.nodal(states[..., place]) for part, place in self._blocks()], self._axis)

    def project(self, values: Array) -> Array:
        if not self.has_space:
            return values
        by_species = zip(self.parts, values.swapaxes(0, self._axis), strict=True)
        return np.concatenate([part.project(each) for part, each in by_species], -1)

    def couple(self, sums: Array) -> Array:
        return np.concatenate([part.couple(sums[..., place]) for part, place in self._blocks()], -1)

    def stored(self, u: Array) -> Array:
        return np.concatenate([part.stored(each) for part, each in zip(self.parts, u, strict=True)])

    def state_of(self, u: Array, walls: Array | float = 0) -> Array:
        frame = np.zeros(self.size)
        frame[self.walls] = walls
        blocks = zip(self._blocks(), u, strict=True)
        return np.concatenate([part.state_of(each, frame[place][part.walls]) for (part, place), each in blocks])

    def jacobian_times(self, jacobian: Array, changes: Array) -> Array:
        return np.einsum("ij...,sj...->si...", jacobian, changes)  # type: ignore[no-any-return]

    def sizes(self, u: Array) -> Array:
        others = (*range(u.ndim + self._axis), *range(self._axis + 1, 0))
        return np.abs(u).max(axis=others).reshape(self._shape)  # type: ignore[no-any-return]

    def spread(self, by_block: Array) -> Array:
        return by_block.reshape(self._shape)

    def species_last(self, u: Array) -> Array:
        return np.moveaxis(u, self._axis, -1)

    def embedded(self, block: int, matrix: Matrix, source: int | None = None) -> Matrix:
        return assemble(*self._placed(matrix, block, block if source is None else source), (self.size, self.size))

    def structure(self, reach: int) -> Structure | None:
        if not self.is_nodal or self.is_refined or not self.has_space or self.parts[0].within(0) is None:
            return None
        if reach not in self._structures:
            reached = []
            for (row, one), (column, other) in itertools.product(enumerate(self.parts), repeat=2):
                project, extend = abs(one.whole_maps[0]), abs(other.whole_maps[1])
                reached.append(self._placed(project @ one.within(reach) @ extend, row, column))
            walls = Entries(self.walls, self.walls, np.ones(len(self.walls)))
            self._structures[reach] = Structure([*self._matrices, walls], joined(reached), self._interleaving)
        return self._structures[reach]

    def rounding_rate(self, state: Array) -> float:
        return max(part.rounding_rate(state[place]) for part, place in self._blocks())

    def _pencil(self, jacobian: Array | None, others: Sequence[Matrix]) -> Pencil:
        rest = joined([(self.walls, self.walls, np.ones(len(self.walls))), *self._reacting(jacobian)])
        listed = [*self._matrices, *(entries(each).times(-1) for each in others), rest]
        if self._unstructured:
            return self._unstructured.pencil(listed, self.needs_a_trial_solve, self._units(jacobian))
        return SparsePencil(listed, self.size, self.needs_a_trial_solve, self._interleaving, self._units(jacobian))

    def _stacked(self, jacobian: Array | None, rounding: float) -> ShiftedSolver | None:
        if len(self.space.axes) > 1:
            return None
        if jacobian is not None and (solver := self._condensed(jacobian, rounding)):
            return solver
        rest = joined([(self.walls, self.walls, np.ones(len(self.walls))), *self._reacting(jacobian)])
        return stacked([*self._matrices, rest], self.size, self._interleaving, self._units(jacobian))

    def _condensed(self, jacobian: Array, rounding: float) -> ShiftedSolver | None:
        """Where one species moves, the storages are uniform, and so are the decays of the others."""
        decays = [part.uniform_decay for part in self.parts]
        if decays.count(None) != 1 or any(np.ndim(part.storage) for part in self.parts):
            return None
        mobile = decays.index(None)
        if not (isinstance(moving := self.parts[mobile], NodalMatrices) and (solve := moving.condensed(rounding))):
            return None
        rates, axis = np.array([each or 0 for each in decays]), moving.axes[0]
        return with_immobile_species(
            solve, axis, mobile, [place for _, place in self._blocks()], rates, jacobian[..., 0]
        )

    def _units(self, jacobian: Array | None) -> Callable[[Array], Array]:
        """For a row of weights, the unit of each entry of the state, in which no species takes another's rounding."""
        count, owners = len(self.parts), np.repeat(np.arange(len(self.parts)), np.diff(self._starts))
        coupling = np.zeros((count, count)) if jacobian is None else np.abs(jacobian).reshape(count, count, -1).max(2)

        def units(weights: Array) -> Array:
            storage = np.abs(weights[: 2 * count : 2])
            storage[storage < _NO_STORAGE] = 1  # it is algebraic, or a variable order has it among the others
            return balancing(coupling / (storage + coupling.diagonal())[:, None])[owners]

        return units

    def _blocks(self) -> Iterator[tuple[BlockMatrices, slice]]:
        return zip(self.parts, self.places, strict=True)  # type: ignore[arg-type]

    def _placed(self, matrix: Matrix, row: int, column: int) -> Entries:
        rows, columns, values = entries(matrix)
        return Entries(rows + self._starts[row], columns + self._starts[column], values)

    def _reacting(self, jacobian: Array | None) -> Iterator[Entries]:
        for row, column in itertools.product(range(len(self.parts)), repeat=2):
            if jacobian is not None and jacobian[row, column].any():
                project, extend = self.parts[row].whole_maps[0], self.parts[column].whole_maps[1]
                yield self._placed(project @ scaled_rows(-jacobian[row, column], extend), row, column)

    @functools.cached_property
    def _matrices(self) -> list[Entries]:
        """M and -K for each species in turn, placed in the whole state."""
        numbered = enumerate(self.parts)
        return [self._placed(each, k, k) for k, part in numbered for each in (part.mass, -part.stiffness)]

    @functools.cached_property
    def _interleaving(self) -> Array:
        """The entries of the state in their order along the domain."""
        return np.concatenate([(np.arange(part.size) + 0.5) / part.size for part in self.parts]).argsort(kind="stable")
