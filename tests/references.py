"""Solutions that owe nothing to fdeframe: Laplace transforms in closed form, inverted numerically."""

import csv
from pathlib import Path

import numpy as np

CASES = Path(__file__).parent / "data" / "cases"
EXAMPLES = Path(__file__).parent.parent / "examples"


def invert(transform, t, points=32):
    """The inverse Laplace transform at t > 0, by the midpoint rule on Weideman's Talbot contour."""
    theta = (np.arange(points // 2) + 0.5) * 2 * np.pi / points
    s = points / t * (0.5017 * theta / np.tan(0.6407 * theta) - 0.6122 + 0.2645j * theta)
    turn = 0.6407 * theta
    slope = points / t * (0.5017 / np.tan(turn) - 0.5017 * turn / np.sin(turn) ** 2 + 0.2645j)
    return 2 / points * sum(np.exp(z * t) * transform(z) * dz for z, dz in zip(s, slope, strict=True)).imag


def symbol(pairs, s):
    return sum(a * s**order for a, order in pairs)


def mode(t, rate, caputo, diffusion=((1, 0),), leak=()):
    """The amplitude of a mode with L u = -rate u that starts at 1."""

    def transform(s):
        return symbol(caputo, s) / s / (symbol(caputo, s) + symbol(leak, s) + rate * symbol(diffusion, s))

    return invert(transform, t) if t else 1.0


def slab(x, t, equation, edges, diffusivities, starts, left, right, velocity=0.0):
    """Layers that each have their own diffusivity and uniform start.

    `equation` is (caputo, diffusion, leak). A wall is (a, b, g) for a u + b du/dn = g, with g constant.
    """
    caputo, diffusion, leak = equation
    edges, d, count = np.asarray(edges, float), np.asarray(diffusivities, float), len(diffusivities)
    layer = np.clip(np.searchsorted(edges, x, "right") - 1, 0, count - 1)

    def transform(s):
        storage = symbol(caputo, s) + symbol(leak, s)
        level = np.asarray(starts) * symbol(caputo, s) / s / storage
        root = np.sqrt(velocity**2 + 4 * d * storage / symbol(diffusion, s))
        rates = np.array([velocity - root, velocity + root]).T / (2 * d[:, None])

        def waves(k, at):  # each decays away from one face of the layer
            return np.exp(rates[k] * (np.asarray(at)[..., None] - np.stack([edges[k], edges[k + 1]], -1)))

        matrix, known = np.zeros((2 * count, 2 * count), complex), np.zeros(2 * count, complex)
        for row, k, at, sign, (a, b, g) in ((0, 0, edges[0], -1, left), (-1, count - 1, edges[-1], 1, right)):
            matrix[row, 2 * k : 2 * k + 2] = (a + sign * b * rates[k]) * waves(k, at)
            known[row] = g / s - a * level[k]
        for k in range(count - 1):
            for side, sign in ((k, 1), (k + 1, -1)):
                matrix[2 * k + 1, 2 * side : 2 * side + 2] = sign * waves(side, edges[k + 1])
                matrix[2 * k + 2, 2 * side : 2 * side + 2] = sign * d[side] * rates[side] * waves(side, edges[k + 1])
            known[2 * k + 1] = level[k + 1] - level[k]
        scale = np.abs(matrix).max(axis=1)
        amplitudes = np.linalg.solve(matrix / scale[:, None], known / scale).reshape(count, 2)
        return level[layer] + (amplitudes[layer] * waves(layer, x)).sum(axis=-1)

    return invert(transform, t)


def reference_values(name):
    """The columns of a case's table of exact values."""
    with (CASES / f"{name}.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}


def observed_order(errors, ratio=2):
    return np.log(errors[-2] / errors[-1]) / np.log(ratio)


UNIT = {"domain": {"x": (0, 1)}, "t_end": 1}
SINE = {**UNIT, "initial": "sin(pi*x)"}
SEALED = {"all": {"derivative": 0}}


def case(**tables):
    """A small case, with these tables merged into it."""
    base = {"problem": {"type": "subdiffusion", "alpha": 0.5, **SINE}, "grid": {"cells": 16, "steps": 20}}
    return {name: {**base.get(name, {}), **tables.get(name, {})} for name in {*base, *tables}}
