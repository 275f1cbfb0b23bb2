"""Limited dissipation, which keeps central finite volumes from oscillating at a shock that is thinner than a cell.

The upwind flux is the central one plus the diffusivity |speed| h / 2. What the true diffusivity lacks of that gives a
flux at each face, less the limited mean of those at the two faces beside it. So it is of the third order where u is
smooth. See Jameson, "Analysis and design of numerical schemes for gas dynamics 1", Int. J. Comput. Fluid Dyn. 4 (1995).
"""

from collections.abc import Iterator

import numpy as np

from ..._integrate.term import Jacobian, Term, Trial
from ..._model.features.fronts import is_carried, speeds_along
from ..._support.arrays import TINY, Array, along
from .member import Member

_SMOOTHING = 1e-5  # of the largest flux: below it the limiter is the plain mean, which Newton's method finds easier


class Dissipation(Term):
    """Along one axis. The speed and the diffusivity enter by their integrals in u, so a jump is weighed as a whole."""

    reach = 2

    def __init__(self, member: Member, index: int) -> None:
        self._member, self._axis = member, index + 1
        self.block, self.kernel = member.block, member.model.terms.diffusion
        self._faces = member.on_axes.axes[index].faces()
        self._gaps = 2 / (abs(self._faces.gradient) @ np.ones(self._faces.gradient.shape[1]))
        u, _, speed, diffusivity = speeds_along(member.model, index)
        self._u, width = u, u[1] - u[0]
        slopes = np.abs(speed).max(axis=1) / 2, diffusivity.clip(0).min(axis=1)
        self._tables = [(np.append(0, each.cumsum()) * width, each[[0, -1]]) for each in slopes]
        self._middles, self._speeds = u[1:] - width / 2, speed[:, np.ptp(speed, axis=0).argmax()]
        self._floor = (_SMOOTHING * self._tables[0][0][-1]) ** 2 + TINY
        self.is_needed = bool((slopes[0] * self._gaps.max() > slopes[1]).any())

    def value(self, trial: Trial) -> Array:
        u = np.moveaxis(self._member.u(trial), self._axis, -1)
        upwind, true = (np.abs(self._changes(self._integral(u, *table))) for table in self._tables)
        rise, quickening = (self._changes(each) for each in (u, np.interp(u, self._middles, self._speeds)))
        bend = np.abs(rise * quickening) / 8  # by which the flux at the mean u differs from the mean of the fluxes
        own = np.sign(rise) * np.maximum(upwind + bend - true / self._gaps, 0)
        padded = np.concatenate([own[..., :1], own, own[..., -1:]], axis=-1)
        fluxes = own - self._limited_mean(padded[..., :-2], padded[..., 2:])
        return self._member.on_axes.project(np.moveaxis(along(self._faces.divergence, fluxes, -1), -1, self._axis))

    def jacobian(self, trial: Trial) -> Jacobian:
        """Where it matters, each stage has its own, by differences."""
        return Jacobian()

    def _changes(self, values: Array) -> Array:
        """Across each cell."""
        return np.asarray(self._gaps * along(self._faces.gradient, values, -1))

    def _integral(self, u: Array, values: Array, end_slopes: Array) -> Array:
        beyond = u - u.clip(self._u[0], self._u[-1])
        return np.asarray(np.interp(u, self._u, values) + beyond * np.where(beyond < 0, *end_slopes))

    def _limited_mean(self, one: Array, other: Array) -> Array:
        """Van Albada's: near the smaller of the two, or their mean if they are alike."""
        return np.asarray((one + other) * (one * other + self._floor) / (one**2 + other**2 + 2 * self._floor))


def dissipation(member: Member) -> Iterator[Term]:
    """For each axis along which a cell's Peclet number may pass 2."""
    if is_carried(member.model) and not member.model.is_immobile:
        terms = (Dissipation(member, index) for index in range(len(member.model.axes)))
        yield from (term for term in terms if term.is_needed)
