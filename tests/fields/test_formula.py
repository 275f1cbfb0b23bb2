import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdeframe import FdeError, Field, InputError


def value(text, x=3.0, **parameters):
    return float(Field("f", text, ["x"], parameters)(x=x))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 + 3*x^2", 29),
        ("-x^2", -9),
        ("2^3**2", 512),
        ("2^-1 * 4", 2),
        ("1/2", 0.5),
        ("10 - 4 - x", 3),
        ("12 / 2 / x", 2),
        ("2 * -x", -6),
        (".5e1 + 1.", 6),
        ("\N{MINUS SIGN}x \N{MULTIPLICATION SIGN} 2", -6),
        ("x\N{SUPERSCRIPT TWO} + \N{GREEK SMALL LETTER PI}", 9 + math.pi),
        ("where(1 < x < 2, 5, 7)", 7),
        ("where(1 < x <= 3, 5, 7)", 5),
        ("(x > 1) + (x > 2) - (x == 4)", 2),
        ("x > 4 or x < 5 and x != 3", 0),
        ("(x > 1) & (x < 4)", 1),
        ("where(x > 0, 1, log(-x))", 1),
        ("gamma(x + 2) + erf(1) + erfc(1) + log(e)", 26),
        ("max(x, 4) + mod(7, x) + abs(-1)", 6),
        ("+".join(["1"] * 4000), 4000),
    ],
    ids=lambda each: str(each)[:30],
)
def test_formulas_mean_what_they_say(text, expected):
    assert value(text) == pytest.approx(expected)


def test_a_parameter_wins_over_a_built_in_name():
    assert value("e * gamma", e=2, gamma=5) == 10


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2x", r"2\*x"),
        ("2(x + 1)", r"2\*\("),
        ("sinn(x)", "Did you mean 'sin'"),
        ("X + 1", "Did you mean 'x'"),
        ("t", "Unknown name 't'"),
        ("np.sin(x)", "without a prefix"),
        ("0,5", "point"),
        ("sin(x", "ends too soon"),
        ("", "ends too soon"),
        ("sin(x, 2)", "takes 1 argument"),
        ("1 if x else 0", "where"),
        ("__import__('os')", "Unexpected"),
        ("x.__class__", "Unexpected"),
        ("9^9^9^9", "not finite"),
        ("where(sqrt(-x) > 1, 1, 0)", "not finite at x = 3"),
        ("1/(x - 3)", "not finite at x = 3"),
        ("x" + " " * 10_000, "10,000"),
        ("(" * 101 + "x" + ")" * 101, "100 levels"),
        ("-" * 5000 + "x", "100 levels"),
        ("x^" * 4000 + "x", "100 levels"),
        ("(0<" * 40 + "x" + "<1)" * 40, "chained"),
    ],
    ids=lambda each: each[:20],
)
def test_a_bad_formula_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        value(text)


TOKENS = ["x", "1", "2.5", "1e400", "+", "-", "*", "/", "^", "(", ")", ",", "<", "sin", "where", "and", " ", "pi"]


@settings(max_examples=400)
@given(st.text(max_size=30) | st.lists(st.sampled_from(TOKENS), max_size=15).map("".join))
def test_any_text_gives_a_finite_result_or_our_error(text):
    with contextlib.suppress(FdeError):
        assert np.isfinite(value(text))
