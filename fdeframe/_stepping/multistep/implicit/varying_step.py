"""The implicit part of a step with terms that no constant matrix holds: Newton's method on the whole state."""

import functools

import numpy as np

from ...._model.model import Model
from ...._space.systems.factorisation import Singular
from ...._space.systems.system import System
from ...._support.arrays import Array
from ...iteration import Iteration
from ...slope import slope_of
from ...terms.remembered import RememberedTerms, Tangent
from ..timeline import Timeline
from .dips import Dips
from .newton_step import NewtonStep

_MOST_SWEEPS = 200  # a box with a strong contrast needs a hundred to reach rounding
_ROUNDING = 1e-14  # of u
_NOISE = 1e-10  # of u: a residual that stops falling below this is rounding too
_REFRESH = 8  # sweeps, after which the tangent is taken anew


class VaryingStep(NewtonStep):
    def __init__(
        self, model: Model, system: System, timeline: Timeline, initial: Array, dips: Dips, terms: RememberedTerms[int]
    ) -> None:
        super().__init__(model, system, timeline, initial, dips)
        self._terms, self._start = terms, system.state_of(initial, 0)

    def increment(self, n: int, right: Array, state: Array) -> Array:
        system, offset = self._system, float(self._timeline.source_offsets[n - 1])
        base, right = self._known(n, right + self._terms.past(n)[0], state, offset)
        increment = self._start - state if n == 1 else np.zeros(len(state))
        increment[system.walls] = right[system.walls]
        iteration, nodal = Iteration(), system.nodal(increment)
        for sweep in range(_MOST_SWEEPS):
            u, states = base + offset * nodal, (state + increment)[None]
            reaction = self._finite_reaction(n, u)
            if not sweep % _REFRESH and (system.is_nodal or not sweep):
                tangent = self._factor_at(
                    n, states, offset * slope_of(functools.partial(self._dips.reflected, n), u, reaction)
                )
                iteration.restart()
            others = self._terms.load(n, states) - tangent.load(system, increment[None])
            increment = self._solve(right + system.project(reaction - self._slope * nodal) + others[0])
            iteration.add(nodal, image := system.nodal(increment), increment)
            scale = max(np.abs(base).max(), np.abs(image).max())
            if iteration.residual <= (_NOISE if iteration.idle else _ROUNDING) * scale:
                return increment
            moved, (nodal, increment) = np.abs(image - nodal), iteration.next_iterate()
        raise self._failure(n, "Newton's method does not converge", ~(moved < moved.max()))

    def _factor_at(self, n: int, states: Array, slope: Array) -> Tangent:
        tangent = self._terms.tangent(n, self._terms.linears(n, states))
        self._slope = self._system.factorable(slope)
        self._leading = tuple(self._timeline.leading(n) + tangent.shifts.ravel())
        try:
            pencil = self._system.pencil(self._slope if self._slope.any() else None, tangent.matrices)
            self._solve = pencil(*self._leading, *(own.item() for own in tangent.weights))
        except Singular:
            raise self._failure(n, "Newton's matrix is singular", slope == slope.max()) from None
        self._check_growth(n, np.maximum(slope, 0))
        return tangent
