"""Solutions that owe nothing to fdeframe: Laplace transforms inverted numerically, and other people's methods."""

import csv
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import gamma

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


def response_to_wave(transfer, frequency, t):
    """To cos(frequency t) from t = 0 on: the wave that lasts, and the rest once its two poles are taken out."""
    pole, lasting = 1j * frequency, transfer(1j * frequency)

    def rest(s):
        return ((transfer(s) - lasting) / (s - pole) + (transfer(s) - np.conj(lasting)) / (s + pole)) / 2

    return (lasting * np.exp(pole * t)).real + invert(rest, t)


def cosine_collocation(diffusivity, count):
    """Points in [0, 1], and diffusivity * u_xx on them between sealed walls."""
    x, waves = (np.arange(count) + 0.5) / count, np.pi * np.arange(count)
    cosines = np.cos(np.outer(x, waves))
    return x, cosines @ np.diag(-diffusivity * waves**2) @ np.linalg.inv(cosines)


def by_scipy(diffusivity, initial, reaction, stops):
    """x, and u at each of the stops, for u_t = diffusivity u_xx + reaction(u, x, t) between sealed walls."""
    x, operator = cosine_collocation(diffusivity, 48)
    levels = [initial(x)]
    for span in zip([0, *stops], stops, strict=False):
        rule = {"method": "LSODA", "rtol": 1e-12, "atol": 1e-13, "t_eval": span[1:]}
        levels.append(solve_ivp(lambda t, u: operator @ u + reaction(u, x, t), span, levels[-1], **rule).y[:, -1])
    return x, np.array(levels[1:])


def by_product_integration(alpha, diffusivity, initial, reaction):
    """x, and u(1) for D^alpha u = diffusivity u_xx + reaction(u): trapezoids on two graded meshes, extrapolated."""
    x, operator = cosine_collocation(diffusivity, 20)

    def last_level(steps):
        t, u = np.linspace(0, 1, steps + 1) ** 2, initial(x)
        rates = [operator @ u + reaction(u)]
        for n in range(1, steps + 1):
            means = np.diff((t[n] - t[: n + 1]) ** (alpha + 1)) / np.diff(t[: n + 1]) / gamma(alpha + 2)
            weights = np.diff(means, prepend=-(t[n] ** alpha) / gamma(alpha + 1), append=0)
            known, inverse = initial(x) + weights[:-1] @ rates, np.linalg.inv(np.eye(len(x)) - weights[-1] * operator)
            for _ in range(14):
                u = inverse @ (known + weights[-1] * reaction(u))
            rates.append(operator @ u + reaction(u))
        return u

    return x, (4 * last_level(400) - last_level(200)) / 3


def reference_values(name):
    """The columns of a case's table of exact values, for each species. One with no name stands for u."""
    by_species = {}
    with (CASES / f"{name}.csv").open() as file:
        for row in csv.DictReader(file):
            by_species.setdefault(row.pop("species", ""), []).append(row)
    return {
        name: {key: np.array([float(row[key]) for row in rows]) for key in rows[0]} for name, rows in by_species.items()
    }


def observed_order(errors, ratio=2):
    return np.log(errors[-2] / errors[-1]) / np.log(ratio)


UNIT = {"domain": {"x": (0, 1)}, "t_end": 1}
SINE = {**UNIT, "initial": "sin(pi*x)"}
SEALED = {"all": {"derivative": 0}}


def case(**tables):
    """A small case, with these tables merged into it."""
    base = {"problem": {"type": "subdiffusion", "alpha": 0.5, **SINE}, "grid": {"cells": 16, "steps": 20}}
    return {name: {**base.get(name, {}), **tables.get(name, {})} for name in {*base, *tables}}
