"""The runs of a fit or a sweep share all that their numbers leave unchanged, and nothing else."""

import concurrent.futures

import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.special import erfc, erfcx

import fdeframe
from fdeframe._discretise.matrices import nodal
from fdeframe._fields import field
from fdeframe._solving.repeated import Repeated
from fdeframe._solving.solve import solved
from references import EXAMPLES

PULSE, SEALED = {"value": "t < 0.3"}, {"flux": 0}
LAYERS = {"diffusivity": "where(x < 0.5, 1, 2)"}
# Each puts the parameter p in another place.
PLACES = {
    "diffusivity": {"diffusivity": "p"},
    "diffusivity under a flux": {"diffusivity": "p", "boundary": {"left": {"flux": "t < 0.3"}, "right": SEALED}},
    "diffusivity under an exchange": {"diffusivity": "p", "boundary": {"left": PULSE, "right": {"flux": "1 - 2*u"}}},
    "diffusivity under a memory": {"type": "cable", "beta": 0.8, "leak": 1, "diffusivity": "p"},
    "diffusivity beside a resistance": {"diffusivity": "p", "interface": [{"x": 0.5, "resistance": 1}]},
    "diffusivity beside a point": {"diffusivity": "p", "point": [{"x": 0.5, "rate": "sin(t)"}]},
    "diffusivity to infinity": {"diffusivity": "p", "domain": {"x": [0, "inf"]}, "boundary": {"left": PULSE}},
    "a layer": {"diffusivity": "where(x < 0.5, 1, p)"},
    "velocity": {"velocity": "p"},
    "storage": {"storage": "1 + p*x"},
    "resistance": {"interface": [{"x": 0.5, "resistance": "p"}]},
    "robin": {"boundary": {"left": PULSE, "right": {"robin": {"a": "p", "b": 1, "value": "t"}}}},
    "end of a pulse": {**LAYERS, "boundary": {"left": {"value": "t < 0.3 * p"}, "right": SEALED}},
    "curve": {"boundary": {"left": {"value": "wall(t)"}, "right": SEALED}},
    "source": {"source": "sin(p*t) * x"},
    "rate of a point": {"point": [{"x": 0.5, "rate": "p * t"}]},
    "order": {"alpha": "0.6 * p", "velocity": 3},
}


def case_with(fields, p):
    problem = {"type": "subdiffusion", "alpha": 0.7, "domain": {"x": [0, 1]}, "t_end": 1}
    return fdeframe.load(
        {
            "parameters": {"p": p},
            "curves": {"wall": {"points": [[0, 0], [0.4, "p"], [1, 0]]}},
            "problem": problem | {"boundary": {"left": PULSE, "right": SEALED}} | fields,
            "output": {"times": [0.2, 0.5, 1]},
        }
    )


@pytest.mark.parametrize("place", PLACES)
def test_a_trial_takes_no_number_from_the_one_before(place):
    first, second = (case_with(PLACES[place], p) for p in (1.1, 1.3))
    held = Repeated(solved(first.problem, first.settings)[0])
    held.solved(first.problem)
    trial, stepped = held.solved(second.problem), second.replace({"scheme.time": "radau9"}).solve()
    inner = trial.space.position["x"][1:-1]
    assert np.abs(trial.u[:, 1:-1, 0] - stepped(x=inner)).max() < 3e-6 * np.abs(stepped.u).max()


def test_a_parameter_that_the_problem_does_not_use_takes_no_solve():
    problem = {"type": "subdiffusion", "alpha": "order", "domain": {"x": [0, 1]}, "t_end": 1, "source": "2 * q"}
    case = fdeframe.load({"parameters": {"gain": 1, "order": 0.5, "q": 1}, "problem": problem})
    held = Repeated(solved(case.problem, case.settings)[0])
    first, *others = (
        held.solved(case.replace({f"parameters.{name}": value}).problem)
        for name, value in [("gain", 1), ("q", 3), ("order", 0.6), ("gain", 2)]
    )
    assert [each is first for each in others] == [False, False, True]
    assert others[0].u == pytest.approx(3 * first.u)


def counted(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **named: calls.append(1) or original(*given, **named))
    return calls


def test_a_fit_assembles_for_its_meshes_and_not_for_its_trials(monkeypatch):
    assemblies, trials = counted(monkeypatch, nodal.NodalMatrices, "__init__"), counted(monkeypatch, Repeated, "solved")
    fdeframe.fit(fdeframe.load(EXAMPLES / "fit/uptake.toml"))
    assert len(assemblies) <= 6 < len(trials)


def test_a_sweep_surveys_and_assembles_once_and_gives_what_single_solves_do(monkeypatch):
    case, orders = case_with(LAYERS, 1), [0.5, 0.6, 0.7, 0.8]
    singles = [case.replace({"problem.alpha": alpha}).solve() for alpha in orders]
    assemblies, surveys = counted(monkeypatch, nodal.NodalMatrices, "__init__"), counted(monkeypatch, field, "survey")
    with concurrent.futures.ThreadPoolExecutor(1) as executor:
        swept = fdeframe.sweep(case, {"problem.alpha": orders}, executor=executor, axes="own")
    assert np.array_equal(swept["u"].values, [each.u for each in singles])
    assert len(assemblies) == 2  # the mesh, and the one that checks it
    assert len(surveys) <= 4  # of two data, in this thread and in the worker


def breakthrough(x, t, speed, diffusivity):
    ahead, behind = ((x + sign * speed * t) / np.sqrt(4 * diffusivity * t) for sign in (-1, 1))
    return (erfc(ahead) + np.exp(-(ahead**2)) * erfcx(behind)) / 2


def column_fit(data, start, vary, inlet=1, **source):
    problem = {"type": "subdiffusion", "alpha": 1, "domain": {"x": [0, "inf"]}, "diffusivity": "D", "velocity": "v"}
    tables = {"parameters": {"v": 1, "D": 0.02} | start, "problem": problem | {"boundary": {"left": {"value": inlet}}}}
    fit = {"vary": vary, "data": [{"file": "none.csv", "columns": {"t": "t", "value": "value"}, **source}]}
    tables["problem"]["t_end"] = data["t"][-1]
    return {
        name: each.value
        for name, each in fdeframe.fit(fdeframe.load(tables | {"fit": fit}), data=[data]).parameters.items()
    }


TIMES = np.linspace(0.5, 4, 30)
NOISE = 1e-6 * np.random.default_rng(0).normal(size=len(TIMES))


def test_a_cut_just_downstream_of_the_readings_does_not_change_them():
    data = {"t": TIMES, "value": breakthrough(1, TIMES, 1, 0.05) + NOISE}
    found = column_fit(data, {"v": 1.2}, {"v": [0.1, 5], "D": [1e-3, 1]}, x=1)
    assert found == pytest.approx({"v": 1, "D": 0.05}, rel=5e-5)


def test_the_cut_follows_readings_whose_place_is_fitted():
    data = {"t": TIMES, "value": breakthrough(2.5, TIMES, 1, 0.02) + NOISE}
    assert column_fit(data, {"L": 0.9}, {"L": [0.1, 5]}, x="L") == pytest.approx({"L": 2.5}, rel=1e-5)


def test_an_integral_is_read_over_the_whole_plume():
    x = np.linspace(0, 9, 40_001)
    data = {"t": TIMES, "value": trapezoid(breakthrough(x, TIMES[:, None], 1, 0.02), x) + NOISE}
    found = column_fit(data, {"v": 1.2}, {"v": [0.1, 5]}, x=0.1, observe="integral(u) + 0 * u")
    assert found == pytest.approx({"v": 1}, rel=1e-5)
