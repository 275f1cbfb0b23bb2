import json
import warnings

import numpy as np
import pytest

import fdeframe
from fdeframe_plugins import ModifiedSubdiffusion, Subdiffusion
from references import EXAMPLES, SINE, UNIT

DRIFTING = {"diffusivity": 1e-4, "velocity": 1, "boundary": {"all": "periodic"}}


@pytest.mark.parametrize(
    ("fields", "time", "stable"),
    [
        ({"alpha": 1, **DRIFTING}, "bdf2", True),
        ({"alpha": 1, **DRIFTING}, "bdf5", False),
        ({"alpha": 0.5, **DRIFTING}, "bdf5", True),
        ({"alpha": 0.9, **DRIFTING}, "l1", True),
        ({"alpha": 1, "reaction": "-35*u"}, "mohebbi", True),
        ({"alpha": 1, "reaction": "-55*u"}, "mohebbi", False),
        ({"alpha": 0.8, "decay": -12}, "l1", False),
    ],
)
def test_the_verdict_agrees_with_a_long_run(fields, time, stable):
    rough = np.pad(np.cos(np.arange(31.0) ** 2), 1)
    problem = Subdiffusion(domain={"x": (0, 1)}, t_end=20, initial=rough, **fields)
    settings = {"space": "compact-4", "time": time, "steps": 400}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fdeframe.FdeWarning)
        size = np.abs(fdeframe.solve(problem, **settings).u[-1]).max()
    assert size < 2 if stable else size > 1e3
    assert fdeframe.stability(problem, **settings).stable == stable


def test_the_spectrum_of_second_differences_in_a_box():
    problem = Subdiffusion(alpha=0.5, domain={"x": (0, 1), "y": (0, 1)}, t_end=1)
    line = -((20 * np.sin(np.pi * np.arange(1, 10) / 20)) ** 2)
    found = fdeframe.stability(problem, space="second-order", cells=10, steps=20).eigenvalues
    np.testing.assert_allclose(np.sort(found.real), np.sort(np.add.outer(line, line).ravel()))


@pytest.mark.parametrize(
    ("space", "name", "bound"), [("compact-6", "(24)", 37 / 120), ("compact-8", "(27)", 279 / 952)]
)
def test_the_papers_conditions_are_reported_and_do_not_decide(space, name, bound):
    report = fdeframe.stability(
        ModifiedSubdiffusion(alpha=0.9, beta=0.8, B=2, **SINE), space=space, time="ding-li", cells=50, steps=10
    )
    value = (0.1**0.9 * 0.79 + 2 * 0.1**0.8 * 0.56) * 50**2
    assert report.conditions == ((f"Ding and Li, condition {name}", pytest.approx(value), bound),)
    assert report.stable and "does not hold. It is sufficient only" in str(report)


def test_other_schemes_have_no_conditions():
    assert not fdeframe.stability(Subdiffusion(alpha=0.5, **UNIT), cells=16, steps=20).conditions


def test_the_command_plots_and_exits_by_the_verdict(cli, tmp_path):
    assert cli("stability", EXAMPLES / "sine-decay.toml", "--plot", "s.png").status == 0
    assert (tmp_path / "s.png").stat().st_size > 10_000
    unstable = cli("stability", EXAMPLES / "manufactured.toml", "--set", "problem.decay=-4", "--json")
    assert (unstable.status, json.loads(unstable.out)["growing_modes"]) == (1, 1)


class NotAStable(fdeframe.RungeKuttaWeights):
    order = 1
    tableau = ((0.05, 0), (0.95, 0.05))


@pytest.mark.parametrize("alpha", [0.9, 1])
@pytest.mark.parametrize(("time", "stable"), [("radau9", True), (NotAStable, False)])
def test_the_verdict_on_a_tableau_agrees_with_a_long_run(alpha, time, stable):
    problem = Subdiffusion(alpha=alpha, **{**UNIT, "t_end": 5}, initial=np.pad(np.cos(np.arange(31.0) ** 2), 1))
    settings = {"space": "compact-4", "time": time, "steps": 100, "times": [5]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fdeframe.FdeWarning)
        size = np.abs(fdeframe.solve(problem, **settings).u).max()
    assert size < 1 if stable else size > 1e3
    assert fdeframe.stability(problem, **settings).stable == stable
