"""Trials for finite elements."""

from collections.abc import Iterator

from ..._bases.elements import FiniteElements
from ..._solving.solve import solve
from .report import Finding, Trial, order_finding
from .specimens import SPACE_FLOOR, Specimen, error_in_space

_CELLS = (6, 12, 24)
_TOLERANCE = 1e-3
_U = "t * exp(x + y)"


def element_trials(elements: FiniteElements) -> Iterator[Trial]:
    walls = {"outer": {"value": _U}, "hole1": {"robin": {"a": 2, "b": 1, "value": f"(2 - 4*x - 4*y) * {_U}"}}}
    domain = {"circle": [0, 0, 1], "holes": [{"circle": [0, 0, 0.25]}]}
    washer = Specimen(domain=domain, source="(1 - 2*t) * exp(x + y)", boundary=walls, exact=_U)
    yield "contract", lambda: _contract(elements, washer)
    yield "order at curved walls", lambda: _order(elements, washer)
    yield "tolerance", lambda: _tolerance(elements, washer)


def _contract(elements: FiniteElements, problem: Specimen) -> Finding:
    error_in_space(problem, {"space": elements, "cells": _CELLS[0]})
    return True, "it chooses a degree that can be used."


def _order(elements: FiniteElements, problem: Specimen) -> Finding:
    def error(cells: int) -> float:
        return error_in_space(problem, {"space": elements, "cells": cells})

    return order_finding(error, _CELLS, elements.order, SPACE_FLOOR)


def _tolerance(elements: FiniteElements, problem: Specimen) -> Finding:
    solution = solve(problem, space=elements, tolerance=_TOLERANCE, times=[1])
    error = (solution.max_error or 0) / solution.u.max()
    return bool(error <= _TOLERANCE), f"its error is {error:.1e}, where {_TOLERANCE:g} was asked for."
