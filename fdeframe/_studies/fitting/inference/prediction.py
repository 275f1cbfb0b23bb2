"""The fitted model at other times and places, with its 95% band by the delta method."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from ...._bases.coupled import layout_of, species_axes
from ...._bases.problem import curves_of
from ...._cases.case import Case
from ...._cases.fit_settings import Source
from ...._cases.observations import Observations
from ...._fields.formulas.formula import Names
from ...._model.requests.observable import Observable, read_observable
from ...._support.arrays import Array
from ...._support.errors import InputError, shown, warn
from ..findings import Finding
from ..objective import Objective
from ..sample import Sample
from ..unknowns import Unknowns

MOST_PLACES = 1_000_000
_UNCHANGED = 100  # tolerances, within which a longer run must repeat the fit's own values
_OF_THE_NOISE = 0.05  # or this share of the residuals, for a fixed grid
_RESOLVED = 10  # errors of the solver: a value above so many has one digit, and a logarithm


class Band(NamedTuple):
    value: Array
    low: Array
    high: Array


def unmeasured(like: Observations, places: Mapping[str, Array], observe: str) -> Observations:
    """Rows at which to read the model, as if a file had them."""
    blank = np.zeros(len(places["t"]))
    noise = {"residual": "absolute", "floor": 0, "correlation": 0}
    source = attrs.evolve(like.source, fixed={}, formulas={}, observe=observe, **noise)  # type: ignore[arg-type]
    return Observations(source, like.origin, {**places, "line": blank, "value": blank})


def _sized(rows: Observations, data: Sequence[Observations]) -> Observations:
    """With the largest reading of the same quantity in place of theirs, to which the tolerance then applies."""
    alike = [np.abs(each.columns["value"]).max() for each in data if each.source.observe == rows.source.observe]
    return attrs.evolve(rows, columns={**rows.columns, "value": np.full(len(rows), max(alike, default=0.0))})


def has_band(finding: Finding) -> bool:
    """A band that left out an undetermined unknown would look too sure."""
    return bool(finding.estimates) and all(math.isfinite(each.stderr) for each in finding.estimates.values())


class Predictor:
    """One solve of a fitted case, at its data and at further rows."""

    def __init__(
        self, case: Case, data: Sequence[Observations], finding: Finding, rows: Sequence[Observations]
    ) -> None:
        self._finding, self._data, self._rows = finding, data, rows
        self._sample = Sample(case, [*data, *(_sized(each, data) for each in rows)], is_lenient=True)
        self._keep(self._sample.choose_grid_at_optimum(finding.values))

    def _keep(self, model: Array) -> None:
        count = len(self._finding.model)
        self._model, self._at_data = model, model[:count]
        self.values = self._by_rows(model[count:])
        self.errors = self._by_rows(self._sample.solver_errors(self._finding.values)[count:])  # of the solver

    def resolve_tails(self) -> None:
        """Solve more closely for the small values of a quantity that was fitted by its ratios, and warn of any left."""
        is_tail = np.concatenate([self._is_tail(*each) for each in zip(self._rows, self.values, strict=True)])
        rows = len(self._at_data) + np.flatnonzero(is_tail)
        self._keep(self._sample.tighten_for(self._finding.values, self._model, rows))
        values, errors = np.concatenate(self.values), np.concatenate(self.errors)
        if (is_lost := is_tail & (np.abs(values) < _RESOLVED * errors)).any():
            warn(
                f"At {is_lost.sum()} of the {len(values)} places the prediction is too small to be resolved, beside a "
                f"solver's error of up to {errors[is_lost].max():.1g}. Use its band there, and not its value."
            )

    def _is_tail(self, rows: Observations, values: Array) -> Array:
        """Whether each value counts by its ratio, as readings with no floor do. An exact 0 is a start or a wall."""
        by_ratios = any(each.residual != "absolute" and not each.floor for each in self._sources_like(rows))
        return np.asarray(by_ratios & (values != 0))

    def _sources_like(self, rows: Observations) -> list[Source]:
        return [each.source for each in self._data if each.source.observe == rows.source.observe]

    def _by_rows(self, joined: Array) -> list[Array]:
        return np.split(joined, np.cumsum([len(each) for each in self._rows])[:-1])

    def repeats_the_fit(self) -> bool:
        """Whether this solve has the values at the data that the fit had."""
        model, measured = self._finding.model, self._sample.residuals.measured[: len(self._at_data)]
        allowed = _UNCHANGED * self._sample.accuracy * np.abs(model).max() + _OF_THE_NOISE * np.std(model - measured)
        return bool(np.abs(self._at_data - model).max() <= allowed)

    def bands(self, unknowns: Unknowns) -> list[Band]:
        """For each set of rows. They count the solver's error too."""
        parts = zip(self._rows, self.values, self._by_rows(self._half_widths(unknowns)), self.errors, strict=True)
        return [_band(values, widths, errors, self._floor(rows)) for rows, values, widths, errors in parts]

    def _floor(self, rows: Observations) -> float:
        """The value above which the band is even in the logarithm, as the residuals of the same quantity are."""
        return min((each.floor for each in self._sources_like(rows) if each.residual == "log"), default=math.inf)

    def _half_widths(self, unknowns: Unknowns) -> Array:
        """The further rows need a solve with other output times. Where parameters trade off, the errors of its slopes
        would not cancel against the fit's covariance. So each slope is written as a combination of those at the data
        from the same solves, and that combination is taken of the rows of the fit's own Jacobian.
        """
        finding, residuals, count = self._finding, self._sample.residuals, len(self._at_data)
        linear, objective = finding.linearisation, Objective([self._sample], unknowns, [finding.values])
        objective.scalings = list(linear.scalings)
        slopes = objective.differences(objective.origin, 0, central=True)
        weighted = residuals.jacobian(self._model, slopes)
        at_data = residuals.whitened(weighted, finding.tuning.correlations)[:count]
        beside = np.concatenate([linear.jacobian[:-count], at_data])
        return linear.half_widths(slopes[count:] @ np.linalg.lstsq(beside, linear.jacobian, rcond=None)[0])


