import math

import numpy as np
import pytest

from fdeframe import Field, InputError

X, T = np.linspace(0.1, 1, 3), np.array([[0.5], [2.0]])


@pytest.mark.parametrize(
    "function",
    [
        lambda x, t: np.sin(x) * np.exp(t),
        lambda t, x: np.sin(x) * np.exp(t),
        lambda a, b: np.sin(a) * np.exp(b),
        lambda x, t: math.sin(x) * math.exp(t),
        lambda x, t: np.sin(x) * math.exp(t),
        lambda x, t, scale=1: scale * np.sin(x) * np.exp(t) if t > 0 else 0,
        lambda x, t: np.sum(np.array([1, 0, 0]) * np.sin(x) * np.exp(t)),  # takes arrays, and is wrong on them
    ],
)
def test_a_function_need_not_be_vectorised(function):
    np.testing.assert_allclose(Field("f", function, ["x", "t"])(x=X, t=T), np.sin(X) * np.exp(T))


def test_a_function_cannot_change_the_nodes():
    def doubled(x):
        x *= 2
        return x

    x = X.copy()
    np.testing.assert_array_equal(Field("f", doubled, ["x"])(x=x), 2 * X)
    np.testing.assert_array_equal(x, X)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (lambda a, b, c: 0, "arguments must be"),
        (lambda t, s: 0, "arguments must be"),
        (lambda x, t: 1j * x, "real numbers"),
        (lambda x, t: None, "real numbers"),
        (lambda x, t: {}["key"], "KeyError"),
        (lambda x, t: np.log(1 - t), "not finite at x = 0.1, t = 2"),
        (True, "must be a number"),
        ({"x": 1}, "a number, a formula or a function"),
    ],
)
def test_bad_data_are_named(data, cause):
    with pytest.raises(InputError, match=f"source.*{cause}"):
        Field("source", data, ["x", "t"])(x=X, t=T)


@pytest.mark.parametrize(
    ("data", "breaks"),
    [
        ("where(x < 0.5, 1, 2)", [0.5]),
        (lambda x: 1.0 if x < 0.3 else 1.001, [0.3]),
        ("where(abs(x - 0.7) < 1e-9, 1, 0)", [0.7 - 1e-9, 0.7, 0.7 + 1e-9]),
        ("exp(-((x - 0.2) / 1e-3)^2) + sqrt(x)", []),
    ],
)
def test_a_survey_finds_every_jump_and_no_other(data, breaks):
    np.testing.assert_allclose(Field("f", data, ["x"]).survey("x", (0, 1), {}).breaks, breaks, atol=1e-14, rtol=0)
