"""`solve`: from a problem and its settings to a Solution."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._accuracy.plan import Plan, Runner
from .._bases.problem import Problem, model_of
from .._fields.field import Field
from .._model.model import Model
from .._registry.registry import name_of
from .._registry.scheme import Scheme
from .._results.case_record import describe
from .._results.solution import Solution
from .._stepping.budget import Budget
from .._support.arrays import Array
from .._support.progress import progress_bar
from .._support.threads import one_thread
from .cautions import check_reaction_has_values, review_closure, warn_before, warn_of_growth, warn_of_rounding
from .consistency import check_consistency
from .setup import first_plan, moved_plan, set_up
from .tolerance import meet_tolerance


def solve(problem: Problem, *, progress: bool = False, **settings: Any) -> Solution:
    """Solve a problem on a given grid, or to a tolerance.

    Give `cells` and `steps`, or a `tolerance`, or a tolerance and one of the two. With none of them the
    tolerance is 1e-6. Steps that are left to a tolerance are adaptive. The keywords are the keys of a case file.

    Parameters
    ----------
    problem
        The equation and its data.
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
        The largest error allowed at the output times, relative to the largest ``|u|``.
    spacing : {"uniform", "log"}
        How the nodes are spread along x.
    nodes : array, optional
        The nodes themselves, or a list of them for each axis.
    grading : float
        Level n is at ``t_end * (n / steps) ** grading``.
    times : list of float or "all", optional
        The output times. By default, up to 21 from 0 to ``t_end`` (5 in two and three dimensions).
    memory_gb : float, optional
        Refuse a run that needs more. By default, the memory of the machine.
    progress
        Show a progress bar on long runs, if standard error is a terminal.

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
    with progress_bar() if progress else contextlib.nullcontext():
        return solve_with_plan(problem, settings)[0]


@one_thread()
def solve_with_plan(problem: Problem, arguments: Mapping[str, Any], like: Plan | None = None) -> tuple[Solution, Plan]:
    """Solve, and return the discretisation too.

    With `like`, that discretisation is used again, unrefined and unchecked, so that the result is a smooth
    function of the problem's parameters.
    """
    setup = set_up(problem, arguments)
    model, settings = setup.model, setup.settings
    plan = moved_plan(setup, like) if like else first_plan(setup)
    for plugin in (plan.scheme.space, plan.scheme.time):
        check_consistency(plugin, settings.tolerance)
    runner = Runner(model, plan.scheme, plan.meshes, carefully=bool(settings.tolerance) or plan.scheme.has_stages)
    estimate = None
    if not like:
        warn_before(model, settings, plan.scheme)
    if settings.tolerance and not like:
        attempt = meet_tolerance(setup, runner, plan)
        plan, u, estimate = attempt.plan, attempt.u, attempt.total
    elif settings.tolerance and not plan.runs:
        plan, u = runner.adapt(plan, settings.tolerance, Budget())
    else:
        u = runner.execute(plan, Budget())
        warn_of_growth(model, runner.initial(plan.meshes), u)
    system, position = runner.system(plan.meshes), runner.position(plan.meshes)
    review_closure(model, plan.scheme, u)
    if not system.is_careful:
        warn_of_rounding(model, system.grids, settings.tolerance)
    if plan.scheme.has_stages:
        check_reaction_has_values(model, plan.times, position, u, settings.tolerance)
    solution = Solution(
        t=plan.times,
        u=u,
        grids=dict(zip(model.axes, system.grids, strict=True)),
        steps=plan.runs[-1].steps if settings.steps and plan.runs else plan.steps,
        scheme=_names(model, plan.scheme),
        max_error=_max_error(model, plan.times, position, u),
        error_estimate=estimate,
        case=describe(problem, arguments),
    )
    return solution, plan


def _names(model: Model, scheme: Scheme) -> dict[str, str]:
    wraps = all(pair[0].kind == "periodic" for pair in model.boundary)
    return {
        "space": name_of(scheme.space),
        "time": name_of(scheme.time),
        "closure": name_of(scheme.wrap if wraps else scheme.closure),
        "start": "corrected" if scheme.is_corrected else "plain",
        "history": "fast" if scheme.has_stages else scheme.history,
    }


def manufactured_source(problem: Problem) -> Field:
    """The source that makes the problem's ``exact`` formula its solution.

    Examples
    --------
    >>> problem = fdeframe_plugins.Subdiffusion(alpha=1, domain={"x": (0, 1)}, t_end=1, exact="t * x^2")
    >>> fdeframe.manufactured_source(problem)(x=np.array([0.0, 1.0]), t=3)
    array([-6., -5.])
    """
    from .._manufactured.derived_data import derived_source

    return derived_source(model_of(problem))


def _max_error(model: Model, times: Array, position: Mapping[str, Array], u: Array) -> float | None:
    """Over the times after 0, where a closed form is often singular and the result is only the data."""
    if model.exact is None:
        return None
    first = int(times[0] == 0 and len(times) > 1)
    block = max(1, 2**20 // u[0].size)
    at = times.reshape(-1, *[1] * len(position))
    blocks = [slice(start, start + block) for start in range(first, len(times), block)]
    return max(float(np.abs(u[rows] - model.exact(**position, t=at[rows])).max()) for rows in blocks)
