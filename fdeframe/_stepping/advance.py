"""Hands the stepper the parts of one run, and returns u at its output times."""

import attrs
import numpy as np

from .._bases.runge_kutta import RungeKuttaWeights
from .._model.model import Model
from .._registry.scheme import Scheme
from .._space.systems.system import System
from .._support.arrays import Array, quietly
from .budget import Budget
from .control.adaptive_clock import AdaptiveClock
from .control.data_limits import DataLimits, borders_until, driven_size
from .control.error_limits import ErrorLimits
from .control.given_clock import GivenClock
from .control.local_error import LocalError
from .control.stalls import StallWatch
from .loads import Loads, coordinates
from .multistep.advance import advance_by_levels
from .run import FULL_PRECISION, ChosenRun, Run, time_mesh
from .stages.forcing import StageForcing
from .stages.history import StageHistory
from .stages.linear_stages import LinearStages
from .stages.newton_stages import NewtonStages
from .stages.outputs import StageOutputs
from .stages.step import Step
from .stages.tableau import Tableau, tableau_of
from .stepper import Clock, march

_PRECISION = 0.005  # of the tolerance, for the history and for Newton's method
_SPARE_STEPS = 200  # that chosen steps may gain on another mesh or problem, beyond as many again as they are


@quietly  # whatever overflows is reported with its time
def advance(
    model: Model, scheme: Scheme, system: System, initial: Array, run: Run | ChosenRun, budget: Budget
) -> Array:
    """u at the times of a run whose steps are given."""
    if not isinstance(scheme.time, RungeKuttaWeights):
        assert isinstance(run, Run)
        return advance_by_levels(model, scheme, system, initial, run, budget)
    spare = 0 if isinstance(run, Run) else run.steps + _SPARE_STEPS
    if isinstance(run, Run):
        levels = time_mesh(1, run.steps, scheme.grading)
        run = ChosenRun(np.array([0, run.horizon]), (levels,), run.times, FULL_PRECISION)
    tableau = tableau_of(scheme.time)
    stages = _Stages(model, system, tableau, initial, run, tableau.pole, budget)
    return stages.march(GivenClock(run, spare))


@quietly
def adapt(
    model: Model,
    scheme: Scheme,
    system: System,
    initial: Array,
    times: Array,
    tolerance: float,
    faintest: float,
    budget: Budget,
) -> tuple[Array, ChosenRun]:
    """u at the times, from steps that aim at the tolerance, and those steps. No u below `faintest` is followed."""
    assert isinstance(scheme.time, RungeKuttaWeights)
    tableau, borders = tableau_of(scheme.time), borders_until(model, times)
    run = ChosenRun(borders, (), tuple(times.tolist()), max(_PRECISION * tolerance, FULL_PRECISION))
    errors = ErrorLimits(model, tableau, tolerance)
    stages = _Stages(model, system, tableau, initial, run, errors.boldness, budget)
    data = DataLimits(model, tableau, tolerance, system.rounding_rate(stages.start))
    watch = StallWatch(model, coordinates(model, system), initial, run.horizon)
    local_error = LocalError(system, tableau, driven_size(model), faintest)
    clock = AdaptiveClock(borders, stages.implicit, stages.outputs, local_error, errors, data, watch)
    u = stages.march(clock)
    return u, attrs.evolve(run, levels=tuple(map(np.array, clock.levels)))


class _Stages:
    """The parts of a run with stages, but for its clock."""

    def __init__(
        self,
        model: Model,
        system: System,
        tableau: Tableau,
        initial: Array,
        run: ChosenRun,
        boldness: float,
        budget: Budget,
    ) -> None:
        self._system = system
        self._forcing = StageForcing(Loads(model, system), system, tableau.places)
        self.start = self._forcing.first_state(initial)
        self._history = StageHistory(model.terms, tableau, run.horizon, run.precision, self.start)
        parts = (model, system, tableau, self._history, boldness, budget)
        self.implicit = LinearStages(*parts) if model.reaction.is_zero else NewtonStages(*parts, run.precision)
        self.outputs = StageOutputs(tableau, run.borders, np.array(run.times), system.size)

    def march(self, clock: Clock[Step]) -> Array:
        march(self._system, clock, self._forcing, self._history, self.implicit, self.outputs)
        return self._system.nodal(self.outputs.states)
