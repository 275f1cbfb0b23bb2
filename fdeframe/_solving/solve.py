"""`solve`: from a problem and its settings to a Solution.

A `Problem` is read into a model. Its `SpatialOperator`, `BoundaryClosure` and `TemporalWeights` are picked and held in
a `Scheme` (`_registry/scheme.py`). The first two turn the model into a semi-discrete system (`_discretise/system.py`).
The weights give a method, which integrates that system through the one stepper, `march` (`_integrate/march.py`).
Under a tolerance, `_accuracy/refinement.py` repeats this on finer grids until the estimated error is small enough.
The four base classes are in `_bases/`: `problem.py`, `spatial.py`, `closure.py` and `temporal.py`.
"""

import contextlib
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from .._accuracy.plan import Plan
from .._bases.coupled import models_of
from .._bases.problem import Problem
from .._fields.field import Field
from .._model.model import Model, Species
from .._model.normal_form import normal_form
from .._registry.registry import name_of
from .._results.case_record import describe
from .._results.solution import Solution
from .._space.derived import inflows
from .._support.arrays import Array, in_time
from .._support.errors import check_names
from .._support.lazy import OnDemand
from .._support.progress import progress_bar
from .._support.reuse import reusing
from .._support.threads import one_thread
from .cautions import (
    review_closure,
    warn_before,
    warn_of_fixed_grids,
    warn_of_growth,
    warn_of_the_balance,
    warn_of_the_start,
)
from .consistency import check_consistency
from .far_ends import with_far_ends
from .keywords import Keywords, with_keywords
from .outcome import Outcome
from .probes import probe_curves
from .setup import Setup, set_up
from .steady import settled
from .stopping import until_stop
from .validity import check_after


@with_keywords
def solve(problem: Problem, *, progress: bool = True, **settings: Unpack[Keywords]) -> Solution:
    """Solve a problem on a given grid, or to a tolerance.

    Give `cells` and `steps`, or a `tolerance`, or a tolerance and one of the two. With none of them the
    tolerance is 1e-6. Steps that are left to a tolerance are adaptive. The keywords are the keys of a case file.

    Parameters
    ----------
    problem
        The equation and its data, or several species that are :class:`Coupled`.
    space, time, closure : str, class or instance, optional
        The schemes. Sound ones are picked for those that are left out.
    start : {"corrected", "plain"}
        The corrected start keeps the order when u(0) is not zero. ``"plain"`` is the scheme as published.
    history : {"fast", "direct"}
        The compressed history, or the direct sum.
    cells : int or list of int
        The number of cells, or one for each axis.
    steps : int
        The number of steps from 0 to ``t_end``.
    tolerance : float
        The largest error allowed at the output times, relative to the largest ``|u|`` of each species.
    spacing : {"uniform", "log"}
        How the nodes are spread along x.
    nodes : array, optional
        The nodes themselves, or a list of them for each axis.
    grading : float
        Level n is at ``t_end * (n / steps) ** grading``.
    times : list of float or "all", optional
        The output times. By default, up to 21 from 0 to ``t_end`` (5 in two and three dimensions).
        Where ``t_end`` is ``inf``, the time ``inf`` is the steady state, which by default is the only output.
    x, y, z : float or list of float, optional
        Probes: the places of the CSV file and of series plots, at which u is also kept between the output times.
    stop : dict, optional
        End the run where u first reaches a value, as in ``{"x": 0, "reaches": 70}``. ``"observe"`` may give another
        formula, as in a fit.
    memory_gb : float, optional
        Refuse a run that needs more. By default, the memory of the machine.
    progress
        Show a progress bar on long runs, in a notebook or if standard error is a terminal.

    Returns
    -------
    Solution
        u at the output times, with the estimate of its error.

    Raises
    ------
    InputError
        For bad input, or schemes that are unsound for the problem.
    SolveError
        If the computation fails. :class:`ToleranceError` is one kind.

    Examples
    --------
    >>> problem = fdeframe_plugins.Subdiffusion(alpha=0.5, domain={"x": (0, 1)}, t_end=1, initial="sin(pi*x)")
    >>> solution = fdeframe.solve(problem, tolerance=1e-8)
    >>> round(solution(x=0.5, t=1), 6)
    0.056875
    """
    with progress_bar() if progress else contextlib.nullcontext(), one_thread():
        outcome, stopped = solved(problem, settings)
        return _solution(outcome, describe(problem, settings), stopped)


@reusing()
def solved(problem: Problem, arguments: Mapping[str, Any]) -> tuple[Outcome, bool]:
    """The result with its discretisation, once it has passed every check, and whether a stop has ended it."""
    return checked_outcome(set_up(problem, arguments))


