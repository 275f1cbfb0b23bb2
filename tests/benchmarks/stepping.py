"""The price of the memory, and how the time grows."""

import functools

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from harness import PAPER, Figure, decaying_sine, race
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits

import fdeframe
from fdeframe_plugins import Compact8, Subdiffusion, grunwald_weights


def run(cells, steps, dimensions=1, **settings):
    return fdeframe.solve(decaying_sine(dimensions), cells=cells, steps=steps, **{**PAPER, **settings})


def bare_loop(cells, steps):
    """Crank-Nicolson for ordinary diffusion: one seven-diagonal product and one dgbtrs a step."""
    mass, stiffness = np.array(Compact8.mass), np.array(Compact8.stiffness) * cells**2 / steps / 2
    explicit = scipy.sparse.diags_array(list(mass + stiffness), offsets=range(-3, 4), shape=(cells - 1,) * 2)
    band = np.tile(np.pad(mass - stiffness, (3, 0))[:, None], cells - 1)
    factors, pivots, _ = lapack.dgbtrf(band, 3, 3)
    u = np.sin(np.pi * np.arange(1, cells) / cells)
    for _ in range(steps):
        u = lapack.dgbtrs(factors, 3, 3, explicit @ u, pivots, overwrite_b=True)[0]


def memoryless():
    for cells, steps, must in ((1000, 10_000, "<= 1.5"), (64, 100_000, "<= 2")):
        ours, bare = race(functools.partial(run, cells, steps), functools.partial(bare_loop, cells, steps))
        detail = f"{1e6 * ours / steps:.1f} and {1e6 * bare / steps:.1f} us a step"
        yield Figure(f"time over a bare loop's, {cells} cells", ours / bare, must, detail)


def direct():
    (fast,), (slow,) = (
        race(lambda: run(1000, 10_000)),
        race(lambda: run(1000, 10_000, history="direct"), rounds=1),
    )
    yield Figure("times as fast as the direct sum", slow / fast, ">= 15", f"{fast:.2f} s and {slow:.1f} s")


def long_log():
    def solve(readings):
        t = 60.0 * np.arange(readings)
        wall = 20 + 5 * np.sin(2 * np.pi * t / 86400) + np.random.default_rng(0).normal(0, 0.3, readings)
        walls = {"left": {"value": fdeframe.Curve(t, wall)}, "right": {"flux": 0}}
        problem = Subdiffusion(
            alpha=0.7, domain={"x": (0, 0.1)}, t_end=t[-1], diffusivity=1e-6, initial=20, boundary=walls
        )
        fdeframe.solve(problem, tolerance=1e-6)

    few, many = race(lambda: solve(5000), lambda: solve(50_000), rounds=1)
    yield Figure("time for 50,000 readings over 5,000", many / few, "<= 12", f"{many:.1f} s and {few:.1f} s")


def scaling():
    sizes = (1000, 10_000, 100_000)
    for what, one in (("steps", lambda size: run(64, size)), ("cells", lambda size: run(size, 400))):
        # Ten small runs race one large one, so that both are exposed to the machine's noise for as long.
        pairs = ((lambda n=n, one=one: [one(n) for _ in range(10)], functools.partial(one, 10 * n)) for n in sizes)
        ratios = [10 * large / small for small, large in (race(*pair, rounds=2) for pair in pairs)]
        detail = "from 1e3 to 1e6: " + ", ".join(f"{ratio:.1f}" for ratio in ratios)
        yield Figure(f"time for ten times the {what}, at worst", max(ratios), "<= 12", detail)


def million_steps():
    values = [run(16, steps)(x=0.5, t=1) for steps in (10_000, 1_000_000)]
    converged = run(16, 2000, time="bdf5")(x=0.5, t=1)
    early, late = np.abs(np.subtract(values, converged))
    yield Figure("error after a million steps", late, "<= 1e-9", f"order 2 predicts {early / 1e4:.0e}")


def threads():
    def on(count, *arguments):
        with threadpool_limits(count):
            run(*arguments)

    grids = ((128, 10_000), (1000, 5000), (128, 400, 2))
    ratios = [np.divide(*race(functools.partial(on, 2, *grid), functools.partial(on, 1, *grid))) for grid in grids]
    yield Figure("time with two BLAS threads over one", max(ratios), "<= 1.1", ", ".join(f"{r:.2f}" for r in ratios))


def usual_script(cells, steps):
    """Second-order differences, one splu, and the direct history sum."""
    line = scipy.sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(cells - 1,) * 2) * cells**2
    laplacian = scipy.sparse.kronsum(line, line, format="csc")
    weights = sum(steps**-alpha * grunwald_weights(1 - alpha, steps + 1) for alpha in (0.3, 0.7))
    matrix = scipy.sparse.identity(laplacian.shape[0], format="csc") - weights[0] * laplacian
    lu = scipy.sparse.linalg.splu(matrix, permc_spec="MMD_AT_PLUS_A")
    sine = np.sin(np.pi * np.arange(1, cells) / cells)
    u = np.empty((steps + 1, len(sine) ** 2))
    u[0] = np.outer(sine, sine).ravel()
    for n in range(1, steps + 1):
        u[n] = lu.solve(u[n - 1] + laplacian @ (weights[n:0:-1].copy() @ u[:n]))


def plate():
    (fast,), (slow,) = (
        race(lambda: run(256, 1000, 2), rounds=3),
        race(lambda: usual_script(256, 1000), rounds=1),
    )
    yield Figure("times as fast as the usual script, 256 x 256", slow / fast, ">= 10", f"{fast:.2f} s and {slow:.1f} s")
