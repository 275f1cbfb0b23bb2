import builtins

import mpmath
import numpy as np
import pytest
import sympy

import fdeframe
import fdeframe_plugins as plugins
from references import SEALED, UNIT


def test_the_source_derived_from_the_papers_solution_is_the_papers():
    paper = plugins.DingLiExample(alpha=0.25, beta=0.35)
    derived = fdeframe.manufactured_source(
        plugins.ModifiedSubdiffusion(alpha=0.25, beta=0.35, **UNIT, exact=paper.exact)
    )
    at = {"x": np.linspace(0, 1, 101), "t": np.linspace(0, 1, 11)[:, None]}
    published = fdeframe.Field("source", paper.source, ["x", "t"], {"alpha": 0.25, "beta": 0.35})(**at)
    assert np.abs(derived(**at) - published).max() < 1e-12 * np.abs(published).max()


@pytest.mark.parametrize(
    ("exact", "function"),
    [
        ("exp(-t)", lambda t: mpmath.exp(-t)),
        ("sin(40*t)", lambda t: mpmath.sin(40 * t)),
        ("exp(x*t) * sqrt(t)", lambda t: mpmath.sqrt(t)),
    ],
)
def test_quadrature_matches_an_independent_fractional_derivative(exact, function):
    # At x = 0, u_t + R^0.6 u - 1e-30 u_xx = source.
    problem = plugins.MultiTerm(caputo=[(1, 1)], leak=[(1, 0.6)], **UNIT, diffusivity=1e-30, exact=exact)

    def integral(t):  # of order 0.4, with the kernel's singularity substituted away
        return t**0.4 / mpmath.gamma(1.4) * mpmath.quad(lambda v: function(t * (1 - v**2.5)), mpmath.linspace(0, 1, 9))

    expected = mpmath.diff(lambda t: function(t) + integral(t), 0.7)
    assert fdeframe.manufactured_source(problem)(x=0.0, t=0.7) == pytest.approx(float(expected), rel=1e-11)


@pytest.mark.parametrize(
    ("cls", "fields"),
    [
        (plugins.Subdiffusion, {"alpha": 0.4, "geometry": "spherical", "diffusivity": "1 + x^2", "decay": "x"}),
        (plugins.ModifiedSubdiffusion, {"alpha": 0.4, "beta": 1, "boundary": SEALED}),
        (plugins.MobileImmobile, {"alpha": 0.4, "capacity": 2, "velocity": "x", "reaction": "-u^2"}),
        (plugins.Cable, {"alpha": 0.5, "beta": 0.7, "leak": 1, "boundary": {"left": {"robin": {"a": 1, "b": 3}}}}),
        (plugins.DistributedOrder, {"density": "1 + order", "exact": "cos(x) * exp(-t)"}),
        (
            plugins.Subdiffusion,
            {
                "alpha": 0.7,
                "domain": {"x": (0, 1), "y": (0, 2)},
                "diffusivity": [1, "1 + y"],
                "exact": "t^2 * sin(x + y + t)",
                "boundary": {"top": {"derivative": 0}},
            },
        ),
    ],
)
def test_every_equation_converges_to_its_manufactured_solution(cls, fields):
    problem = cls(**{**UNIT, "exact": "(1 + t^2.5) * cos(2*x^2)", "manufactured": True, **fields})
    assert fdeframe.solve(problem, tolerance=1e-7, times=[1]).max_error < 2e-7


def test_no_text_reaches_sympify_or_eval(monkeypatch):
    problem = plugins.Subdiffusion(alpha=0.5, **UNIT, exact="t^2 * sin(x) + gamma(1 + x)", manufactured=True)
    expected = fdeframe.solve(problem, cells=16, steps=20).u  # this also finishes SymPy's own imports
    for owner, name in ((builtins, "eval"), (builtins, "exec"), (sympy.parsing.sympy_parser, "parse_expr")):
        monkeypatch.setattr(owner, name, None)
    u = fdeframe.solve(problem, cells=16, steps=20).u
    monkeypatch.undo()
    np.testing.assert_array_equal(u, expected)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({}, "needs a formula for exact"),
        ({"exact": lambda x, t: x}, "not a function"),
        ({"exact": "abs(x - 0.5)"}, "must be smooth"),
        ({"exact": "t * x", "boundary": {"all": "periodic"}}, "not periodic"),
        ({"exact": "t * x", "geometry": "spherical"}, "slope at the centre"),
    ],
)
def test_what_cannot_be_manufactured_is_refused(fields, cause):
    with pytest.raises(fdeframe.InputError, match=cause):
        fdeframe.solve(plugins.Subdiffusion(alpha=0.5, **UNIT, manufactured=True, **fields))
