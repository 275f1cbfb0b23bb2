"""The model's values for the measurements of one sample, as a smooth function of the parameters."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from ..._accuracy.finer_meshes import finer_everywhere
from ..._accuracy.plan import Plan
from ..._bases.problem import Problem
from ..._cases.case import Case
from ..._cases.observations import Observations
from ..._model.requests.settings import DEFAULT_TOLERANCE
from ..._solving.outcome import Outcome
from ..._solving.repeated import Reading, Repeated, solved_for
from ..._solving.solve import solved
from ..._support.arrays import TINY, Array
from ..._support.errors import FdeError, ToleranceError, collected_warnings
from ..._support.reuse import Store
from ..subject import without_probes
from .residuals import Residuals
from .unknowns import Values, problem_at

_MOST_TIGHTENINGS = 4
_AIM, _MOST_AT_ONCE = 0.3, 1e-3  # of the tolerance, for a gradient or an inflow that has missed it, and of the last one
_ROUGH = 1e-2  # a tolerance for the way to the optimum. Its grid is often fine enough there too.
_FINEST = 1e-10  # a tolerance that rounding still leaves within reach
_LOOSENING = 100  # the factor by which a tolerance for scaled residuals rises, when it proves out of reach
_NOTICEABLE = 1e-3  # an error in a relative or a log residual, beside the noise of a good instrument
_FIXED_GRID = 1e-4  # the error, relative to the smallest reading, that a grid with no tolerance is taken to have
_DEAR = 5e4  # nodes times steps of a coarse grid: a plume that travels tens of times its width needs so many
_KEPT = 2  # results on the held grid: those at a point of the search, and at a trial


class Sample:
    """A case and its data, on a fixed discretisation, so that differences see the parameters and not the grid."""

    def __init__(self, case: Case, data: Sequence[Observations], is_lenient: bool = False) -> None:
        """If `is_lenient`, a value that misses the tolerance beside itself is no error. A predicted one may be 0."""
        self.case, self.data = case, data
        self.residuals = Residuals(case, data)
        self._times = np.unique(np.concatenate([each.where(case.parameters)["t"] for each in data]))
        self._settings = without_probes(case.settings)
        is_fixed = case.settings.get("steps") and not case.settings.get("tolerance")
        self._tolerance = None if is_fixed else case.settings.get("tolerance") or DEFAULT_TOLERANCE
        self.accuracy = self._tolerance or DEFAULT_TOLERANCE  # relative, as far as it is known
        self._is_scaled = bool(self._tolerance and self.residuals.is_scaled.any())
        self._is_lenient = is_lenient or self._is_scaled
        self._finest = min(self.accuracy, _FINEST)  # the tolerance past which a lenient sample does not tighten it
        if self._is_scaled:  # it must hold relative to the smallest reading
            self._settings["tolerance"] = max(self.accuracy * self.residuals.depth, self._finest)
        self._formulas = [each.formula(case.problem, case.parameters) for each in data]
        self._is_derived = any(formula.is_derived for formula in self._formulas)
        self._held: Repeated  # once a grid has been chosen
        self.grids_chosen = 0
        self.last_failure = ""  # of a trial
        self._is_rough = True  # whether that is for the way to the optimum
        self._errors = np.zeros(len(self.residuals.measured))  # of the model, where the tolerance proved out of reach
        self._known: dict[tuple[float, ...], Array] = {}
        self._store: Store = {}  # of the work that its solves share

    @property
    def _asked(self) -> float:
        """The tolerance of the solves, which may be below the user's."""
        return float(self._settings.get("tolerance") or DEFAULT_TOLERANCE)

    def choose_rough_grid(self, values: Values) -> None:
        self._hold_within_reach(values, max(self._asked, _ROUGH * self.residuals.depth), max(self.accuracy, _ROUGH))

    def choose_coarse_grid(self, values: Values) -> bool:
        """Hold a grid that is rough beside the largest reading, not the smallest. True if even that is large."""
        self._hold(values, max(self._asked, _ROUGH))
        return self._held.plan.size * self._held.plan.steps > _DEAR

    def choose_grid(self, values: Values) -> Array:
        """The model's values on a new grid, which is kept.

        It holds gradients and inflows to the tolerance too, and under scaled residuals each value beside its reading.
        """
        self._errors = np.zeros(len(self._errors))
        for tightenings in range(1, _MOST_TIGHTENINGS + 1):
            (model, reached), self._is_rough = self._hold_within_reach(values, self._asked, self.accuracy), False
            if reached > self._asked:
                self._finest = self._settings["tolerance"] = reached
            if not (self._is_derived or self._is_scaled):
                return model
            finer = self._on_held(values, _finer)
            if (excess := self._excess(model, finer)) <= 1:
                return model
            if self._is_lenient and (self._asked <= self._finest or tightenings == _MOST_TIGHTENINGS):
                self._errors = np.abs(model - finer)
                return model
            tighter = self._asked * max(_AIM / excess, _MOST_AT_ONCE)
            self._settings["tolerance"] = max(tighter, self._finest) if self._is_lenient else tighter
        raise ToleranceError(
            f"The gradients or inflows that are observed miss tolerance = {self._tolerance:g} by {excess:.2g} times, "
            "however fine the grid. Ask for less."
        )

    def choose_grid_at_optimum(self, values: Values) -> Array:
        """The model's values on a new grid, which is the finest there is if a logarithm is not resolved on less."""
        model = self.choose_grid(values)
        if self._is_scaled and self.residuals.unresolved(model).any() and self._asked > self._finest:
            self._settings["tolerance"] = self._finest
            return self.choose_grid(values)
        return model

    def tighten_for(self, values: Values, model: Array, rows: Array) -> Array:
        """The model's values on a grid whose error is not noticeable beside those in these rows, if one is in reach.

        `model` has the values on the grid that is held.
        """
        for _ in range(_MOST_TIGHTENINGS):
            errors = self.solver_errors(values)[rows]
            clearance = float(np.min(np.abs(model[rows]) / (errors + TINY), initial=np.inf))
            if not self._tolerance or self._asked <= self._finest or _NOTICEABLE * clearance >= 1:
                break
            self._settings["tolerance"] = max(_AIM * _NOTICEABLE * clearance * self._asked, self._finest)
            self.residuals.depth = min(self.residuals.depth, self._asked / self.accuracy)  # so differences stay clear
            model = self.choose_grid(values)
        return model

    def solver_errors(self, values: Values) -> Array:
        """How far each of the model's values may be off within the tolerance. For a fixed grid, by rounding alone.

        The tolerance is relative to the largest u, and to the largest value of a gradient or an inflow in its file.
        """
        tolerance = self._asked if self._tolerance else _FINEST
        with collected_warnings():
            problem, parameters = problem_at(self.case, values)
            outcome, readings = self._held.solved(problem), self._readings(problem, parameters)
            shift = tolerance * outcome.runner.matrices(outcome.plan.meshes).scales(outcome.u)
            model = shifted = self._held.observed(outcome, readings)
            with contextlib.suppress(FdeError):  # the formula may have no value there, as sqrt(1 - u) at 1
                shifted = self._held.observed(attrs.evolve(outcome, u=outcome.u + shift), readings)
        sizes = np.maximum(np.abs(model), np.abs(self.residuals.measured))
        of_files = np.concatenate([np.full_like(sizes[rows], sizes[rows].max()) for rows in self.residuals.files])
        return np.asarray(np.max([np.abs(shifted - model), tolerance * of_files, self._errors], axis=0))

    def confirms(self, values: Values) -> tuple[bool, Array]:
        """Whether the held grid is as good there as a new one, which takes its place. And the model's values."""
        if not self._tolerance:
            return True, self.model(values)
        held, before, was_rough = self.model(values), self._held, self._is_rough
        was_unresolved, asked = self.residuals.unresolved(held).any(), self._asked
        model = self.choose_grid(values) if was_rough else self.choose_grid_at_optimum(values)
        has_moved = was_unresolved and (was_rough or self._asked < asked)
        will_move = was_rough and self.residuals.unresolved(model).any()
        if has_moved or will_move:  # the knee of a logarithm, and with it the residuals themselves
            return False, model
        if self._excess(held, model) <= 2:
            return True, model
        return not (was_rough or self._is_derived or self._is_scaled) and self._agree_in_u(values, before), model

    def doubts(self, model: Array) -> Iterator[str]:
        """A warning for each file whose scaled residuals the solver could not resolve."""
        unresolved = self.residuals.unresolved(model)
        errors = np.where(unresolved, 0, self._errors * self.residuals.slopes(model))
        for each, rows in zip(self.data, self.residuals.files, strict=True):
            remedy = f"Set {each.source.key}.floor, or try a model that reaches the smallest readings."
            if count := unresolved[rows].sum():
                yield (
                    f"At {count} of the readings of {each.origin} the model is too small for its logarithm to be "
                    f"resolved. Those residuals and the AIC are understated, and the fit neglects them. {remedy}"
                )
            if (worst := errors[rows].max()) > _NOTICEABLE:
                yield (
                    f"The solver's error changes the residuals of {each.origin} by up to {worst:.1g}, since the "
                    f"tolerance that they need is out of reach. Raise {each.source.key}.floor."
                )

    def _agree_in_u(self, values: Values, before: Repeated) -> bool:
        """What is observed may be small beside u, to which the tolerance applies."""
        assert self._tolerance
        problem = problem_at(self.case, values)[0]
        with collected_warnings():
            return _distance(before.solved(problem), self._held.solved(problem)) <= 2 * self._tolerance

    def model(self, values: Values) -> Array:
        """On the held grid. It is NaN where the model fails, which makes the optimiser take a shorter step."""
        if (key := tuple(values.values())) not in self._known:
            self._known = dict(list(self._known.items())[1 - _KEPT :])
            self._known[key] = self.trial(values)
        return self._known[key]

    def trial(self, values: Values) -> Array:
        """The `model`, for a point that will not come again."""
        try:
            return self._on_held(values)
        except FdeError as error:
            self.last_failure = str(error)
            return np.full(len(self._errors), np.nan)

    def _on_held(self, values: Values, changed: Callable[[Plan], Plan] | None = None) -> Array:
        with collected_warnings():
            problem, parameters = problem_at(self.case, values)
            outcome = self._held.solved(problem, changed and changed(self._held.plan))
            return self._held.observed(outcome, self._readings(problem, parameters))

    def _hold_within_reach(self, values: Values, tolerance: float, loosest: float) -> tuple[Array, float]:
        """The model's values, and the tolerance, which rises where a lenient sample asks for more than can be had."""
        while True:
            try:
                return self._hold(values, tolerance), tolerance
            except ToleranceError:
                if not self._is_lenient or tolerance >= loosest:
                    raise
                tolerance = min(_LOOSENING * tolerance, loosest)

    def _hold(self, values: Values, tolerance: float) -> Array:
        """The model's values from a solve with every check, whose grid is then held.

        u may have decayed into rounding by the first of the times. Then u(0) sets the scale.
        """
        problem, parameters = problem_at(self.case, values)
        settings = {**self._settings, **({"tolerance": tolerance} if self._tolerance else {})}
        try:
            outcome = solved_for(
                problem, {**settings, "times": self._times}, self._readings(problem, parameters), self._store
            )
        except ToleranceError:
            outcome = solved(problem, {**settings, "times": [0, *self._times]})[0]
        self._held, self._known = Repeated(outcome), {}
        self.grids_chosen += 1
        self.residuals.resolve(tolerance if self._tolerance else _FIXED_GRID * self.residuals.depth)
        return self._held.observed(outcome, self._readings(problem, parameters))

    def _readings(self, problem: Problem, parameters: Values) -> list[Reading]:
        return [
            (
                first if first.is_fixed else each.formula(problem, parameters, first.layout),
                _places(each.where(parameters)),
            )
            for each, first in zip(self.data, self._formulas, strict=True)
        ]

    def _excess(self, one: Array, other: Array) -> float:
        """Their difference in tolerances: of the largest value in each file, or for scaled residuals, of each one."""
        residuals, allowed = self.residuals, np.empty(len(one))
        for rows in residuals.files:
            largest = max(np.abs(other[rows]).max(), np.abs(residuals.measured[rows]).max()) or 1
            beside_each = np.maximum(self.accuracy * residuals.sizes[rows], min(self.accuracy, _FINEST) * largest)
            allowed[rows] = np.where(residuals.is_scaled[rows], beside_each, self.accuracy * largest)
        return float(np.max(np.abs(one - other) / np.maximum(allowed, self._errors.max())))


def _places(columns: Mapping[str, Array]) -> dict[str, Array]:
    return {name: columns[name] for name in "txyz" if name in columns}


def _distance(one: Outcome, other: Outcome) -> float:
    """After t = 0, relative to the other, in the worst species."""
    moved = one.space.transferred(one.u[one.plan.times > 0], other.space)
    scales = other.runner.matrices(other.plan.meshes).scales(other.u)
    return float(np.max(np.abs(moved - other.u[other.plan.times > 0]) / (scales + TINY), initial=0))


def _finer(plan: Plan) -> Plan:
    return attrs.evolve(plan, meshes=finer_everywhere(plan), runs=tuple(run.halved() for run in plan.runs))
