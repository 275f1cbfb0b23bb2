"""`solve`: from a problem and its settings to a Solution."""

import contextlib
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError, shown
from .._base.field import Field
from .._base.model import Model
from .._base.problem import Problem, model_of
from .._base.registry import name_of
from .._base.threads import one_thread
from .._stepping.forcing import coordinates
from .._stepping.progress import progress_bar
from .._stepping.scheme import Scheme
from .cautions import review_closure, warn_of_fixed_steps
from .choice import choose_scheme
from .estimate import Estimator
from .features import survey_axis, survey_time
from .meshing import first_mesh, fixed_mesh, jumps_along
from .plan import Plan, Runner, check_size
from .record import describe
from .schedule import default_count, first_runs, fixed_runs, output_times
from .settings import Settings, read_settings
from .solution import Solution
from .tolerance import Refinement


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


@attrs.frozen(eq=False)
class Setup:
    """A problem and its settings, checked and with every scheme chosen. Making one costs next to nothing."""

    model: Model
    settings: Settings
    scheme: Scheme


def set_up(problem: Problem, arguments: Mapping[str, Any]) -> Setup:
    if not isinstance(problem, Problem):
        raise InputError(f"problem = {shown(problem)} must be an instance of fdeframe.Problem.")
    model = model_of(problem)
    if model.manufactured:
        from .manufactured import manufacture

        model = manufacture(model)
    settings = read_settings(model, arguments)
    scheme = choose_scheme(model, settings)
    steps = settings.steps or 1
    outputs = (
        steps + 1 if settings.all_times else default_count(model) if settings.times is None else len(settings.times)
    )
    check_size(scheme, [cells + 1 for cells in settings.cells or [1] * len(model.axes)], steps, outputs)
    return Setup(model, settings, scheme)


@one_thread()
def solve_with_plan(problem: Problem, arguments: Mapping[str, Any], like: Plan | None = None) -> tuple[Solution, Plan]:
    """Solve, and return the discretisation too.

    With `like`, that discretisation is used again, unrefined and unchecked, so that the result is a smooth
    function of the problem's parameters.
    """
    setup = set_up(problem, arguments)
    model, settings, scheme = setup.model, setup.settings, like.scheme if like else setup.scheme
    survey = None if settings.steps else survey_time(model)
    plan = _moved(model, like) if like else first_plan(setup, np.empty(0) if survey is None else survey.breaks)
    runner = Runner(model, scheme, survey, plan.meshes)
    if settings.steps and not like:
        warn_of_fixed_steps(model, scheme, settings.steps)
    estimate = None
    if settings.tolerance and not like:
        estimator = Estimator(runner, fixed_cells=bool(settings.cells), fixed_steps=bool(settings.steps))
        attempt = Refinement(estimator, settings.tolerance).converge(plan)
        plan, u, estimate = attempt.plan, attempt.u, attempt.total
    else:
        u = runner.execute(plan)
    review_closure(model, scheme, u)
    system = runner.system(plan.meshes)
    wraps = all(pair[0].kind == "periodic" for pair in model.boundary)
    solution = Solution(
        t=plan.times,
        u=u,
        grids=dict(zip(model.axes, system.grids, strict=True)),
        steps=max((run.steps for run in plan.runs), default=0),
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
    return solution, plan


def manufactured_source(problem: Problem) -> Field:
    """The source that makes the problem's ``exact`` formula its solution.

    Examples
    --------
    >>> problem = fdeframe_plugins.Subdiffusion(alpha=1, domain={"x": (0, 1)}, t_end=1, exact="t * x^2")
    >>> fdeframe.manufactured_source(problem)(x=np.array([0.0, 1.0]), t=3)
    array([-6., -5.])
    """
    from .manufactured import derived_source

    return derived_source(model_of(problem))


def first_plan(setup: Setup, breaks: Array) -> Plan:
    """The user's grid, or where refinement begins, given the times at which the data jump."""
    model, settings, scheme = setup.model, setup.settings, setup.scheme
    lay_out = fixed_mesh if settings.cells else first_mesh
    meshes = tuple(lay_out(model, scheme, settings, index) for index in range(len(model.axes)))
    times = output_times(model, settings)
    runs = (
        fixed_runs(model, scheme, settings.steps, times) if settings.steps else first_runs(model, scheme, breaks, times)
    )
    return Plan(scheme, meshes, tuple(runs), from_zero=bool(times[0] == 0))


def _moved(model: Model, plan: Plan) -> Plan:
    """The plan, with its meshes stretched onto this problem's domain and jumps."""
    meshes = []
    for mesh, (axis, (start, stop)) in zip(plan.meshes, model.domain.items(), strict=True):
        jumps = jumps_along(model, survey_axis(model, axis)) if mesh.jumps else np.empty(0)
        if len(jumps) != len(mesh.jumps):  # a jump has gone, or another has come: keep the old places
            jumps = np.interp(mesh.jumps, (mesh.edges[0], mesh.edges[-1]), (start, stop))
        meshes.append(mesh.moved(start, jumps, stop))
    return attrs.evolve(plan, meshes=tuple(meshes))


def _max_error(model: Model, times: Array, position: Mapping[str, Array], u: Array) -> float | None:
    """Over the times after 0, where a closed form is often singular and the result is only the data."""
    if model.exact is None:
        return None
    first = int(times[0] == 0 and len(times) > 1)
    block = max(1, 2**20 // u[0].size)
    at = times.reshape(-1, *[1] * len(position))
    blocks = [slice(start, start + block) for start in range(first, len(times), block)]
    return max(float(np.abs(u[rows] - model.exact(**position, t=at[rows])).max()) for rows in blocks)
