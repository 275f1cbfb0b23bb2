"""Moves a constant diffusivity into the time operator Q, so that the matrices are the same whatever its value."""

import attrs

from .._derivatives.terms import changed
from .._fields.field import constant_field
from .boundary import Condition
from .model import Model


def with_unit_diffusivity(model: Model) -> Model:
    """The same equation, for a model in normal form. Unless L is diffusion alone, that is the model itself."""
    has_more = model.has_advection or not model.decay.is_zero or model.varying or model.interfaces or model.whole_flux
    if has_more or model.long_jumps or model.is_immobile or any(field.variables for field in model.diffusivity):
        return model
    size = max(float(field()) for field in model.diffusivity)
    if size == 1:
        return model
    return attrs.evolve(
        model.with_conditions(lambda condition: _wall(condition, model, size)),
        terms=changed(model.terms, diffusion=tuple((size * b, order) for b, order in model.terms.diffusion)),
        diffusivity=tuple(constant_field(field.key, float(field()) / size) for field in model.diffusivity),
    )


def _wall(side: Condition, model: Model, size: float) -> Condition:
    """A flux wall's b holds a Q that has no memory. On a sealed wall it plays no part."""
    is_sealed = not side.a and side.value.is_zero
    return attrs.evolve(side, b=size * side.b) if side.is_flux and model.terms.is_caputo and not is_sealed else side
