"""Hands the stepper the parts of a run with one stage a step. This is the textbook scheme."""

from ..._bases.temporal import ConvolutionWeights
from ..._model.model import Model
from ..._registry.scheme import Scheme
from ..._space.systems.system import System
from ..._support.arrays import Array
from ..budget import Budget
from ..loads import Loads
from ..run import Run
from ..stepper import march
from .dips import Dips
from .forcing import LevelForcing
from .history import make_history
from .levels import LevelClock, LevelOutputs
from .linear_step import LinearStep
from .newton_step import NewtonStep
from .timeline import Timeline, UniformTimeline

# In the budget's units: what Python costs, and then the share of each entry.
_STEP_OVERHEAD, _NEWTON_OVERHEAD, _FACTOR_OVERHEAD = 8e3, 3e4, 1e5
_STEP_ENTRY, _FACTOR_ENTRY, _WEIGHT_ENTRY, _DIRECT_ENTRY = 30, 300, 100, 0.25
_NEWTON_SOLVES = 4


def advance_by_levels(model: Model, scheme: Scheme, system: System, initial: Array, run: Run, budget: Budget) -> Array:
    budget.spend(work_of(model, scheme, system, run.steps))
    kind = UniformTimeline if isinstance(scheme.time, ConvolutionWeights) else Timeline
    timeline = kind(model.terms, scheme, run)
    if model.reaction.is_zero:
        loads, implicit = Loads(model, system), LinearStep(model, system, timeline)
    else:
        dips = Dips(model, system, timeline, initial)
        loads, implicit = Loads(model, system, dips.watch), NewtonStep(model, system, timeline, initial, dips)
    forcing = LevelForcing(loads, system, timeline, initial)
    history = make_history(timeline, forcing.first_state())
    outputs = LevelOutputs(timeline, run.times, history.state)
    march(system, LevelClock(timeline.mesh, outputs.last_level, forcing.block), forcing, history, implicit, outputs)
    return system.nodal(outputs.states())


def work_of(model: Model, scheme: Scheme, system: System, steps: float) -> float:
    step = _STEP_OVERHEAD + _STEP_ENTRY * system.size + system.fill
    step *= system.solves
    factoring = _FACTOR_OVERHEAD + _FACTOR_ENTRY * system.size + system.factoring
    if not model.reaction.is_zero:
        step = _NEWTON_OVERHEAD + _NEWTON_SOLVES * step
    is_uniform = isinstance(scheme.time, ConvolutionWeights)
    if not is_uniform:
        step += factoring + _WEIGHT_ENTRY * steps
    if not is_uniform or scheme.history == "direct":
        step += _DIRECT_ENTRY * steps * system.size
    return steps * step + factoring
