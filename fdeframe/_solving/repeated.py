"""Many solves of one case. It is checked, and its schemes and mesh are chosen, once. Then only its numbers change."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from .._accuracy.plan import Plan
from .._bases.coupled import models_of
from .._bases.fingerprint import without_idle_parameters
from .._bases.problem import Problem
from .._model.features.far_field import Pair
from .._model.model import Species
from .._model.requests.observable import Observable
from .._results.observing import observed
from .._space.derived import inflows
from .._support.arrays import Array
from .._support.lazy import OnDemand
from .._support.reuse import Store, reusing
from .outcome import Outcome, carry_out
from .setup import Setup, set_up
from .solve import checked_outcome
from .steady import with_the_limit
from .validity import check_after

Reading: TypeAlias = tuple[Observable, Mapping[str, Array]]  # a formula, and its times and places

_OUTCOMES_KEPT = 4  # so that a point of a search outlasts the differences in three other parameters


def solved_for(problem: Problem, arguments: Mapping[str, Any], readings: Sequence[Reading], store: Store) -> Outcome:
    """A solve with every check, of which only these readings will be taken. Its repeats go on with the `store`."""
    with reusing(store):
        setup = set_up(problem, arguments, _watched(readings))
        return checked_outcome(attrs.evolve(setup, models=setup.sharing_matrices(setup.models), store=store))[0]


def _watched(readings: Sequence[Reading]) -> Pair | None:
    """The stretch of x that they lie in, unless one needs the whole domain."""
    for formula, at in readings:
        is_local = all(each.kind in ("value", "gradient") for each in formula.quantities.values())
        if formula.integrals or not is_local or "x" not in at:
            return None
    return min(float(at["x"].min()) for _, at in readings), max(float(at["x"].max()) for _, at in readings)


class Repeated:
    """Keeps the discretisation of the `first` outcome, so that a result is a smooth function of the numbers.

    The solves share a store. So a survey, a matrix, a reduction or a contour is made again only if its numbers change.
    """

    def __init__(self, first: Outcome) -> None:
        self._setup, self.plan, self._space = first.setup, first.plan, first.space
        self._store: Store = {} if first.setup.store is None else first.setup.store
        self._has_idle_parameters = True  # that only the readings use, until a problem shows that it has none
        self._outcomes: dict[Hashable, Outcome] = {}  # which serve again where only those change

    def solved(self, problem: Problem, plan: Plan | None = None) -> Outcome:
        """On that plan or on another, unrefined and with no estimate of its error."""
        key = without_idle_parameters(problem) if self._has_idle_parameters and not plan else None
        if not key:
            self._has_idle_parameters &= bool(plan)
            return self._solved(self._setup, models_of(problem), plan or self.plan)
        outcome = self._outcomes.pop(key, None) or self._solved(self._setup, models_of(problem), self.plan)
        self._outcomes = dict([*self._outcomes.items(), (key, outcome)][-_OUTCOMES_KEPT:])
        return outcome

    def _solved(self, setup: Setup, stated: Species, plan: Plan) -> Outcome:
        with reusing(self._store):
            outcome = carry_out(setup.restated(stated, self.plan.reach), plan)
            check_after(outcome)
            return with_the_limit(outcome)

    def observed(self, outcome: Outcome, readings: Sequence[Reading]) -> Array:
        """The values of all the readings in a row."""
        setup = outcome.setup
        if any(setup.models[0].shielded) and (watched := _watched(readings)) != setup.settings.watched:
            moved = attrs.evolve(setup, settings=attrs.evolve(setup.settings, watched=watched))  # with a parameter
            outcome = self._solved(moved, setup.stated, outcome.plan)
        space = self._space = outcome.space.sharing(self._space)
        times, u = outcome.plan.times, outcome.u
        flows = OnDemand(lambda: dict(inflows(outcome.setup.models, space, times, u, outcome.fluxes)))
        with reusing(self._store):
            return np.concatenate([observed(formula, outcome.times, space, u, flows, at) for formula, at in readings])
