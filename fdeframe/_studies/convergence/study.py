"""`converge`: errors and observed orders under refinement."""

import functools
import itertools
import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ..._accuracy.schedule import output_times
from ..._bases.problem import Problem
from ..._registry.registry import name_of
from ..._results.contents import on_nodes_of
from ..._results.solution import Solution
from ..._solving.setup import set_up
from ..._solving.solve import solve
from ..._space.grid import Grid
from ..._support.arrays import Array
from ..._support.checks import count, is_list
from ..._support.errors import InputError, check_names, shown
from ..subject import LoadedCase, unpack
from .result import Convergence, Level

_FIRST = 16
_OTHER_CELLS, _OTHER_STEPS = (64, 32, 16), 400  # where the case has a tolerance in their place
_NOISY = 0.05  # seconds below which a run is timed again, and its best time kept
_HIDDEN = 0.2  # a share of the error this large shifts an observed order visibly


def converge(
    subject: Problem | LoadedCase,
    direction: str,
    *,
    schemes: Sequence[Any] | None = None,
    levels: int = 4,
    counts: Sequence[int] | None = None,
    **settings: Any,
) -> Convergence:
    """Refine in time or in space, and measure the errors and their orders.

    Errors are from the problem's ``exact`` solution, or else from a run that is twice as fine. Both the
    maximum and the L2 norm are taken in space, at the worst of the output times.

    Parameters
    ----------
    subject : Problem or Case
        What to solve.
    direction
        ``"time"`` or ``"space"``.
    schemes
        Schemes for that direction, to be shown side by side. By default, the one in the settings.
    levels
        How many grids. The first has the steps or cells of the settings, or 16, and each doubles the last.
    counts
        The steps or cells of each grid, in place of `levels`.
    **settings
        As for :func:`solve`. A tolerance is ignored.

    Examples
    --------
    >>> problem = fdeframe_plugins.Subdiffusion(alpha=0.5, domain={"x": (0, 1)}, t_end=1, initial="sin(pi*x)")
    >>> study = fdeframe.converge(problem, "time", schemes=["bdf2"], steps=32, times=[1])
    >>> round(study.rows[-1].max_order, 1)
    2.0
    """
    check_names("direction", [direction], ("time", "space"))
    problem, settings = unpack(subject, settings)
    base = _base_settings(problem, direction, settings)
    key = "steps" if direction == "time" else "cells"
    first = base[key] if direction == "time" else base[key][0]
    if counts is None:
        counts = [first * 2**level for level in range(min(count("levels", levels, 2), 64))]
    counts = [count("counts", each) for each in counts] if is_list(counts) else []
    if len(counts) < 2 or any(a >= b for a, b in itertools.pairwise(counts)):
        raise InputError(f"counts = {shown(counts)} must list two or more increasing numbers of {key}.")
    grids = [_scaled(base, key, each / first) for each in counts]
    if base.get("times") is None:  # the same times on every grid
        coarsest = set_up(problem, grids[0])
        grids = [{**grid, "times": output_times(coarsest.model, coarsest.settings)} for grid in grids]
    chosen = [base.get(direction)] if schemes is None else schemes if is_list(schemes) and len(schemes) else [schemes]
    studies = [_Study(problem, direction, grids, scheme) for scheme in chosen]
    rows: list[Level] = []
    for index, study in enumerate(studies):
        twins = sum(earlier.name == study.name for earlier in studies[:index])  # one scheme with other options
        rows += study.rows(f"{study.name} ({twins + 1})" if twins else study.name)
    return Convergence(direction=direction, against_exact=studies[0].exact is not None, rows=tuple(rows))


