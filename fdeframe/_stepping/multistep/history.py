"""The memory of a run: the two kernels summed over all the increments so far."""

import functools
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..._support.arrays import Array
from ..._support.memory import check_memory
from .tail_fit import Tail, fit_tail
from .timeline import Timeline, UniformTimeline

_WORTH_FITTING = 2e7  # steps^2 * size below which the direct sum is over before a fit would be
_SMALL_PRODUCT = 200_000  # entries up to which one matrix product beats a vector product for each kernel
_SLAB = 1200  # columns of the store that stay in the cache together


class History(Protocol):
    def sums(self) -> Array:
        """The storage sum and the diffusion sum of the coming step, without its own increment.

        The storage sum is left out where it is always zero, as for u_t by a single difference.
        """

    def append(self, increment: Array) -> None: ...


def make_history(timeline: Timeline, size: int) -> History:
    """Compressed where that is asked for, pays, and is verified to hold. Otherwise direct."""
    steps = len(timeline.mesh) - 1
    if isinstance(timeline, UniformTimeline) and timeline.scheme.history == "fast":
        worthwhile = steps > 64 and steps**2 * size > _WORTH_FITTING
        first = int(not timeline.by_lag[0, 1:].any())
        if worthwhile and (tail := fit_tail(timeline.by_lag[first:], timeline.sizes[first:])):
            return CompressedHistory(timeline.by_lag[first:], tail, size)
    check_memory(8 * steps * size, timeline.scheme.memory_gb, "the direct history sum")
    return DirectHistory(timeline, size)


def _weighted(weights: Array, increments: Array) -> Array:
    """``weights @ increments``. A first derivative's kernel is short, and its zeros are skipped."""
    if increments.size <= _SMALL_PRODUCT:
        return np.dot(weights, increments)  # type: ignore[no-any-return]
    total = np.empty((len(weights), increments.shape[1]))
    for row, out in zip(weights, total, strict=True):
        first = np.flatnonzero(row).min(initial=len(row) - 1)
        np.matmul(row[first:], increments[first:], out=out)
    return total


class DirectHistory:
    """The sum as it is written: the reference. It costs steps^2 in time and steps in memory."""

    def __init__(self, timeline: Timeline, size: int) -> None:
        self._kernels = timeline.kernels
        self._increments = np.empty((len(timeline.mesh), size))
        self._count = 0

    def sums(self) -> Array:
        return _weighted(self._kernels(self._count)[:, :-1], self._increments[: self._count])

    def append(self, increment: Array) -> None:
        self._increments[self._count] = increment
        self._count += 1


class CompressedHistory:
    """Recent increments exactly, and older ones through a few decaying sums.

    The store holds (decaying sums, the `head` increments before this block, this block). One matrix
    product a block gives the first two parts' share of all its sums.
    """

    def __init__(self, kernels: Array, tail: Tail, size: int) -> None:
        block = 32 if size < 100_000 else 16
        self._rates, self._head, self._block = len(tail.rates), tail.head, block
        self._fading = np.exp(-tail.rates * block)[:, None]
        self._gain = np.exp(-np.outer(tail.rates, np.arange(block, 0, -1)))
        self._store = np.zeros((self._rates + tail.head + block, size))
        self._recent = self._store[-block:]
        self._count = 0

        kernels = np.pad(kernels[:, : tail.head + block], ((0, 0), (0, block)))
        ahead = np.arange(block)[:, None]
        from_sums = tail.coefficients[:, None] * np.exp(-tail.rates * (ahead + tail.head))
        from_head = kernels[:, ahead + np.arange(tail.head, 0, -1)]
        by_kernel = [_until_constant(rows) for rows in np.concatenate([from_sums, from_head], axis=2)]
        self._far_weights = np.concatenate(by_kernel)
        counts = np.array([len(rows) for rows in by_kernel])
        self._far = np.zeros((len(self._far_weights), size))

        self._steps: list[tuple[Callable[[Array], Array], Array, Array]] = []
        for n in range(block):
            near, recent = kernels[:, n:0:-1].copy(), self._recent[:n]
            first, last = (counts.cumsum() - counts + np.minimum(n, counts - 1))[[0, -1]]
            weigh = near.dot if recent.size <= _SMALL_PRODUCT else functools.partial(_weighted, near)
            self._steps.append((weigh, recent, self._far[first : last + 1 : max(1, last - first)]))

    def sums(self) -> Array:
        weigh, recent, far = self._steps[self._count]
        total = weigh(recent)
        total += far
        return total

    def append(self, increment: Array) -> None:
        self._recent[self._count] = increment
        self._count += 1
        if self._count == self._block:
            self._next_block()

    def _next_block(self) -> None:
        for start in range(0, self._store.shape[1], _SLAB):
            store = self._store[:, start : start + _SLAB]
            decaying, increments = store[: self._rates], store[self._rates :]
            decaying *= self._fading
            decaying += self._gain @ increments[: self._block]
            increments[: self._head] = increments[self._block :]
            np.matmul(self._far_weights, store[: -self._block], out=self._far[:, start : start + _SLAB])
        self._count = 0


def _until_constant(rows: Array) -> Array:
    """Without the last rows where they repeat, as they do for a kernel of whole order."""
    return rows[: np.flatnonzero((rows != rows[-1]).any(axis=1)).max(initial=-1) + 2]
