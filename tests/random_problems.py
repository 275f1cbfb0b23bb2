"""A seeded supply of problems of each kind, with solutions that owe nothing to the stepper."""

import numpy as np

import fdeframe
from composite import Layer, as_fields, composite
from fdeframe_plugins import MultiTerm, Subdiffusion
from references import SEALED, UNIT, by_product_integration, by_scipy, invert, response_to_wave, slab, symbol

REACTIONS = [  # each is a formula and a Python expression alike, and keeps a u in (0, 1) bounded
    "k * u * (1 - u)",
    "k * u * (1 - u) * (u - 0.4)",
    "-k * u / (0.2 + u)",
    "k * (u - u**3)",
    "-k * u**2",
    "k * (u**2 / (0.1 + u**2) - u)",
]


def error_over_tolerance(kind, seed, **settings):
    """Each kind gives (problem, output times, tolerance, exact), where exact(x, t) may choose its own x."""
    problem, times, tolerance, exact = KINDS[kind](np.random.default_rng(seed), seed)
    settings = {"tolerance": tolerance, **settings}
    solution = fdeframe.solve(problem, times=times, **settings)
    x = exact.x if hasattr(exact, "x") else np.union1d(solution.x, np.linspace(*problem.domain["x"], 301))
    expected = np.array([exact(x, t) for t in solution.t])
    return np.abs(solution(x=x) - expected).max() / np.abs(expected).max() / settings["tolerance"]


def random_equation(rng, duration):
    """(caputo, diffusion, leak), on the time scale of this duration."""
    alpha, beta = rng.choice([rng.uniform(0.05, 1), 1, 0.05], p=[0.8, 0.1, 0.1]), rng.uniform(0.05, 1)
    equation = [
        ([(1, alpha)], [(1, 0)], []),
        ([(1, 1)], [(1, 1 - alpha), (0.5, 1 - beta)], []),
        ([(1, 1), (0.7, alpha)], [(1, 0)], []),
        ([(1, 1)], [(1, 1 - alpha)], [(2, 1 - beta)]),
    ][rng.integers(4)]
    return [[(a * duration**r, r) for a, r in pairs] for pairs in equation]


def layers(rng, seed):
    """Up to three layers in any units, with every kind of wall, a velocity, and a datum that switches off."""
    length, duration, amplitude = 10.0 ** rng.uniform([-9, -6, -6], [4, 9, 6])
    equation = random_equation(rng, duration)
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


def media(rng, seed):
    """Up to three layers in any units, with storages, interfaces, points, flux walls, a drift or an infinite end."""
    length, duration, capacity = 10.0 ** rng.uniform([-9, -6, -4], [4, 9, 7])
    caputo, diffusion, leak = random_equation(rng, duration)
    terms = {"caputo": caputo, "diffusion": diffusion, "leak": [(a * capacity, r) for a, r in leak]}
    conductance, has_drift = capacity * length, seed % 4 == 0
    stops = [*np.sort(rng.uniform(0.1, 0.9, rng.integers(3))) * length, rng.choice([length, length, np.inf])]
    layers = []
    for stop in stops:
        properties = (conductance * length * 10 ** rng.uniform(-2, 0.5), capacity * 10 ** rng.uniform(-1, 1))
        junctions = [{}, {"amount": conductance}, {"rate": conductance}]
        junctions += [] if has_drift else [{"partition": 3.0}, {"partition": 0.4, "resistance": 2 / conductance}]
        layers.append(Layer(float(stop), *properties, rng.choice([0, 1]), **junctions[rng.integers(len(junctions))]))
    walls = [(1, 0, 0, 2), (0, 0, 1, conductance), (3 * conductance, 0, 1, conductance), (1, length, 0, 0.5)]
    drift = has_drift * rng.uniform(-3, 3) * min(layer.diffusivity for layer in layers) / length
    medium = (layers, walls[rng.integers(4)], walls[rng.integers(4)], drift)
    problem = MultiTerm(**terms, t_end=duration, **as_fields(*medium))
    exact = composite(problem.terms(), *medium)[0]
    exact.x = length * np.linspace(0, 1 if np.isfinite(stops[-1]) else 4, 61)
    return problem, duration * np.array([10 ** rng.uniform(-3, 0), 1]), 10 ** rng.uniform(-8, -3), exact


def driven_slab(rng, duration, t_end, signal):
    """A slab at rest whose left wall or source follows a formula in t, and the transfer function from that to u."""
    caputo, diffusion, leak = random_equation(rng, duration)
    diffusivity, is_at_wall = 10.0 ** rng.uniform(-1.5, 0.5), rng.uniform() < 0.5
    walls = {"left": {"value": signal if is_at_wall else 0}, "right": {"derivative": 0}}
    data = {"boundary": walls, "source": 0 if is_at_wall else f"sin(pi*x/2) * ({signal})", "diffusivity": diffusivity}

    def transfer(s, x):
        storage, conductance = symbol(caputo, s) + symbol(leak, s), diffusivity * symbol(diffusion, s)
        if not is_at_wall:
            return np.sin(np.pi * x / 2) / (storage + conductance * np.pi**2 / 4)
        k = np.sqrt(storage / conductance)
        return (np.exp(-k * x) + np.exp(-k * (2 - x))) / (1 + np.exp(-2 * k))

    return MultiTerm(caputo=caputo, diffusion=diffusion, leak=leak, domain={"x": (0, 1)}, t_end=t_end, **data), transfer


