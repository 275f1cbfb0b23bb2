"""The implicit part of a step with stages, where it is not one linear solve: Newton's method, with one tangent."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._model.time.operators import highest_order
from ..._space.systems.factorisation import Singular
from ..._support.arrays import Array
from ..budget import Budget
from ..dynamics import Dynamics
from ..failure import StepFailure
from ..iteration import Iteration
from ..reactions.reaction import Trial, held_back
from ..terms.remembered import RememberedTerms
from .linear_stages import LinearStages
from .memory.history import StageHistory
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


class _Guess(NamedTuple):
    increment: Array
    change: Array  # its nodal values
    load: Array  # that it leaves


class _Solved(NamedTuple):
    step: Step
    trial: Trial  # that the last sweep began from
    increment: Array  # that it gave
    change: Array  # its nodal values


class NewtonStages(LinearStages):
    """A sweep solves the linear problem in which each term's departure from its tangent is known from the last one.

    It solves for the departure from a guess, so that the rounding of the solve is that of something small.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        tableau: Tableau,
        histories: Sequence[StageHistory],
        boldness: float,
        budget: Budget,
        precision: float,
        others: RememberedTerms[Step] | None,
    ) -> None:
        super().__init__(dynamics, tableau, histories, boldness, budget, precision)
        self._others, self._precision = others, max(_MARGIN * precision, _ROUNDING)
        self._order = max(highest_order(model.terms) for model in dynamics.mixture)
        self._last: _Solved | None = None
        self._share: float | None = None  # of the last step's change that is not linear, once it has been asked for
        self._peak, self._fewest_sweeps = np.zeros(()), _MOST_IN_CONTRAST
        self._is_in_contrast = bool(others) and not self._system.is_nodal
        self._is_exact = self._reaction.is_linear and not others and self._system.is_nodal  # after one sweep
        if others:
            self._sweep_work = _WORK_WITH_OTHERS * self._sweep_work + _OTHERS_OVERHEAD
            self._factor_work += _OTHERS_OVERHEAD

    def nonlinear_share(self, length: float) -> float:
        if not self._last or self._reaction.is_linear:
            return 0.0
        if self._share is None:
            self._share = self._measured_share(self._last)
        return float(self._share * (self._weights(self._last.step.length) / self._weights(length))[:, 0].max())

    def _measured_share(self, last: _Solved) -> float:
        """From the response to the reaction's departure from its tangent."""
        system, factors, (times, base, u, values) = self._system, self._by_size.get(last.step.size), last.trial
        if factors is None:
            return 1.0
        at_start = self._reaction(times, base, np.broadcast_to(base, u.shape))
        response = system.nodal(
            factors.solve(system.project(values - at_start - system.sloped(factors.slope, u - base)))
        )
        sizes = np.maximum(system.sizes(base), system.sizes(last.change))
        nonlinear, whole = (np.nan_to_num(system.sizes(each) / sizes).max() for each in (response, last.change))
        return float(nonlinear / whole) if np.isfinite(response).all() and whole else float(bool(whole))

    def _solved(self, step: Step, load: Array, state: Array) -> Array:
        if self._others:
            self._others.add_past(step, load)
        solved = self._iterate(step, load, state)
        trial, factors = solved.trial, self._by_size[step.size]
        if not self._reaction.is_linear:
            path = np.concatenate([trial.base[None], trial.base + solved.change[self._tableau.in_order]])
            self.missed = self._reaction.missed(path, trial.times[-1], self._weights(step.length))
        if factors.turning is not None:
            self.turning = factors.turning
        elif solved.change.any():  # a state at rest stays there, however unstable
            duration = step.length / self._boldness
            swing = self._reaction.examine(trial, factors.slope, self._weights(duration), step.time)
            self.turning = duration / swing ** (1 / self._order) if swing else math.inf
            self.feeds_itself = self._reaction.feeds_itself
            factors.turning = self.turning if self._reaction.is_linear else None
        self._last, self._share = solved, None
        return solved.increment

    def _iterate(self, step: Step, load: Array, state: Array) -> _Solved:
        system, reaction, others = self._system, self._reaction, self._others
        base, times = system.nodal(state), step.times(self._tableau.places)
        sizes = system.sizes(base)
        self._peak = np.maximum(self._peak, sizes)
        guess = self._guess(step, load)
        increment, change = guess.increment, reaction.short_of_poles(base, base, base + guess.change) - base
        iteration = Iteration()
        for sweep in range(_MOST_IN_CONTRAST if self._is_in_contrast else _MOST_SWEEPS):
            self._budget.spend(self._sweep_work)
            trial = self._trial(step, times, base, base + change)
            if _is_stuck(iteration) if sweep else self._is_stale(step, trial, state + increment):
                self._linearise(step, trial, state + increment)
                iteration.restart()
            increment = self._sweep(step, guess, trial, change, state, increment)
            image = system.nodal(increment)
            if self._is_exact:
                return _Solved(step, trial, increment, image)
            scales = np.maximum(sizes, system.sizes(image))
            iteration.add(change, image, increment if others else None, scales)
            if self._has_converged(iteration, image - change, scales):
                self._note_sweeps(step, sweep)
                return _Solved(step, trial, increment, image)
            if iteration.idle > _PATIENCE or not np.isfinite(iteration.residual):
                break
            change, companion = iteration.next_iterate()
            change = held_back(reaction, iteration, base, trial.u, change)
            increment = companion if others else increment
        self._by_size.pop(step.size, None)
        moved = np.nan_to_num(np.abs(image - (trial.u - base)) / scales)
        raise self._failure(step, "Newton's method does not converge", moved == moved.max())

    def _trial(self, step: Step, times: Array, base: Array, u: Array) -> Trial:
        trial = Trial(times, base, u, self._reaction(times, base, u))
        if not np.isfinite(trial.values).all():
            where = ~np.isfinite(trial.values)
            raise self._failure(step, self._reaction.lack(trial, where), where)
        return trial

    def _sweep(self, step: Step, guess: _Guess, trial: Trial, change: Array, state: Array, increment: Array) -> Array:
        system, factors = self._system, self._by_size[step.size]
        if self._reaction.is_zero:
            right = guess.load.copy()
        else:
            right = guess.load + system.project(trial.values - system.sloped(factors.slope, change - guess.change))
        if self._others and factors.tangent:
            self._others.add_present(step, state + increment, right)
            right -= factors.tangent.load(increment - guess.increment)
        return np.asarray(guess.increment + factors.solve(right))

    def _has_converged(self, iteration: Iteration, residual: Array, scales: Array) -> bool:
        if iteration.error <= self._precision or iteration.residual <= _ROUNDING:
            return True
        floors = np.maximum(self._reaction.noise * np.maximum(scales, self._peak), self._precision * scales)
        return iteration.idle > 1 and bool((np.abs(residual) <= floors).all())

    def _note_sweeps(self, step: Step, sweep: int) -> None:
        self._by_size[step.size].wasted += max(sweep + 1 - _USUAL, 0) * self._sweep_work
        self._fewest_sweeps = min(self._fewest_sweeps, sweep)
        self.is_laboured = sweep > _LABOURED + (self._fewest_sweeps if self._is_in_contrast else 0)

    def _is_stale(self, step: Step, trial: Trial, states: Array) -> bool:
        factors = self._by_size.get(step.size)
        if factors is None or factors.wasted > self._tableau.systems * self._factor_work:
            return True
        if self._others and factors.tangent and factors.tangent.overstates(self._others.linears(step, states)):
            return True
        return self._reaction.has_moved(factors.slope, trial, self._weights(step.length))

    def _linearise(self, step: Step, trial: Trial, states: Array) -> None:
        slope = None if self._reaction.is_zero else self._system.factorable(self._reaction.slope(trial))
        try:
            self._factor(step, slope, self._others.tangent(step, states) if self._others else None)
        except Singular:
            raise StepFailure(step.time, "Newton's matrix is singular") from None

    def _failure(self, step: Step, what: str, where: Array) -> StepFailure:
        return StepFailure(step.time, what, self._dynamics.where(np.asarray(where.any(axis=0))))

    def _guess(self, step: Step, load: Array) -> _Guess:
        """From the last step's polynomial, with the terms that still shrink out there."""
        increment = np.zeros(load.shape)
        if self._last and self._last.step.stretch == step.stretch:
            last, to_legendre = self._last.step, self._tableau.to_legendre
            width = last.stop - last.start
            values = _continuation(self._tableau, (step.start - last.start) / width, (step.stop - step.start) / width)
            coefficients = to_legendre @ self._last.change.reshape(len(load), -1)
            terms = np.abs(values[-1] * np.abs(coefficients).max(axis=1))
            kept = 1 + int(terms[1:].argmin())
            increment = values[:, :kept] @ to_legendre[:kept] @ self._last.increment
        increment[:, self._system.walls] = load[:, self._system.walls]
        return _Guess(increment, self._system.nodal(increment), self._left_of(step, load, increment))


def _is_stuck(iteration: Iteration) -> bool:
    return iteration.count > _USUAL and iteration.residual > iteration.first_residual * _STALE ** (iteration.count - 1)


@functools.lru_cache(256)
def _continuation(tableau: Tableau, start: float, length: float) -> Array:
    """How each Legendre polynomial of one step changes from the start of another to its stages."""
    values = tableau.legendre_values(start + length * np.append(0, tableau.places))
    return np.asarray(values[1:] - values[0])
