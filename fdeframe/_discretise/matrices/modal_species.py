"""Fast diagonalisation, as in `modal.py`, for species in a box. Their reactions' Jacobian is taken as uniform."""

from collections.abc import Sequence

import numpy as np

from ..._linalg.direct import balancing
from ..._linalg.solver import Pencil, Solve, singular
from ..._support.arrays import TINY, Array, Matrix
from .modal import ModalMatrices
from .nodal import NodalMatrices
from .species import SpeciesMatrices


def share_a_basis(parts: Sequence[NodalMatrices]) -> bool:
    modal = [part for part in parts if isinstance(part, ModalMatrices)]
    by_axis = zip(*(part.modes for part in modal), strict=True)
    is_shared = all(each.vectors is modes[0].vectors for modes in by_axis for each in modes)
    return is_shared and all(part.is_diagonal for part in modal)


class ModalSpecies(SpeciesMatrices):
    """Where the species share an eigenbasis, each mode has a small system of its own.

    Otherwise each is solved for alone, and Newton's iteration supplies their coupling.
    """

    is_nodal = False

    def __init__(self, parts: Sequence[NodalMatrices]) -> None:
        super().__init__(parts)
        self._modal = {number: part for number, part in enumerate(parts) if isinstance(part, ModalMatrices)}
        self._immobile = {number: part for number, part in enumerate(parts) if number not in self._modal}
        self._is_shared = share_a_basis(parts)
        self.fill, self.factoring = len(parts) * self.size, 0
        for part in self._immobile.values():
            part.is_nodal = False

    def factorable(self, jacobian: Array) -> Array:
        by_node = jacobian.reshape(*jacobian.shape[:2], -1)
        uniform = (by_node.min(axis=2) + by_node.max(axis=2)) / 2
        kept = uniform if self._is_shared else np.diag(uniform.diagonal())
        return np.reshape(kept, kept.shape + (1,) * len(self.space.shape))

    def _pencil(self, jacobian: Array | None, others: Sequence[Matrix]) -> Pencil:
        shape = (len(self.parts),) * 2
        uniform = np.zeros(shape) if jacobian is None else jacobian.reshape(shape)
        return lambda *weights: self._factor(uniform, np.array(weights[::2]), np.array(weights[1::2]))

    def _factor(self, jacobian: Array, storage: Array, diffusion: Array) -> Solve:
        """The immobile species are eliminated node by node, which leaves a Schur complement for the mobile ones."""
        mobile, immobile = list(self._modal), list(self._immobile)
        decays = np.array([-part.stiffness.trace() / part.mass.trace() for part in self._immobile.values()])
        own = np.diag(storage[immobile] + diffusion[immobile] * decays) - jacobian[np.ix_(immobile, immobile)]
        local = _inverse(own[None])[..., 0] if immobile else own
        feeding, fed = jacobian[np.ix_(mobile, immobile)] @ local, jacobian[np.ix_(immobile, mobile)]
        if self._is_shared:
            complement = np.diag(storage[mobile]) - jacobian[np.ix_(mobile, mobile)] - feeding @ fed
            inverses = self._by_mode(complement, diffusion)
        else:
            alone = {n: part.pencil()(storage[n] - jacobian[n, n], diffusion[n]) for n, part in self._modal.items()}

        def solve(right: Array) -> Array:
            loads = [right[place] for place in self.places]
            found: dict[int, Array] = {}
            stored = np.array([part.nodal(loads[number]) for number, part in self._immobile.items()])
            if self._is_shared:
                for number, weights in zip(mobile, feeding, strict=True):
                    if weights.any():
                        loads[number] = loads[number] + self.parts[number].project(np.tensordot(weights, stored, 1))
                modes = np.array([part.to_eigenbasis(loads[n], diffusion[n]) for n, part in self._modal.items()])
                for number, each in zip(mobile, (inverses * modes).sum(axis=1), strict=True):
                    found[number] = self._modal[number].from_eigenbasis(each)
            else:
                found = {number: solve_alone(loads[number]) for number, solve_alone in alone.items()}
            if fed.any():
                stored = stored + np.tensordot(fed, [self.parts[number].nodal(found[number]) for number in mobile], 1)
            for number, weights in zip(immobile, local, strict=True):
                found[number] = self.parts[number].project(np.tensordot(weights, stored, 1))
            result = np.concatenate([found[number] for number in range(len(self.parts))])
            return result if np.iscomplexobj(right) else result.real

        return solve

    def _by_mode(self, without_diffusion: Array, diffusion: Array) -> Array:
        """The inverse of the matrix of each mode, with the modes last."""
        values = np.array([diffusion[number] * part.values for number, part in self._modal.items()])
        identity = np.eye(len(values))
        matrices = without_diffusion - values.T[:, None] * identity
        matrices[next(iter(self._modal.values())).walls] = identity
        return _inverse(matrices)


def _inverse(matrices: Array) -> Array:
    """The inverse of each matrix of a stack, with the axis of the stack last."""
    sizes = np.abs(matrices)
    units = balancing(sizes.max(axis=0) / sizes.diagonal(0, 1, 2).min(axis=0).clip(TINY)[:, None])
    ratios = units / units[:, None]
    try:
        return np.ascontiguousarray((np.linalg.inv(matrices * ratios) / ratios).transpose(1, 2, 0))
    except np.linalg.LinAlgError:
        raise singular() from None
