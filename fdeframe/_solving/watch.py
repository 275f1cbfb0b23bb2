"""Follows readings of u between the output times, as a stop and the probes need them, and estimates their errors.

A mesh that meets the tolerance at the outputs may be far too coarse for a pulse that passes in between. So the readings
are compared with those of a run on other meshes and halved steps. Where they differ too much, the tolerance is met at
those times too, and the run is traced again.
"""

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from .._accuracy.estimate import FINER_MARGIN, companion
from .._accuracy.plan import Plan
from .._integrate.budget import Budget
from .._integrate.failure import StepFailure
from .._support.arrays import TINY, Array, spread
from .._support.errors import SolveError, collected_warnings
from .._support.memory import TooLarge
from .far_ends import with_far_ends
from .outcome import Discretised, Trace

Reader: TypeAlias = Callable[[Discretised, Trace], Array]  # the readings, with a row for each time

_MOST_RESOLVED = 3  # times that are made outputs at once, beside the worst. Others wait for the next round.
_LOOSEST, _TIGHTEST = 1e-2, 1e-12  # tolerances that are asked for there
_AIM, _MOST_AT_ONCE = 0.2, 1e-3  # of the error allowed, and of the last tolerance
_BEFORE_A_FAILURE = 0.99  # of its time, up to which a run that breaks down still serves


class Watch:
    """`nearest` is the shortest way from a reading's place to a wall or a jump, and `work` is for refinement."""

    def __init__(self, start: Discretised, read: Reader, nearest: float, work: float) -> None:
        self.current, self._read, self._nearest, self._budget = start, read, nearest, Budget(work)
        self._step_tolerance, self._tightening = start.setup.settings.tolerance, 1.0
        self._plan = start.plan  # of the last trace

    def trace(self, horizon: float) -> tuple[Array, Array]:
        """Many times from 0 on, and the readings there."""
        self._plan = self.current.dense_plan(horizon, self._step_tolerance, self._nearest)
        return self._plan.times, self._readings(self.current, self._plan)

    def at(self, times: Array) -> Array:
        """The readings at other times within the last trace."""
        return self._readings(self.current, self.current.read_at(self._plan, times))

    def errors(self, times: Array, values: Array, sizes: Array | float = 1) -> Array:
        """The largest error of the `values` at each time, over their `sizes`. Neighbouring times count too."""
        errors, count = np.full(len(times), np.inf if self._step_tolerance else 0.0), len(times)
        while self._step_tolerance and count > 1:
            plan = companion(self.current.read_at(self._plan, times[:count]), bool(self.current.setup.settings.cells))
            try:
                other = self._readings(attrs.evolve(self.current, plan=plan), plan)
            except StepFailure as failure:
                count = min(int(times.searchsorted(_BEFORE_A_FAILURE * failure.time)), count // 2 + count // 4)
                continue
            differences = np.abs((other - values[:count]) / sizes).reshape(count, -1).max(axis=1)
            differences = np.pad(np.where(times[:count] > 0, differences, 0), 1)
            errors[:count] = FINER_MARGIN * np.max([differences[:-2], differences[1:-1], differences[2:]], axis=0)
            break
        return np.where(times > 0, errors, 0)

    def resolve(self, times: Array, tolerance: float | None = None, budget: Budget | None = None) -> None:
        """Refine the meshes until they meet a tolerance at these times, by default the user's."""
        setup = self.current.setup
        if setup.settings.tolerance:
            settings = attrs.evolve(setup.settings, tolerance=tolerance or setup.settings.tolerance)
            asked = attrs.evolve(setup, settings=settings, budget=budget).with_times(np.union1d(0, times))
            with collected_warnings():
                found = with_far_ends(asked, self.current.plan.meshes)
            setup = attrs.evolve(setup, models=found.setup.models, scheme=found.setup.scheme)
            self.current = Discretised(setup, found.runner, found.plan)

    def refine(self, times: Array, errors: Array, allowed: Array, size: float) -> bool:
        """Aim at the `allowed` errors, in readings of this `size`. False if they are met, or cannot be."""
        excess = errors / np.maximum(allowed, _TIGHTEST * size + TINY)
        if not self._step_tolerance or not (excess > 1).any():
            return False
        chosen = np.append(spread(np.flatnonzero(excess > 1), _MOST_RESOLVED), excess.argmax())
        tolerance = self._tightening * min(max(allowed[chosen].min() / size, _TIGHTEST), _LOOSEST)
        if tolerance < _TIGHTEST:
            return False
        before = self.current.plan.meshes
        try:
            self.resolve(times[chosen], tolerance, self._budget)
        except (SolveError, TooLarge):
            return False
        if self.current.plan.meshes == before:  # the steps are at fault, or the readings are more sensitive than u
            gain = max(_AIM / excess.max(), _MOST_AT_ONCE)
            self._tightening *= gain
            self._step_tolerance = max(gain * self._step_tolerance, _TIGHTEST)
        self._step_tolerance = min(self._step_tolerance, tolerance)
        return True

    def _readings(self, discretised: Discretised, plan: Plan) -> Array:
        counted = Budget()
        trace = Trace(plan.times, *discretised.runner.execute(plan, counted)[:2])
        self._budget.spent += counted.spent
        return self._read(discretised, trace)
