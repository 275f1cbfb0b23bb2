"""Ghost values of zero, which reproduce the tables of Ding and Li, arXiv:1408.5591."""

import attrs
import numpy as np
from numpy.typing import NDArray

import fdeframe


@fdeframe.register("zero")
@attrs.frozen
class Zero(fdeframe.BoundaryClosure):
    """Ghost values are 0. Right only for solutions that are zero and flat at the walls."""

    order = 0

    def ghosts(self, count: int, cells: int, order: int, kind: str) -> NDArray[np.float64]:
        return np.zeros((count, 1))

    def review(self, u: NDArray[np.float64]) -> str | None:
        slope = np.abs(u[..., :2]).max() * (u.shape[-1] - 1)
        if slope > 1e-2 * np.abs(u).max():
            return (
                "The solution is not zero and flat at a wall, so the closure 'zero' is inconsistent "
                "there and spoils the result. Use closure = 'extrapolation'."
            )
        return None
