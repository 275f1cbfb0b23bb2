"""The checks that need no second run, and the problems on which two runs would share a fault."""

import numpy as np
import pytest

import fdeframe
import hard_problems
from fdeframe._accuracy import first_meshes
from fdeframe._discretise.matrices import assembly
from fdeframe._model.boundary import Condition
from fdeframe._model.features import places
from fdeframe_plugins import Subdiffusion
from references import UNIT

CLOSED = {"all": {"flux": 0}}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", hard_problems.KINDS)
def test_a_hard_problem_is_within_three_tolerances_and_needs_no_warning(kind, seed):
    error, warnings = hard_problems.outcome(kind, seed)
    assert error <= 3 and not warnings


def tight_bed(domain, readings, bed, tightness=1e-3):
    """At rest, u falls across each bed in proportion to its resistance."""
    values = np.where(np.arange(readings) == bed, tightness, 1)
    curves = {"k": fdeframe.Curve(np.linspace(0, 1, readings), values, between="step")}
    walls = {"left": {"value": 1}} | {side: {"flux": 0} for side in ("top", "bottom") if "y" in domain}
    return Subdiffusion(alpha=1, domain=domain, t_end=1000, curves=curves, diffusivity="k(x)", boundary=walls)


def disc(speed, t_end):
    fields = {"drift": -speed, "initial": 1, "boundary": {"right": {"flux": 0}}}
    return Subdiffusion(alpha=1, geometry="cylindrical", domain={"x": (0, 1)}, t_end=t_end, **fields)


def fast_diffusion(diffusivity):
    return Subdiffusion(alpha=1, **UNIT, diffusivity=diffusivity, decay=1, initial=1, boundary=CLOSED)


def test_a_box_sees_one_tight_bed_in_a_log():
    solution = fdeframe.solve(tight_bed({"x": (0, 1), "y": (0, 1)}, 101, 35), tolerance=1e-3, times=[1000])
    assert solution(x=0.2, y=0.5, t=1000) == pytest.approx(1 - 0.2 / 10.99, abs=1e-3)


def test_a_mesh_that_has_not_seen_a_bed_is_not_accepted(monkeypatch):
    monkeypatch.setattr(first_meshes, "places_for", lambda *_: places.Places(np.empty(0)))
    monkeypatch.setattr(first_meshes, "seeing_the_data", lambda *given: given[3])
    monkeypatch.setattr("fdeframe._solving.tolerance._BUDGET", 3e8)
    with pytest.raises(fdeframe.ToleranceError, match=r"1 / diffusivity, most near x = 0\.37"):
        fdeframe.solve(tight_bed({"x": (0, 1)}, 30_001, 11_111), tolerance=1e-4, times=[1000])


def test_a_fixed_grid_that_passes_over_a_bed_warns():
    with pytest.warns(fdeframe.FdeWarning, match="nodes miss .* of the integral of 1 / diffusivity"):
        fdeframe.solve(tight_bed({"x": (0, 1)}, 3001, 1111, 1e-4), space="chebyshev", cells=16, steps=10, time="bdf2")


@pytest.mark.parametrize("source", ["exp(-((x - 0.55) / 0.004)^2)", lambda x: np.exp(-(((x - 0.55) / 0.004) ** 2))])
def test_a_fixed_grid_that_passes_over_a_smooth_peak_warns(source):
    with pytest.warns(fdeframe.FdeWarning, match="nodes miss .* of the integral of source"):
        fdeframe.solve(Subdiffusion(alpha=0.5, domain={"x": (0, 1)}, t_end=1, source=source), cells=10, steps=10)


@pytest.mark.parametrize("grid", [{"tolerance": 1e-5}, {"cells": 64, "steps": 100, "space": "second-order"}])
def test_a_disc_with_an_inward_drift_keeps_its_amount(grid):
    solution = fdeframe.solve(disc(20, 1000), times=[1000], **grid)
    assert solution.mean() == pytest.approx(1, abs=1e-5) and solution.balance_gap < 1e-5


def test_the_balance_shows_a_disc_that_leaks_at_its_axis(monkeypatch):
    monkeypatch.setattr(Condition, "is_axis", property(lambda _: False, lambda *_: None))
    with pytest.warns(fdeframe.FdeWarning, match="balance fails to close"):
        fdeframe.solve(disc(1, 1000), cells=64, steps=100, space="second-order", times=[1000])


@pytest.mark.parametrize("diffusivity", [1e10, 1e16])
def test_a_decay_is_kept_beside_fast_diffusion(diffusivity):
    assert fdeframe.solve(fast_diffusion(diffusivity), times=[1]).u == pytest.approx(np.exp(-1), abs=1e-6)


