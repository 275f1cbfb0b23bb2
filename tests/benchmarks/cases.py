"""Problems that release 0.1 can solve too. `python cases.py ROUNDS NAME ...` prints the best time of each."""

import json
import sys
import time
import warnings

import fdeframe
from fdeframe_plugins import Cable, MobileImmobile, ModifiedSubdiffusion, Subdiffusion

LINE, SQUARE = {"x": (0, 1)}, {"x": (0, 1), "y": (0, 1)}
SEALED, HELD = {"derivative": 0}, {"value": 0}
FED = {"left": {"value": 1}, "right": SEALED}


def case(kind, tolerance, times, domain=LINE, spacing="uniform", **fields):
    def solve(tolerance=tolerance):
        problem = kind(domain=domain, t_end=times[-1], **fields)
        return fdeframe.solve(problem, tolerance=tolerance, times=times, spacing=spacing)

    return solve


NONLINEAR = {
    "fisher": case(Subdiffusion, 1e-8, [0.1, 1], alpha=0.5, diffusivity=0.05, reaction="5*u*(1 - u)", boundary=FED),
    "allen-cahn": case(
        Subdiffusion,
        1e-8,
        [1, 10, 100],
        alpha=0.4,
        diffusivity=0.01,
        reaction="u - u^3",
        initial="0.1*cos(pi*x) + 0.02",
        boundary={"all": SEALED},
    ),
    "saturating-sink": case(Subdiffusion, 1e-8, [0.01, 1], alpha=0.6, reaction="-20*u / (0.1 + u)", boundary=FED),
}
PLATE = {
    "allen-cahn-plate": case(
        Subdiffusion,
        1e-4,
        [1, 20],
        SQUARE,
        alpha=0.6,
        diffusivity=0.0025,
        reaction="u - u^3",
        initial="0.3*cos(pi*x)*cos(2*pi*y) + 0.2*cos(3*pi*x) + 0.05",
        boundary={"all": SEALED},
    )
}
LINEAR = {
    "cable": case(Cable, 1e-7, [0.01, 0.3, 5], alpha=0.6, beta=0.8, leak=2, boundary=FED),
    "column-pulse": case(
        MobileImmobile,
        1e-4,
        [0.2, 0.39, 0.7, 1.5, 6],
        alpha=0.6,
        capacity=0.5,
        diffusivity=0.05,
        velocity=1,
        boundary={"left": {"robin": {"a": 1, "b": 0.05, "value": "where(t < 0.4, 1, 0)"}}, "right": SEALED},
    ),
    "cube": case(
        Subdiffusion,
        1e-6,
        [0, 0.1, 1],
        {**SQUARE, "z": (0, 1)},
        alpha=0.5,
        diffusivity=0.1,
        initial="sin(pi*x) * cos(pi*y) * sin(2*pi*z)",
        boundary={"bottom": SEALED, "top": SEALED, "back": "periodic", "front": "periodic"},
    ),
    "plate": case(
        ModifiedSubdiffusion,
        1e-7,
        [0.05, 1],
        {**LINE, "y": (0, 0.5)},
        alpha=0.4,
        beta=0.8,
        initial="sin(pi*x)",
        boundary={"bottom": SEALED, "top": {"value": "sin(pi*x) * exp(-t)"}},
    ),
    "sine-decay": case(ModifiedSubdiffusion, 1e-9, [0, 0.001, 0.01, 0.1, 1], alpha=0.3, beta=0.7, initial="sin(pi*x)"),
    "sphere-release": case(
        Subdiffusion,
        1e-6,
        [3600, 86400, 1209600, 14515200],
        {"x": (0, 5.1e-6)},
        alpha=0.8,
        geometry="spherical",
        diffusivity=8e-18,
        initial=1,
        boundary={"right": HELD},
    ),
    "step-uptake": case(
        ModifiedSubdiffusion, 1e-7, [1e-4, 0.003, 0.1, 1.7, 100], alpha=0.5, beta=0.9, B=0.5, boundary=FED
    ),
    "two-layers": case(
        Subdiffusion,
        1e-4,
        [0.1, 2, 50],
        alpha=0.6,
        diffusivity="where(x < 0.5, 1, 0.01)",
        boundary={**FED, "right": HELD},
    ),
    "wall-exchange": case(
        Subdiffusion,
        1e-7,
        [0.1, 1.5, 4],
        {"x": (0, 2)},
        alpha=0.7,
        boundary={"left": {"value": "sin(t)"}, "right": {"robin": {"a": 0.5, "b": 1, "value": 0.5}}},
    ),
    "well": case(
        Subdiffusion,
        1e-5,
        [0.1, 10, 800],
        {"x": (0.2, 5000)},
        "log",
        alpha=0.8,
        geometry="cylindrical",
        diffusivity=1800,
        boundary={"left": {"derivative": -1.5}, "right": HELD},
    ),
}
ALL = NONLINEAR | PLATE | LINEAR


def seconds(solve):
    start = time.perf_counter()
    solve()
    return time.perf_counter() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rounds, *names = sys.argv[1:]
    ALL["cable"]()  # which imports what a solve needs
    print(json.dumps([min(seconds(ALL[name]) for _ in range(int(rounds))) for name in names]))
