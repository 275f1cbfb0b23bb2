"""Carries a set-up out, and looks at the result between its output times."""

import contextlib
import functools
import math
from typing import NamedTuple

import attrs
import numpy as np

from .._accuracy.kinds import kind_of_space
from .._accuracy.plan import Attempt, Plan
from .._accuracy.runner import ProblemRunner
from .._integrate.budget import Budget
from .._integrate.control.data_limits import breakpoints_until
from .._integrate.run import AdaptedRun, Course, Marched, time_mesh
from .._model.features.fronts import may_have_a_thin_shock
from .._model.features.profiles import survey_along
from .._model.features.samples import distance_travelled
from .._model.requests.settings import LATE_TIMES
from .._space.box import Box
from .._space.mesh import Mesh
from .._space.space import Space
from .._support.arrays import Array, spread
from .._support.errors import OutOfBudget, SolveError, ToleranceError, warn
from .choice import adaptive_scheme, needs_of, scheme_for_fronts
from .setup import Setup, first_plan, moved_plan
from .tolerance import meet_tolerance

_EARLIEST, _VERY_EARLIEST = 4.0**-10, 4.0**-40  # of a run: a trace begins by the first, and not before the second
_AHEAD = 10  # diffusion lengths, which a signal does not outrun
_EVEN_TIMES, _TIMES_A_STEP = 200, 4  # of a trace: enough for a smooth curve
_TRACE_ENTRIES = 2e7  # of u, that a trace may hold
_BRIEF = 1.2e9  # work of about a second, in which a u that stays smooth is solved


class Trace(NamedTuple):
    """u at many times, from 0 on. The tolerance is not checked at them."""

    t: Array
    u: Array
    fluxes: Array | None = None


