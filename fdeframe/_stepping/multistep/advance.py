"""Hands the stepper the parts of a run with one stage a step. This is the textbook scheme."""

import contextlib

import numpy as np

from ..._bases.temporal import ConvolutionWeights
from ..._model.model import Model
from ..._model.terms import Pairs, Terms
from ..._registry.scheme import Scheme
from ..._space.systems.system import System
from ..._support.arrays import Array
from ..._support.errors import FdeError
from ..budget import Budget
from ..gauge import Gauge
from ..loads import Loads
from ..run import Marched, Run
from ..stepper import Recorder, march
from ..terms.remembered import Reading, RememberedTerms
from .dips import Dips
from .forcing import LevelForcing
from .history import make_history
from .kernel import LevelKernel
from .levels import LevelClock, LevelOutputs
from .linear_step import LinearStep
from .newton_step import NewtonStep
from .timeline import Timeline, UniformTimeline
from .varying_step import VaryingStep

# In the budget's units: what Python costs, and then the share of each entry.
_STEP_OVERHEAD, _NEWTON_OVERHEAD, _FACTOR_OVERHEAD = 8e3, 3e4, 1e5
_STEP_ENTRY, _FACTOR_ENTRY, _WEIGHT_ENTRY, _DIRECT_ENTRY = 30, 300, 100, 0.25
_NEWTON_SOLVES = 4


def advance_by_levels(
    model: Model, scheme: Scheme, system: System, initial: Array, run: Run, budget: Budget
) -> Marched:
    budget.spend(work_of(model, scheme, system, run.steps))
    kind = UniformTimeline if isinstance(scheme.time, ConvolutionWeights) else Timeline
    timeline = kind(model.terms, scheme, run)
    dips = None if model.reaction.is_zero and model.has_fixed_matrices else Dips(model, system, timeline, initial)
    forcing = LevelForcing(Loads(model, system, dips.watch if dips else None), system, timeline, initial)
    history = make_history(timeline, forcing.first_state())

    def kernel_for(pairs: Pairs, reading: Reading, size: int) -> LevelKernel:
        own, first = kind(Terms(model.terms.caputo, pairs, model.terms.leak), scheme, run), np.zeros(size)
        with contextlib.suppress(FdeError):  # data need not exist at t = 0
            first = (
                first
                if scheme.is_corrected
                else np.nan_to_num(reading(np.zeros(1), history.state[None])[0], posinf=0, neginf=0)
            )
        return LevelKernel(make_history(own, first), own)

    outputs = LevelOutputs(scheme, timeline.mesh, 0, run.times)
    outputs.record(0, history.state, np.zeros(1))
    recorders: list[Recorder[int]] = [outputs]
    if not dips:
        implicit = LinearStep(model, system, timeline)
    elif model.has_fixed_matrices:
        implicit = NewtonStep(model, system, timeline, initial, dips)
    else:
        recorders.append(others := RememberedTerms(model, system, initial, kernel_for))
        implicit = VaryingStep(model, system, timeline, initial, dips, others)
    gauge = None
    if not model.terms.is_caputo:
        holds_at = np.append(-np.inf, timeline.times_at(timeline.offsets)[: outputs.last_level])
        sums = LevelOutputs(scheme, holds_at, 1, run.times)
        recorders.append(gauge := Gauge(model, system, LevelKernel(history, timeline), kernel_for, sums))
    clock = LevelClock(timeline.mesh, outputs.last_level, forcing.block)
    march(system, clock, forcing, history, implicit, recorders)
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
