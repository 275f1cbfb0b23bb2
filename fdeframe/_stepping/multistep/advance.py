"""Hands the stepper the parts of a run with one stage a step. This is the textbook scheme."""

import functools

import numpy as np

from ..._bases.temporal import ConvolutionWeights
from ..._model.model import Model
from ..._registry.scheme import Scheme
from ..._space.systems.system import System
from ..._support.arrays import Array
from ..budget import Budget
from ..gauge import Gauge
from ..loads import Loads
from ..run import Marched, Run
from ..stepper import Recorder, march
from ..terms.remembered import RememberedTerms
from .forcing import LevelForcing
from .history import make_history
from .implicit.dips import Dips
from .implicit.linear_step import LinearStep
from .implicit.newton_step import NewtonStep
from .implicit.varying_step import VaryingStep
from .kernel import LevelKernel, new_kernel
from .levels import LevelClock, LevelOutputs
from .timeline import timeline_for

# In the budget's units: what Python costs, and then the share of each entry.
_STEP_OVERHEAD, _NEWTON_OVERHEAD, _FACTOR_OVERHEAD = 8e3, 3e4, 1e5
_STEP_ENTRY, _FACTOR_ENTRY, _WEIGHT_ENTRY, _DIRECT_ENTRY = 30, 300, 100, 0.25
_NEWTON_SOLVES = 4


def advance_by_levels(
    model: Model, scheme: Scheme, system: System, initial: Array, run: Run, budget: Budget
) -> Marched:
    budget.spend(work_of(model, scheme, system, run.steps))
    timeline = timeline_for(model.terms, scheme, run)
    dips = None if model.reaction.is_zero and model.has_fixed_matrices else Dips(model, system, timeline, initial)
    forcing = LevelForcing(Loads(model, system, dips.watch if dips else None), system, timeline, initial)
    history = make_history(timeline, forcing.first_state())
    kernel_for = functools.partial(new_kernel, timeline, run, history.state)
    others = None if model.has_fixed_matrices else RememberedTerms(model, system, initial, kernel_for)
    if not dips:
        implicit = LinearStep(model, system, timeline)
    elif not others:
        implicit = NewtonStep(model, system, timeline, initial, dips)
    else:
        implicit = VaryingStep(model, system, timeline, initial, dips, others)

    outputs, gauge = LevelOutputs(scheme, timeline.mesh, 0, run.times), None
    outputs.record(0, history.state, np.zeros(1))
    if not model.terms.is_caputo:
        holds_at = np.append(-np.inf, timeline.times_at(timeline.offsets)[: outputs.last_level])
        sums = LevelOutputs(scheme, holds_at, 1, run.times)
        gauge = Gauge(model, system, LevelKernel(history, timeline), kernel_for, sums)

    recorders: list[Recorder[int]] = [each for each in (outputs, others, gauge) if each]
    march(system, LevelClock(timeline.mesh, outputs.last_level, forcing.block), forcing, history, implicit, recorders)
    return Marched(system.nodal(outputs.values()), gauge.readings() if gauge else None)


def work_of(model: Model, scheme: Scheme, system: System, steps: float) -> float:
    step = _STEP_OVERHEAD + _STEP_ENTRY * system.size + system.fill
    step *= system.solves
    factoring = _FACTOR_OVERHEAD + _FACTOR_ENTRY * system.size + system.factoring
    if not model.reaction.is_zero:
        step = _NEWTON_OVERHEAD + _NEWTON_SOLVES * step
    if not model.has_fixed_matrices:
        step = _NEWTON_SOLVES * (_NEWTON_OVERHEAD + step) + factoring
    is_uniform = isinstance(scheme.time, ConvolutionWeights)
    if not is_uniform:
        step += factoring + _WEIGHT_ENTRY * steps
    if not is_uniform or scheme.history == "direct":
        step += _DIRECT_ENTRY * steps * system.size
    return steps * step + factoring
