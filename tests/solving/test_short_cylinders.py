"""Axisymmetric problems, with x the radius and y along the axis, against Bessel series and manufactured solutions."""

import numpy as np
import pytest
from pymittagleffler import mittag_leffler
from scipy.special import i0, i1, j0, j1, jn_zeros, k0

import fdeframe
from fdeframe_plugins import Subdiffusion

X, Y = np.array([0, 0.3, 0.55, 0.9]), np.array([0.1, 0.45, 0, 0.3])
ROOT = float(jn_zeros(0, 1)[0])
SEALED = {"flux": 0}


def cylinder(inner=0, **fields):
    fields = {"alpha": 0.7, "t_end": 0.2, "domain": {"x": (inner, 1), "y": (0, 0.5)}, **fields}
    return Subdiffusion(geometry="cylindrical", **fields)


def relaxation(rate, t, alpha=0.7):
    return np.reshape(np.real(mittag_leffler(-np.ravel(rate) * t**alpha, alpha, 1)), np.shape(rate))


def first_mode(x, y):
    return j0(ROOT * x) * np.cos(np.pi * y)


def test_the_release_from_a_tablet_follows_its_bessel_series():
    roots, waves = jn_zeros(0, 150)[:, None], (2 * np.arange(150) + 1) * np.pi
    mean = (4 / roots**2 * 8 / waves**2 * relaxation(roots**2 + waves**2, 0.2)).sum()
    solution = fdeframe.solve(cylinder(initial=1, boundary={"bottom": SEALED}), tolerance=1e-6)
    assert solution.mean()[-1] == pytest.approx(mean, abs=1e-6)
    assert solution.integral()[-1] == pytest.approx(np.pi * 0.5 * mean, abs=2e-6)


@pytest.mark.parametrize("time", [None, "radau9"])
def test_a_bessel_mode_decays_with_its_inflows(time):
    solution = fdeframe.solve(cylinder(initial=first_mode, boundary={"bottom": SEALED}), time=time, tolerance=1e-7)
    left = relaxation(ROOT**2 + np.pi**2, 0.2)
    assert solution(x=X, y=Y, t=0.2) == pytest.approx(left * first_mode(X, Y), abs=1e-7)
    assert solution.inflow("top", x=X, t=0.2) == pytest.approx(-np.pi * left * j0(ROOT * X), abs=1e-6)
    assert solution.inflow("right", y=Y, t=0.2) == pytest.approx(-ROOT * j1(ROOT) * left * np.cos(np.pi * Y), abs=1e-6)


def test_central_differences_converge_at_second_order_in_a_cylinder():
    problem, exact = cylinder(initial=first_mode, boundary={"bottom": SEALED}), relaxation(ROOT**2 + np.pi**2, 0.2)
    runs = (fdeframe.solve(problem, space="second-order", time="bdf4", cells=cells, steps=100) for cells in (12, 24))
    coarse, fine = (np.abs(run.u[-1] - exact * first_mode(run.x[:, None], run.y)).max() for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)
    assert fine < 1e-4


def test_the_steady_state_of_a_pipe_with_periodic_ends_is_a_modified_bessel_function():
    wave = 4 * np.pi
    walls = {"left": {"value": "cos(4*pi*y)"}, "bottom": "periodic", "top": "periodic"}
    solution = fdeframe.solve(cylinder(inner=0.25, boundary=walls, t_end=np.inf), tolerance=1e-7)

    def radial(x):
        return k0(wave * x) * i0(wave) - i0(wave * x) * k0(wave)

    expected = radial(X[1:]) / radial(0.25) * np.cos(wave * Y[1:])
    assert solution(x=X[1:], y=Y[1:], t=np.inf) == pytest.approx(expected, abs=1e-7)


def test_the_effectiveness_of_a_pellet_with_sealed_ends_is_thieles():
    walls = {"right": {"value": 1}, "all": SEALED}
    solution = fdeframe.solve(cylinder(boundary=walls, decay=9, t_end=np.inf), tolerance=1e-7)
    assert solution.mean()[-1] == pytest.approx(2 * i1(3) / (3 * i0(3)), abs=1e-7)


def test_nonlinear_terms_spread_with_the_radius_but_not_along_the_axis():
    # For u = t g with g = x^2 + y^2, div((1 + u) grad u) = 6 t + 10 t^2 g.
    g = "(x^2 + y^2)"
    problem = cylinder(
        diffusivity="1 + u",
        reaction="-u^2",
        source=f"{g} * t^0.3 / gamma(1.3) - 6*t - 10 * t^2 * {g} + (t * {g})^2",
        boundary={"right": {"value": f"t * {g}"}, "top": {"flux": "(1 + u) * t"}, "bottom": SEALED},
    )
    solution = fdeframe.solve(problem, tolerance=1e-6)
    assert solution(x=X, y=Y, t=0.2) == pytest.approx(0.2 * (X**2 + Y**2), abs=1e-6)


def test_a_manufactured_solution_may_have_a_slope_at_the_bottom_of_a_cylinder():
    medium = {"diffusivity": "1 + x^2 * y", "velocity": [0, "1 - x^2"]}
    problem = cylinder(exact="t * cos(x) * exp(y)", manufactured=True, **medium)
    solution = fdeframe.solve(problem, tolerance=1e-6)
    assert solution(x=X, y=Y, t=0.2) == pytest.approx(0.2 * np.cos(X) * np.exp(Y), abs=1e-6)


def test_a_species_in_a_cylinder_feeds_another():
    walls = {"bottom": SEALED}
    parent = cylinder(initial=first_mode, reaction="-2 * a", boundary=walls)
    solution = fdeframe.solve(fdeframe.Coupled(a=parent, b=cylinder(reaction="2 * a", boundary=walls)), tolerance=1e-6)
    rate = ROOT**2 + np.pi**2
    expected = (relaxation(rate, 0.2) - relaxation(rate + 2, 0.2)) * first_mode(X, Y)
    assert solution["b"](x=X, y=Y, t=0.2) == pytest.approx(expected, abs=1e-6)


def test_a_flux_into_one_end_adds_its_integral_over_the_disc(tmp_path):
    problem = cylinder(alpha=1, boundary={"top": {"flux": "(1 - x^2)^2"}, "all": SEALED})
    fdeframe.solve(problem, tolerance=1e-6).save(tmp_path / "tablet.nc")
    assert fdeframe.Solution.load(tmp_path / "tablet.nc").integral()[-1] == pytest.approx(0.2 * np.pi / 3, abs=1e-6)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"geometry": "spherical"}, "only x, the radius, starting at 0 or more\\."),
        ({"domain": {"x": (0, 1), "y": (0, 1), "z": (0, 1)}}, "perhaps y along the axis"),
        ({"domain": {"x": (-1, 1), "y": (0, 1)}}, "starting at 0 or more"),
        ({"boundary": {"left": {"value": 1}}}, "is the centre"),
    ],
)
def test_what_has_no_meaning_about_an_axis_is_refused(fields, message):
    given = {"alpha": 1, "t_end": 1, "geometry": "cylindrical", "domain": {"x": (0, 1), "y": (0, 1)}, **fields}
    with pytest.raises(fdeframe.InputError, match=message):
        fdeframe.solve(Subdiffusion(**given))
