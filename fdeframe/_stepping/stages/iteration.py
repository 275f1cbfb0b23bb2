"""A fixed-point iteration: how near it is to its limit, and Anderson's acceleration of it."""

import math

import numpy as np

from ..._support.arrays import Array

_MEMORY = 6  # more vectors save few sweeps
_RIDGE = 1e-12  # keeps the least-squares problem solvable once the residuals are nearly dependent
_SLOW = 0.1  # a worse contraction than this is worth accelerating
_WORST_CONTRACTION = 0.99  # bounds how far a residual is taken to understate the error


class Iteration:
    def __init__(self) -> None:
        self.idle, self._least = 0, math.inf  # the sweeps since the least residual so far
        self.restart()

    def restart(self) -> None:
        """Forget the sweeps so far, since the map has changed."""
        self.count = 0
        self.first_residual = self.residual = self.error = math.inf
        self._contraction = 0.0  # the worst that has been seen
        self._image = self._residual = np.empty(0)
        self._image_changes = self._residual_changes = np.empty((0, 0))  # from sweep to sweep, in rings

    def add(self, iterate: Array, image: Array) -> None:
        """The map has taken `iterate` to `image`."""
        residual = (image - iterate).ravel()
        self.residual = self.error = float(np.abs(residual).max())
        self.idle, self._least = (0, self.residual) if self.residual < self._least else (self.idle + 1, self._least)
        if not self.count:
            self.first_residual = self.residual
            self._image_changes, self._residual_changes = np.empty((2, _MEMORY, len(residual)))
        else:
            slot = (self.count - 1) % _MEMORY
            image_change = np.subtract(image.ravel(), self._image.ravel(), out=self._image_changes[slot])
            residual_change = np.subtract(residual, self._residual, out=self._residual_changes[slot])
            ratio = np.abs(image_change).max() / np.abs(image_change - residual_change).max()
            self._contraction = max(self._contraction, min(_WORST_CONTRACTION, ratio))
            self.error *= self._contraction / (1 - self._contraction)
        self._image, self._residual, self.count = image, residual, self.count + 1

    def next_iterate(self) -> Array:
        """The last image, or if that gains slowly, the mixture of the recent ones whose residual is least."""
        if self._contraction <= _SLOW:
            return self._image
        changes = self._residual_changes[: self.count - 1]
        gram = changes @ changes.T
        lengths = np.sqrt(gram.diagonal())
        if not 0 < lengths.min() <= lengths.max() < math.inf:
            return self._image
        cosines = gram / lengths / lengths[:, None] + _RIDGE * np.eye(len(gram))
        weights = np.linalg.solve(cosines, changes @ self._residual / lengths) / lengths
        return self._image - np.reshape(weights @ self._image_changes[: len(weights)], self._image.shape)
