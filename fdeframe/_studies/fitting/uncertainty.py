"""Standard errors and correlations from the Jacobian at an optimum."""

import numpy as np

from ..._support.arrays import Array

_DEGENERATE = 1e-6  # singular values below this are the noise of the differences


def spread(jacobian: Array, variance: float, model_size: float) -> tuple[Array, Array]:
    """Standard errors, infinite for what the data cannot determine, and the matrix of correlations."""
    norms = np.linalg.norm(jacobian, axis=0)
    norms = np.where(norms > 1e-8 * model_size, norms, np.inf)
    _, singular, directions = np.linalg.svd(jacobian / norms, full_matrices=False)
    is_seen = singular > _DEGENERATE
    is_free = np.linalg.norm(directions[~is_seen], axis=0) > 1e-3
    scaled = directions[is_seen] / singular[is_seen, None]
    covariance = scaled.T @ scaled
    deviations = np.where(is_free, np.nan, np.sqrt(np.diag(covariance)))
    errors = np.where(is_free, np.inf, deviations * np.sqrt(variance) / norms)
    return errors, covariance / np.outer(deviations, deviations)
