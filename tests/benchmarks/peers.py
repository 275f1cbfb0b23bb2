"""Against other libraries, at equal accuracy."""

import dataclasses
import functools

import numpy as np
import scipy.linalg
from harness import Figure, fewest, race
from pymittagleffler import mittag_leffler

import fdeframe
from fdeframe_plugins import Subdiffusion

CELLS = 64
X = np.linspace(0, 1, CELLS + 1)[1:-1]


@functools.cache
def semi_discrete():
    """The exact solution at t = 1 of the second-order system, for order 0.5 and u0 = 4x(1 - x)."""
    waves = np.arange(1, CELLS)
    modes = np.sqrt(2 / CELLS) * np.sin(np.pi * np.outer(waves, X))
    rates = (2 * CELLS * np.sin(np.pi * waves / (2 * CELLS))) ** 2
    return modes.T @ (mittag_leffler(-rates, 0.5, 1).real * (modes @ (4 * X * (1 - X))))


def fdeframe_error(steps, time="bdf5"):
    problem = Subdiffusion(alpha=0.5, domain={"x": (0, 1)}, t_end=1, initial="4*x*(1 - x)")
    solution = fdeframe.solve(problem, space="second-order", time=time, cells=CELLS, steps=steps, times=[1])
    return np.abs(solution.u[0, 1:-1] - semi_discrete()).max()


def pycaputo_error(steps):
    from pycaputo.controller import make_graded_controller
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.events import StepCompleted
    from pycaputo.fode.caputo import Trapezoidal
    from pycaputo.stepping import evolve

    second_difference = np.array([1.0, -2.0, 1.0]) * CELLS**2

    @dataclasses.dataclass(frozen=True)
    class Banded(Trapezoidal):
        def solve(self, t, y0, c, r):
            band = np.array([[0], [1], [0]]) - second_difference[:, None] * c
            return scipy.linalg.solve_banded((1, 1), band, r, check_finite=False)

    control = make_graded_controller(0, 1, steps, r=2)
    method = Banded(
        ds=(CaputoDerivative(0.5),) * len(X),
        control=control,
        source=lambda t, u: np.convolve(u, second_difference, "same"),
        source_jac=None,
        y0=(4 * X * (1 - X),),
    )
    *_, last = (event for event in evolve(method, dtinit=control.timesteps[0]) if isinstance(event, StepCompleted))
    assert abs(last.t - 1) < 1e-9
    return np.abs(last.y - semi_discrete()).max()


def pycaputo():
    ours, theirs = fewest(fdeframe_error, 1e-8, 40), fewest(pycaputo_error, 1e-8, 800)
    np.empty(3_000_000)  # once a large block has been freed, the allocator serves the peer's arrays twice as fast
    fast, slow = race(lambda: fdeframe_error(ours), lambda: pycaputo_error(theirs))
    detail = f"{ours} steps in {1e3 * fast:.2f} ms; {theirs} steps in {slow:.2f} s"
    yield Figure("times as fast as pycaputo, to 1e-8", slow / fast, ">= 300", detail)


def py_pde():
    """Heat flow from sin(pi x) to t = 0.1. The peer gets its best solver, its coarsest grid and its longest step."""
    import pde

    def exact(x):
        return np.exp(-(np.pi**2) * 0.1) * np.sin(np.pi * x)

    def ours(**grid):
        problem = Subdiffusion(alpha=1, domain={"x": (0, 1)}, t_end=0.1, initial="sin(pi*x)")
        solution = fdeframe.solve(problem, times=[0.1], **grid)
        return np.abs(solution.u[0] - exact(solution.x)).max()

    def theirs(cells, make_solver, steps):
        """A function that gives the error, with everything compiled beforehand."""
        grid = pde.CartesianGrid([(0, 1)], cells)
        start = pde.ScalarField(grid, np.sin(np.pi * grid.axes_coords[0]))
        stepper = make_solver(pde.DiffusionPDE(1, bc={"value": 0})).make_stepper(start, 0.1 / steps if steps else None)

        def error():
            state = start.copy()
            stepper(state, 0, 0.1)
            return np.abs(state.data - exact(grid.axes_coords[0])).max()

        error()
        return error

    # Euler's error in time has the opposite sign to that in space. Its longest stable step is h^2 / 2.
    candidates = {
        "Euler": lambda cells: theirs(cells, pde.solvers.EulerSolver, round(0.21 * cells**2)),
        "LSODA": lambda cells: theirs(
            cells,
            lambda eq: pde.solvers.ScipySolver(eq, method="LSODA", lband=1, uband=1, rtol=1e-7, atol=1e-8),
            0,
        ),
    }
    runs = {
        name: next(run for cells in (560, 600, 660, 720, 800, 900) if (run := make(cells))() <= 1e-6)
        for name, make in candidates.items()
    }
    fixed = functools.partial(ours, space="chebyshev", time="bdf5", cells=8)
    steps = fewest(lambda steps: fixed(steps=steps), 1e-6, 20)
    assert ours(tolerance=1e-6) <= 1e-6
    fast, automatic, *others = race(lambda: fixed(steps=steps), lambda: ours(tolerance=1e-6), *runs.values())
    (slow, name), (slowest, worse) = sorted(zip(others, runs, strict=True))
    detail = f"{1e3 * fast:.2f} ms ({1e3 * automatic:.1f} ms from a tolerance); {1e3 * slow:.1f} ms with {name}"
    detail += f", {1e3 * slowest:.0f} ms with {worse}"
    yield Figure("times as fast as py-pde, to 1e-6", slow / fast, ">= 1", detail)


def work_precision(ax):
    curves = {
        "fdeframe, bdf5": (fdeframe_error, (12, 25, 50, 100, 200)),
        "fdeframe, bdf3": (functools.partial(fdeframe_error, time="bdf3"), (12, 50, 200, 800, 3200)),
        "fdeframe, bdf2": (functools.partial(fdeframe_error, time="bdf2"), (50, 200, 800, 3200, 12800)),
        "pycaputo, trapezoidal": (pycaputo_error, (100, 200, 400, 800, 1600)),
    }
    for label, (error_at, counts) in curves.items():
        seconds = [race(functools.partial(error_at, steps), rounds=3)[0] for steps in counts]
        ax.plot(seconds, [error_at(steps) for steps in counts], "o-", label=label)
    ax.set_title("Linear subdiffusion, 64 cells")
