"""The matrices of one species, with a direct solver, on any space."""

import abc
import functools
from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse

from ..._linalg.direct import SparsePencil, factorise_dense
from ..._linalg.matrices import Matrices
from ..._linalg.solver import Pencil
from ..._linalg.unstructured import UnstructuredSolver
from ..._space.space import Space
from ..._support.arrays import Array, Entries, Matrix, assemble, dense, entries, scaled_rows, weighted_sum


class BlockMatrices(Matrices):
    """The state holds the unknowns and the wall data. A wall's equation is "increment = load"."""

    space: Space
    storage: Array | float  # in M, at the nodes
    unstructured: UnstructuredSolver | None = None  # for a mesh whose unknowns have no order that makes a band
    uniform_decay: float | None = None  # of a species that does not move, if that is all of its K

    def _hold(self, mass: Matrix, stiffness: Matrix) -> None:
        """Keep M and K as dense or as sparse arrays, whichever is quicker. The `walls` must be known."""
        is_dense = isinstance(stiffness, np.ndarray) or 6 * stiffness.nnz > self.size**2
        matrices = (mass, stiffness, self._identity_on(self.walls))
        self.mass, self.stiffness, self.wall_rows = map(dense if is_dense else scipy.sparse.csr_array, matrices)

    @property
    @abc.abstractmethod
    def whole_maps(self) -> tuple[Matrix, Matrix]:
        """From nodal values to loads, and from states to nodal values."""

    def within(self, reach: int) -> Matrix | None:
        """The pattern of the nodes that are at most so many cells from each, if Newton's matrix may be a band."""
        return None

    def couple(self, sums: Array) -> Array:
        if sums.ndim == 2:
            return self._products[len(sums) - 1](sums.ravel())
        return self._products[1](sums.ravel())[None] if sums.shape[1] == 1 else self._couple_stages(sums[0], sums[1])

    def _couple_stages(self, storage: Array, diffusion: Array) -> Array:
        if isinstance(self.mass, np.ndarray):
            return diffusion.dot(self.stiffness.T) - storage.dot(self.mass.T)  # type: ignore[no-any-return]
        return self._products[1](np.concatenate([storage.T, diffusion.T])).T

    @functools.cached_property
    def _products(self) -> tuple[Callable[[Array], Array], ...]:
        """With the diffusion sum alone, and with both sums."""
        if isinstance(self.stiffness, np.ndarray):
            return self.stiffness.dot, np.concatenate([-self.mass, self.stiffness], axis=1).dot
        return self.stiffness.__matmul__, scipy.sparse.hstack([-self.mass, self.stiffness], format="csr").__matmul__

    def _identity_on(self, rows: Array) -> Matrix:
        return assemble(rows, rows, np.ones(len(rows)), (self.size, self.size))

    def _pencil(self, jacobian: Array | None = None, others: Sequence[Matrix] = ()) -> Pencil:
        if jacobian is None:
            return self._direct(self.wall_rows, others)
        shift = self.of_nodes(jacobian[0, 0])
        shift = dense(shift) if isinstance(self.mass, np.ndarray) else scipy.sparse.csr_array(shift)
        return self._direct(self.wall_rows - shift, others)

    def _direct(self, rest: Matrix, others: Sequence[Matrix] = ()) -> Pencil:
        """`rest` is the part of a step's matrix that has no weight."""
        is_checked = self.needs_a_trial_solve
        if not isinstance(self.mass, np.ndarray):
            signed = [*self._entries, *(entries(each).times(-1) for each in others), entries(rest)]
            if self.unstructured:
                return self.unstructured.pencil(signed, is_checked)
            return SparsePencil(signed, self.size, is_checked)
        stack = np.array([self.mass, -self.stiffness, *(-dense(each) for each in others), dense(rest)])
        stack = stack.reshape(len(stack), -1)
        return lambda *w: factorise_dense(weighted_sum(np.array([*w, 1]), stack).reshape(self.size, -1), is_checked)

    @functools.cached_property
    def _entries(self) -> list[Entries]:
        return [entries(self.mass), entries(self.stiffness).times(-1)]

    def of_nodes(self, diagonal: Array, others: Matrix | None = None) -> Matrix:
        """The matrix on states that does what a diagonal does to nodal values, with any other matrix on them."""
        project, extend = self.whole_maps
        on_nodes = scaled_rows(diagonal, extend)
        return project @ (on_nodes if others is None else on_nodes + others @ extend)
