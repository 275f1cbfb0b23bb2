import numpy as np
import pytest

from fdeframe import Field
from fdeframe._fields.formulas.intervals import BOUNDS, Interval
from fdeframe._fields.formulas.operations import OPERATIONS


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_bounds_of_every_operation_hold_its_values(name):
    rng, count = np.random.default_rng(1), 3 if name == "where" else getattr(OPERATIONS[name], "nin", 2)
    lows = np.round(rng.normal(0, 3, (count, 2000)), 1)
    lows[:, ::3] = np.round(lows[:, ::3])
    widths = rng.choice([0, 0.01, 1, 10], (count, 2000))
    points = lows[:, None] + widths[:, None] * rng.choice([0, 1, *rng.uniform(size=20)], (count, 50, 2000))
    if name == "^":  # below 0, a power exists only at single exponents
        points[0] = np.where(widths[1] > 0, np.where(points[0] < 0, np.nan, points[0]), points[0])
    with np.errstate(all="ignore"):
        values, (low, high) = OPERATIONS[name](*points), BOUNDS[name](*map(Interval, lows, lows + widths))
        slack = 1e-12 * np.abs(values)
        assert ((low - slack <= values) & (values <= high + slack))[np.isfinite(values)].all()


@pytest.mark.parametrize(
    "peak",
    [
        "exp(-((x - 0.3) / 1e-11)^2)",
        "x + 1e-3 / (1 + ((x - 0.3) / 1e-6)^2)",
        "1 / (1 + exp((x - 0.3000001) / 1e-8)) - 1 / (1 + exp((x - 0.2999999) / 1e-8))",
        "cos(x - 0.3)^1e12",
    ],
)
def test_a_survey_closes_in_on_a_smooth_peak(peak):
    narrow = Field("f", peak, ["x"]).survey("x", (0, 1), {}).narrow
    assert np.abs(narrow - 0.3).min() < 1e-6


def test_a_survey_finds_each_of_many_short_pulses():
    breaks = Field("f", "sin(200*pi*x) > 0.9999999", ["x"]).survey("x", (0, 1), {}).breaks
    half = np.arccos(0.9999999) / (200 * np.pi)
    np.testing.assert_allclose(breaks, np.add.outer((np.arange(100) + 0.25) / 100, [-half, half]).ravel(), atol=1e-12)


@pytest.mark.parametrize("jump", ["x > 0.3", "x >= 0.3", "x < 0.3", "floor(x / 0.3) > 0"])
def test_a_jump_at_a_round_number_is_placed_exactly(jump):
    assert Field("f", jump, ["x"]).survey("x", (0, 0.5), {}).breaks.tolist() == [0.3]