def _band(values: Array, widths: Array, errors: Array, floor: float) -> Band:
    """Even about the values on a scale that is linear up to the floor, and logarithmic above.

    Where the solver's `errors` leave a value no logarithm, the scale is linear whatever the floor.
    """
    widths = np.hypot(widths, errors)
    ends = values + np.outer([-1, 1], widths)
    has_logarithm = (floor < math.inf) & (np.maximum(values, floor) > _RESOLVED * errors)
    with np.errstate(over="ignore"):
        ends[:, has_logarithm] = _logarithmic_ends(values[has_logarithm], widths[has_logarithm], floor)
    return Band(values, *ends)


def _logarithmic_ends(values: Array, widths: Array, floor: float) -> Array:
    """The lower ones and the upper. Below a floor that is not 0, the logarithm goes on along its tangent."""
    sizes = np.maximum(values, floor)
    steps = np.outer([-1, 1], widths / sizes)
    if not floor:
        return np.asarray(values * np.exp(steps))
    ends = np.log(sizes / floor) + np.minimum(values / floor - 1, 0) + steps
    return np.asarray(floor * np.where(ends > 0, np.exp(ends), 1 + ends))


def requested(case: Case, data: Sequence[Observations], given: Mapping[str, Any], observe: Any) -> Observations:
    """The rows that a call of `predict` asks for, checked. What it leaves out is taken from data that agree on it."""
    problem, places = case.problem, {name: _numbers(name, at) for name, at in given.items() if at is not None}
    ranges = dict(layout_of(problem).ranges)
    for name in places.keys() - {"t", *ranges}:
        raise InputError(f"predict was given {name}, but the domain has no such axis. Leave {name} out.")
    formula = _observable(case, data, places.keys() - {"t"}, observe)
    measured = [each.where(case.parameters) for each in data]
    for name in {"t", *formula.axes} - places.keys():
        if len(known := np.unique(np.concatenate([each.get(name, []) for each in measured]))) != 1:
            raise InputError(f"predict needs {name} for observe = {shown(formula.text)}. Give it, as in {name}=1.")
        places[name] = known
    for name, (low, high) in {"t": (0, math.inf), **ranges}.items():
        if name in places and len(outside := places[name][(places[name] < low) | (places[name] > high)]):
            raise InputError(f"predict: {name} = {outside[0]:g} must be from {low:g} to {high:g}.")
    return unmeasured(data[0], _broadcast({name: places[name] for name in "txyz" if name in places}), formula.text)


def _observable(case: Case, data: Sequence[Observations], axes_given: set[str], observe: Any) -> Observable:
    """By default what all the data observe, unless a place is given that it does not depend on. Then it is u."""
    problem, measured = case.problem, data[0].formula(case.problem, case.parameters)
    if (
        observe is None
        and all(each.source.observe == measured.text for each in data)
        and axes_given <= set(measured.axes)
    ):
        return measured
    names: Names = {**case.parameters, **curves_of(problem)}
    entry = {} if observe is None else {"observe": observe}
    return read_observable("predict", entry, layout_of(problem), species_axes(problem), names)


def _numbers(name: str, given: Any) -> Array:
    try:
        values = np.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        values = np.empty(0)
    if not values.size or np.isnan(values).any() or (name != "t" and np.isinf(values).any()):
        raise InputError(f"predict: {name} = {shown(given)} must be a finite number, or a list of them.")
    return values


def _broadcast(places: Mapping[str, Array]) -> dict[str, Array]:
    try:
        size = math.prod(np.broadcast_shapes(*(each.shape for each in places.values())))
    except ValueError:
        shapes = " and ".join(f"{name} of shape {each.shape}" for name, each in places.items())
        raise InputError(
            f"predict: {shapes} do not broadcast. Give lists of one length, or for every pair, t=[[1], [2], ...]."
        ) from None
    if size > MOST_PLACES:
        raise InputError(f"predict was asked for {size:,} values, which is above the limit, {MOST_PLACES:,}.")
    return {name: each.ravel() for name, each in zip(places, np.broadcast_arrays(*places.values()), strict=True)}


def predicted(
    case: Case, data: Sequence[Observations], finding: Finding, unknowns: Unknowns, rows: Observations
) -> Band:
    """From a run that goes on past t_end if it must. The band is infinite if an unknown is undetermined."""
    last, t_end = float(rows.columns["t"].max()), case.problem.t_end
    if last > t_end:
        steps = case.settings.get("steps")  # of a fixed grid, which keep their size
        more = {"grid.steps": math.ceil(steps * last / t_end)} if steps and math.isfinite(last) else {}
        case = case.replace({"problem.t_end": t_end * more["grid.steps"] / steps if steps and more else last, **more})
    predictor = Predictor(case, data, finding, [rows])
    if last > t_end and not predictor.repeats_the_fit():
        raise InputError(
            f"predict: t = {last:g} is after t_end = {t_end:g}, and a longer run changes the model at the data, as a "
            f"formula in t_end would. Set problem.t_end = {last:g}, and fit again."
        )
    predictor.resolve_tails()
    if has_band(finding):
        return predictor.bands(unknowns)[0]
    (values,), width = predictor.values, math.inf if finding.estimates else 0
    return Band(values, values - width, values + width)
