"""The implicit part of a step with stages, where it is not one linear solve: Newton's method, with one tangent."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._model.model import Model
from ..._model.terms import operator_sizes
from ..._space.systems.factorisation import Singular
from ..._space.systems.system import System
from ..._support.arrays import Array
from ..budget import Budget
from ..iteration import Iteration
from ..slope import slope_of
from ..terms.remembered import RememberedTerms, Tangent
from ..terms.term import middle
from .history import StageHistory
from .linear_stages import Factors, LinearStages
from .reaction import StageReaction
from .step import Step
from .tableau import Tableau

_MOST_SWEEPS = 60  # a box with a stiff reaction needs some tens,
_MOST_IN_CONTRAST = 150  # and one with a strong contrast more, at any length of step
_PATIENCE = 8  # sweeps with no new least residual, after which the iteration has failed
_LABOURED = 16  # sweeps beyond which a longer step would cost more than it saves
_USUAL = 3  # sweeps that a step takes even with a fresh slope
_STALE = 0.5  # a worse gain in each sweep than this calls for a fresh slope
_WORK_WITH_OTHERS, _OTHERS_OVERHEAD = 1.3, 2e5  # times the work of a sweep with a reaction alone, and beyond that
_MARGIN = 0.5  # of the run's precision, since the errors of many steps add up
_ROUNDING = 1e-14  # of u: a residual below this is as good as any
_NOISE = 1e-11  # of the largest u so far: a residual that stops falling below this is the reaction's own rounding


class _Sweep(NamedTuple):
    u: Array  # at the stages, as the last sweep left it
    reaction: Array  # there
    increment: Array  # that this sweep gives
    change: Array  # its nodal values


class NewtonStages(LinearStages):
    """A sweep solves the linear problem in which each term's departure from its tangent is known from the last one."""

    def __init__(
        self,
        model: Model,
        system: System,
        tableau: Tableau,
        history: StageHistory,
        boldness: float,
        budget: Budget,
        precision: float,
        others: RememberedTerms[Step] | None,
    ) -> None:
        super().__init__(model, system, tableau, history, boldness, budget)
        self._reaction, self._others = StageReaction(model, self._position), others
        self._precision = max(_MARGIN * precision, _ROUNDING)
        self._last: tuple[Step, _Sweep] | None = None  # the last step that was solved
        self._peak, self._reacts = 0.0, not model.reaction.is_zero
        self._fewest_sweeps = _MOST_IN_CONTRAST
        if others:
            self._sweep_work = _WORK_WITH_OTHERS * self._sweep_work + _OTHERS_OVERHEAD
            self._factor_work += _OTHERS_OVERHEAD

    def _solved(self, step: Step, load: Array, state: Array) -> Array:
        base, times = self._system.nodal(state), step.times(self._tableau.places)
        reaction = functools.partial(self._reaction, times, base)
        first_rate = 0.0
        if not step.start:  # what the start does to the reaction may be over by the first stage
            start = np.broadcast_to(base, (len(times), *base.shape))
            first_rate = self._rate(slope_of(reaction, start, reaction(start)))
        sweep = self._iterate(step, load + self._others.past(step) if self._others else load, state, base, reaction)
        slopes = slope_of(reaction, sweep.u, sweep.reaction)
        self.rate = max(self._rate(slopes), first_rate)
        path = np.concatenate([base[None], sweep.u[self._tableau.in_order]])
        self.missed = self._reaction.missed(path, operator_sizes(self._terms, step.length)[0])
        if sweep.change.any():  # a state at rest stays there, however unstable
            self._check_growth(step, slopes.max(axis=0))
        self._last = step, sweep
        return sweep.increment

    def _rate(self, slopes: Array) -> float:
        return float(np.abs(slopes / self._system.storage).max())

    def _iterate(
        self, step: Step, load: Array, state: Array, base: Array, reaction: Callable[[Array], Array]
    ) -> _Sweep:
        system, others, factors = self._system, self._others, self._by_size.get(step.size)
        size_of_u = float(np.abs(base).max())
        self._peak = max(self._peak, size_of_u)
        change, increment = self._guess(step, load, base)
        change = self._reaction.short_of_poles(base, base, base + change) - base
        is_stale = factors is None or self._is_stale(factors, step, state + increment)
        iteration = Iteration()
        for sweep in range(_MOST_IN_CONTRAST if others and not system.is_nodal else _MOST_SWEEPS):
            self._budget.spend(self._sweep_work)
            u = base + change
            values = reaction(u)
            if not np.isfinite(values).all():
                where = ~np.isfinite(values)
                raise self._failure(step, f"the reaction is not finite for u = {u[where][0]:.6g}", where)
            if is_stale or factors is None:
                factors = self._linearised(step, slope_of(reaction, u, values), state + increment)
                iteration.restart()
            right = load + (system.project(values - factors.slope * change) if self._reacts else 0)
            if others and factors.tangent:
                right += others.load(step, state + increment) - factors.tangent.load(system, increment)
            increment = factors.solve(right)
            image = system.nodal(increment)
            iteration.add(change, image, increment if others else None)
            if self._has_converged(iteration, max(size_of_u, float(np.abs(image).max()))):
                factors.wasted += max(sweep + 1 - _USUAL, 0) * self._sweep_work
                self._fewest_sweeps = min(self._fewest_sweeps, sweep)
                self.is_laboured = sweep > _LABOURED + (self._fewest_sweeps if others and not system.is_nodal else 0)
                return _Sweep(u, values, increment, image)
            if iteration.idle > _PATIENCE or not np.isfinite(iteration.residual):
                break
            is_stale = _is_stuck(iteration)
            change, companion = iteration.next_iterate()
            change = self._reaction.short_of_poles(base, u, base + change) - base
            increment = companion if others else increment
        self._by_size.pop(step.size, None)
        moved = np.abs(image - (u - base))
        raise self._failure(step, "Newton's method does not converge", ~(moved < moved.max()))

    def _has_converged(self, iteration: Iteration, scale: float) -> bool:
        is_noise = iteration.idle > 1 and iteration.residual <= _NOISE * max(scale, self._peak)
        return iteration.error <= self._precision * scale or iteration.residual <= _ROUNDING * scale or is_noise

    def _is_stale(self, factors: Factors, step: Step, states: Array) -> bool:
        if factors.wasted > self._tableau.systems * self._factor_work:
            return True
        return bool(self._others and factors.tangent and factors.tangent.overstates(self._others.linears(step, states)))

    def _linearised(self, step: Step, slopes: Array, states: Array) -> Factors:
        slope, others = middle(slopes), self._others
        tangent: Tangent | None = others.tangent(step, others.linears(step, states)) if others else None
        try:
            return self._factor(step, self._system.factorable(slope) if self._reacts else None, tangent)
        except Singular:
            raise self._failure(step, "Newton's matrix is singular", slope == slope.max()) from None

    def _guess(self, step: Step, load: Array, base: Array) -> tuple[Array, Array]:
        """Nodal and plain increments from the last step's polynomial, with the terms that still shrink out there."""
        change, increment = np.zeros((len(load), *base.shape)), np.zeros(load.shape)
        if self._last and self._last[0].stretch == step.stretch:
            last, sweep = self._last
            width = last.stop - last.start
            values = _continuation(self._tableau, (step.start - last.start) / width, (step.stop - step.start) / width)
            coefficients = self._tableau.to_legendre @ sweep.change.reshape(len(change), -1)
            terms = np.abs(values[-1] * np.abs(coefficients).max(axis=1))
            kept = 1 + int(terms[1:].argmin())
            change = np.reshape(values[:, :kept] @ coefficients[:kept], change.shape)
            increment = values[:, :kept] @ self._tableau.to_legendre[:kept] @ sweep.increment
        increment[:, self._system.walls] = load[:, self._system.walls]
        return change, increment


def _is_stuck(iteration: Iteration) -> bool:
    return iteration.count > _USUAL and iteration.residual > iteration.first_residual * _STALE ** (iteration.count - 1)


@functools.lru_cache(256)
def _continuation(tableau: Tableau, start: float, length: float) -> Array:
    """How each Legendre polynomial of one step changes from the start of another to its stages."""
    values = tableau.legendre_values(start + length * np.append(0, tableau.places))
    return np.asarray(values[1:] - values[0])
