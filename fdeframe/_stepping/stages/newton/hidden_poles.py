"""Looks between the stages of a step for a pole, in a reaction that cannot be surveyed beforehand.

A rate such as (1 - y) / (K + 1 - y) shuts off just before its pole, and is back to what it was just after. A step can
pass over both. All that shows at the stages is the pole's tail, of about the size K. But that tells where the pole is.
"""

import functools
from collections.abc import Callable

import numpy as np

from ...._support.arrays import Array
from ...failure import HiddenPole
from ...reactions.reaction import Reaction, Trial
from ..step import Step
from ..tableau import Tableau

_TRIES = 5  # each brings the place far nearer, if there is a pole
_NOISE = 1e-13  # of the rate
_SHARP = 10  # times the rate at any stage
_GROWTH = 2  # of the departure from those rates, from one try to the next


def hidden_pole(reaction: Reaction, tableau: Tableau, step: Step, trial: Trial) -> HiddenPole | None:
    """For a system with no space."""

    def rate_at(component: int, place: Array) -> float:
        u = trial.base + tableau.legendre_values(place) @ tableau.to_legendre @ (trial.u - trial.base)
        return float(reaction(step.times(place), trial.base, u)[0, component])

    rates, poles = trial.values, _poles(tableau.places, trial.values)
    keeps_its_sign = (rates.min(axis=0) > 0) | (rates.max(axis=0) < 0)
    for component in np.flatnonzero(keeps_its_sign & (poles > 0) & (poles < 1)).tolist():
        if _is_borne_out(tableau.places, rates[:, component], functools.partial(rate_at, component)):
            remedy = "If the rate shuts off just before it, make that gentler, or let y be the distance from there."
            return HiddenPole(step.time, "y passes a pole of fun", f" in component {component}", remedy)
    return None


def _poles(places: Array, rates: Array) -> Array:
    """Of a polynomial over (place - pole) through each column: the product then has no highest divided difference."""
    weights = 1 / (places[:, None] - places + np.eye(len(places))).prod(axis=1)
    highest = weights @ rates
    is_clear = np.abs(highest) > _NOISE * (np.abs(weights) @ np.abs(rates))
    return np.where(is_clear, (weights * places) @ rates / highest, np.nan)


def _is_borne_out(places: Array, rates: Array, rate_at: Callable[[Array], float]) -> bool:
    low, high, departure = rates.min(), rates.max(), 0.0
    for _ in range(_TRIES):
        if not 0 < (pole := _poles(places, rates)) < 1:
            return False
        places, rates = np.append(places, pole), np.append(rates, rate_at(pole[None]))
        before, departure = departure, max(rates[-1] - high, low - rates[-1])
        if not departure > _GROWTH * before:
            return False
        if before and departure > _SHARP * max(high, -low):
            return True
    return False
