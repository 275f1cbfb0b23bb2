"""How large the local error of a step may be.

These limits only guide the steps. The global error is measured afterwards, and if it is too large, the steps are
chosen again with a stricter tolerance.
"""

import math

from ..._model.features.samples import advection
from ..._model.model import Model
from ..._model.terms import operator_sizes
from ..stages.tableau import Tableau

_ORDINARY = 0.3  # times the power of the tolerance at which the global error of smooth steps meets it
_AT_AN_OUTPUT = 0.2  # the same for a value that is read from the polynomial, where errors do not cancel
_INFLOW_GAIN = 4  # to the order of the memory in an inflow: how much more of that error the inflow shows
_LARGEST = 0.01  # however soon it is forgotten: a larger error can put a reaction on another branch for good
_UNSEEN = 0.1  # of the tolerance, for an error that no estimate shows
_ROUNDING = 1e-13  # of u: below this, the coefficient is noise
_FIRST_STEP = 0.25  # times the root of the tolerance that the order gives, and the time to the next output
_LONGEST_FIRST_STEP = 1 / 16  # of that time, so that what is left of a rough start is damped before the output
_DAMPING = 0.05  # what one step leaves of the stiff modes of a rough start, at most
_BOLDNESS = 8  # times the same root: the growth in one step, as a power of e, that is followed to the tolerance


class ErrorLimits:
    def __init__(self, model: Model, tableau: Tableau, tolerance: float) -> None:
        self._terms, self._tolerance = model.terms, tolerance
        self._forgetting = 1 - max(order for _, order in model.terms.caputo + model.terms.leak)
        self._wave_rate = advection(model)[1]
        self._ordinary = _ORDINARY * tolerance ** min(tableau.degree / tableau.order, 1)
        self._at_an_output = _AT_AN_OUTPUT * tolerance ** (tableau.degree / (tableau.stage_order + 1))
        self._at_an_output /= _INFLOW_GAIN ** max(order for _, order in model.terms.diffusion)
        root = tolerance ** (1 / tableau.order)
        self.first_share = min(_FIRST_STEP * root, _LONGEST_FIRST_STEP)  # of the time to the next output
        self.opening_steps = math.ceil(math.log(self._ordinary, _DAMPING))
        self.boldness = min(_BOLDNESS * root, tableau.pole / 2)

    def at_an_output(self) -> float:
        return max(min(self._ordinary, self._at_an_output), _ROUNDING)

    def before_an_output(self, length: float, wait: float) -> float:
        """Memory forgets a short error by the time of an output that lies `wait` ahead."""
        return min(self._undamped(length) * (wait / length) ** self._forgetting, _LARGEST)

    def in_an_opening(self, length: float, wait: float, rate: float) -> float:
        """A rough start looks the same at every length of step, and diffusion damps its error away.

        So only that share of the error counts which a reaction with this `rate`, or a velocity, makes in the step.
        """
        storage, diffusion = operator_sizes(self._terms, length)
        share = min((rate + self._wave_rate * diffusion) / storage, 1)
        return self._undamped(length) * (wait / length) ** self._forgetting / share if share else math.inf

    def of_a_missed_peak(self, length: float, wait: float) -> float:
        """For the mean reaction that no stage has seen. No second run need see it either, so this is strict."""
        storage = operator_sizes(self._terms, length)[0]
        return float(_UNSEEN * self._tolerance * storage * max(wait / length, 1) ** self._forgetting)

    def _undamped(self, length: float) -> float:
        """A long step damps a small wave away, as a second run would too. So none above the tolerance may be lost."""
        if self._wave_rate:
            storage, diffusion = operator_sizes(self._terms, length)
            if self._wave_rate * diffusion > storage:
                return max(min(self._ordinary, self._tolerance), _ROUNDING)
        return max(self._ordinary, _ROUNDING)
