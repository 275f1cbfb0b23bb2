"""A second opinion for a tolerance with fixed cells or steps.

A fixed grid and its refinement can both miss a narrow feature, and agree. So where the data are rough,
the result is also compared with one whose grid is free to follow them.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._model.features import survey_along
from .._results.contents import on_nodes_of
from .._results.solution import Solution
from .._support.errors import ToleranceError
from .setup import Setup


def crosschecked(solution: Solution, setup: Setup, solve: Callable[[Mapping[str, Any]], Solution]) -> float:
    """The larger of the solution's own estimate and its distance from a free solve."""
    model, settings = setup.model, setup.settings
    assert settings.tolerance and solution.error_estimate is not None
    fixed = ["t"] if settings.steps else model.axes if settings.cells else []
    is_tied = isinstance(model.initial, np.ndarray)  # then the cells cannot be freed
    if (is_tied and not settings.steps) or not any(len(survey_along(model, name).rough) for name in fixed):
        return solution.error_estimate
    free: dict[str, Any] = {"tolerance": settings.tolerance / 4, "times": solution.t, "memory_gb": settings.memory_gb}
    reference = solve({**free, "spacing": "log" if settings.log else None})
    differences = np.abs(on_nodes_of(solution, reference) - solution.u)[solution.t > 0]
    distance = differences.max(initial=0) / (np.abs(reference.u).max() or 1)
    if distance > 1.25 * settings.tolerance:
        key = "steps" if settings.steps else "cells"
        raise ToleranceError(
            f"tolerance = {settings.tolerance:g} was not met. The error reached was {distance:.1e}. It is limited "
            f"by the fixed {key}, which miss a sharp feature of the data. Leave {key} out, or raise them."
        )
    return max(solution.error_estimate, min(float(distance), settings.tolerance))
