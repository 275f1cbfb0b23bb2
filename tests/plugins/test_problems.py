import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.special import gamma

import fdeframe
import fdeframe_plugins as plugins
from references import SINE, invert, mode

GENERAL = ([(1, 0.9), (0.3, 0.2)], [(1, 0), (0.5, 0.3)], [(2, 0.1)])


@pytest.mark.parametrize(
    ("cls", "fields", "terms"),
    [
        (plugins.Subdiffusion, {"alpha": 0.05}, ([(1, 0.05)],)),
        (plugins.ModifiedSubdiffusion, {"alpha": 0.3, "beta": 1, "A": 2, "B": 0.5}, ([(1, 1)], [(2, 0.7), (0.5, 0)])),
        (plugins.MobileImmobile, {"alpha": 0.6, "capacity": 3}, ([(1, 1), (3, 0.6)],)),
        (plugins.Cable, {"alpha": 0.6, "beta": 0.8, "leak": 2}, ([(1, 1)], [(1, 0.4)], [(2, 0.2)])),
        (plugins.MultiTerm, dict(zip(("caputo", "diffusion", "leak"), GENERAL, strict=True)), GENERAL),
    ],
)
def test_a_sine_decays_as_its_equation_says(cls, fields, terms):
    solution = fdeframe.solve(cls(**fields, **SINE, decay=0.5), tolerance=1e-9, times=[1e-4, 0.03, 1])
    np.testing.assert_allclose(solution(x=0.5), [mode(t, np.pi**2 + 0.5, *terms) for t in solution.t], atol=1e-9)


def test_order_one_is_ordinary_diffusion():
    solution = fdeframe.solve(plugins.Subdiffusion(alpha=1, **SINE, exact="exp(-pi^2*t) * sin(pi*x)"), tolerance=1e-9)
    assert solution.max_error < 1e-9


@pytest.mark.parametrize(
    ("density", "integral"),
    [
        (1, lambda s: (s - 1) / np.log(s)),
        ("2*order", lambda s: 2 * (s * np.log(s) - s + 1) / np.log(s) ** 2),
        ("where(0.3 < order < 0.6, 4, 0)", lambda s: 4 * (s**0.6 - s**0.3) / np.log(s)),
        (
            lambda order: np.exp(-(((order - 0.5) / 0.01) ** 2)),
            lambda s: 0.01 * np.sqrt(np.pi * s) * np.exp((0.005 * np.log(s)) ** 2),
        ),
    ],
)
def test_distributed_order_integrates_its_density(density, integral):
    solution = fdeframe.solve(plugins.DistributedOrder(density=density, **SINE), tolerance=1e-9, times=[1e-6, 1])
    expected = [invert(lambda s: integral(s) / s / (integral(s) + np.pi**2), t) for t in solution.t]
    np.testing.assert_allclose(solution(x=0.5), expected, atol=1e-9)


def test_a_narrow_pulse_spreads_with_the_two_term_mean_square_displacement():
    problem = plugins.ModifiedSubdiffusion(
        alpha=0.4, beta=0.8, domain={"x": (-60, 60)}, t_end=2, initial="exp(-(x - 0.7)^2 / 0.005)"
    )
    solution = fdeframe.solve(problem, tolerance=1e-8, times=[0.1, 2])
    x = np.linspace(-60, 60, 48_001)
    spread = simpson((x - 0.7) ** 2 * solution(x=x), x=x) / solution.integral() - 0.0025
    np.testing.assert_allclose(spread, 2 * solution.t**0.4 / gamma(1.4) + 2 * solution.t**0.8 / gamma(1.8), rtol=1e-5)
