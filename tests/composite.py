"""Layered media with interfaces, points and every kind of wall, solved in Laplace's domain and inverted."""

from typing import NamedTuple

import numpy as np

from references import invert, symbol


class Layer(NamedTuple):
    """Its last four numbers belong to the junction at its right end."""

    stop: float
    diffusivity: float = 1
    storage: float = 1
    start: float = 0
    partition: float = 1
    resistance: float = 0
    amount: float = 0
    rate: float = 0


def composite(terms, layers, left, right, drift=0.0):
    """u(x, t), its gradient, and its flux to the right with the memory.

    A wall is (a, b, c, g) for a u + b du/dn + c inflow = g. The domain begins at 0, and the last stop may be infinite.
    """
    edges, count = np.array([0, *(layer.stop for layer in layers)]), len(layers)

    def transform(s, x, row):
        memory, caputo = symbol(terms.diffusion, s), symbol(terms.caputo, s)

        def parts(k, at):
            """Rows for u, its gradient and its flux; columns for the two waves and the uniform part."""
            layer = layers[k]
            stored = layer.storage * caputo + symbol(terms.leak, s)
            root = np.sqrt(drift**2 + 4 * layer.diffusivity * stored / memory)
            rates = np.array([drift - root, drift + root, 0]) / (2 * layer.diffusivity)
            far = np.exp(rates[1] * (at - edges[k + 1])) if np.isfinite(edges[k + 1]) else 0
            u = np.array([np.exp(rates[0] * (at - edges[k])), far, layer.start * layer.storage * caputo / s / stored])
            return np.array([u, rates * u, memory * (drift - layer.diffusivity * rates) * u])

        matrix, known = np.zeros((2 * count, 2 * count), complex), np.zeros(2 * count, complex)

        def add(equation, k, line):
            matrix[equation, 2 * k : 2 * k + 2] += line[:2]
            known[equation] -= line[2]

        for equation, k, at, outward, (a, b, c, g) in ((0, 0, 0, -1, left), (-1, count - 1, edges[-1], 1, right)):
            if np.isinf(at):
                matrix[-1, -1] = 1
            else:
                add(equation, k, np.array([a, outward * b, -outward * c]) @ parts(k, at))
                known[equation] += g / s
        for k, layer in enumerate(layers[:-1]):
            before, after = parts(k, layer.stop), parts(k + 1, layer.stop)
            add(2 * k + 1, k, before[0] - layer.resistance * before[2] / memory)
            add(2 * k + 1, k + 1, -after[0] / layer.partition)
            add(2 * k + 2, k, -before[2])
            add(2 * k + 2, k + 1, after[2])
            known[2 * k + 2] += layer.amount * caputo / s + layer.rate / s
        scale = np.abs(matrix).max(axis=1)
        waves = np.linalg.solve(matrix / scale[:, None], known / scale).reshape(count, 2)
        within = np.clip(edges.searchsorted(x, "right") - 1, 0, count - 1)
        return np.array([parts(k, at)[row] @ [*waves[k], 1] for k, at in zip(within, x, strict=True)])

    def quantity(row):
        return lambda x, t: invert(lambda s: transform(s, np.atleast_1d(x), row), t)

    return quantity(0), quantity(1), quantity(2)


def as_fields(layers, left, right, drift=0.0):
    """The same medium, as the fields of a problem."""

    def by_layer(name):
        text = repr(float(getattr(layers[-1], name)))
        for layer in layers[-2::-1] if len({getattr(layer, name) for layer in layers}) > 1 else ():
            text = f"where(x < {float(layer.stop)!r}, {float(getattr(layer, name))!r}, {text})"
        return text

    def wall(a, b, c, g):
        if c:
            return {"flux": f"{float(g)!r} - {float(a)!r} * u" if a else g}
        return {"robin": {"a": a, "b": b, "value": g}}

    inner = layers[:-1]
    interfaces = [each for each in inner if each.partition != 1 or each.resistance]
    return {
        "domain": {"x": (0, layers[-1].stop)},
        "diffusivity": by_layer("diffusivity"),
        "storage": by_layer("storage"),
        "initial": by_layer("start"),
        "drift": drift,
        "boundary": {"left": wall(*left), **({"right": wall(*right)} if np.isfinite(layers[-1].stop) else {})},
        "interface": [
            {"x": each.stop, "partition": each.partition, "resistance": each.resistance} for each in interfaces
        ],
        "point": [
            {"x": each.stop, "amount": each.amount, "rate": each.rate} for each in inner if each.amount or each.rate
        ],
    }
