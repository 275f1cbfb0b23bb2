"""`converge`: errors and observed orders under refinement."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import attrs

from ..._bases.problem import Problem
from ..._cases.case import Case
from ..._cases.problem_case import ProblemCase
from ..._solving.keywords import Keywords, with_keywords
from ..._solving.setup import output_times, set_up
from ..._support.checks import count, is_list, number
from ..._support.errors import InputError, check_names, shown
from ..._support.progress import progress_bar
from ..subject import as_case, refuse_shapes, unpack
from ..variations import check_relevance_to_the_problem, combinations, read_vary, refuse_ignored_keys
from .result import Convergence, Level
from .series import Refinement, Series, is_tied

_FIRST = 16
_OTHER_CELLS, _OTHER_STEPS = (64, 32, 16), 400  # where the case has a tolerance in their place
_LARGEST_POWER = 8  # the highest order in space over the lowest in time, among the built-in difference schemes


@with_keywords
@progress_bar("Refining")
def converge(
    subject: Problem | Case,
    direction: str,
    *,
    schemes: Sequence[Any] | None = None,
    levels: int = 4,
    counts: Sequence[int] | None = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    power: float | None = None,
    **settings: Unpack[Keywords],
) -> Convergence:
    """Refine in time, in space or in both, and measure the errors and their orders.

    Errors are from the problem's ``exact`` solution, or else from a run that is twice as fine. Both the
    maximum and the L2 norm are taken in space, at the worst of the output times.

    Parameters
    ----------
    subject : Problem or Case
        What to solve.
    direction
        ``"time"``, ``"space"`` or ``"both"``.
    schemes
        Schemes for that direction, to be shown side by side. By default, the one in the settings.
        With ``"both"`` they are time schemes.
    levels
        How many grids. The first has the steps or cells of the settings, or 16, and each doubles the last.
    counts
        The steps or cells of each grid, in place of `levels`. With ``"both"`` they are the cells.
    vary
        Values for keys, as in :func:`sweep`. The table has a block for each combination.
    power
        With ``"both"``, the steps grow as this power of the cells, so 2 keeps tau / h^2 fixed. By default, 1.
    **settings
        As for :func:`solve`. A tolerance is ignored.

    Returns
    -------
    Convergence
        A row for each scheme and grid.

    Examples
    --------
    >>> problem = fdeframe_plugins.Subdiffusion(alpha=0.5, domain={"x": (0, 1)}, t_end=1, initial="sin(pi*x)")
    >>> study = fdeframe.converge(problem, "time", schemes=["bdf2"], steps=32, times=[1])
    >>> round(study.rows[-1].max_order, 1)
    2.0
    """
    refinement = _refinement(direction, power)
    rows: list[Level] = []
    are_exact = set()
    for point, each in _variants(subject, vary, settings):
        study = _refined(*unpack(each, settings), refinement, schemes, levels, counts)
        rows += [attrs.evolve(row, varied=point) for row in study.rows]
        are_exact.add(study.against_exact)
    return Convergence(direction=direction, power=refinement.power, against_exact=all(are_exact), rows=tuple(rows))


def _refinement(direction: str, power: object) -> Refinement:
    check_names("direction", [direction], ("time", "space", "both"))
    if direction != "both":
        if power is not None:
            raise InputError(f"power = {shown(power)} ties the steps to the cells, so it needs the direction 'both'.")
        return Refinement(direction)
    power = number("power", 1 if power is None else power)
    if not 0 < power <= _LARGEST_POWER:
        raise InputError(f"power = {power:g} must be above 0, and at most {_LARGEST_POWER}. With 2, tau goes as h^2.")
    return Refinement(direction, power)


def _variants(
    subject: Problem | Case, vary: object, settings: Mapping[str, Any]
) -> Sequence[tuple[dict[str, Any], Problem | Case]]:
    if vary is None:
        return [({}, subject)]
    case = ProblemCase.of(subject, {}) if isinstance(subject, Problem) else as_case(subject)
    values = read_vary(vary, case)
    refuse_ignored_keys(list(values))
    variants = [(point, case.replace(point)) for point in combinations(values)]
    for key in values:
        check_relevance_to_the_problem(key, [each for _, each in variants])
        name = key.rpartition(".")[2]
        if name in variants[0][1].settings and name in {*settings, "tolerance"}:
            raise InputError(f"vary: {key} would have no effect, since the study sets {name} itself.")
    return variants


def _refined(
    problem: Problem,
    settings: Mapping[str, Any],
    refinement: Refinement,
    schemes: Sequence[Any] | None,
    levels: int,
    counts: Sequence[int] | None,
) -> Convergence:
    direction, key = refinement.direction, refinement.key
    base = _base_settings(problem, direction, settings)
    first = base[key] if direction == "time" else base[key][0]
    if counts is None:
        counts = [first * 2**level for level in range(min(count("levels", levels, 2), 64))]
    counts = [count("counts", each) for each in counts] if is_list(counts) else []
    if len(counts) < 2 or any(a >= b for a, b in itertools.pairwise(counts)):
        raise InputError(f"counts = {shown(counts)} must list two or more increasing numbers of {key}.")
    grids = [refinement.scaled(base, each / first) for each in counts]
    if refinement.power and any(a["steps"] >= b["steps"] for a, b in itertools.pairwise(grids)):
        raise InputError(f"power = {refinement.power:g} leaves two grids with the same steps. Raise it, or the steps.")
    if base.get("times") is None and problem.t_end != math.inf:  # the same times on every grid
        times = _shared_times(problem, refinement, grids)
        grids = [{**grid, "times": times} for grid in grids]
    if schemes is None:
        schemes = [base.get(refinement.scheme_key)]
    chosen = schemes if is_list(schemes) and len(schemes) else [schemes]
    studies = [Series(problem, refinement, grids, scheme) for scheme in chosen]
    rows: list[Level] = []
    for index, study in enumerate(studies):
        twins = sum(earlier.name == study.name for earlier in studies[:index])  # one scheme with other options
        rows += study.rows(f"{study.name} ({twins + 1})" if twins else study.name)
    return Convergence(direction=direction, against_exact=studies[0].is_exact, rows=tuple(rows))


def _shared_times(problem: Problem, refinement: Refinement, grids: Sequence[Mapping[str, Any]]) -> Any:
    """The output times of the coarsest grid. If a power puts them between the levels of another, the end alone."""
    coarsest = set_up(problem, grids[0])
    times = output_times(coarsest.models, coarsest.settings)
    solved = [*grids, refinement.scaled(grids[0], 2)]
    return times[-1:] if refinement.power and any(grid["steps"] % grids[0]["steps"] for grid in solved) else times


def _base_settings(problem: Problem, direction: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    refuse_shapes(problem, "converge")
    base = {key: value for key, value in settings.items() if value is not None and key != "tolerance"}
    base.setdefault("steps", _OTHER_STEPS if direction == "space" else _FIRST)
    if not problem.domain and direction != "time":
        raise InputError("domain = {} has no space to refine. Study the convergence in time.")
    tied = is_tied(problem, base)
    if tied and direction != "time":
        raise InputError(
            "Given nodes, or an array for initial, fix the cells, so they cannot be refined. Use formulas."
        )
    if not tied:
        base.setdefault("cells", _OTHER_CELLS[len(problem.domain) - 1] if direction == "time" else _FIRST)
    checked = set_up(problem, base).settings
    if checked.is_steady and direction != "space":
        raise InputError("A steady state has no error in time. Study the convergence in space.")
    return {**base, "cells": checked.cells, "steps": checked.steps or base["steps"]}
