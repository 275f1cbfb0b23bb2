import warnings

import numpy as np
import pytest
from scipy.special import j0, jn_zeros

import fdeframe
from fdeframe_plugins import Extrapolation, ModifiedSubdiffusion, Subdiffusion
from references import SEALED, SINE, UNIT, mode, observed_order, slab

ORDERS = {"second-order": 2, "compact-4": 4, "compact-6": 6, "compact-8": 8}
WALLS = {  # for u = t exp(3x)
    "value": {"all": {"value": "t * exp(3*x)"}},
    "derivative": {"left": {"derivative": "-3*t"}, "right": {"derivative": "3*t*exp(3)"}},
    "robin": {
        "left": {"robin": {"a": 2, "b": 1, "value": "-t"}},
        "right": {"robin": {"a": 1, "b": 2, "value": "7*t*exp(3)"}},
    },
}


def error(problem, **settings):
    """Backward Euler is exact for a solution that is linear in t, which leaves the error in space."""
    return fdeframe.solve(problem, time="bdf1", steps=2, times=[1], **settings).max_error


def exponential(wall, velocity=0):
    source = f"exp(3*x) * (1 - 9*t + {3 * velocity}*t)"
    return Subdiffusion(alpha=1, **UNIT, velocity=velocity, source=source, exact="t * exp(3*x)", boundary=WALLS[wall])


@pytest.mark.parametrize("velocity", [0, -1])
@pytest.mark.parametrize("wall", WALLS)
@pytest.mark.parametrize("space", ORDERS)
def test_full_order_at_each_kind_of_wall(space, wall, velocity):
    cells = (32, 48) if space == "compact-8" else (64, 96)
    errors = [error(exponential(wall, velocity), space=space, cells=each) for each in cells]
    assert observed_order(errors, 1.5) == pytest.approx(ORDERS[space], rel=0.05)


@pytest.mark.parametrize("space", ORDERS)
def test_full_order_at_periodic_sides(space):
    u, slope = "sin(2*pi*x + 1)", "2*pi*cos(2*pi*x + 1)"
    source = f"{u} * (1 + 4*pi^2*t) + 2*t*{slope}"
    problem = Subdiffusion(alpha=1, **UNIT, velocity=2, source=source, exact=f"t * {u}", boundary={"all": "periodic"})
    assert observed_order([error(problem, space=space, cells=n) for n in (24, 48)]) == pytest.approx(
        ORDERS[space], abs=0.1
    )


@pytest.mark.parametrize("wall", WALLS)
def test_chebyshev_is_spectral(wall):
    assert error(exponential(wall, 1.5), space="chebyshev", cells=20) < 1e-11


def test_extrapolation_has_the_weights_of_appendix_two():
    expected = [[8, -28, 56, -70, 56, -28, 8, -1], [36, -168, 378, -504, 420, -216, 63, -8]]
    np.testing.assert_array_equal(Extrapolation().ghosts(2, 20, 8, "value"), expected)


def test_one_more_extrapolation_point_cuts_the_error():
    usual, wider = (error(exponential("value"), space="compact-6", cells=48, closure=Extrapolation(n)) for n in (6, 7))
    assert wider < usual / 5


def test_reflection_keeps_the_order_of_a_sine():
    problem = Subdiffusion(alpha=1, **UNIT, source="sin(pi*x) * (1 + pi^2*t)", exact="t * sin(pi*x)")
    errors = [error(problem, space="compact-8", closure="reflection", cells=n) for n in (10, 20)]
    assert observed_order(errors) == pytest.approx(8, abs=0.1)


def test_zero_warns_only_where_it_matters():
    problem = Subdiffusion(alpha=0.5, **SINE)
    with pytest.warns(fdeframe.FdeWarning, match="not zero and flat"):
        fdeframe.solve(problem, space="compact-6", closure="zero", cells=1000, steps=20)
    with warnings.catch_warnings(record=True) as caught:
        fdeframe.solve(problem, space="compact-4", closure="zero", cells=16, steps=20)  # which has no ghosts
    assert not caught