@attrs.frozen(eq=False)
class Discretised:
    """A problem on its meshes."""

    setup: Setup
    runner: ProblemRunner
    plan: Plan

    @classmethod
    def first(cls, setup: Setup, like: Plan | None = None) -> "Discretised":
        plan = moved_plan(setup, like) if like else first_plan(setup)
        may_refine = (
            bool(setup.settings.tolerance) or plan.scheme.method.takes_long_steps
        ) and not plan.scheme.follows_fronts
        return cls(setup, kind_of_space(setup.models).runner(setup.models, plan.scheme, plan.meshes, may_refine), plan)

    @property
    def space(self) -> Space:
        space, (low, high) = self.runner.space(self.plan.meshes), map(bool, self.setup.models.margins)
        if not (low or high):
            return space
        return Box([attrs.evolve(self.runner.grids(self.plan.meshes)[0], open_ends=(low, high))])

    def at(self, times: Array) -> Array:
        """u at these times, from a run of its own, with the user's steps or with adaptive ones."""
        if self.setup.settings.steps:
            return self.runner.execute(self.read_at(self.plan, times), Budget()).u
        return self._adapted(times, self.setup.settings.tolerance)[1].u

    def _adapted(self, times: Array, tolerance: float | None) -> tuple[Plan, Marched]:
        settings = self.setup.settings
        scheme = adaptive_scheme(settings, self.plan.scheme, needs_of(self.setup.models, settings))
        return self.runner.adapt(
            attrs.evolve(self.plan, scheme=scheme, times=times), tolerance or settings.step_tolerance, Budget()
        )

    def read_at(self, plan: Plan, times: Array) -> Plan:
        """The plan with other output times, on the user's steps or on those that it has chosen."""
        if steps := self.setup.settings.steps:
            return attrs.evolve(plan, times=times).with_steps(self.setup.models.t_end, steps)
        return plan.read_at(times)

    def dense_plan(self, horizon: float, tolerance: float | None, nearest: float = math.inf) -> Plan:
        """A plan whose outputs follow every step. They begin before a signal can have come the `nearest` way."""
        models, settings = self.setup.models, self.setup.settings
        most = max(int(_TRACE_ENTRIES / self.plan.size), _EVEN_TIMES // 10)
        if settings.steps:
            levels = time_mesh(models.t_end, settings.steps, settings.grading)
            return self.read_at(self.plan, _thinned(np.append(levels[levels < horizon], horizon), most))
        early = horizon / 4.0 ** np.arange(round(math.log(horizon / self._earliest(horizon, nearest), 4)) + 1)
        outputs = np.union1d(early, np.linspace(0, horizon, min(_EVEN_TIMES, most))[1:-1])
        outputs = np.union1d(outputs, self.plan.later_times[self.plan.later_times < horizon])
        plan = self._adapted(outputs, tolerance)[0]
        (run,) = plan.runs
        assert isinstance(run, AdaptedRun)
        times = np.union1d(run.subdivided(_TIMES_A_STEP), outputs)
        return plan.read_at(np.append(0, _thinned(times[(times >= outputs[0]) & (times <= horizon)], most)))

    def _earliest(self, horizon: float, nearest: float) -> float:
        models, time = self.setup.models, _EARLIEST * horizon
        first_break = breakpoints_until(survey_along(models, "t"), np.array([horizon]))[1]
        while time > _VERY_EARLIEST * horizon and (
            _AHEAD * time > first_break or _AHEAD * max(distance_travelled(each, time) for each in models) > nearest
        ):
            time /= 4
        return time


def _thinned(times: Array, most: int) -> Array:
    if len(times) > _TIMES_A_STEP * most:
        warn(
            f"This run is too large to be followed through every step. Between the output times it is seen at only "
            f"{most:,} others, so a short pulse may be missed."
        )
    return spread(times, most)


@attrs.frozen(eq=False, slots=False)
class Outcome(Discretised):
    u: Array
    fluxes: Array | None
    gap: float | None  # in the balance
    outside: float  # a time at which the run found u where some datum has no value, or 0
    attempt: Attempt | None = None  # with the errors, under a tolerance

    @property
    def steps(self) -> int:
        """The steps that were asked for, or the most that a run needed."""
        return self.plan.runs[-1].steps if self.setup.settings.steps and self.plan.runs else self.plan.steps

    @property
    def course(self) -> Course | None:
        return self.attempt.course if self.attempt else None

    @property
    def times(self) -> Array:
        """Of the rows of u, with inf for the steady state."""
        return np.append(self.plan.times[:-1], math.inf) if self.setup.settings.is_steady else self.plan.times

    @property
    def asked(self) -> Array | slice:
        """The rows that the user has asked for."""
        if not self.setup.settings.is_steady:
            return slice(None)
        return np.delete(np.arange(len(self.plan.times)), slice(-LATE_TIMES, -1))

    @functools.cached_property
    def whole_trace(self) -> Trace:
        """The trace of the whole run, which costs two more."""
        if not self.plan.times[-1]:
            return Trace(self.plan.times, self.u, self.fluxes)
        plan = self.dense_plan(self.plan.times[-1], self.setup.settings.tolerance)
        return Trace(plan.times, *self.runner.execute(plan, Budget())[:2])


def _with_fronts(setup: Setup, error: SolveError) -> Outcome:
    """A nonlinear problem that the usual schemes could not finish may have a front that its data did not foretell."""
    scheme = scheme_for_fronts(setup.models, setup.settings)
    if scheme and not setup.scheme.follows_fronts and not setup.budget:
        with contextlib.suppress(SolveError):
            return carry_out(attrs.evolve(setup, scheme=scheme))
    raise error


def _unless_a_shock_forms(setup: Setup, meshes: tuple[Mesh, ...]) -> Outcome | None:
    """Where a very thin one may, the usual schemes get only a brief trial. Otherwise there is no outcome."""
    is_open, tolerance = not (setup.budget or setup.scheme.follows_fronts), setup.settings.tolerance or 0
    if not (is_open and any(may_have_a_thin_shock(model, tolerance) for model in setup.models)):
        return None
    if not (scheme := scheme_for_fronts(setup.models, setup.settings)):
        return None
    with contextlib.suppress(SolveError):
        smooth = carry_out(attrs.evolve(setup, budget=Budget(_BRIEF)), meshes=meshes)
        return attrs.evolve(smooth, setup=attrs.evolve(smooth.setup, budget=None))
    return carry_out(attrs.evolve(setup, scheme=scheme))


def carry_out(setup: Setup, like: Plan | None = None, meshes: tuple[Mesh, ...] = ()) -> Outcome:
    """With `like`, that discretisation is used again, unrefined and unchecked. Or refinement begins from `meshes`."""
    if not like and (outcome := _unless_a_shock_forms(setup, meshes)):
        return outcome
    first = Discretised.first(setup, like)
    runner, plan = first.runner, attrs.evolve(first.plan, meshes=meshes or first.plan.meshes)
    tolerance = setup.settings.tolerance
    if tolerance and not like:
        try:
            attempt = meet_tolerance(setup, runner, plan)
        except OutOfBudget as error:
            return _with_fronts(setup, error)
        except ToleranceError:
            if not setup.scheme.family or setup.settings.time:
                raise
            by_steps = attrs.evolve(setup, scheme=attrs.evolve(setup.scheme, family=None))
            return carry_out(by_steps, meshes=meshes)  # which lose less by rounding than a contour does
        return Outcome(setup, runner, attempt.plan, attempt.u, attempt.fluxes, attempt.gap, attempt.outside, attempt)
    if not (plan.runs or setup.settings.steps):
        plan, marched = runner.adapt(plan, setup.settings.step_tolerance, Budget())
    else:
        marched = runner.execute(plan, Budget())
    return Outcome(setup, runner, plan, marched.u, marched.fluxes, marched.gap, 0 if like else marched.outside)
