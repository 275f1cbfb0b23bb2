"""A tolerance for steps that are not adaptive: their error is their distance from an adaptive run.

Equal steps and their halves can all miss the same pulse, or fall on the same phase of a wave, and agree.
"""

import math

import attrs
import numpy as np

from .._integrate.budget import Budget, OutOfWork
from .._integrate.run import Marched, Run
from .._registry.registry import name_of
from .._support.errors import SolveError, warn
from .._support.memory import TooLarge
from .estimate import Estimator
from .kinds import refinement_for
from .plan import Attempt, Plan
from .stagnation import missed

_REFERENCE_PORTION = 0.5  # of the tolerance
_BUDGET = 1.5e10  # for a named scheme, which has the adaptive result to fall back on: about a quarter of a minute
_SETTLED_STEPS = 4096  # from here on, the observed order shows how far there is to go
_LARGEST_FACTOR = 8  # of the steps at once, before that
_SLOWEST_ORDER = 0.5  # a lower one is chance, as where a jump falls between the levels


def with_fixed_steps(estimator: Estimator, plan: Plan, adaptive: Plan, tolerance: float) -> Attempt:
    """The plan's own runs, on meshes that bring their whole error within the tolerance."""
    left = tolerance
    while True:
        reference = refinement_for(estimator, left, _REFERENCE_PORTION).converge(adaptive)
        adaptive, plan = reference.plan, attrs.evolve(plan, meshes=reference.plan.meshes)
        plan.check_size(len(plan.times))
        attempt = _judged(estimator, reference, plan, estimator.runner.execute(plan, Budget()))
        if attempt.total <= tolerance:
            return attempt
        left = tolerance - (attempt.time - reference.time)
        if left <= 0:
            raise missed(tolerance, attempt.total, plan, "time", "the fixed steps. Leave steps out, or raise them")


def with_named_scheme(estimator: Estimator, plan: Plan, adaptive: Plan, tolerance: float) -> Attempt:
    """A run with as many steps of the plan's scheme as meet the tolerance, or else the adaptive result."""
    reference = refinement_for(estimator, tolerance, _REFERENCE_PORTION).converge(adaptive)
    plan, times = attrs.evolve(plan, meshes=reference.plan.meshes), plan.later_times
    search = _StepSearch(estimator, plan, reference, tolerance - reference.total)
    try:
        found = [search.enough(run) for run in plan.scheme.method.runs_by_span(times)]
    except (OutOfWork, TooLarge):
        warn(
            f"time = {name_of(plan.scheme.time)!r} cannot reach tolerance = {tolerance:g} on this problem in the work "
            f"allowed. This result is from adaptive steps of {name_of(adaptive.scheme.time)!r}."
        )
        return reference
    marched = estimator.runner.joined(plan, [each for _, each in found])
    return _judged(estimator, reference, attrs.evolve(plan, runs=tuple(run for run, _ in found)), marched)


def _judged(estimator: Estimator, reference: Attempt, plan: Plan, marched: Marched) -> Attempt:
    distance = estimator.distance(plan.meshes, marched.u, reference.u)
    judged = attrs.evolve(reference, plan=plan, u=marched.u, gap=marched.gap, time=reference.time + distance)
    if marched.fluxes is None or reference.fluxes is None:
        return judged
    flux_time = reference.flux_time + estimator.flux_distance(reference.fluxes, marched.fluxes, *[plan.meshes] * 2)
    return attrs.evolve(judged, fluxes=marched.fluxes, flux_time=flux_time)


class _StepSearch:
    def __init__(self, estimator: Estimator, plan: Plan, reference: Attempt, allowed: float) -> None:
        self._estimator, self._plan, self._reference, self._allowed = estimator, plan, reference, allowed
        self._budget = Budget(_BUDGET)

    def enough(self, run: Run) -> tuple[Run, Marched]:
        """The run with enough steps to come within the allowed distance, and its result."""
        order, runner = self._plan.scheme.time.order, self._estimator.runner
        error, marched = self._tried(run)
        while marched is None or error > self._allowed:
            needed = (error / self._allowed) ** (1 / order)
            if run.steps >= _SETTLED_STEPS and marched is not None:
                self._budget.expect(self._plan.scheme.method.work(runner.system(self._plan), run.steps * needed))
            factor = 2 ** math.ceil(math.log2(min(max(needed, 2), _LARGEST_FACTOR)))
            run, before = attrs.evolve(run, steps=factor * run.steps), error
            error, marched = self._tried(run)
            if 0 < error < before < math.inf:
                order = max(math.log(before / error, factor), _SLOWEST_ORDER)
        return run, marched

    def _tried(self, run: Run) -> tuple[float, Marched | None]:
        plan = attrs.evolve(self._plan, times=np.array(run.times), runs=(run,))
        plan.check_size(len(run.times))
        try:
            marched = self._estimator.runner.execute(plan, self._budget)
        except SolveError:  # more steps may cure it
            return math.inf, None
        expected = self._reference.u[np.isin(self._plan.times, run.times)]
        return self._estimator.distance(plan.meshes, marched.u, expected), marched
