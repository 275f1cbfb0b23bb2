"""The eigenvalues of a closed spatial operator."""

import functools
from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array, Matrix, dense
from .._base.errors import InputError
from .._base.model import Model
from .._stepping.assembly import build_system, separate_axes
from .._stepping.mesh import Mesh
from .._stepping.scheme import Scheme

_MOST_UNKNOWNS = 3000


def spectrum(model: Model, scheme: Scheme, meshes: Sequence[Mesh]) -> Array:
    """On a separable box they are all the sums of one eigenvalue from each axis."""
    sizes = [mesh.size for mesh in meshes]
    if (largest := max(sizes) if model.is_separable else np.prod(sizes)) > _MOST_UNKNOWNS:
        raise InputError(
            f"The spectrum of {largest} nodes is too costly; the limit is {_MOST_UNKNOWNS}. Use fewer cells."
        )
    if model.is_separable:
        by_axis = [_eigenvalues(axis.mass, axis.stiffness) for axis in separate_axes(model, scheme, meshes)]
        return np.asarray(functools.reduce(np.add.outer, by_axis).ravel())
    system = build_system(model, scheme, meshes)
    return _eigenvalues(system.mass, system.stiffness)


def _eigenvalues(mass: Matrix, stiffness: Matrix) -> Array:
    unknowns = np.flatnonzero(dense(mass).any(axis=1))
    mass, stiffness = (dense(matrix)[np.ix_(unknowns, unknowns)] for matrix in (mass, stiffness))
    return np.linalg.eigvals(np.linalg.solve(mass, stiffness)).astype(complex)


def is_growing(eigenvalues: Array) -> Array:
    """Which lie in the right half-plane by more than rounding."""
    return np.asarray(eigenvalues.real > 1e-11 * np.abs(eigenvalues).max())


def widest_angle(eigenvalues: Array) -> float:
    """The most degrees by which an eigenvalue lies off the negative axis."""
    clear = eigenvalues[np.abs(eigenvalues) > 1e-11 * np.abs(eigenvalues).max()]
    return float(np.abs(np.angle(-clear, deg=True)).max())
