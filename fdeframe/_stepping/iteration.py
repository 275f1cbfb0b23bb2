"""A fixed-point iteration: how near it is to its limit, and Anderson's acceleration of it."""

import math

import numpy as np

from .._support.arrays import Array

_MEMORY = 6  # more vectors save few sweeps
_RIDGE = 1e-12  # keeps the least-squares problem solvable once the residuals are nearly dependent
_SLOW = 0.1  # a worse contraction than this is worth accelerating
_TINY = 1e-290  # stands for a size of 0
_OUTDATED = 1.5  # doublings of a size, after which the residuals so far are in other units
_WORST_CONTRACTION = 0.99  # bounds how far a residual is taken to understate the error


class Iteration:
    def __init__(self) -> None:
        self.idle, self._least = 0, math.inf  # the sweeps since the least residual so far
        self._is_trusted = True
        self.restart()

    def restart(self) -> None:
        """Forget the sweeps so far, since the map has changed."""
        self.count = 0
        self.first_residual = self.residual = self.error = math.inf
        self._contraction = 0.0  # the worst that has been seen
        self._sizes = np.zeros(())

    def add(self, iterate: Array, image: Array, companion: Array | None, sizes: Array) -> None:
        """The map has taken `iterate` to `image`. A `companion` is the same image in other terms.

        Residuals and errors are relative to `sizes`, which has one number or one for each species.
        """
        if not self.count or np.abs(np.log2((sizes + _TINY) / self._sizes)).max() > _OUTDATED:
            self._sizes = np.maximum(sizes, _TINY)
            self._residuals, self._images = _Ring(), [_Ring(), _Ring()]
        residual = (image - iterate) / self._sizes
        self.residual = self.error = float(np.abs(residual).max())
        self.idle, self._least = (0, self.residual) if self.residual < self._least else (self.idle + 1, self._least)
        residual_change, image_change = self._residuals.add(residual), self._images[0].add(image)
        self._images[1].add(np.empty(0) if companion is None else companion)
        if self._residuals.count > 1:
            moved = (image_change.reshape(image.shape) / self._sizes).ravel()
            ratio = np.abs(moved).max() / np.abs(moved - residual_change).max()
            self._contraction = max(self._contraction, min(_WORST_CONTRACTION, ratio))
            self.error *= max(self._contraction / (1 - self._contraction), not self._is_trusted)
        self.first_residual = self.first_residual if self.count else self.residual
        self.count, self._is_trusted = self.count + 1, True

    def distrust(self) -> None:
        """The next iterate is not the one that was proposed, so how the map contracts says nothing of its error."""
        self._is_trusted = False

    def next_iterate(self) -> list[Array]:
        """With its companion: the last image, or if that gains slowly, the mixture whose residual is least."""
        last = [ring.last for ring in self._images]
        if self._contraction <= _SLOW or self._residuals.count < 2:
            return last
        changes = self._residuals.changes[: self._residuals.count - 1]
        gram = changes @ changes.T
        lengths = np.sqrt(gram.diagonal())
        if not 0 < lengths.min() <= lengths.max() < math.inf:
            return last
        cosines = gram / lengths / lengths[:, None] + _RIDGE * np.eye(len(gram))
        weights = np.linalg.solve(cosines, changes @ self._residuals.last.ravel() / lengths) / lengths
        return [
            ring.last - np.reshape(weights @ ring.changes[: len(weights)], ring.last.shape) for ring in self._images
        ]


class _Ring:
    """The last of some arrays, and the recent changes from one to the next."""

    def __init__(self) -> None:
        self.count = 0
        self.last = self.changes = np.empty(0)

    def add(self, array: Array) -> Array:
        """Returns the change, unless it is the first."""
        if self.count:
            change = np.subtract(array.ravel(), self.last.ravel(), out=self.changes[(self.count - 1) % _MEMORY])
        else:
            change = self.changes = np.empty((_MEMORY, array.size))
        self.last, self.count = array, self.count + 1
        return change  # type: ignore[no-any-return]
