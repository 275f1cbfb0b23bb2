import numpy as np
import pytest
from scipy.special import sici

import fdeframe
from fdeframe_plugins import Subdiffusion
from references import SEALED, UNIT


def start(initial, ends):
    problem = Subdiffusion(alpha=1, domain={"x": ends}, t_end=1, initial=initial)
    return fdeframe.solve(problem, cells=8, steps=8, times=[0]).u[0]


@pytest.mark.parametrize(
    ("initial", "ends", "node", "limit"),
    [
        ("sin(x) / x", (0, 1), 0, 1),
        ("sin(x) / x", (-1, 1), 4, 1),
        ("sin(3e9 * x) / x", (0, 1e-8), 0, 3e9),
        ("(1 - cos(x)) / x^2", (0, 2), 0, 0.5),
        ("log(x) / (x - 1)", (0.5, 1), -1, 1),
        ("sin(pi*x) / (1 - x)", (0, 1), -1, np.pi),
        ("x * log(x)", (0, 1), 0, 0),
        (lambda x: np.expm1(x) / x, (0, 1), 0, 1),
    ],
)
def test_a_formula_that_reads_zero_over_zero_takes_its_limit(initial, ends, node, limit):
    assert start(initial, ends)[node] == pytest.approx(limit, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    ("initial", "integral"),
    [
        ("log(x + 1) / x", np.pi**2 / 12),
        ("sin(pi*x) / (1 - x)", sici(np.pi)[0]),
        ("(1 - cos(x)) / x^2", sici(1)[0] + np.cos(1) - 1),
        ("(x - sin(x)) / x^3", (sici(1)[0] + np.sin(1) + np.cos(1)) / 2 - 1),
        ("sin(x) / x + exp(-(x - 1e-3)^2 / 1e-10)", sici(1)[0] + 1e-5 * np.pi**0.5),
    ],
)
def test_the_digits_that_it_loses_near_there_are_not_taken_for_features(initial, integral):
    solution = fdeframe.solve(
        Subdiffusion(alpha=1, **UNIT, initial=initial, boundary=SEALED), tolerance=1e-8, times=[1]
    )
    assert solution.integral()[0] == pytest.approx(integral, rel=1e-8)


@pytest.mark.parametrize(("initial", "ends"), [("sin(x) / x^2", (0, 1)), ("x / abs(x)", (-1, 1)), ("sin(1/x)", (0, 1))])
def test_one_with_no_limit_is_still_an_error(initial, ends):
    with pytest.raises(fdeframe.InputError, match="not finite at x = 0"):
        start(initial, ends)
