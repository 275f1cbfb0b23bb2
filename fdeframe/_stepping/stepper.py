"""The one stepper. It knows no equation and no scheme by name.

With P and Q the storage and the diffusion kernel, and * their sum over the increments, step n is

    mass @ (P * increments) - stiffness @ (Q * increments) = load.

The last increment is the unknown; the history has the rest of both sums.
"""

import itertools

import numpy as np

from .._space.system import System
from .._support.arrays import Array
from .._support.errors import SolveError
from .._support.progress import report
from .multistep.forcing import Forcing
from .multistep.history import History
from .multistep.linear_step import LinearStep


def march(system: System, forcing: Forcing, history: History, step: LinearStep, mesh: Array, levels: Array) -> Array:
    """The states at the given levels, which increase."""
    states, pending = np.empty((len(levels), system.size)), enumerate(itertools.chain(map(int, levels), [-1]))
    state = forcing.first_state()
    history.append(state)
    slot, wanted = next(pending)
    if wanted == 0:
        states[slot] = state
        slot, wanted = next(pending)

    steps, block = int(levels[-1]), min(1024, max(8, 2**17 // system.size))
    for first, last in itertools.pairwise([*range(0, steps, block), steps]):
        for n, load in enumerate(forcing.loads(first, last), first + 1):
            load += system.couple(history.sums())
            increment = step.increment(n, load, state)
            history.append(increment)
            state += increment
            if n == wanted:
                states[slot] = state
                slot, wanted = next(pending)
        if not np.isfinite(state).all():
            raise SolveError(
                f"The solution stopped being finite between t = {mesh[first]:.6g} and t = {mesh[last]:.6g}. "
                "Either it blows up, or the scheme is unstable here: try more steps, or `fdeframe stability`."
            )
        report(last, steps)
    return states
