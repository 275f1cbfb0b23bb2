"""`fit`: least squares on a case's parameters."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np
import scipy.special

from ..._model.requests.settings import DEFAULT_TOLERANCE
from ..._results.contents import Contents, by_species, on_nodes_of
from ..._support.arrays import Array
from ..._support.errors import InputError, SolveError, warn
from ..subject import LoadedCase, as_case, names_in, species_names
from .classical import with_whole_orders
from .fit_settings import read_fit_table
from .objective import Objective
from .observations import Observations
from .result import Estimate, Fit
from .uncertainty import spread

_ROUNDS = 10
_EVALUATIONS = 200


def fit(case: LoadedCase, *, compare: bool = False) -> Fit:
    """Fit the parameters under ``[fit]`` to the data files there, by least squares.

    The grid is held still while the optimiser works. At the optimum the tolerance is checked again, and
    the search goes on with a finer grid if that one no longer meets it.

    Parameters
    ----------
    case : Case
        From :func:`load`.
    compare
        Also fit with the orders held at 1, and keep that as ``classical``.

    Raises
    ------
    SolveError
        If the optimiser does not converge.

    Examples
    --------
    >>> result = fdeframe.fit(fdeframe.load("examples/fit/uptake.toml"))
    >>> round(result.parameters["alpha"].value, 1)
    0.7
    """
    case = as_case(case)
    if "fit" not in case.tables:
        raise InputError("The case has no [fit] table. Add one with vary, and a [[fit.data]] for each file.")
    table = read_fit_table(case.tables["fit"], names_in(case), tuple(case.problem.domain), species_names(case.problem))
    data = [Observations(source, case) for source in table.sources]
    whole, held = with_whole_orders(case) if compare else (None, [])
    result = _fit(case, table.bounds, data)
    if whole:
        bounds = {name: ends for name, ends in table.bounds.items() if name not in held}
        try:
            result = attrs.evolve(result, classical=_fit(whole, bounds, data))
        except SolveError as error:
            result = attrs.evolve(
                result, warnings=(*result.warnings, f"The fit with the orders held at 1 failed. {error}")
            )
    for message in result.warnings:
        warn(message)
    for message in result.classical.warnings if result.classical else ():
        warn(f"With the orders held at 1: {message}")
    return result


def _fit(case: LoadedCase, bounds: Mapping[str, tuple[float, float]], data: Sequence[Observations]) -> Fit:
    objective = Objective(case, bounds, data)
    count = np.count_nonzero(objective.root_weights)
    if count <= len(bounds):
        raise InputError(f"{count} measurements cannot determine {len(bounds)} parameters and their errors. Add data.")
    point, model = np.ones(len(bounds)), _optimum(objective, case.settings.get("tolerance") or DEFAULT_TOLERANCE)
    residuals = model - objective.measured
    squares = float(np.sum((objective.root_weights * residuals) ** 2))
    freedom = int(count) - len(bounds)
    size = float(np.linalg.norm(objective.root_weights * model))
    errors, correlations = spread(objective.jacobian(point, central=True), squares / freedom, size)
    reach, estimates = float(scipy.special.stdtrit(freedom, 0.975)), {}
    for (name, scaling), at, error in zip(objective.scalings.items(), point.tolist(), errors.tolist(), strict=True):
        value, stderr = scaling.value(at), error * scaling.slope(at)
        estimates[name] = Estimate(value, stderr, (value - reach * stderr, value + reach * stderr))
    at_bound = np.abs(objective.bounds - point).min(axis=0) < 1e-4
    return Fit(
        parameters=estimates,
        correlations=correlations,
        residuals=residuals,
        rmse=math.sqrt(np.mean(residuals**2)),
        aic=(float(count) * math.log(squares / count) if squares else -math.inf) + 2 * len(bounds),
        warnings=tuple(_doubts(estimates, at_bound, correlations)),
        case=objective.case_at(point),
        data=data,
    )


def _optimum(objective: Objective, tolerance: float) -> Array:
    """The model's values at the best point, on a grid that meets the tolerance there. That point becomes 1."""
    origin = np.ones(len(objective.scalings))
    model = objective.solve(origin, hold=False)[1]
    if not len(origin):
        return model
    objective.recentre(origin)
    for _ in range(_ROUNDS):
        was_badly_scaled = objective.recentre(_search(objective, origin))
        held = objective.solve(origin, hold=True)[0]
        checked, model = objective.solve(origin, hold=False)
        if not was_badly_scaled and _distance(held, checked) <= 2 * tolerance:
            return model
    raise SolveError("The optimum keeps moving as the search is repeated. Lower grid.tolerance, or narrow fit.vary.")


def _distance(one: Contents, other: Contents) -> float:
    """Relative to the other, in the worst species."""
    pairs = zip(by_species(one), by_species(other), strict=True)
    return max(float(np.abs(on_nodes_of(b, a) - b.u).max() / (np.abs(b.u).max() or 1)) for a, b in pairs)


def _search(objective: Objective, start: Array) -> Array:
    from scipy.optimize import least_squares

    found = least_squares(
        lambda at: objective.residuals(at) / objective.size,
        start,
        lambda at: objective.jacobian(at) / objective.size,
        tuple(objective.bounds),
        ftol=1e-9,
        gtol=1e-14,
        max_nfev=_EVALUATIONS,
    )
    if not found.success:
        last = ", ".join(f"{name} = {objective.case_at(found.x).parameters[name]:.6g}" for name in objective.scalings)
        raise SolveError(f"The fit did not converge in {_EVALUATIONS} trials. It reached {last}. Start nearer.")
    return np.asarray(found.x)


def _doubts(estimates: Mapping[str, Estimate], at_bound: Array, correlations: Array) -> Iterator[str]:
    for (name, each), is_pinned in zip(estimates.items(), at_bound, strict=True):
        if is_pinned:
            yield f"{name} = {each.value:.6g} is at its bound, so its standard error is not reliable."
        if math.isinf(each.stderr):
            yield (
                f"The data cannot determine {name} near {each.value:.6g}: it has no effect there, or other parameters "
                "make up for it. If it should have one, try another start, or a tolerance in place of a fixed grid."
            )
        elif each.stderr > abs(each.value) and not is_pinned:
            yield f"The data hardly determine {name}: its standard error is larger than its value."
    for (i, one), (j, other) in itertools.combinations(enumerate(estimates), 2):
        if abs(correlations[i, j]) > 0.999:
            yield f"The data cannot determine {one} apart from {other}: their correlation is {correlations[i, j]:.5f}."
