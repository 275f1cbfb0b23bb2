"""Meets a tolerance in the way that the user's own choices leave open."""

import contextlib
from typing import Any

import attrs
import numpy as np

from .._accuracy.estimate import FINER_MARGIN, Estimator
from .._accuracy.fronts import FrontEstimator, FrontRefinement
from .._accuracy.judging import with_fixed_steps, with_named_scheme
from .._accuracy.kinds import kind_of_space, refinement_for
from .._accuracy.plan import Attempt, Error, Plan
from .._accuracy.refinement import Refinement
from .._accuracy.runner import ProblemRunner, Runner
from .._accuracy.stagnation import missed
from .._integrate.budget import Budget
from .._model.features.corners import REACH
from .._model.features.profiles import survey_along
from .._model.model import Species
from .._model.requests.settings import Settings
from .._space.grid import regridded
from .._support.errors import SolveError, warn
from .choice import Needs, adaptive_scheme, choose_scheme, needs_of
from .setup import Setup, first_plan

_BUDGET = 2.5e10  # some 25 seconds, of which a failure spends two thirds or so before it foresees the rest
_KNOT_BUDGET = 1e7  # for each point of a curve in time, so that a long log is never refused for its length
_EFFORT_FOR_FRONTS = 3  # their steps grow in number with the cells, so the last attempt takes most of the work
_LONG_LOG = 500  # readings, from which a solve begins with a pilot run
_PILOT_TIMES = np.linspace(20, 48.5, 11)  # its output times, in readings: some fall just after one
_PILOT_BUDGET = 3e9
_FREE_PORTION = 0.25  # of the tolerance, for a solve that only serves to check fixed cells


def converged(estimator: Estimator, plan: Plan, settings: Settings, needs: Needs) -> Attempt:
    """Refine what the user has left open. Steps that do not adapt are judged against some that do."""
    assert settings.tolerance
    adaptive = attrs.evolve(plan, scheme=adaptive_scheme(settings, plan.scheme, needs), runs=())
    if adaptive.scheme is plan.scheme:
        return refinement_for(estimator, settings.tolerance).converge(plan)
    return (with_fixed_steps if settings.steps else with_named_scheme)(estimator, plan, adaptive, settings.tolerance)


def meet_tolerance(setup: Setup, runner: ProblemRunner, plan: Plan) -> Attempt:
    models, settings = setup.models, setup.settings
    assert settings.tolerance
    budget = setup.budget or _budget(runner, models)
    if plan.scheme.follows_fronts:
        budget = setup.budget or Budget(_EFFORT_FOR_FRONTS * budget.allowed)
        return _beyond_fronts(FrontEstimator(runner, budget, settings.tolerance, fixed_cells=False), plan)
    estimator = kind_of_space(models).estimator(runner, budget, settings.tolerance, fixed_cells=bool(settings.cells))
    if plan.scheme.method.adapts and not (settings.steps or settings.cells):
        plan = _after_a_pilot_run(runner, plan, settings.tolerance)
    attempt = converged(estimator, plan, settings, needs_of(models, settings))
    if settings.cells and not models.has_nodal_start:
        attempt = _against_free_cells(setup, estimator, attempt)
    _warn_of_corners(estimator)
    estimator.warn_of_zones(attempt)
    return attempt


def _warn_of_corners(estimator: Estimator) -> None:
    if estimator.corners:
        others = f", and at {len(estimator.corners) - 1} more" if len(estimator.corners) > 1 else ""
        warn(
            f"{estimator.corners[0]}{others}, so u is not smooth at that corner. "
            f"The tolerance holds beyond {REACH:.0%} of the side from it, and not nearer."
        )


def _beyond_fronts(estimator: FrontEstimator, plan: Plan) -> Attempt:
    attempt = FrontRefinement(estimator, estimator.tolerance).converge(plan)
    _warn_of_corners(estimator)
    found = [(t, places) for t, places in zip(plan.times, estimator.fronts, strict=True) if len(places)]
    if not found or FINER_MARGIN * estimator.whole_error <= estimator.tolerance:
        return attempt
    t, places = found[-1]
    ends = zip(estimator.runner.axes, places.min(axis=0), places.max(axis=0), strict=True)
    where = ", ".join(
        f"{axis} = {low:.4g}" + f" to {high:.4g}" * bool(high - low > estimator.reach) for axis, low, high in ends
    )
    warn(
        f"u has a sharp front, at t = {t:.6g} near {where}. The tolerance holds beyond {estimator.reach:.3g} "
        f"({REACH:.0%} of the domain) from it, and not nearer. solution.fronts has its places at every output time."
    )
    return attrs.evolve(attempt, fronts=tuple(estimator.fronts))


def budget_for(runner: Runner, landings: int) -> Budget:
    """The work that a solve is allowed, where its steps must land on so many times."""
    return Budget(runner.effort * (_BUDGET + _KNOT_BUDGET * landings))


def _budget(runner: Runner, models: Species) -> Budget:
    return budget_for(runner, len(survey_along(models, "t").knots))


def _after_a_pilot_run(runner: ProblemRunner, plan: Plan, tolerance: float) -> Plan:
    """Each run through a long log is costly, and its first readings show what meshes the rest will need."""
    knots = survey_along(runner.models, "t").knots
    if not plan.meshes or np.count_nonzero(knots < plan.times[-1]) < _LONG_LOG:
        return plan
    estimator = kind_of_space(runner.models).estimator(runner, Budget(_PILOT_BUDGET), tolerance, fixed_cells=False)
    with contextlib.suppress(SolveError):  # the whole run will say what is wrong
        short = attrs.evolve(plan, times=np.interp(_PILOT_TIMES, np.arange(len(knots)), knots))
        return attrs.evolve(plan, meshes=refinement_for(estimator, tolerance).converge(short).plan.meshes)
    return plan


def _against_free_cells(setup: Setup, estimator: Estimator, attempt: Attempt) -> Attempt:
    """Fixed cells and their halves can both miss a narrow feature, and agree. Cells that are free follow it."""
    models, tolerance, meshes = setup.models, setup.settings.tolerance, attempt.plan.meshes
    assert tolerance
    surveys = [survey_along(models, axis) for axis in models.axes]
    if not any(len(survey.rough) or len(survey.knots) for survey in surveys):
        return attempt
    freed: dict[str, Any] = dict.fromkeys(("space", "time", "cells", "nodes"))
    settings = attrs.evolve(setup.settings, tolerance=_FREE_PORTION * tolerance, **freed)
    plan = first_plan(attrs.evolve(setup, settings=settings, scheme=choose_scheme(models, settings)))
    runner = ProblemRunner(models, plan.scheme, plan.meshes, may_refine=True)
    free_estimator = Estimator(runner, _budget(runner, models), tolerance, fixed_cells=False)
    free = Refinement(free_estimator, _FREE_PORTION * tolerance).converge(plan)
    expected = regridded(free.u, runner.grids(free.plan.meshes), estimator.runner.grids(meshes))
    later = plan.times > 0  # at 0 the nodes hold the data themselves
    distance = estimator.distance(meshes, attempt.u[later], expected[later])
    if distance > tolerance:
        limit = "the fixed cells, which miss a sharp feature of the data. Leave cells out, or raise them"
        raise missed(tolerance, distance, attempt.plan, "space", limit)
    return attrs.evolve(attempt, by_axis=[Error(distance)], time=0) if distance > attempt.total else attempt
