import mpmath
import numpy as np
import pytest

import fdeframe
from fdeframe_plugins import L1, Alikhanov, Cable, MobileImmobile, ModifiedSubdiffusion, Subdiffusion
from references import SINE, UNIT, mode, observed_order, reference_values

SERIES = {
    "ding-li": lambda z, g: ((1 + g) / 2 + (1 - g) / 2 * z) * (1 - z) ** g,
    "mohebbi": lambda z, g: (1 - z) ** g,
    **{f"bdf{k}": lambda z, g, k=k: sum((1 - z) ** j / j for j in range(1, k + 1)) ** g for k in range(1, 6)},
}


@pytest.mark.parametrize("gamma", [0, 0.37, 1])
@pytest.mark.parametrize("name", SERIES)
def test_weights_are_the_series_coefficients(name, gamma):
    expected = np.array(mpmath.taylor(lambda z: SERIES[name](z, gamma), 0, 14), dtype=float)
    np.testing.assert_allclose(fdeframe.registered("time")[name]().weights(gamma, 15), expected, atol=1e-14)


@pytest.mark.parametrize(("time", "order"), [("ding-li", 2), ("mohebbi", 1)])
@pytest.mark.parametrize("start", ["plain", "corrected"])
def test_temporal_order_on_a_solution_that_is_not_flat_at_the_walls(time, order, start):
    source = "exp(x) * (3*t^2 - 6*t^2.3/gamma(3.3) - 6*t^2.7/gamma(3.7))"
    u = "t^3 * exp(x)"
    problem = ModifiedSubdiffusion(alpha=0.3, beta=0.7, **UNIT, source=source, exact=u, boundary={"all": {"value": u}})
    errors = [fdeframe.solve(problem, time=time, start=start, cells=16, steps=n).max_error for n in (160, 320)]
    assert observed_order(errors) == pytest.approx(order, abs=0.1)


def test_ding_li_has_order_two_at_every_time_from_a_sine():
    exact, problem = reference_values("sine-decay")[""], ModifiedSubdiffusion(alpha=0.3, beta=0.7, **SINE)
    errors = []
    for steps in (40, 80, 160):
        solution = fdeframe.solve(problem, time="ding-li", cells=48, steps=steps, times=exact["t"])
        errors.append(np.abs(solution(x=exact["x"], t=exact["t"]) - exact["u"]).reshape(5, -1).max(axis=1)[1:])
    np.testing.assert_allclose([observed_order(errors[:2]), observed_order(errors)], 2, atol=0.1)


def test_the_plain_start_loses_the_order():
    problem = ModifiedSubdiffusion(alpha=0.3, beta=0.7, **SINE)
    values = [fdeframe.solve(problem, time="ding-li", start="plain", cells=16, steps=n)(x=0.5, t=1) for n in (80, 160)]
    assert observed_order(np.abs(np.array(values) - 0.02934839824678)) == pytest.approx(0.3, abs=0.1)


@pytest.mark.parametrize("order", range(1, 6))
@pytest.mark.parametrize("equation", ["caputo", "cable"])
def test_bdf_has_full_order_from_a_non_zero_start(order, equation):
    if equation == "caputo":
        problem, exact = Subdiffusion(alpha=0.4, **SINE), mode(1, np.pi**2, [(1, 0.4)])
    else:
        problem, exact = Cable(alpha=0.6, beta=0.8, leak=2, **SINE), mode(1, np.pi**2, [(1, 1)], [(1, 0.4)], [(2, 0.2)])
    solutions = (fdeframe.solve(problem, space="chebyshev", time=f"bdf{order}", cells=20, steps=n) for n in (50, 100))
    assert observed_order([abs(each(x=0.5, t=1) - exact) for each in solutions]) == pytest.approx(order, rel=0.06)


@pytest.mark.parametrize(
    ("time", "alpha", "grading", "order"),
    [
        ("l1", 0.4, 1, 0.4),
        ("l1", 0.5, 3, 1.5),
        ("l1", 0.7, 13 / 7, 1.3),
        ("alikhanov", 0.5, 4, 2),
        ("alikhanov", 0.15, 2 / 0.15, 2),
    ],
)
def test_graded_meshes_restore_the_order_over_all_times(time, alpha, grading, order):
    source = "gamma(1 + alpha) * x*(1 - x) + 0.02 * (1 + t^alpha)"
    u = {"exact": "(1 + t^alpha) * x*(1 - x)", "initial": "x*(1 - x)", "diffusivity": 0.01, "source": source}
    settings = {"time": time, "grading": grading, "cells": 4, "times": "all"}
    errors = [fdeframe.solve(Subdiffusion(alpha=alpha, **UNIT, **u), steps=n, **settings).max_error for n in (256, 512)]
    assert observed_order(errors) == pytest.approx(order, abs=0.1)


def test_alikhanov_keeps_order_two_with_two_orders():
    problem, exact = MobileImmobile(alpha=0.6, capacity=5, **SINE), mode(1, np.pi**2, [(1, 1), (5, 0.6)])
    solutions = (fdeframe.solve(problem, time="alikhanov", grading=2, cells=32, steps=n) for n in (128, 256))
    assert observed_order([abs(each(x=0.5, t=1) - exact) for each in solutions]) > 1.9


@pytest.mark.parametrize("scheme", [L1(), Alikhanov()])
def test_strong_grading_does_not_lose_the_weights(scheme):
    mesh, gamma = np.linspace(0, 1, 51) ** 20, 0.1
    offset = scheme.offset_for(fdeframe.Terms([(1, gamma)]), 1)
    with mpmath.workdps(80):
        now = mpmath.mpf(mesh[-2]) + offset * (mpmath.mpf(mesh[-1]) - mesh[-2])
        first = (
            (now ** (1 - mpmath.mpf(gamma)) - (now - mesh[1]) ** (1 - mpmath.mpf(gamma)))
            / mesh[1]
            / mpmath.gamma(2 - gamma)
        )
    assert scheme.increment_weights(gamma, mesh, offset)[1] == pytest.approx(float(first), rel=1e-13)
