"""Nonlinear problems from a tolerance, against other libraries at equal accuracy."""

import dataclasses
import functools

import numpy as np
import scipy.integrate
import scipy.linalg
from harness import Figure, fewest, race

import cases
import fdeframe
from fdeframe_plugins import Subdiffusion

NODES, ORDER, END = 50, 0.7, 10
RATE = 0.02 * (NODES + 1) ** 2
START = np.column_stack([1 + np.sin(2 * np.pi * np.arange(1, NODES + 1) / (NODES + 1)), np.full(NODES, 3)]).ravel()
DIFFUSION = RATE * (np.eye(2 * NODES, k=2) - 2 * np.eye(2 * NODES) + np.eye(2 * NODES, k=-2))
WALLS = RATE * np.array([1, 3, *[0] * (2 * NODES - 4), 1, 3])
FIRSTS = np.arange(0, 2 * NODES, 2)


def brusselator(_t, y):
    """The two species alternate, so that the Jacobian is banded."""
    rates, a = DIFFUSION @ y + WALLS, y[::2]
    exchange = a * a * y[1::2] - 3 * a
    rates[::2] += 1 - a + exchange
    rates[1::2] -= exchange
    return rates


def jacobian(_t, y):
    matrix, by_a, by_b = DIFFUSION.copy(), 2 * y[::2] * y[1::2] - 3, y[::2] ** 2
    matrix[FIRSTS, FIRSTS] += by_a - 1
    matrix[FIRSTS, FIRSTS + 1] += by_b
    matrix[FIRSTS + 1, FIRSTS] -= by_a
    matrix[FIRSTS + 1, FIRSTS + 1] -= by_b
    return matrix


def by_solve_ivp(tolerance):
    return fdeframe.solve_ivp(
        brusselator, (0, END), START, order=ORDER, jac=jacobian, tolerance=tolerance, t_eval=[END]
    ).y[:, -1]


def by_pycaputo(steps, own_newton=True):
    """Of the gradings 1, 1.25, 1.5 and 2, this one needs the fewest steps."""
    from pycaputo.controller import make_graded_controller
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.events import StepCompleted
    from pycaputo.fode.caputo import Trapezoidal
    from pycaputo.stepping import evolve

    @dataclasses.dataclass(frozen=True)
    class Newton(Trapezoidal):
        """The same steps, with a solver written for this problem in place of its general root finder."""

        def solve(self, t, y0, c, r):
            y, factors = y0.copy(), scipy.linalg.lu_factor(np.eye(len(y0)) - np.reshape(c, (-1, 1)) * jacobian(t, y0))
            while np.abs(change := scipy.linalg.lu_solve(factors, r + c * brusselator(t, y) - y)).max() > 1e-10:
                y += change
            return y + change

    control = make_graded_controller(0, END, steps, r=1.25)
    orders = (CaputoDerivative(ORDER),) * len(START)
    method = (Newton if own_newton else Trapezoidal)(
        ds=orders, control=control, source=brusselator, source_jac=jacobian, y0=(START,)
    )
    *_, last = (event for event in evolve(method, dtinit=control.timesteps[0]) if isinstance(event, StepCompleted))
    return last.y


def _error(y, reference):
    return np.abs(y - reference).max() / np.abs(reference).max()


def systems():
    reference = by_solve_ivp(1e-11)  # to which the peer converges too, or it would never meet the error
    assert _error(by_solve_ivp(1e-6), reference) <= 1e-6
    steps = fewest(lambda steps: _error(by_pycaputo(steps), reference), 1e-6, 600)
    fast, slow, tuned = race(lambda: by_solve_ivp(1e-6), lambda: by_pycaputo(steps, False), lambda: by_pycaputo(steps))
    detail = f"{fast:.3f} s; {steps} steps in {slow:.1f} s, or {tuned:.2f} s with a Newton solver written for it"
    yield Figure("solve_ivp, times as fast as pycaputo, to 1e-6", slow / fast, ">= 50", detail)


def front(tolerance):
    fields = {"initial": "exp(-x^2)", "reaction": "u*(1 - u)", "boundary": {"all": cases.SEALED}}
    return fdeframe.solve(
        Subdiffusion(alpha=1, domain={"x": (0, 30)}, t_end=6, **fields), tolerance=tolerance, times=[6]
    )


def front_by_lsoda(cells, tolerance):
    x, rate = np.linspace(0, 30, cells + 1), (cells / 30) ** 2
    band = rate * np.tile([[1.0], [-2], [1]], cells + 1)
    band[0, 1] = band[2, -2] = 2 * rate

    def change(_t, u):
        second = np.convolve(u, [rate, -2 * rate, rate], "same")
        second[[0, -1]] += rate * u[[1, -2]]
        return second + u * (1 - u)

    def slope(_t, u):
        matrix = band.copy()
        matrix[1] += 1 - 2 * u
        return matrix

    options = {"jac": slope, "lband": 1, "uband": 1, "rtol": tolerance, "atol": tolerance / 10, "t_eval": [6]}
    return x, scipy.integrate.solve_ivp(change, (0, 6), np.exp(-(x**2)), "LSODA", **options).y[:, 0]


def lsoda():
    reference, ours = front(1e-10), front(1e-6)
    assert _error(ours.u[0], reference(x=ours.x, t=6)) <= 1e-6

    def error(tolerance, cells):
        x, u = front_by_lsoda(cells, tolerance)
        return _error(u, reference(x=x, t=6))

    grids = {each: fewest(functools.partial(error, each), 1e-6, 4000) for each in (1e-8, 1e-9)}
    runs = [functools.partial(front_by_lsoda, cells, each) for each, cells in grids.items()]
    fast, *others = race(lambda: front(1e-6), *runs)
    slow, cells = min(zip(others, grids.values(), strict=True))
    detail = f"{1e3 * fast:.0f} ms; {cells} cells in {1e3 * slow:.0f} ms"
    yield Figure("times as fast as LSODA, a front at order 1", slow / fast, ">= 0.5", detail)


def work_precision(ax):
    reference = by_solve_ivp(1e-12)
    curves = {
        "fdeframe, from a tolerance": (by_solve_ivp, (1e-2, 1e-4, 1e-6, 1e-8, 1e-10)),
        "pycaputo, trapezoidal": (functools.partial(by_pycaputo, own_newton=False), (125, 250, 500, 1000)),
        "the same, with our Newton solver": (by_pycaputo, (125, 250, 500, 1000, 2000, 4000)),
    }
    for label, (solve, settings) in curves.items():
        seconds = [race(functools.partial(solve, each), rounds=1)[0] for each in settings]
        ax.plot(seconds, [_error(solve(each), reference) for each in settings], "o-", label=label)
    ax.set_title("Brusselator, 100 unknowns")
