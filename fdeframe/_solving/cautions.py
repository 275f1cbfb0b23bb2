"""Warnings for combinations that run, but may give less than the scheme promises."""

import numpy as np

from .._base.arrays import Array
from .._base.errors import warn
from .._base.model import Model
from .._base.registry import name_of
from .._base.stencil import StencilOperator
from .._base.temporal import ConvolutionWeights, TemporalWeights
from .._stepping.locus import symbols
from .._stepping.scheme import Scheme
from .features import probes, survey_time


def time_caution(time: TemporalWeights, model: Model, step: float) -> str | None:
    if not isinstance(time, ConvolutionWeights):
        return None
    if not any(order for _, order in model.terms.diffusion):
        average = np.asarray(time.weights(0.0, 8))
        if abs(average @ (-1.0) ** np.arange(8)) < 1e-9:
            return "averages L u as Crank-Nicolson does, so stiff modes ring after a rough start. Prefer a BDF rule."
    if drift := _drift(model):
        storage, diffusion = symbols(time, model.terms, step)
        locus = storage / diffusion
        if (locus.real < -(locus.imag**2) / drift).any():  # the parabola -D k^2 + i v k holds the spectrum
            return "can be unstable at this velocity and step. Take more steps, or use 'bdf2'."
    return None


def _drift(model: Model) -> float:
    """The largest velocity^2 / diffusivity."""
    if all(field.is_zero for field in model.velocity):
        return 0
    at = probes(model)
    pairs = zip(model.velocity, model.diffusivity, strict=True)
    return float(sum(np.max(v(**at) ** 2 / np.maximum(d(**at), 1e-150)) for v, d in pairs))


def warn_of_fixed_steps(model: Model, scheme: Scheme, steps: int) -> None:
    if caution := time_caution(scheme.time, model, model.t_end / steps):
        warn(f"time = {name_of(scheme.time)!r} {caution}")
    timed = [field for field in (model.source, *model.wall_data) if "t" in field.variables]
    branching = any(field.formula and field.formula.has_switches for field in timed)
    if branching and scheme.time.order > 1 and len(breaks := survey_time(model).breaks):
        warn(
            f"The data jump or change branch at t = {breaks[0]:.6g}, where fixed steps lose their order. "
            "Give a tolerance in place of steps to keep it."
        )


def review_closure(model: Model, scheme: Scheme, u: Array) -> None:
    """Let the closure see the solution at each wall, if the operator has used it."""
    space = scheme.space
    if isinstance(space, StencilOperator) and max(len(space.mass), len(space.stiffness)) > 3:
        for index, sides in enumerate(model.boundary):
            inward = np.moveaxis(u, index + 1, -1)
            message = scheme.closure.review(inward) or scheme.closure.review(inward[..., ::-1])
            if message and sides[0].kind != "periodic":
                warn(message)
                return
