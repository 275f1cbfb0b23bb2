"""`solve`: from a problem and its settings to a Solution."""

import contextlib
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from .._accuracy.estimate import Estimator
from .._accuracy.plan import Plan, Runner
from .._accuracy.refinement import Refinement
from .._bases.problem import Problem, model_of
from .._fields.field import Field
from .._model.features import survey_along
from .._model.model import Model
from .._registry.registry import name_of
from .._results.case_record import describe
from .._results.solution import Solution
from .._stepping.multistep.forcing import coordinates
from .._support.arrays import Array
from .._support.progress import progress_bar
from .._support.threads import one_thread
from .cautions import (
    review_closure,
    warn_of_fixed_cells,
    warn_of_fixed_steps,
    warn_of_growth,
    warn_of_rounding,
)
from .consistency import check_consistency
from .crosscheck import crosschecked
from .setup import first_plan, moved_plan, set_up


def solve(problem: Problem, *, progress: bool = False, **settings: Any) -> Solution:
    """Solve a problem on a given grid, or to a tolerance.

    Give `cells` and `steps`, or a `tolerance`, or a tolerance and one of the two. With none of them the
    tolerance is 1e-6. The keywords are the keys of a case file.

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
    model, settings, scheme = setup.model, setup.settings, like.scheme if like else setup.scheme
    for plugin in (scheme.space, scheme.time):
        check_consistency(plugin, settings.tolerance)
    survey = None if settings.steps else survey_along(model, "t")
    plan = moved_plan(setup, like) if like else first_plan(setup)
    runner = Runner(model, scheme, survey, plan.meshes)
    if settings.cells and not like:
        warn_of_fixed_cells(model, scheme, settings.cells)
    if settings.steps and not like:
        warn_of_fixed_steps(model, scheme, settings.steps)
    estimate = None
    if settings.tolerance and not like:
        estimator = Estimator(runner, fixed_cells=bool(settings.cells), fixed_steps=bool(settings.steps))
        attempt = Refinement(estimator, settings.tolerance).converge(plan)
        plan, u, estimate = attempt.plan, attempt.u, attempt.total
    else:
        u = runner.execute(plan)
        warn_of_growth(model, runner.initial(plan.meshes), u)
    review_closure(model, scheme, u)
    system = runner.system(plan.meshes)
    warn_of_rounding(model, system.grids, settings.tolerance)
    wraps = all(pair[0].kind == "periodic" for pair in model.boundary)
    solution = Solution(
        t=plan.times,
        u=u,
        grids=dict(zip(model.axes, system.grids, strict=True)),
        steps=max((run.steps for run in plan.runs[-1 if settings.steps else 0 :]), default=0),
        scheme={
            "space": name_of(scheme.space),
            "time": name_of(scheme.time),
            "closure": name_of(scheme.wrap if wraps else scheme.closure),
            "start": "corrected" if scheme.is_corrected else "plain",
            "history": scheme.history,
        },
        max_error=_max_error(model, plan.times, coordinates(model, system), u),
        error_estimate=estimate,
        case=describe(problem, arguments),
    )
    if estimate is not None:
        estimate = crosschecked(solution, setup, lambda free: solve(problem, **free))
    return attrs.evolve(solution, error_estimate=estimate), plan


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