def checked_outcome(setup: Setup) -> tuple[Outcome, bool]:
    """What `solved` gives, for a problem that has been set up."""
    stopped = False
    for plugin in (setup.scheme.space, setup.scheme.time):
        check_consistency(plugin, setup.settings.tolerance, {b for each in setup.models for b in each.space_orders})
    warn_before(setup.models, setup.settings, setup.scheme)
    if setup.settings.stop:
        setup, stopped = until_stop(setup)
    outcome = settled(setup) if setup.settings.is_steady else with_far_ends(setup)
    _review(outcome)
    return outcome, stopped


def _review(outcome: Outcome) -> None:
    models, tolerance, plan = outcome.setup.models, outcome.setup.settings.tolerance, outcome.plan
    if (steps := outcome.setup.settings.steps) and not all(model.rate.is_zero for model in models):
        warn_of_the_start(plan.scheme.method, outcome.runner.system(plan), models.t_end / steps)
    for number, model in enumerate(models):
        if not tolerance:
            warn_of_growth(model, outcome.runner.initial(plan.meshes)[..., number], outcome.u[..., number])
        review_closure(model, plan.scheme, outcome.u[..., number])
    if not tolerance:
        warn_of_fixed_grids(outcome.setup, plan)
        warn_of_the_balance(outcome.gap, plan.scheme)
    check_after(outcome)


def _solution(outcome: Outcome, case: Mapping[str, Any], stopped: bool) -> Solution:
    models, settings, plan, space = outcome.setup.models, outcome.setup.settings, outcome.plan, outcome.space
    position, rows = space.position | space.coordinates, outcome.asked
    times, u, attempt = plan.times[rows], outcome.u[rows], outcome.attempt
    errors = [_max_error(model, times, position, u[..., number]) for number, model in enumerate(models)]
    flows = inflows(models, space, plan.times, outcome.u, outcome.fluxes)
    whole = Solution(
        t=outcome.times[rows],
        u=u,
        species=tuple(model.name for model in models),
        space=space,
        steps=outcome.steps,
        scheme=_names(models, plan),
        max_error=max((error for error in errors if error is not None), default=None),
        max_errors=tuple(errors),
        error_estimate=attempt.total if attempt else None,
        balance_gap=outcome.gap,
        fronts=tuple(attempt.fronts[row] for row in np.arange(len(plan.times))[rows])
        if attempt and attempt.fronts
        else (),
        gradient_error=attempt.in_gradient if attempt and models.axes else None,
        inflow_error=attempt.in_inflow if attempt and models.axes else None,
        case=case,
        stopped=stopped,
        inflows=OnDemand(lambda: {side: values[rows] for side, values in flows.items()}),
        probes=probe_curves(outcome) if settings.probes else None,
    )
    return whole if models.names else whole[""]


def _names(models: Species, plan: Plan) -> dict[str, str]:
    scheme = plan.scheme
    method_name = plan.runs[0].method_name if plan.runs else scheme.method.own_name  # t = 0 alone takes no run
    wraps = all(pair[0].kind == "periodic" for model in models for pair in model.boundary)
    return {
        "space": name_of(scheme.space) if models.axes else "none",
        "time": method_name or name_of(scheme.time),
        "closure": name_of(scheme.wrap if wraps else scheme.closure) if models[0].boundary else "none",
        "start": "corrected" if scheme.method.is_corrected else "plain",
        "history": scheme.method.history_used,
    }


def manufactured_source(problem: Problem, species: str = "") -> Field:
    """The source that makes the problem's ``exact`` formula its solution. For several `species`, name one.

    Returns
    -------
    Field
        A function of the position and t.

    Examples
    --------
    >>> problem = fdeframe_plugins.Subdiffusion(alpha=1, domain={"x": (0, 1)}, t_end=1, exact="t * x^2")
    >>> fdeframe.manufactured_source(problem)(x=np.array([0.0, 1.0]), t=3)
    array([-6., -5.])
    """
    from .._manufactured.derived_data import derived_source

    models = Species(map(normal_form, models_of(problem)))
    by_name = {model.name: model for model in models}
    check_names("species", [species], by_name)
    return derived_source(by_name[species], models)


def _max_error(model: Model, times: Array, position: Mapping[str, Array], u: Array) -> float | None:
    """The largest error after t = 0. At 0 a closed form is often singular, and the result is only the data."""
    if model.exact is None:
        return None
    first = int(times[0] == 0 and len(times) > 1)
    block = max(1, 2**20 // u[0].size)
    at = in_time(times, position)
    blocks = [slice(start, start + block) for start in range(first, len(times), block)]
    return max(float(np.abs(u[rows] - model.exact(**position, t=at[rows])).max()) for rows in blocks)
