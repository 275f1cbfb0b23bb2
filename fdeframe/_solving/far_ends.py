"""Moves the cut at an infinite end outwards until nothing reaches it."""

import numpy as np

from .._accuracy.attempt import scale_of
from .._model.features.far_field import CALM_SHARE
from .._support.errors import SolveError, collected_warnings, warn
from .outcome import Outcome, carry_out
from .setup import Setup

_FARTHER = 3  # times the last margin
_MOST_TRIES = 12


def with_far_ends(setup: Setup) -> Outcome:
    if not any(setup.model.margins):
        return carry_out(setup)
    for _ in range(_MOST_TRIES):
        with collected_warnings() as messages:
            outcome = carry_out(setup)
        if _is_calm(outcome):
            for message in messages:
                warn(message)
            return outcome
        setup = setup.with_reach(_FARTHER * setup.reach)
    raise SolveError(
        f"u does not level off towards infinity, even by |x| = {np.abs(outcome.grids['x'].nodes).max():.3g}, so it has "
        "no far value. Give the domain a finite end, and a condition there."
    )


def _is_calm(outcome: Outcome) -> bool:
    """At every time, since a front may have passed between two outputs."""
    model, tolerance, grid = outcome.setup.model, outcome.setup.settings.tolerance, outcome.grids["x"]
    assert tolerance
    zones = [
        np.abs(grid.nodes - cut) <= CALM_SHARE * margin
        for cut, margin in zip(model.domain["x"], model.margins, strict=True)
        if margin
    ]

    def is_level(u: np.typing.NDArray[np.float64]) -> bool:
        return all(np.ptp(u[:, zone], axis=1).max() <= tolerance * scale_of(u) for zone in zones)

    horizon = outcome.plan.times[-1]
    return is_level(outcome.u) and (not horizon or is_level(outcome.trace(horizon).u))
