import contextlib
import copy
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdeframe
from fdeframe_plugins import MultiTerm
from references import CASES, case

TEXT = """\
# Température en °C
[parameters]
D = 0.3
half = "D / 0.6"

[problem]
type = "subdiffusion"
alpha = "half"
domain = { x = [-1, 1] }
t_end = 1
diffusivity = "D"
initial = "1 - x^2"

[grid]
cells = 16.0
steps = 2e1
"""


def load_bytes(folder, raw):
    (folder / "cas é.toml").write_bytes(raw)
    return fdeframe.load(folder / "cas é.toml")


@pytest.mark.parametrize(
    "raw",
    [
        *(TEXT.encode(each) for each in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("-", "\N{MINUS SIGN}").replace(" = ", "\N{NO-BREAK SPACE}= ").encode(),
    ],
    ids=range(9),
)
def test_a_case_file_reads_however_it_was_saved(tmp_path, raw):
    solution = load_bytes(tmp_path, raw).solve()
    assert solution.case["problem"]["alpha"] == 0.5
    assert (solution.cells, solution.steps) == ((16,), 20)
    np.testing.assert_allclose(solution.u[0], 1 - np.linspace(-1, 1, 17) ** 2)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.3", "0,3", "line 3.*point"),
        ("0.3", ".3", "both sides"),
        ('"1 - x^2"', "1 - x^2", "in quotes"),
        ('"D"', "\u201cD\u201d", "straight quotes"),
        ("1 - x^2", "2x", r"initial = '2x'.*2\*x"),
        ("alpha", "alhpa", "Did you mean 'alpha'"),
        ('alpha = "half"', "", "'alpha' is missing"),
        ('"half"\nd', "1.5\nd", "alpha = 1.5 must be greater than 0 and at most 1"),
        ('"half"\nd', "true\nd", "alpha = True must be a number"),
        ("t_end = 1", "t_end = nan", "finite"),
        ("[-1, 1]", "[1, -1]", "stop well above start"),
        ("subdiffusion", "sub-diffusion", "Did you mean 'subdiffusion'"),
        ("[grid]", "[grids]", "Did you mean 'grid'"),
        ("[grid]", "", r"problem.cells belongs under \[grid\]"),
        ("D = 0.3", "D = 0.3\nt = 2", "avoid the variables"),
        ("[grid]", "[problem.boundary]\ntop = { value = 1 }\n[grid]", "Choices: left, right, all"),
        ("[grid]", "[problem.boundary]\nleft = 1\n[grid]", "must be one of"),
        ("[grid]", '[problem.boundary]\nleft = "periodic"\n[grid]', "both be"),
        ("[grid]", "[problem.boundary]\nleft = { robin = { a = 0, b = 0 } }\n[grid]", "no condition"),
        ("# T", "#" * 1_000_000, "1 MB"),
        ("0.3", "[" * 5000, "nested too deeply"),
        ("D = 0.3", "a." * 100_000 + "b = 1", "nested too deeply"),
    ],
    ids=lambda each: each[:16],
)
def test_a_mistake_is_named_on_loading(tmp_path, old, new, cause):
    with pytest.raises(fdeframe.InputError, match=cause):
        load_bytes(tmp_path, TEXT.replace(old, new, 1).encode())


def test_parameters_reach_every_numeric_field():
    tables = {
        "parameters": {"a": 0.5, "n": 8},
        "problem": {
            "type": "multi-term",
            "caputo": [["2*a", "a"]],
            "domain": {"x": [0, "4*a"]},
            "t_end": "n",
            "source": 1,
        },
        "grid": {"cells": "2*n", "steps": "5*n"},
        "output": {"times": ["n / 2"]},
    }
    direct = MultiTerm(caputo=[(1, 0.5)], domain={"x": (0, 2)}, t_end=8, source=1)
    np.testing.assert_array_equal(
        fdeframe.load(tables).solve().u, fdeframe.solve(direct, cells=16, steps=40, times=[4]).u
    )


def test_overrides_replace_keys_and_leave_the_source_alone():
    tables = case(
        parameters={"D": 1}, problem={"boundary": {"left": {"value": 1}}}, scheme={"closure": "extrapolation"}
    )
    before = copy.deepcopy(tables)
    changed = fdeframe.load(
        tables,
        {"D": 2, "problem.boundary.left.derivative": 3, "scheme.closure.points": "14 / D", "grid.tolerance": 0.1},
    )
    assert changed.parameters == {"D": 2}
    assert changed.problem.boundary == {"left": {"derivative": 3}}
    assert changed.settings == {"tolerance": 0.1, "closure": {"name": "extrapolation", "points": 7}}
    assert tables == before


def test_fixing_the_grid_drops_the_tolerance():
    assert "tolerance" not in fdeframe.load(CASES / "cable.toml", {"grid.cells": 8, "grid.steps": 9}).settings


def test_an_override_of_an_unknown_parameter_is_refused():
    with pytest.raises(fdeframe.InputError, match="Did you mean 'D'"):
        fdeframe.load(case(parameters={"D": 1}), {"parameters.d": 2})


@settings(max_examples=200)
@given(st.integers(0, len(TEXT)), st.integers(0, 12), st.text(max_size=8) | st.text('[]{}=.,"\n01x-', max_size=4))
def test_any_edit_of_a_file_gives_a_case_or_our_error(tmp_path_factory, start, cut, text):
    with contextlib.suppress(fdeframe.FdeError):
        edited = TEXT[:start] + text + TEXT[start + cut :]
        assert isinstance(load_bytes(tmp_path_factory.getbasetemp(), edited.encode()), fdeframe.Case)


KEYS = [
    *(
        f"problem.{key}"
        for key in ("type", "alpha", "domain", "domain.x", "t_end", "geometry", "diffusivity", "velocity")
    ),
    *(
        f"problem.{key}"
        for key in ("initial", "reaction", "exact", "manufactured", "boundary", "boundary.left", "boundary.all.robin")
    ),
    *(f"scheme.{key}" for key in ("space", "time", "closure", "closure.points", "start", "history")),
    *(f"grid.{key}" for key in ("cells", "steps", "tolerance", "spacing", "nodes", "grading", "memory_gb")),
    *("output.times", "parameters", "parameters.D", "problem", "grid", "fit", "fit.vary", "fit.data"),
]
VALUES = st.recursive(
    st.booleans()
    | st.integers()
    | st.floats()
    | st.dates()
    | st.text(max_size=5)
    | st.sampled_from(["x", "all", "log"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["x", "name", "value", "a", "b", "D"]), inner, max_size=2)
    ),
    max_leaves=5,
)


@settings(max_examples=800)
@given(st.sampled_from(KEYS), VALUES)
def test_any_value_for_any_key_gives_a_case_or_our_error(key, value):
    with contextlib.suppress(fdeframe.FdeError):
        assert isinstance(fdeframe.load(tomllib.loads(TEXT), {key: value}), fdeframe.Case)


def test_an_override_reaches_into_a_list_by_position():
    assert fdeframe.load(case(), {"problem.domain.x": [0, 1], "problem.domain.x.2": 3}).problem.domain == {"x": [0, 3]}
