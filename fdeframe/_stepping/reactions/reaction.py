"""What the implicit step asks of a reaction."""

import abc
from typing import NamedTuple

from ..._space.systems.whole import Slope
from ..._support.arrays import Array


class Trial(NamedTuple):
    """Nodal values with a row for each of the times, and the reaction there."""

    times: Array
    base: Array  # u at the start of the step, where the reaction has a value, or had one nearby
    u: Array
    values: Array


class Reaction(abc.ABC):
    """`weights` has a row for each block, with the sizes of its storage and its diffusion operator in the step."""

    is_zero = False
    noise = 1e-11  # of the largest u so far: a residual that stops falling below this is its own rounding

    @abc.abstractmethod
    def __call__(self, times: Array, base: Array, u: Array) -> Array:
        """Values that need not be finite."""

    @abc.abstractmethod
    def slope(self, trial: Trial) -> Slope:
        """One for all the rows."""

    @abc.abstractmethod
    def examine(self, trial: Trial, held: Slope, weights: Array, time: float) -> float:
        """Raise if a mode grows too fast for the weights. Return the rate of the fastest that swings, over them.

        `held` is the slope that was factored.
        """

    def lack(self, trial: Trial, where: Array) -> str:
        """What to say of values that are not finite."""
        return f"the reaction is not finite for u = {trial.u[where][0]:.6g}"

    def has_moved(self, held: Slope, trial: Trial, weights: Array) -> bool:
        """Whether the slope is known to be far from that one by now."""
        return False

    def short_of_poles(self, base: Array, old: Array, new: Array) -> Array:
        """The new iterate, held back where it would cross a pole. Beyond that of u / (K + u) lie false solutions."""
        return new

    def missed(self, path: Array, weights: Array) -> Array | float:
        """The most that narrow peaks between the rows of `path` would add to each species."""
        return 0.0