def waves(rng, seed):
    """Periodic forcing for 3 to 1,000 periods, of any strength beside its mean. The last output is a whole period."""
    periods, period = (1000 if seed % 10 == 0 else round(10 ** rng.uniform(0.5, 2.5))), 10.0 ** rng.uniform(-3, 5)
    frequency, strength = float(2 * np.pi / period), float(rng.choice([1, 1, 0.01]))
    signal = f"1 + {strength!r} * cos({frequency!r} * t)"
    problem, transfer = driven_slab(rng, period, periods * period, signal)

    def exact(x, t):
        mean = invert(lambda s: transfer(s, x) / s, t)
        return mean + strength * response_to_wave(lambda s: transfer(s, x), frequency, t)

    return problem, periods * period * np.array([rng.uniform(0.3, 1), 1]), 10.0 ** rng.uniform(-7, -3), exact


def pulses(rng, seed):
    """One to three pulses, square or smooth, that last from 1e-7 to 1e-3 of the run and carry as much as its mean."""
    duration = float(10.0 ** rng.uniform(-4, 7))
    count, is_smooth = rng.integers(1, 4), seed % 2
    starts = (duration * rng.uniform(0.02, 0.55, count)).tolist()
    widths = (duration * 10.0 ** rng.uniform(-7, -3, count)).tolist()
    shape = "exp(-((t - {0!r}) / {1!r})^2) / sqrt(pi)" if is_smooth else "({0!r} < t < {0!r} + {1!r})"
    terms = [
        f"{duration / width!r} * {shape.format(start, width)}" for start, width in zip(starts, widths, strict=True)
    ]
    problem, transfer = driven_slab(rng, duration, duration, " + ".join(["1", *terms]))

    def exact(x, t):
        u = invert(lambda s: transfer(s, x) / s, t)
        for start, width in zip(starts, widths, strict=True):

            def pulse(s, width=width, length=(start + width) - start):
                return np.exp((s * width / 2) ** 2) if is_smooth else -np.expm1(-s * length) / (s * width)

            u = u + duration * invert(lambda s: transfer(s, x) * pulse(s), t - start)
        return u

    return problem, duration * np.array([rng.uniform(0.6, 1), 1]), 10.0 ** rng.uniform(-7, -3), exact


def reactions(rng, seed):
    """In turn: ordinary diffusion with seasons and a pulse, fractional diffusion, and a solution in powers of t."""
    text, k = REACTIONS[rng.integers(len(REACTIONS))], float(rng.uniform(0.5, 3))
    mean, swing, diffusivity = rng.uniform([0.2, 0.05, 0.03], [0.7, 0.15, 0.3]).tolist()
    fields = {"diffusivity": diffusivity, "boundary": SEALED, "parameters": {"k": k}}
    initial, code = f"{mean!r} + {swing!r} * cos(pi*x)", compile(text, "reaction", "eval")

    def start(x):
        return mean + swing * np.cos(np.pi * x)

    def react(u):
        return eval(code, {"u": u, "k": k})

    if seed % 3 == 0:
        t_end, kick = float(rng.integers(5, 60)), float(rng.uniform(1, 4))
        driving = f"0.02 * (1 + cos(pi*x)) + 30 * ({kick!r} < t < {kick + 0.01!r})"
        fields |= {"source": driving, "reaction": f"({text}) * (1 + 0.8 * sin(2*pi*t))", "initial": initial}
        problem, times = Subdiffusion(alpha=1, domain={"x": (0, 1)}, t_end=t_end, **fields), [t_end]

        def rate(u, x, t):
            driven = 0.02 * (1 + np.cos(np.pi * x)) + 30 * (kick < t < kick + 0.01)
            return react(u) * (1 + 0.8 * np.sin(2 * np.pi * t)) + driven

        x, levels = by_scipy(diffusivity, start, rate, [kick, kick + 0.01, t_end])
        return problem, times, 10.0 ** rng.uniform(-7, -3), on_points(x, levels[-1])
    if seed % 3 == 1:
        alpha = rng.uniform(0.6, 0.95)
        problem = Subdiffusion(alpha=alpha, **UNIT, reaction=text, initial=initial, **fields)
        reference = by_product_integration(alpha, diffusivity, start, react)
        return problem, [1], 10.0 ** rng.uniform(-6, -3), on_points(*reference)
    alpha = rng.uniform(0.05, 1)
    u = f"({initial} + 0.3 * t^alpha - 0.2 * t^(2*alpha) * cos(pi*x))"
    derivative = "0.3 * gamma(1 + alpha) - 0.2 * gamma(1 + 2*alpha) / gamma(1 + alpha) * t^alpha * cos(pi*x)"
    curvature = f"-pi^2 * cos(pi*x) * ({swing!r} - 0.2 * t^(2*alpha))"
    source = f"{derivative} - {diffusivity!r} * ({curvature}) - ({text.replace('u', u)})"
    problem = Subdiffusion(alpha=alpha, **UNIT, reaction=text, initial=initial, source=source, **fields)

    def exact(x, t):
        return start(x) + 0.3 * t**alpha - 0.2 * t ** (2 * alpha) * np.cos(np.pi * x)

    return problem, [10.0 ** rng.uniform(-5, 0), 1], 10.0 ** rng.uniform(-9, -3), exact


def on_points(points, values):
    def exact(x, t):
        return values

    exact.x = points
    return exact


KINDS = {"layers": layers, "waves": waves, "pulses": pulses, "reactions": reactions, "media": media}