def _base_settings(problem: Problem, direction: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    base = {key: value for key, value in settings.items() if value is not None and key != "tolerance"}
    base.setdefault("steps", _FIRST if direction == "time" else _OTHER_STEPS)
    is_tied = "nodes" in base or is_list(problem.initial)
    if is_tied and direction == "space":
        raise InputError(
            "Given nodes, or an array for initial, fix the cells, so they cannot be refined. Use formulas."
        )
    if not is_tied:
        base.setdefault("cells", _OTHER_CELLS[len(problem.domain) - 1] if direction == "time" else _FIRST)
    checked = set_up(problem, base).settings
    return {**base, "cells": checked.cells, "steps": checked.steps}


def _scaled(grid: Mapping[str, Any], key: str, factor: float) -> dict[str, Any]:
    return {**grid, key: np.round(np.multiply(grid[key], float(factor))).tolist()}


class _Study:
    """One scheme on every grid. Making it checks them all, before any is solved."""

    def __init__(self, problem: Problem, direction: str, grids: Sequence[Mapping[str, Any]], scheme: Any) -> None:
        self.problem, self.direction = problem, direction
        self.key, self.other = ("steps", "cells") if direction == "time" else ("cells", "steps")
        coarsest = set_up(problem, {**grids[0], direction: scheme})
        self.grids = [{**grid, "space": coarsest.scheme.space, "time": coarsest.scheme.time} for grid in grids]
        set_up(problem, self.grids[-1])
        self.name, self.exact = name_of(getattr(coarsest.scheme, direction)), coarsest.model.exact
        self._latest: tuple[object, Solution, float] | None = None

    def rows(self, label: str) -> list[Level]:
        rows: list[Level] = []
        for grid in self.grids:
            solution, seconds = self._solve(grid)
            reference = self._exact_values(solution) if self.exact else self._finer_values(solution, grid, self.key)
            largest, l2 = _norms(solution, reference)
            before = rows[-1] if rows else None
            row = Level(label, solution.cells[0], int(grid["steps"]), largest, None, l2, None, seconds, None)
            if before:
                ratio = getattr(row, self.key) / getattr(before, self.key)
                orders = _order(before.max_error, largest, ratio), _order(before.l2_error, l2, ratio)
                row = attrs.evolve(row, max_order=orders[0], l2_order=orders[1])
            rows.append(row)
        # Two runs share the other direction's error, so it hides nothing in their difference.
        is_free = self.exact and not (self.other == "cells" and ("nodes" in grid or is_list(self.problem.initial)))
        other = _norms(solution, self._finer_values(solution, grid, self.other))[0] if is_free else 0
        return [attrs.evolve(row, hidden_by=self._hidden_by(row, other, np.abs(solution.u).max())) for row in rows]

    def _hidden_by(self, row: Level, other_error: float, scale: float) -> str | None:
        if row.max_error <= np.finfo(float).eps * scale * max(1000, row.cells**2, row.steps):
            return "rounding"
        if other_error > _HIDDEN * row.max_error:
            return "space" if self.direction == "time" else "time"
        return None

    def _solve(self, grid: Mapping[str, Any]) -> tuple[Solution, float]:
        size = (grid["steps"], *grid["cells"])
        if self._latest is None or self._latest[0] != size:
            seconds: list[float] = []
            while len(seconds) < 3 and sum(seconds) < _NOISY:
                start = time.perf_counter()
                solution = solve(self.problem, **grid)
                seconds.append(time.perf_counter() - start)
            self._latest = (size, solution, min(seconds))
        return self._latest[1:]

    def _exact_values(self, solution: Solution) -> Array:
        assert self.exact
        t, *position = np.ix_(solution.t[solution.t > 0], *(grid.nodes for grid in solution._grids.values()))
        return self.exact(t=t, **dict(zip(solution._grids, position, strict=True)))

    def _finer_values(self, solution: Solution, grid: Mapping[str, Any], key: str) -> Array:
        return np.asarray(on_nodes_of(solution, self._solve(_scaled(grid, key, 2))[0])[solution.t > 0])


def _norms(solution: Solution, reference: Array) -> tuple[float, float]:
    error = solution.u[solution.t > 0] - reference
    if not error.size:
        raise InputError("times has no time after 0, so there is no error to measure. Add one.")
    trapezoids = (Grid(grid.nodes, np.empty(0), 2, grid.curvature).quadrature() for grid in solution._grids.values())
    weights = functools.reduce(np.multiply.outer, trapezoids)
    return float(np.abs(error).max()), math.sqrt((weights * error**2).reshape(len(error), -1).sum(axis=1).max())


def _order(coarse: float, fine: float, ratio: float) -> float | None:
    return math.log(coarse / fine, ratio) if coarse and fine else None
