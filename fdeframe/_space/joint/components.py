"""The system of a user's own equations, ``mass @ (time derivatives) = fun``, with a block for each order."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg
import scipy.sparse

from ..._support.arrays import Array, Entries, Matrix, along, dense, entries, joined
from ..systems.factorisation import Solve, factorise, factorise_band, factorise_dense, fill_of
from ..systems.whole import Pencil, Place, Whole
from .species import balancing

FEW = 32  # components, up to which each has its own scale. More are taken to be the values of one field.
_NARROW = 0.2  # of its size: the widest band that is worth taking out of a dense matrix
_TINY = 1e-100


class ComponentSystem(Whole):
    """A slope is a Jacobian, which is dense or sparse as the `first` is.

    No component is taken to be smaller than the share `faintest` of those that drive it, whose rounding it holds.
    `rates` has the size of the time derivative of each block, over the whole run.
    """

    def __init__(self, blocks: Array, mass: Matrix | None, first: Matrix, faintest: float, rates: Array) -> None:
        self._faintest, self._rates = faintest, rates[blocks]
        self._blocks, self.size, self.grids, self.walls = blocks, len(blocks), [], np.empty(0, dtype=int)
        self.places = [_place(np.flatnonzero(blocks == number)) for number in range(blocks.max() + 1)]
        self._has_mass, self._is_dense = mass is not None, isinstance(first, np.ndarray)
        mass = scipy.sparse.identity(self.size) if mass is None else mass
        self.mass = dense(mass) if self._is_dense else scipy.sparse.csr_array(mass)
        self.fill = self.size**2 if self._is_dense else fill_of(joined([entries(self.mass), entries(first)]), self.size)
        self.factoring, self.transforming = self.fill**2 / self.size / 4, 0
        self.take_note(first)

    def take_note(self, jacobian: Matrix) -> None:
        """Of how much each component can move each other, directly or through a third."""
        if self.size <= FEW:
            couplings = np.abs(dense(jacobian)) + np.abs(dense(self.mass)) * self._rates
            gains = couplings / couplings.diagonal().clip(_TINY)[:, None] * (1 - np.eye(self.size))
            gains = gains.clip(max=1 / _TINY)
            self._gains = gains + gains @ gains * (1 - np.eye(self.size))

    def nodal(self, states: Array) -> Array:
        return states

    def project(self, values: Array) -> Array:
        return values

    def couple(self, sums: Array) -> Array:
        if len(sums) == 1:  # there is no storage sum
            return np.zeros(sums.shape[1:])
        return -along(self.mass, sums[0], -1) if self._has_mass else -sums[0]

    def sloped(self, slope: Matrix, change: Array) -> Array:
        return along(slope, change, -1)

    def sizes(self, u: Array) -> Array:
        if self.size > FEW:
            return super().sizes(u)
        sizes = np.abs(u).reshape(-1, self.size).max(axis=0)
        return np.maximum(sizes, self._faintest * np.minimum(self._gains @ sizes, sizes.max()))  # type: ignore[no-any-return]

    def scales(self, results: Array) -> Array:
        return np.ravel(self.sizes(results))

    def spread(self, by_block: Array) -> Array:
        return by_block[self._blocks]

    def species_last(self, u: Array) -> Array:
        return u

    def pencil(self, slope: Matrix = None, others: Sequence[Matrix] = ()) -> Pencil:
        if self._is_dense and self.size > FEW:
            below, above = np.maximum(scipy.linalg.bandwidth(self.mass), scipy.linalg.bandwidth(dense(slope))).tolist()
            if below + above < _NARROW * self.size:
                return self._band_pencil(dense(slope), below, above)

        def factor(*weights: complex) -> Solve:
            by_column = self.spread(np.array(weights[::2]))
            if self.size <= FEW:
                return _in_even_units(dense(self.mass) * by_column - dense(slope))
            if self._is_dense:
                return factorise_dense(self.mass * by_column - dense(slope), is_checked=False)
            rows, columns, values = entries(self.mass)
            parts = [Entries(rows, columns, values * by_column[columns]), entries(slope).times(-1)]
            return factorise(joined(parts), self.size, is_checked=False)

        return factor

    def _band_pencil(self, slope: Array, below: int, above: int) -> Pencil:
        rows = np.arange(self.size)[:, None]
        columns = (wanted := rows + np.arange(-below, above + 1)).clip(0, self.size - 1)
        mass, band = (each[rows, columns] * (columns == wanted) for each in (self.mass, slope))
        return lambda *weights: factorise_band(mass * self.spread(np.array(weights[::2]))[columns] - band, below)


def _in_even_units(matrix: Array) -> Solve:
    sizes = np.abs(matrix)
    units = balancing(sizes / np.where(sizes.diagonal(), sizes.diagonal(), sizes.max(axis=1) + _TINY)[:, None])
    solve = factorise_dense(matrix * units / units[:, None], is_checked=False)
    return lambda right: units * solve(right / units)


def _place(indices: Array) -> Place:
    is_run = indices[-1] - indices[0] == len(indices) - 1
    return slice(indices[0], indices[-1] + 1) if is_run else indices
