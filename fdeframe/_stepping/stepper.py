"""The one stepper. It knows no equation and no scheme by name.

With P and Q the storage and the diffusion kernel, and * their sum over the increments, step n is

    mass @ (P * increments) - stiffness @ (Q * increments) = load.

The last increment is the unknown; the history has the rest of both sums.
"""

import itertools

import numpy as np

from .._base.arrays import Array, Matrix, along, assemble
from .._base.errors import SolveError
from .._base.model import Model
from .._base.polynomials import lagrange, nearest_stencil
from .._base.survey import Survey
from .._base.temporal import ConvolutionWeights
from .forcing import Forcing
from .history import History, make_history
from .implicit import LinearStep
from .newton import NewtonStep
from .progress import report
from .restart import View, split_at
from .sampling import averaging_width
from .scheme import Scheme
from .system import System
from .timeline import Run, Timeline, UniformTimeline


def march(system: System, forcing: Forcing, history: History, step: LinearStep, mesh: Array, levels: Array) -> Array:
    """The states at the given levels, which increase."""
    states, pending = np.empty((len(levels), system.size)), enumerate(itertools.chain(map(int, levels), [-1]))
    state = forcing.first_state()
    history.append(state)
    slot, wanted = next(pending)
    if wanted == 0:
        states[slot] = state
        slot, wanted = next(pending)

    steps, block = int(levels[-1]), min(1024, max(8, 2**17 // system.size))
    for first, last in itertools.pairwise([*range(0, steps, block), steps]):
        for n, load in enumerate(forcing.loads(first, last), first + 1):
            load += system.couple(history.sums())
            increment = step.increment(n, load, state)
            history.append(increment)
            state += increment
            if n == wanted:
                states[slot] = state
                slot, wanted = next(pending)
        if not np.isfinite(state).all():
            raise SolveError(
                f"The solution stopped being finite between t = {mesh[first]:.6g} and t = {mesh[last]:.6g}. "
                "Either it blows up, or the scheme is unstable here: try more steps, or `fdeframe stability`."
            )
        report(last, steps)
    return states


def advance(model: Model, scheme: Scheme, system: System, initial: Array, run: Run, survey: Survey | None) -> Array:
    """u at the times of one run. With a `survey` of the data in time, sharp data are integrated."""
    if run.restart is None or survey is None:
        return _advance(model, scheme, system, initial, run, View(survey))
    continuation, remainder = split_at(run.restart, survey)
    since = Run(run.horizon - run.restart, run.steps, tuple(t - run.restart for t in run.times))
    u = _advance(model, scheme, system, initial, run, continuation)
    return np.asarray(u + _advance(model, scheme, system, 0 * initial, since, remainder))


def _advance(model: Model, scheme: Scheme, system: System, initial: Array, run: Run, view: View) -> Array:
    kind = UniformTimeline if isinstance(scheme.time, ConvolutionWeights) else Timeline
    timeline = kind(model.terms, scheme, run, view)
    levels, weights = _output_rule(timeline, np.array(run.times))
    with np.errstate(all="ignore"):  # whatever overflows is reported with its time
        step = (
            LinearStep(model, system, timeline)
            if model.reaction.is_zero
            else NewtonStep(model, system, timeline, initial)
        )
        forcing = Forcing(model, system, timeline, initial)
        states = march(system, forcing, make_history(timeline, system.size), step, timeline.mesh, levels)
    return system.nodal(states if weights is None else along(weights, states, 0))


def _output_rule(timeline: Timeline, times: Array) -> tuple[Array, Matrix | None]:
    """The levels that the output times need, and the weights on them unless each time is a level."""
    mesh, scheme = timeline.mesh, timeline.scheme
    nearest = np.searchsorted((mesh[:-1] + mesh[1:]) / 2, times)
    on_level = np.abs(mesh[nearest] - times) <= 1e-14 * times
    if on_level.all() and np.diff(nearest).all():
        return nearest, None
    swinging = averaging_width(scheme.time_order) + 1 if timeline.view.survey else scheme.time_order
    usable = min(swinging, len(mesh) - 2) if scheme.is_corrected else 0  # the first corrected levels are not u
    width = min(scheme.time_order + 2, len(mesh) - usable)
    first = usable + nearest_stencil(mesh[usable:], times, width)
    weights = lagrange(mesh, np.where(on_level, mesh[nearest], times), first, width)
    rows, columns = np.nonzero(weights)
    levels, slots = np.unique(first[rows] + columns, return_inverse=True)
    return levels, assemble(rows, slots, weights[rows, columns], (len(times), len(levels)))