def test_no_data_are_asked_for_outside_the_domain():
    def source(x, t):
        assert np.all((x >= 0) & (x <= 1) & (t >= 0) & (t <= 1))
        return x * t

    solutions = [
        fdeframe.solve(Subdiffusion(alpha=0.5, **UNIT, source=each), space="compact-8") for each in (source, "x*t")
    ]
    np.testing.assert_allclose(solutions[0].u, solutions[1].u, atol=1e-14)


@pytest.mark.parametrize(("space", "cells", "limit"), [("second-order", 400, 2e-5), ("chebyshev", 24, 1e-9)])
@pytest.mark.parametrize("geometry", ["cylindrical", "spherical"])
def test_radial_modes_decay_at_their_rates(geometry, space, cells, limit):
    root = jn_zeros(0, 1)[0] if geometry == "cylindrical" else np.pi
    shape = (lambda x: j0(root * x)) if geometry == "cylindrical" else (lambda x: np.sinc(x))
    problem = Subdiffusion(alpha=0.6, **UNIT, geometry=geometry, initial=shape)
    solution = fdeframe.solve(problem, space=space, cells=cells, steps=200, times=[1])
    np.testing.assert_allclose(solution.u[0], mode(1, root**2, [(1, 0.6)]) * shape(solution.x), atol=limit)


@pytest.mark.parametrize("grid", [{"spacing": "log", "cells": 64}, {"nodes": 1 + np.linspace(0, 1, 65) ** 1.5}])
def test_second_order_takes_any_nodes_and_coefficients(grid):
    # u = t x^3 in a cylinder, with D = x, v = x^2 and k = 1/x: L u = t (11 x^2 - 3 x^4).
    data = {"diffusivity": "x", "velocity": "x^2", "decay": "1/x", "source": "x^3 - t*(11*x^2 - 3*x^4)"}
    walls = {"left": {"derivative": "-3*t"}, "right": {"value": "8*t"}}
    problem = Subdiffusion(
        alpha=1, domain={"x": (1, 2)}, t_end=1, geometry="cylindrical", exact="t*x^3", boundary=walls, **data
    )
    coarse = {**grid, "cells": 32} if "cells" in grid else {"nodes": grid["nodes"][::2]}
    errors = [error(problem, space="second-order", **each) for each in (coarse, grid)]
    assert observed_order(errors) == pytest.approx(2, abs=0.1)
    assert error(problem, space="chebyshev", cells=12) < 1e-11


@pytest.mark.parametrize("interface", [0.5, 0.4321, 1 / 3])
def test_second_order_stays_right_when_an_interface_falls_between_nodes(interface):
    walls = {"left": {"value": 1}}
    problem = Subdiffusion(alpha=0.6, **UNIT, diffusivity=f"where(x < {interface}, 1, 0.05)", boundary=walls)
    x = np.append(np.linspace(0, 1, 41), interface + np.array([-1e-4, 0, 1e-4]))
    exact = slab(x, 1, ([(1, 0.6)], [(1, 0)], []), [0, interface, 1], [1, 0.05], [0, 0], (1, 0, 1), (1, 0, 0))
    for cells in (50, 200, 800):
        u = fdeframe.solve(problem, space="second-order", cells=cells, steps=200, times=[1])(x=x, t=1)
        assert np.abs(u - exact).max() < 3 / cells**2


@pytest.mark.parametrize("geometry", ["cartesian", "spherical"])
def test_second_order_keeps_the_integral_between_sealed_walls(geometry):
    data = {"diffusivity": "where(x < 0.37, 1 + x, 0.01)", "initial": "abs(x - 0.4) < 0.2", "boundary": SEALED}
    problem = ModifiedSubdiffusion(alpha=0.3, beta=0.8, **UNIT, geometry=geometry, **data)
    integral = fdeframe.solve(problem, space="second-order", nodes=np.linspace(0, 1, 201) ** 1.2, steps=1000).integral()
    np.testing.assert_allclose(integral, integral[0], rtol=1e-11)
