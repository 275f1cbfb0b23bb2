"""Whether anything in a run could make u negative."""

from ..._support.arrays import Array


class Sign:
    """Sees the start, and the data as they are sampled, which is always before the steps that use them."""

    def __init__(self, initial: Array, is_needed: bool) -> None:
        self.is_kept = is_needed
        self.observe(initial)

    def observe(self, push: Array, direction: float = 1) -> None:
        if self.is_kept:
            low, high = sorted((direction * push.min(), direction * push.max()))
            self.is_kept = bool(low >= -1e-14 * high)
