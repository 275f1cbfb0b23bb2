import dataclasses
import json
import os
import shutil

import attrs
import numpy as np
import pytest

import fdeframe
from fdeframe_plugins import Bdf5, Compact4, Extrapolation, Subdiffusion
from references import EXAMPLES, SINE, mode

PROBLEM = Subdiffusion(alpha=0.5, **SINE)


def test_a_name_a_class_and_an_instance_are_the_same_scheme():
    results = [fdeframe.solve(PROBLEM, space=each, cells=8, steps=20) for each in ("compact-4", Compact4, Compact4())]
    assert [each.scheme["space"] for each in results] == ["compact-4"] * 3
    np.testing.assert_array_equal(results[0].u, results[2].u)


def test_a_table_passes_options():
    closures = ({"name": "extrapolation", "points": 9}, Extrapolation(points=9), "extrapolation")
    table, instance, default = (fdeframe.solve(PROBLEM, closure=each, cells=16, steps=20).u for each in closures)
    assert (table == instance).all() and (table != default).any()


def test_a_taken_name_is_refused_and_keeps_its_owner():
    with pytest.raises(fdeframe.InputError, match="taken"):
        fdeframe.register("compact-4")(type("Mine", (Compact4,), {}))
    assert fdeframe.registered("space")["compact-4"] is Compact4


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"order": 2, "mass": (1,)}, "must define stiffness"),
        ({"mass": (1,), "stiffness": (1, -2, 1)}, "declare its accuracy"),
        ({"order": 2, "mass": (0.5, 0.5), "stiffness": (1, -2, 1)}, "odd count"),
    ],
)
def test_an_incomplete_plugin_is_told_what_it_lacks(members, cause):
    with pytest.raises(fdeframe.InputError, match=cause):
        fdeframe.solve(PROBLEM, space=type("Mine", (fdeframe.StencilOperator,), members), cells=8, steps=20)


class WithInit(fdeframe.Problem):
    def __init__(self, alpha, **common):
        super().__init__(**common)
        self.alpha = alpha

    def terms(self):
        return fdeframe.Terms([(1, self.alpha)])


class WithAttributes(fdeframe.Problem):
    domain = SINE["domain"]
    t_end = 1

    def initial(self, x):
        return np.sin(np.pi * x)

    def terms(self):
        return fdeframe.Terms([(1, 0.5)])


@attrs.frozen
class WithAttrs(fdeframe.Problem):
    alpha: float

    def terms(self):
        return fdeframe.Terms([(1, self.alpha)])


@pytest.mark.parametrize("make", [lambda: WithInit(0.5, **SINE), WithAttributes, lambda: WithAttrs(0.5, **SINE)])
def test_any_style_of_problem_subclass_works(make):
    assert fdeframe.solve(make())(x=0.5, t=1) == pytest.approx(mode(1, np.pi**2, [(1, 0.5)]), abs=1e-6)


@dataclasses.dataclass(frozen=True)
class WithDataclass(fdeframe.Problem):
    alpha: float
    terms = WithInit.terms


class WithAnnotation(fdeframe.Problem):
    alpha: float = 0.9
    terms = WithInit.terms


@pytest.mark.parametrize("cls", [WithInit, WithAttrs, WithDataclass, WithAnnotation])
def test_any_style_of_problem_works_from_a_case(cls):
    fdeframe.register("mine")(cls)
    case = fdeframe.load({"parameters": {"a": 1}, "problem": {"type": "mine", "alpha": "a / 2", **SINE}})
    assert case.solve()(x=0.5, t=1) == pytest.approx(mode(1, np.pi**2, [(1, 0.5)]), abs=1e-6)
    assert fdeframe.verify("mine")


def test_a_mistyped_argument_gets_the_nearest_name():
    with pytest.raises(fdeframe.InputError, match="Did you mean 'alpha'"):
        Subdiffusion(alpah=0.5, **SINE)


class NoTwelfths(Compact4):
    mass = (1, 10, 1)


class Doubled(Bdf5):
    def weights(self, gamma, count):
        return 2 * super().weights(gamma, count)


@pytest.mark.parametrize("scheme", [{"space": NoTwelfths}, {"time": Doubled}])
def test_an_inconsistent_scheme_never_answers_in_silence(scheme):
    with pytest.raises(fdeframe.InputError, match="cannot meet a tolerance"):
        fdeframe.solve(PROBLEM, **scheme)
    with pytest.warns(fdeframe.FdeWarning, match="solves another equation"):
        fdeframe.solve(PROBLEM, cells=8, steps=20, **scheme)


def test_a_lone_file_is_found_and_run(cli):
    plugin = ("--plugin", EXAMPLES / "explicit_sixth.py")
    result = cli("run", EXAMPLES / "sine-decay.toml", *plugin, "--set", "scheme.space=explicit-6", "--json")
    summary = json.loads(result.out)
    assert summary["space"] == "explicit-6"
    assert summary["max"][-1] == pytest.approx(0.02934839824678, abs=1e-8)


def test_an_installed_package_is_found_and_a_broken_one_stops_nothing(tmp_path, python):
    source, site = shutil.copytree(EXAMPLES / "fdeframe-wsgd", tmp_path / "source"), tmp_path / "site"
    installed = python(
        "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-index", "--target", site, source
    )
    assert installed.status == 0, installed.err
    (site / "broken-1.dist-info").mkdir()
    (site / "broken-1.dist-info" / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (site / "broken-1.dist-info" / "entry_points.txt").write_text("[fdeframe.plugins]\nbroken = no_such_module\n")
    settings = ("--set", "scheme.time=wsgd", "--set", "grid.tolerance=1e-5", "--json")
    result = python(
        "-m", "fdeframe", "run", EXAMPLES / "sine-decay.toml", *settings, env={**os.environ, "PYTHONPATH": str(site)}
    )
    assert result.status == 0
    assert "plugin broken (no_such_module) failed to import" in result.err
    assert json.loads(result.out)["max"][-1] == pytest.approx(0.02934839824678, abs=1e-5)


def test_a_table_that_changes_after_the_problem_is_made_is_read_again():
    walls = {"all": {"value": 0}}
    problem = Subdiffusion(alpha=1, domain={"x": (0, 1)}, t_end=10, boundary=walls)
    walls["all"]["value"] = 2
    assert fdeframe.solve(problem)(x=0.5, t=10) == pytest.approx(2)
