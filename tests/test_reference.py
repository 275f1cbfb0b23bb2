"""The public face: the built API reference, `help`, and how results show themselves."""

import html
import inspect
import pydoc
import re

import pytest
from sphinx.cmd.build import build_main

import fdeframe
import fdeframe_plugins
from fdeframe._model.requests.settings import KEYS
from fdeframe_plugins import Subdiffusion
from references import EXAMPLES

PUBLIC = [getattr(package, name) for package in (fdeframe, fdeframe_plugins) for name in package.__all__]
SINE = Subdiffusion(alpha=0.5, domain={"x": (0, 1)}, t_end=1, initial="sin(pi*x)")


def test_the_built_reference_shows_no_internals(tmp_path):
    options = ["-q", "-D", "draw_pictures=0", "-D", "include_patterns=api.md", "-D", "root_doc=api"]
    assert build_main([*options, str(EXAMPLES.parent / "docs"), str(tmp_path)]) == 0
    text = html.unescape(re.sub(r"<[^>]+>", "", (tmp_path / "api.html").read_text("utf-8")))
    assert "Subdiffusion(*, alpha, **common)" in text and "diffusivity=1, velocity=0" in text
    assert "The values: time first" in text
    assert not re.findall(r"\bType:|\*_, |NOTHING|Factory|_CountingAttr| at 0x|fdeframe\._|:class:|``", text)


def test_functions_say_what_they_return_and_base_classes_have_examples():
    assert not [each for each in PUBLIC if inspect.isfunction(each) and "Returns\n" not in each.__doc__]
    assert not [each for each in PUBLIC if inspect.isabstract(each) and ">>> class" not in each.__doc__]


def test_help_shows_a_problems_true_defaults():
    shown = inspect.signature(Subdiffusion).parameters
    assert [shown[name].default for name in ("diffusivity", "geometry", "initial")] == [1, "cartesian", 0]
    assert inspect.signature(fdeframe_plugins.DingLiExample).parameters["t_end"].default == 1
    assert "=NOTHING" not in pydoc.render_doc(Subdiffusion).replace(" ", "")


@pytest.mark.parametrize("function", [fdeframe.solve, fdeframe.converge, fdeframe.stability])
def test_every_setting_is_a_keyword(function):
    assert {key for keys in KEYS.values() for key in keys} <= set(inspect.signature(function).parameters)


@pytest.mark.parametrize(
    ("make", "cell"),
    [
        (lambda: fdeframe.solve(SINE, times=[1]), "<td>0.0568753</td>"),
        (lambda: fdeframe.solve_ivp(lambda t, y: -y, (0, 1), [1], order=1), "<td>0.367879</td>"),
        (lambda: fdeframe.converge(SINE, "time", schemes=["bdf2"], levels=2), "<td>bdf2</td>"),
        (lambda: fdeframe.stability(SINE, cells=16, steps=10), "<td>True</td>"),
        (lambda: fdeframe.verify("periodic"), "<td>ok</td>"),
        (lambda: fdeframe.fit(fdeframe.load(EXAMPLES / "fit" / "uptake.toml")), "<td>alpha</td>"),
    ],
)
def test_a_result_has_a_short_repr_and_a_table(make, cell):
    result = make()
    assert re.fullmatch(r"<.{10,90}>", repr(result))
    assert cell in result._repr_html_()
