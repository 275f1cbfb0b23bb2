"""The eigenbasis of an axis, in which a step on a box needs no factorisation."""

import attrs
import numpy as np
import scipy.sparse

from ..._support.arrays import Array, Matrix, dense
from ..axis import Axis


@attrs.frozen(eq=False)
class Modes:
    """An axis whose mass is the identity and whose stiffness is diagonal, but for the wall columns.

    The basis is real, so a pair of complex eigenvalues is a 2 x 2 block, which `mix` diagonalises.
    """

    axis: Axis
    basis: Array  # the original state -> this one
    values: Array  # the eigenvalue of each slot
    mix: Matrix
    condition: float


def diagonalise(axis: Axis) -> Modes:
    mass, stiffness = dense(axis.mass), dense(axis.stiffness)
    size, inner = len(mass), slice(1, -1)
    unit = np.eye(size)
    unit[inner] = mass[inner]  # the new unknowns are mass @ state, so the wall data leave the mass
    inner_mass = mass[inner, inner]
    values, vectors = np.linalg.eig(np.linalg.solve(inner_mass, stiffness[inner, inner]))
    values = np.pad(values.astype(complex), 1)
    real_vectors = np.where(values[inner].imag < 0, -vectors.imag, vectors.real)
    to_modes = np.eye(size)
    to_modes[inner, inner] = np.linalg.inv(inner_mass @ real_vectors)
    basis = to_modes @ unit
    from_modes = np.eye(size)
    from_modes[inner, inner] = real_vectors
    from_modes[inner, [0, -1]] = -np.linalg.solve(inner_mass, mass[inner, [0, -1]])

    upper = np.flatnonzero(values.imag > 0)  # LAPACK puts the conjugate next
    blocks, mix = np.diag(values.real), np.eye(size, dtype=complex)
    blocks[upper, upper + 1], blocks[upper + 1, upper] = values.imag[upper], -values.imag[upper]
    blocks[:, [0, -1]] = to_modes @ stiffness @ from_modes[:, [0, -1]]
    for (row, column), entry in {(0, 0): 1, (0, 1): 1, (1, 0): 1j, (1, 1): -1j}.items():
        mix[upper + row, upper + column] = entry / np.sqrt(2)
    modal = attrs.evolve(
        axis,
        project=to_modes @ dense(axis.project),
        extend=dense(axis.extend) @ from_modes,
        mass=np.diag(np.pad(np.ones(size - 2), 1)),
        stiffness=blocks,
    )
    return Modes(modal, basis, values, scipy.sparse.csr_array(mix), _condition(real_vectors, inner_mass))


def _condition(vectors: Array, mass: Array) -> float:
    """How far the eigenvectors are from orthogonal in the mass, so that short pieces do not count against them."""
    weighed = np.sqrt(np.abs(mass).sum(axis=1))[:, None] * vectors
    return float(np.linalg.cond(weighed / np.linalg.norm(weighed, axis=0)))
