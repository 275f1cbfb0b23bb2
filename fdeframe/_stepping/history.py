"""The memory of a run: the two kernels summed over all the increments so far."""

from typing import Protocol

import numpy as np

from .._base.arrays import Array
from .._base.memory import check_memory
from .exponentials import Tail, fit_tail
from .timeline import Timeline, UniformTimeline

_WORTH_FITTING = 2e7  # steps^2 * size below which the direct sum is over before a fit would be


class History(Protocol):
    def sums(self) -> Array:
        """The storage sum and the diffusion sum of the coming step, without its own increment."""

    def append(self, increment: Array) -> None: ...


def make_history(timeline: Timeline, size: int) -> History:
    """Compressed where that is asked for, pays, and is verified to hold. Otherwise direct."""
    steps = len(timeline.mesh) - 1
    if isinstance(timeline, UniformTimeline) and timeline.scheme.history == "fast":
        worthwhile = steps > 64 and steps**2 * size > _WORTH_FITTING
        if worthwhile and (tail := fit_tail(timeline.by_lag, timeline.sizes)):
            return CompressedHistory(timeline.by_lag, tail, size)
    check_memory(8 * steps * size, timeline.scheme.memory_gb, "the direct history sum")
    return DirectHistory(timeline, size)


class DirectHistory:
    """The sum as it is written: the reference. It costs steps^2 in time and steps in memory."""

    def __init__(self, timeline: Timeline, size: int) -> None:
        self._kernels = timeline.kernels
        self._increments = np.empty((len(timeline.mesh), size))
        self._count = 0

    def sums(self) -> Array:
        return self._kernels(self._count)[:, :-1] @ self._increments[: self._count]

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
        kernels = np.pad(kernels[:, : tail.head + block], ((0, 0), (0, block)))
        ahead = np.arange(block)[:, None]
        from_sums = tail.coefficients * np.exp(-tail.rates * (ahead + tail.head))[:, None]
        from_head = kernels[:, ahead + np.arange(tail.head, 0, -1)].transpose(1, 0, 2)
        self._far_weights = np.concatenate([from_sums, from_head], axis=2).reshape(2 * block, -1)
        self._loss = np.expm1(-tail.rates * block)[:, None]
        self._gain = np.exp(-np.outer(tail.rates, np.arange(block, 0, -1)))

        self._store = np.zeros((self._rates + tail.head + block, size))
        self._recent = self._store[-block:]
        self._far = np.zeros((block, 2, size))
        self._near = [(kernels[:, n:0:-1].copy().dot, self._recent[:n], self._far[n]) for n in range(block)]
        self._count = 0

    def sums(self) -> Array:
        weigh, recent, far = self._near[self._count]
        total: Array = weigh(recent)
        total += far
        return total

    def append(self, increment: Array) -> None:
        self._recent[self._count] = increment
        self._count += 1
        if self._count == self._block:
            self._next_block()

    def _next_block(self) -> None:
        block, far = self._block, self._far.reshape(2 * self._block, -1)
        for start in range(0, far.shape[1], 4096):  # a slab at a time stays in the cache
            store = self._store[:, start : start + 4096]
            decaying, increments = store[: self._rates], store[self._rates :]
            # Adding the loss, rather than multiplying by a rounded factor, keeps slow rates exact.
            decaying += self._loss * decaying + self._gain @ increments[:block]
            increments[: self._head] = increments[block:]
            np.matmul(self._far_weights, store[:-block], out=far[:, start : start + 4096])
        self._count = 0
