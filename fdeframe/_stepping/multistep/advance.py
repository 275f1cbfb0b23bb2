"""Hands the stepper what one run needs, and turns its levels into u at the output times."""

import attrs
import numpy as np

from ..._bases.temporal import ConvolutionWeights
from ..._fields.survey import Survey
from ..._model.model import Model
from ..._registry.scheme import Scheme
from ..._space.system import System
from ..._support.arrays import Array, Matrix, along, assemble
from ..._support.polynomials import lagrange, nearest_stencil
from ..stepper import march
from .averages import averaging_width
from .cascade import RATIO, cascade_depth, restriction
from .forcing import Forcing
from .history import make_history
from .linear_step import LinearStep
from .newton_step import NewtonStep
from .restart import View, split_at
from .sign import Sign
from .timeline import Run, Timeline, UniformTimeline


def advance(model: Model, scheme: Scheme, system: System, initial: Array, run: Run, survey: Survey | None) -> Array:
    """u at the times of one run. Without a `survey` of the data in time, this is the textbook scheme."""
    with np.errstate(all="ignore"):  # whatever overflows is reported with its time
        if run.restart is None or survey is None:
            return _Pass(model, scheme, system, initial, View(survey)).values(run)
        continuation, remainder = split_at(run.restart, survey)
        since = Run(run.horizon - run.restart, run.steps, tuple(t - run.restart for t in run.times))
        u = _Pass(model, scheme, system, initial, continuation).values(run)
        return np.asarray(u + _Pass(model, scheme, system, 0 * initial, remainder).values(since))


@attrs.frozen(eq=False)
class _Pass:
    """One start and one view of the data, to be marched from 0."""

    model: Model
    scheme: Scheme
    system: System
    initial: Array
    view: View
    sign: Sign = attrs.field(init=False)

    @sign.default
    def _watch_sign(self) -> Sign:
        return Sign(self.initial, is_needed=not self.model.reaction.is_zero)

    def values(self, run: Run) -> Array:
        timeline = self._timeline(run)
        levels, weights = _output_rule(timeline, np.array(run.times))
        if self.model.reaction.is_zero:
            step = LinearStep(self.model, self.system, timeline)
        else:
            step = NewtonStep(self.model, self.system, timeline, self.initial, self.sign, self._early_reaction(run))
        states = self._march(timeline, step, levels)
        return self.system.nodal(states if weights is None else along(weights, states, 0))

    def _early_reaction(self, run: Run) -> Array:
        known = np.empty((0, self.system.size))
        for depth in range(cascade_depth(self.scheme, run.steps) if self.view.survey else 0, 0, -1):
            timeline = self._timeline(Run(run.horizon / RATIO**depth, run.steps, ()))
            step = NewtonStep(self.model, self.system, timeline, self.initial, self.sign, known, record=True)
            self._march(timeline, step, np.array([run.steps]))
            known = restriction(self.scheme, timeline.source_offsets) @ step.loads
        return known

    def _timeline(self, run: Run) -> Timeline:
        kind = UniformTimeline if isinstance(self.scheme.time, ConvolutionWeights) else Timeline
        return kind(self.model.terms, self.scheme, run, self.view)

    def _march(self, timeline: Timeline, step: LinearStep, levels: Array) -> Array:
        forcing = Forcing(self.model, self.system, timeline, self.initial, self.sign)
        return march(self.system, forcing, make_history(timeline, self.system.size), step, timeline.mesh, levels)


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
