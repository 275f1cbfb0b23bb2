import numpy as np
import pytest

import fdeframe
from fdeframe_plugins import ModifiedSubdiffusion, Subdiffusion
from references import SINE, UNIT, mode


@pytest.mark.parametrize("time", ["bdf4", "ding-li"])
def test_a_named_scheme_meets_a_tolerance_itself_where_it_can(time):
    solution = fdeframe.solve(ModifiedSubdiffusion(alpha=0.3, beta=0.7, **SINE), time=time, times=[0, 0.01, 1])
    exact = [mode(t, np.pi**2, [(1, 1)], [(1, 0.7), (1, 0.3)]) for t in solution.t]
    assert solution.scheme["time"] == time
    assert np.abs(solution(x=0.5) - exact).max() <= solution.error_estimate <= 1e-6


def test_a_named_scheme_does_not_alias_a_periodic_source():
    problem = Subdiffusion(alpha=1, **{**UNIT, "t_end": 100}, source="sin(pi*x) * (1 + sin(2*pi*t))")
    solution = fdeframe.solve(problem, time="bdf4", tolerance=1e-4, times=[100])
    assert solution(x=0.5, t=100) == pytest.approx(1 / np.pi**2 - 2 / (np.pi**3 + 4 * np.pi), rel=1e-4)


def test_a_named_scheme_that_cannot_get_there_gives_way_aloud():
    with pytest.warns(fdeframe.FdeWarning, match="'bdf1' cannot reach .* adaptive steps of 'radau9'"):
        solution = fdeframe.solve(Subdiffusion(alpha=0.5, **SINE), time="bdf1", tolerance=1e-9, times=[1])
    assert solution.scheme["time"] == "radau9"
    assert solution(x=0.5, t=1) == pytest.approx(mode(1, np.pi**2, [(1, 0.5)]), rel=1e-9)


def test_fixed_steps_that_fall_on_one_phase_do_not_pass():
    problem = Subdiffusion(alpha=1, **{**UNIT, "t_end": 80}, source="sin(pi*x) * (1 + sin(2*pi*t))")
    with pytest.raises(fdeframe.ToleranceError, match="limited by the fixed steps"):
        fdeframe.solve(problem, steps=20, tolerance=1e-3, times=[80])


def test_the_estimate_of_fixed_cells_is_not_capped_at_the_tolerance():
    source = "sin(pi*x) + 0.016*exp(-((x - 0.507)/0.0003)^2)"  # these cells miss the peak, which adds 2.06e-5 of u
    problem, settings = Subdiffusion(alpha=1, **{**UNIT, "t_end": 5}, source=source), {"cells": 32, "times": [5]}
    with pytest.raises(fdeframe.ToleranceError, match="fixed cells"):
        fdeframe.solve(problem, space="compact-6", tolerance=1.75e-5, **settings)
    estimate = fdeframe.solve(problem, space="compact-6", tolerance=3e-5, **settings).error_estimate
    assert estimate == pytest.approx(2.06e-5, rel=0.05)
