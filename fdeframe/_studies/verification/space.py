"""Trials for spatial operators and closures."""

import functools
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..._bases.closure import BoundaryClosure, WallKind
from ..._bases.elements import FiniteElements
from ..._bases.fractional_stencil import FractionalStencil
from ..._bases.spatial import SpatialOperator
from ..._bases.stencil import StencilOperator
from ..._registry.registry import name_of, registered, resolve
from ..._solving.consistency import stencil_fault
from .elements import element_trials
from .fractional import fractional_trials
from .report import Finding, Trial, order_finding
from .specimens import CELLS, FLAT, GENERAL, KINKED, SPACE_FLOOR, WAVE, Shape, space_error, stability_finding


def space_trials(space: SpatialOperator, closure: BoundaryClosure | None = None) -> Iterator[Trial]:
    if isinstance(space, FractionalStencil):  # which takes no ghost values
        yield from fractional_trials(space)
        return
    if isinstance(space, FiniteElements):
        yield from element_trials(space)
        return
    yield "contract", lambda: _space_contract(space)
    yield ("consistency", lambda: _moments(space) if isinstance(space, StencilOperator) else _consistency(space))
    if closure:
        yield from _paired_trials(space, closure, name_of(closure))
        return
    settings = {"space": space}
    order = functools.partial(_order, space, settings)
    yield "order at periodic sides", lambda: order(WAVE, "periodic", space.order)
    yield "order at value walls", lambda: order(GENERAL, "value", space.order)
    yield "order at Robin walls", lambda: order(GENERAL, "Robin", space.order)
    yield "order on rough data (a kink in the source)", lambda: order(KINKED, "value", min(space.order, 2))
    if space.variable_coefficients:
        yield "order with variable coefficients", lambda: order(GENERAL, "Robin", space.order, varying=True)
    if space.any_nodes:
        yield "order on stretched nodes", lambda: _stretched_order(space)
    yield "stability", lambda: stability_finding(settings, ("value", "derivative", "periodic"))


def closure_trials(closure: BoundaryClosure) -> Iterator[Trial]:
    """A closure is tried with each built-in stencil that needs ghost values."""
    candidates = [resolve("space", cls) for cls in registered("space").values() if getattr(cls, "preference", 0)]
    stencils = [each for each in candidates if isinstance(each, StencilOperator) and len(each.stiffness) > 3]
    yield "contract", lambda: _closure_contract(closure, _kinds(closure))
    yield "consistency", lambda: _closure_consistency(closure, _kinds(closure))
    for space in stencils:
        yield from _paired_trials(space, closure, name_of(space))


def _kinds(closure: BoundaryClosure) -> tuple[WallKind, ...]:
    return ("periodic",) if closure.periodic else ("value", "derivative")


def _paired_trials(space: SpatialOperator, closure: BoundaryClosure, partner: str) -> Iterator[Trial]:
    settings, expected = {"space": space, "closure": closure}, min(closure.order, space.order)
    order = functools.partial(_order, space, settings)
    if closure.periodic:
        yield f"order with {partner}", lambda: order(WAVE, "periodic", expected)
    elif closure.order:
        yield f"order with {partner} at value walls", lambda: order(GENERAL, "value", expected)
        yield f"order with {partner} at Robin walls", lambda: order(GENERAL, "Robin", expected)
        yield f"order with {partner} on rough data", lambda: order(KINKED, "value", min(expected, 2))
    else:
        yield f"order with {partner} on a flat solution", lambda: order(FLAT, "value", space.order)
    walls = _kinds(closure) if closure.order else _kinds(closure)[:1]
    yield f"stability with {partner}", lambda: stability_finding(settings, walls)


def _order(
    space: SpatialOperator, settings: Mapping[str, Any], shape: Shape, wall: str, expected: float, varying: bool = False
) -> Finding:
    counts = [cells for cells in CELLS if cells >= space.fewest_cells + 2]
    return order_finding(
        lambda cells: space_error(shape, wall, {**settings, "cells": cells}, varying), counts, expected, SPACE_FLOOR
    )


def _stretched_order(space: SpatialOperator) -> Finding:
    def error(cells: int) -> float:
        return space_error(GENERAL, "value", {"space": space, "nodes": np.expm1(np.linspace(0, np.log(2), cells + 1))})

    return order_finding(error, CELLS, space.order, SPACE_FLOOR)


def _space_contract(space: SpatialOperator) -> Finding:
    nodes = np.asarray(space.nodes(2.0, 5.0, 32))
    if nodes.shape != (33,) or not np.allclose(nodes[[0, -1]], (2, 5)) or np.diff(nodes).min() <= 0:
        return False, "nodes(2, 5, 32) must return 33 increasing nodes from 2 to 5."
    space_error(GENERAL, "value", {"space": space, "cells": 32})
    return True, "its nodes and matrices have the right form."


def _consistency(space: SpatialOperator) -> Finding:
    error = space_error(Shape("1 + x", "1", "0"), "Robin", {"space": space, "cells": 32})
    if error < 1e-9:
        return True, "it is exact for a straight line."
    return False, f"it misses a straight line by {error:.1e}."


def _moments(space: StencilOperator) -> Finding:
    fault = stencil_fault(space, space.order)
    return not fault, fault or f"the two stencils agree on powers of x up to {space.order + 1:g}."


def _closure_contract(closure: BoundaryClosure, kinds: tuple[WallKind, ...]) -> Finding:
    for kind, count in itertools.product(kinds, (1, 2, 3)):
        ghosts = np.asarray(closure.ghosts(count, 32, 8, kind), dtype=float)
        if ghosts.ndim != 2 or len(ghosts) != count or ghosts.shape[1] > 33 or not np.isfinite(ghosts).all():
            return False, f"ghosts({count}, 32, 8, {kind!r}) must have {count} finite rows and at most 33 columns."
    return True, "its ghost weights have the right shape."


def _closure_consistency(closure: BoundaryClosure, kinds: tuple[WallKind, ...]) -> Finding:
    if not closure.order:
        if closure.review(np.exp(np.linspace(0, 1, 33))[None]):
            return (True, "it declares order 0, being right only for special solutions, and warns of any other.")
        return False, "it declares order 0, but review() gives no warning for a general solution."
    error = max(np.abs(np.sum(closure.ghosts(2, 32, 8, kind), axis=1) - 1).max() for kind in kinds)
    return (error < 1e-9, "it keeps a constant." if error < 1e-9 else f"the ghosts of u = 1 are off by {error:.3g}.")