def test_the_balance_shows_a_decay_that_rounding_has_taken(monkeypatch):
    monkeypatch.setattr(assembly, "compartments", lambda *_: [])
    with pytest.warns(fdeframe.FdeWarning, match="balance fails to close"):
        solution = fdeframe.solve(fast_diffusion(1e11), space="second-order", time="bdf2", cells=64, steps=50)
    assert solution.balance_gap == pytest.approx(abs(solution.mean()[-1] - np.exp(-1)), rel=2)


def test_a_flash_of_a_nanosecond_is_kept_for_an_hour():
    walls = {"left": {"flux": "1e6 * (t < 1e-9)"}, "right": {"flux": 0}}
    problem = Subdiffusion(alpha=1, domain={"x": (0, 1e-3)}, t_end=3600, diffusivity=1e-4, boundary=walls)
    assert fdeframe.solve(problem, times=[1, 3600]).u == pytest.approx(1, abs=1e-6)


def test_a_thin_layer_settles_against_a_sealed_wall():
    problem = Subdiffusion(
        alpha=1, domain={"x": (0, 1)}, t_end=1000, diffusivity=1e-4, drift=-1, initial=1, boundary=CLOSED
    )
    solution = fdeframe.solve(problem, tolerance=1e-3, times=[1000])
    assert solution.u[0] == pytest.approx(1e4 * np.exp(-1e4 * solution.x), abs=10)


def test_two_wells_of_a_drift_exchange_at_kramers_rate():
    """The excess in one well fades at the rate 4 / I0(12)^2, and the amount is right whatever that rate."""
    fields = {"drift": "-24*pi * sin(2*pi*x)", "initial": "1 + cos(pi*x)", "boundary": CLOSED}
    solution = fdeframe.solve(Subdiffusion(alpha=1, domain={"x": (0, 1)}, t_end=1e5, **fields), times=[1, 1e5])
    early, late = solution(x=0) - solution(x=1)
    assert late / early == pytest.approx(np.exp(-4e5 / np.i0(12) ** 2), abs=1e-5)


def test_a_log_with_straight_lines_between_its_readings_is_held_between_the_nodes():
    x, rng = np.linspace(0, 1, 20_001), np.random.default_rng(0)
    values = np.exp(rng.normal(0, 0.5, len(x))) * np.where(np.abs(x - 0.4) < 6e-5, 1e-3, 1)
    fields = {"curves": {"k": fdeframe.Curve(x, values)}, "diffusivity": "k(x)", "boundary": {"left": {"value": 1}}}
    solution = fdeframe.solve(
        Subdiffusion(alpha=1, domain={"x": (0, 1)}, t_end=100, **fields), tolerance=1e-4, times=[100]
    )
    resistances = np.cumsum(np.diff(np.log(values)) / np.diff(values))
    assert solution(x=x[1:], t=100) == pytest.approx(1 - resistances / resistances[-1], abs=3e-4)


@pytest.mark.parametrize("offset", [0, 3000])
def test_gradients_and_inflows_are_held_to_ten_tolerances(offset):
    fields = {"initial": offset, "boundary": {"left": {"value": offset + 1}}}
    problem = Subdiffusion(alpha=1, domain={"x": (0, np.inf)}, t_end=1, **fields)
    solution = fdeframe.solve(problem, tolerance=1e-6, times=[1e-4, 1])
    t, x = solution.t[:, None], np.linspace(0, 0.05, 51)
    slopes = -np.exp(-(x**2) / (4 * t)) / np.sqrt(np.pi * t)
    assert solution.gradient(x=x) == pytest.approx(slopes, abs=1e-5 * np.abs(slopes).max())
    assert solution.inflow("left") == pytest.approx(-slopes[:, 0], abs=1e-5 * np.abs(slopes).max())


def test_a_gradient_that_is_not_held_says_so_and_the_checks_are_saved(tmp_path):
    problem = Subdiffusion(alpha=0.5, **UNIT, initial="x", boundary={"right": {"value": 1}, "left": {"value": 1e-4}})
    solution = fdeframe.solve(problem, tolerance=1e-3, space="second-order", cells=2000, times=[1e-16])
    solution.save(tmp_path / "u.nc")
    again = fdeframe.Solution.load(tmp_path / "u.nc")
    assert (again.balance_gap, again.gradient_error) == (solution.balance_gap, solution.gradient_error)
    with pytest.warns(fdeframe.FdeWarning, match="gradients of this solution may be off"):
        again.gradient(x=0.5)
