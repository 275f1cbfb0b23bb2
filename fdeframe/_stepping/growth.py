"""Whether a step is too long for a growing mode. Past its pole, an implicit rule damps the mode or flips its sign."""

from collections.abc import Mapping

from .._space.systems.factorisation import Solve
from .._space.systems.system import System
from .._support.arrays import Array
from .failure import StepFailure

_PAST_THE_POLE = -0.5  # the response to the growth is positive before the pole, and below -1 after it


def check_growth(system: System, solve: Solve, growth: Array, time: float, position: Mapping[str, Array]) -> None:
    """`solve` inverts the step's matrix, less `growth`: the nodal rates at which u feeds itself."""
    response = system.nodal(solve(system.project(growth)))
    if response.min() < _PAST_THE_POLE:
        raise StepFailure.at(time, "u grows faster than the step can follow", position, response == response.min())
