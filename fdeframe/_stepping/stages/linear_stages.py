"""The implicit part of a step with stages and no reaction: one linear solve."""

import functools

import attrs
import numpy as np

from ..._model.model import Model
from ..._model.normal_form import fixed_part
from ..._model.terms import operator_sizes
from ..._space.systems.factorisation import Singular, Solve
from ..._space.systems.system import System
from ..._support.arrays import Array
from ..budget import Budget
from ..failure import StepFailure
from ..growth import check_growth
from ..loads import coordinates
from ..terms.remembered import Tangent
from .history import StageHistory
from .step import Step
from .tableau import Tableau

_KEPT_ENTRIES = 3e7  # of factorisations that wait for their size of step to come again: about half a gigabyte
_MOST_KEPT = 32

# The work of each part of a step, in the budget's units: what Python costs, and then the share of each entry.
_STEP_OVERHEAD, _SWEEP_OVERHEAD, _FACTOR_OVERHEAD = 9e4, 6e4, 7e4
_SOLVE_ENTRY, _FACTOR_ENTRY, _FACTOR_OPERATION, _STAGE_ENTRY, _HISTORY_ENTRY = 2, 60, 0.6, 20, 2


@attrs.define
class Factors:
    """The factored matrix of one size of step."""

    solve: Solve
    slope: Array | None  # of the reaction, as the matrix has it
    tangent: Tangent | None  # the same of the remembered terms
    wasted: float = 0  # the work of the sweeps that a fresher slope might have saved


class LinearStages:
    """`boldness` is the most that the fastest mode may grow in one step, as a power of e."""

    rate = 0.0  # the steepest slope of the reaction in the last step
    missed = 0.0  # the mean of any peak of the reaction that u passed between two of its stages
    is_laboured = False  # whether a longer step would be hard to solve

    def __init__(
        self, model: Model, system: System, tableau: Tableau, history: StageHistory, boldness: float, budget: Budget
    ) -> None:
        self._terms, self._system, self._tableau, self._history = model.terms, system, tableau, history
        self._boldness, self._budget = boldness, budget
        self._position = coordinates(model, system)
        self._growth = np.maximum(-fixed_part(model).decay(**self._position), 0)
        self._by_size: dict[int, Factors] = {}
        self._most_kept = int(np.clip(_KEPT_ENTRIES / (tableau.systems * (system.fill + system.size)), 1, _MOST_KEPT))
        transforms = 1 if model.reaction.is_zero else 3  # of each stage, to or from the nodes
        by_stage = _STAGE_ENTRY * system.size + system.transforming
        solving = system.solves * (_SWEEP_OVERHEAD + len(tableau.places) * _SOLVE_ENTRY * system.fill)
        self._sweep_work = solving + len(tableau.places) * transforms * by_stage
        self._factor_work = _FACTOR_OVERHEAD + _FACTOR_ENTRY * system.fill + _FACTOR_OPERATION * system.factoring

    def increment(self, step: Step, load: Array, state: Array) -> Array:
        self._budget.spend(_STEP_OVERHEAD + _HISTORY_ENTRY * len(self._history.rates) * self._system.size)
        walls = self._system.walls
        load[:, walls] -= state[walls]
        return self._solved(step, load, state)

    def _solved(self, step: Step, load: Array, state: Array) -> Array:
        if step.size not in self._by_size:
            self._check_growth(step, None)
            self._factor(step, None)
        self._budget.spend(self._sweep_work)
        return self._by_size[step.size].solve(load)

    def _factor(self, step: Step, slope: Array | None, tangent: Tangent | None = None) -> Factors:
        self._budget.spend(self._tableau.systems * self._factor_work)
        self._by_size.pop(step.size, None)
        if len(self._by_size) >= self._most_kept:
            del self._by_size[next(iter(self._by_size))]
        system, weights = self._system, self._history.weights(step).own
        if tangent:
            weights = np.array([*(weights + tangent.shifts), *tangent.weights])
            pencil, couple = system.pencil(slope, tangent.matrices), functools.partial(tangent.couple, system)
            solve = self._tableau.solver(weights, pencil, couple)
        else:
            solve = self._tableau.solver(weights, system.pencil(slope), system.couple)
        self._by_size[step.size] = Factors(solve, slope, tangent)
        return self._by_size[step.size]

    def _check_growth(self, step: Step, slope: Array | None) -> None:
        storage, diffusion = operator_sizes(self._terms, step.length / self._boldness)
        growth = diffusion * self._growth + (0 if slope is None else np.maximum(slope, 0))
        if (growth / self._system.storage).max() > storage:
            self._budget.spend(self._factor_work + self._sweep_work)
            try:
                solve = self._system.factor(storage, diffusion, slope)
                check_growth(self._system, solve, growth, step.time, self._position)
            except Singular:
                raise self._failure(step, "u grows faster than the step can follow", growth == growth.max()) from None

    def _failure(self, step: Step, what: str, where: Array) -> StepFailure:
        return StepFailure.at(step.time, what, self._position, where)
