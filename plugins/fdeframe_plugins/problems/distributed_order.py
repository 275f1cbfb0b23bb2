"""Diffusion with a continuous spread of orders."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

import fdeframe

_ORDERS = 24  # a Gauss rule of this size integrates s^order to rounding for s from 1e-20 to 1e20


@fdeframe.register("distributed-order")
@attrs.frozen(kw_only=True, eq=False)
class DistributedOrder(fdeframe.Problem):
    """The integral of density d_t^order u over orders from 0 to 1 = L u.

    Parameters
    ----------
    density
        A number, a formula in ``order`` or a function. It may have jumps and peaks, and is not negative.
    """

    density: float | str | Callable[..., Any] = attrs.field(metadata={"example": "2 * order"})

    def terms(self) -> fdeframe.Terms:
        density = fdeframe.Field("density", self.density, ["order"], {**(self.parameters or {}), **(self.curves or {})})
        orders, weights = density.quadrature("order", 0, 1)
        inside = orders < 1
        masses = weights[inside] * density(order=orders[inside])
        if masses.min() < 0 or not masses.any():
            raise fdeframe.InputError(
                f"density = {self.density!r} must be positive somewhere in (0, 1), and negative nowhere."
            )
        return fdeframe.Terms(caputo=_gauss_rule(orders[inside], masses))


def _gauss_rule(points: NDArray[np.float64], masses: NDArray[np.float64]) -> list[tuple[float, float]]:
    """(weight, node) pairs of the Gauss rule for a discrete measure, by the Lanczos process."""
    basis = np.sqrt(masses / masses.sum())[None]
    while len(basis) < _ORDERS:
        vector = points * basis[-1]
        for _ in range(2):
            vector -= basis.T @ (basis @ vector)
        if np.linalg.norm(vector) < 1e-10:
            break
        basis = np.vstack([basis, vector / np.linalg.norm(vector)])
    nodes, vectors = np.linalg.eigh(basis * points @ basis.T)
    return list(zip(masses.sum() * vectors[0] ** 2, np.clip(nodes, 0, 1), strict=True))
