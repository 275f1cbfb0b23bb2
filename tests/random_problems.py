"""A seeded supply of layered problems, in any units, with their solutions."""

import numpy as np

from fdeframe_plugins import MultiTerm
from references import slab


def random_problem(seed):
    """(problem, output times, tolerance, exact(x, t))."""
    rng = np.random.default_rng(seed)
    length, duration, amplitude = 10.0 ** rng.uniform([-9, -6, -6], [4, 9, 6])
    alpha, beta = rng.choice([rng.uniform(0.05, 1), 1, 0.05], p=[0.8, 0.1, 0.1]), rng.uniform(0.05, 1)
    equation = [
        ([(1, alpha)], [(1, 0)], []),
        ([(1, 1)], [(1, 1 - alpha), (0.5, 1 - beta)], []),
        ([(1, 1), (0.7, alpha)], [(1, 0)], []),
        ([(1, 1)], [(1, 1 - alpha)], [(2, 1 - beta)]),
    ][rng.integers(4)]
    equation = [[(a * duration**r, r) for a, r in pairs] for pairs in equation]
    count = rng.integers(1, 4)
    edges = length * (rng.choice([0, -0.3, 2]) + np.concatenate([[0], np.sort(rng.uniform(0.1, 0.9, count - 1)), [1]]))
    diffusivities = length**2 * 10.0 ** rng.uniform(-2.5, 0.5, count)
    starts = amplitude * rng.choice([0, 1, -0.4], count)
    velocity = rng.choice([0, 0, 1, -1]) * rng.uniform(0, 8) * diffusivities.min() / length
    kinds = [(1, 0), (0, length), (rng.uniform(0.1, 10), length)]
    left, right = ((*kinds[rng.integers(3)], amplitude * value) for value in (1, rng.choice([0, 0.5])))
    stop = duration * rng.choice([2, rng.uniform(0.01, 0.9)])  # when the left wall's datum switches off
    times = duration * np.append(10.0 ** rng.uniform(-5, 0, 2), [rng.uniform(), 1])

    def by_layer(values):
        text = repr(float(values[-1]))
        for edge, value in zip(edges[-2:0:-1].tolist(), values[-2::-1].tolist(), strict=True):
            text = f"where(x < {edge!r}, {value!r}, {text})"
        return text

    pulse = f"where(t < {float(stop)!r}, {float(left[2])!r}, 0)" if seed % 2 else lambda t: left[2] * (t < stop)
    problem = MultiTerm(
        caputo=equation[0],
        diffusion=equation[1],
        leak=equation[2],
        domain={"x": edges[[0, -1]]},
        t_end=duration,
        diffusivity=by_layer(diffusivities),
        velocity=velocity,
        initial=by_layer(starts),
        boundary={
            "left": {"robin": {"a": left[0], "b": left[1], "value": pulse}},
            "right": {"robin": {"a": right[0], "b": right[1], "value": right[2]}},
        },
    )

    def exact(x, t):
        medium = (equation, edges, diffusivities)
        u = slab(x, t, *medium, starts, left, right, velocity)
        return u if t <= stop else u - slab(x, t - stop, *medium, 0 * starts, left, (*right[:2], 0), velocity)

    return problem, times, 10.0 ** rng.uniform(-8, -3), exact
