"""Hands the stepper the parts of one run, and returns u at its output times."""

import attrs
import numpy as np

from .._bases.runge_kutta import RungeKuttaWeights
from .._model.model import Model
from .._model.terms import Pairs, Terms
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
from .gauge import Gauge
from .loads import Loads, coordinates
from .multistep.advance import advance_by_levels
from .run import FULL_PRECISION, ChosenRun, Marched, Run, time_mesh
from .stages.forcing import StageForcing
from .stages.history import StageHistory
from .stages.kernel import PlainKernel, StageKernel
from .stages.linear_stages import LinearStages
from .stages.newton_stages import NewtonStages
from .stages.outputs import StageOutputs
from .stages.step import Step
from .stages.tableau import Tableau, tableau_of
from .stepper import Clock, Recorder, march
from .terms.remembered import Reading, RememberedTerms

_PRECISION = 0.005  # of the tolerance, for the history and for Newton's method
_SPARE_STEPS = 200  # that chosen steps may gain on another mesh or problem, beyond as many again as they are


@quietly  # whatever overflows is reported with its time
def advance(
    model: Model, scheme: Scheme, system: System, initial: Array, run: Run | ChosenRun, budget: Budget
) -> Marched:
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
) -> tuple[Marched, ChosenRun]:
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
    marched = stages.march(clock)
    return marched, attrs.evolve(run, levels=tuple(map(np.array, clock.levels)))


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
        self._system, self._tableau, self._run = system, tableau, run
        self._forcing = StageForcing(Loads(model, system), system, tableau.places)
        self.start = self._forcing.first_state(initial)
        self._history = StageHistory(model.terms, tableau, run.horizon, run.precision, self.start)
        self._others = None if model.has_fixed_matrices else RememberedTerms(model, system, initial, self._kernel)
        parts = (model, system, tableau, self._history, boldness, budget)
        is_linear = model.reaction.is_zero and not self._others
        self.implicit = LinearStages(*parts) if is_linear else NewtonStages(*parts, run.precision, self._others)
        self.outputs = self._outputs()
        self._gauge = None
        if not model.terms.is_caputo:
            self._gauge = Gauge(model, system, StageKernel(self._history, tableau), self._kernel, self._outputs())

    def _outputs(self) -> StageOutputs:
        return StageOutputs(self._tableau, self._run.borders, np.array(self._run.times))

    def _kernel(self, pairs: Pairs, _: Reading, size: int) -> StageKernel | PlainKernel:
        """Any start gives the same sums, since a Riemann-Liouville derivative sees the jump to it."""
        if not any(order for _, order in pairs):
            return PlainKernel(sum(b for b, _ in pairs), self._tableau)
        run, terms = self._run, Terms([(1, 1)], pairs)
        return StageKernel(
            StageHistory(terms, self._tableau, run.horizon, run.precision, np.zeros(size)), self._tableau
        )

    def march(self, clock: Clock[Step]) -> Marched:
        recorders: list[Recorder[Step]] = [each for each in (self.outputs, self._others, self._gauge) if each]
        march(self._system, clock, self._forcing, self._history, self.implicit, recorders)
        return Marched(self._system.nodal(self.outputs.values()), self._gauge.readings() if self._gauge else None)
