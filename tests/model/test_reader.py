import functools
import math

import numpy as np
import pytest
from scipy import interpolate, stats

import fdeframe
from fdeframe_plugins import Subdiffusion
from references import SINE, UNIT, mode

LINE = ([0, 1, 2], [0, 0.25, 0.5])
SQUARE = {"domain": {"x": (0, 1), "y": (0, 1)}}
GRID = {"cells": 12, "steps": 20, "times": [1]}


def solve(**fields):
    return fdeframe.solve(Subdiffusion(**{"alpha": 1, **UNIT, **fields}), **GRID)


@pytest.mark.parametrize(
    ("function", "formula"),
    [
        (interpolate.interp1d(*LINE), "t / 4"),
        (interpolate.CubicSpline(*LINE), "t / 4"),
        (interpolate.PchipInterpolator(*LINE), "t / 4"),
        (interpolate.make_interp_spline(*LINE, k=1), "t / 4"),
        (interpolate.UnivariateSpline(*LINE, k=1), "t / 4"),
        (functools.partial(np.interp, xp=LINE[0], fp=LINE[1]), "t / 4"),
        (np.polynomial.Polynomial([0, 0.25]), "t / 4"),
        (np.poly1d([0.25, 0]), "t / 4"),
        (math.sin, "sin(t)"),
        (np.vectorize(math.sin), "sin(t)"),
        (np.sinc, "where(t > 0, sin(pi*t) / (pi*t), 1)"),
        (stats.norm.pdf, "exp(-t^2 / 2) / sqrt(2*pi)"),
        (stats.norm(0, 1).pdf, "exp(-t^2 / 2) / sqrt(2*pi)"),
    ],
)
@pytest.mark.parametrize("kind", ["value", "derivative"])
def test_a_librarys_callable_on_a_wall_in_1d_is_a_function_of_time(function, formula, kind):
    one, other = (solve(boundary={"all": {kind: each}}).u for each in (function, formula))
    np.testing.assert_allclose(one, other, atol=1e-12)


@pytest.mark.parametrize(
    ("fields", "formulas", "words"),
    [
        ({"diffusivity": lambda c: 1 + c}, {"diffusivity": "1 + x"}, "function of x.*meant t or u.*lambda x:"),
        ({"decay": interpolate.CubicSpline(*LINE)}, {"decay": "x / 4"}, "library's names say nothing"),
        ({"source": interpolate.CubicSpline(*LINE)}, {"source": "x / 4"}, "function of x.*meant t"),
        ({"reaction": interpolate.CubicSpline(*LINE)}, {"reaction": "x / 4"}, "function of x.*meant u"),
        ({"source": lambda a, b: a * b**2}, {"source": "x * t^2"}, "function of x, t.*order was assumed"),
        (
            {"boundary": {"left": {"derivative": lambda T: 1 - T**4}}},
            {"boundary": {"left": {"derivative": "1 - t^4"}}},
            "function of t.*meant u",
        ),
        (
            {**SQUARE, "boundary": {"top": {"value": lambda s: s}}},
            {**SQUARE, "boundary": {"top": {"value": "t"}}},
            "function of t.*meant x",
        ),
    ],
)
def test_a_guessed_argument_keeps_its_binding_and_is_said_aloud(fields, formulas, words):
    with pytest.warns(fdeframe.FdeWarning, match=words):
        guessed = solve(initial="sin(pi*x)", **fields)
    np.testing.assert_allclose(guessed.u, solve(initial="sin(pi*x)", **formulas).u, atol=1e-12)


@pytest.mark.parametrize(
    ("fields", "formulas"),
    [
        ({"initial": lambda r: r}, {"initial": "x"}),
        ({"initial": interpolate.CubicSpline(*LINE)}, {"initial": "x / 4"}),
        ({"reaction": lambda c: 1 - c}, {"reaction": "1 - u"}),
        ({"source": lambda r, t: r * t**2}, {"source": "x * t^2"}),
        ({"source": functools.partial(lambda x, k: k * x, k=2)}, {"source": "2*x"}),
        ({"boundary": {"right": {"value": lambda s: s}}}, {"boundary": {"right": {"value": "t"}}}),
        ({"boundary": {"right": {"value": lambda x: 2 * x}}}, {"boundary": {"right": {"value": 2}}}),
    ],
)
def test_where_there_is_one_choice_there_is_no_warning(fields, formulas):
    np.testing.assert_allclose(solve(**fields).u, solve(**formulas).u, atol=1e-12)


def test_a_restart_takes_the_last_values_and_says_that_the_memory_is_dropped():
    first = fdeframe.solve(Subdiffusion(alpha=0.5, **SINE), tolerance=1e-9)
    with pytest.warns(fdeframe.FdeWarning, match="memory of a fractional equation is dropped"):
        second = fdeframe.solve(Subdiffusion(alpha=0.5, **UNIT, initial=first), times=[1])
    assert second(x=0.5, t=1) == pytest.approx(mode(1, np.pi**2, [(1, 0.5)]) ** 2, rel=1e-6)


@pytest.mark.parametrize("axes", ["x", "xy", "xyz"])
def test_ordinary_diffusion_restarts_exactly_and_in_silence(axes):
    shape = " * ".join(f"sin({k}*pi*{axis})" for k, axis in enumerate(axes, 1))
    common = {"alpha": 1, "domain": dict.fromkeys(axes, (0, 1)), "t_end": 0.01}
    first = fdeframe.solve(Subdiffusion(**common, initial=shape))
    rate = np.pi**2 * sum(k**2 for k in range(1, len(axes) + 1))
    second = Subdiffusion(**common, initial=first, exact=f"{shape} * exp(-{rate!r} * (t + 0.01))")
    assert fdeframe.solve(second, tolerance=1e-5).max_error < 1e-5


def test_a_restart_on_a_larger_domain_is_refused():
    first = solve(initial="sin(pi*x)")
    with pytest.raises(fdeframe.InputError, match="outside the domain"):
        solve(domain={"x": (0, 2)}, initial=first)
