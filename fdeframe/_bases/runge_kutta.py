"""The base class of time schemes with stages."""

import abc
from collections.abc import Sequence

import numpy as np

from .._support.arrays import Array
from .._support.errors import InputError, shown
from .temporal import TemporalWeights

MOST_STAGES = 12  # beyond this, the eigenvectors of a tableau lose half the digits
_SLACK = 1e-6  # for a tableau that was copied from a table of decimals


class RungeKuttaWeights(TemporalWeights):
    """An implicit Runge-Kutta rule, which serves derivatives of every order on steps of any length.

    A subclass must keep this contract:

    1. `order` is its classical order.
    2. `tableau` is Butcher's matrix. It is invertible, and its last row holds the weights of the step.
    3. Each row sums to the place of its stage in the step, from 0 to 1.
    4. The rule is A-stable.

    Equal, graded and adaptive steps, the history, and every spatial operator then work with it.

    Examples
    --------
    >>> class Radau3(fdeframe.RungeKuttaWeights):
    ...     order = 3
    ...     tableau = ((5 / 12, -1 / 12), (3 / 4, 1 / 4))
    >>> fdeframe.verify(Radau3).passed
    True
    """

    @property
    @abc.abstractmethod
    def tableau(self) -> Sequence[Sequence[float]] | Array:
        """Butcher's matrix, row by row."""

    def increment_weights(self, gamma: float, mesh: Array, offset: float) -> Array:
        raise InputError(f"{type(self).__name__} weighs the stages of each step, so it has no weights on the levels.")


def checked_tableau(scheme: RungeKuttaWeights) -> Array:
    """Butcher's matrix, scaled so that the last stage lies exactly at the end of the step."""
    name = f"{type(scheme).__name__}.tableau"
    try:
        matrix = np.array(scheme.tableau, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or len(set(matrix.shape)) > 1 or not 0 < len(matrix) <= MOST_STAGES:
        raise InputError(f"{name} = {shown(scheme.tableau)} must be a square matrix with 1 to {MOST_STAGES} rows.")
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} must hold finite numbers.")
    places = matrix.sum(axis=1)
    if abs(places[-1] - 1) > _SLACK:
        raise InputError(
            f"The last row of {name} sums to {places[-1]:.9g}, not 1. It must hold the weights of the step, "
            "as in the Radau IIA and Lobatto IIIC rules."
        )
    if places.min() < -_SLACK or places.max() > 1 + _SLACK:
        raise InputError(f"{name} has a stage outside the step: each row must sum to a number from 0 to 1.")
    if np.linalg.eigvals(matrix).real.min() <= _SLACK:
        raise InputError(
            f"{name} is singular, or has an eigenvalue with a negative real part. "
            "Every stage must be implicit, as in the Radau IIA and Lobatto IIIC rules."
        )
    return np.asarray(matrix / places[-1])
