"""Rewrites a problem so that as much of it as can be is linear, with constant matrices."""

import functools
import math
from collections.abc import Mapping

import attrs
import numpy as np

from .._derivatives.terms import is_subdiffusive, stored, variable_orders
from .._fields.field import ZERO, Field, bound, place
from .._support.arrays import Array
from .._support.errors import InputError
from .boundary import SEALED, Condition
from .derived import Gradient
from .features.samples import advection, longest_side, range_of_data, sampled, samples, slopes_along
from .model import Model, Species

MOST_CONTRAST = 50  # up to which iterating in the eigenbasis of a box beats factoring it
_SHORT_STEP = 1000  # Laplace's variable in such a step, times t_end
_MOST_PECLET = 20  # the same for a velocity, over the whole box
NEGLIGIBLE_STORAGE = 1e-100  # stands for 0: it is far below the rounding of any other term, and can be divided by
_NOISY_SLOPE = 1e-6  # of the largest slope of a content: the error of its differences
_LEAST_DIFFUSIVITY = 1e-6  # of its largest: the fixed part's, where the true one comes nearer to 0


def normal_form(model: Model) -> Model:
    """The size of the storage goes into the terms, and a wall datum's multiple of u into its condition."""
    if model.storage.variables or model.storage() != 1:
        scale = _size_of_the_storage(model)
        model = attrs.evolve(model, terms=stored(model.terms, scale), storage_scale=scale)
    if any(wall.condition.is_flux for wall in model.walls) or model.feedbacks:
        model = model.with_conditions(functools.partial(_wall, model=model))
    return model


def _size_of_the_storage(model: Model) -> float:
    if model.is_algebraic:
        return NEGLIGIBLE_STORAGE
    if not model.storage.variables:
        return float(model.storage())
    if "u" not in model.storage.variables:
        return float(positive_storage(model, samples(model)).mean())
    at = samples(attrs.evolve(model, u_range=range_of_data(model)), "u")
    slopes = np.nan_to_num(model.storage.unchecked(**at), posinf=0)
    if (falls := slopes < -_NOISY_SLOPE * slopes.max()).any() or slopes.max() <= 0:
        where = place({name: at[name] for name in model.storage.variables}, falls)
        raise InputError(f"{model.storage.key} must be above 0, so that more is stored as u rises, and is not{where}.")
    return float(slopes.mean())


def without_idle_walls(models: Species) -> Species:
    """A species that does not move takes no walls. It only wraps where those that move do."""
    mobile = next((model for model in models if not model.is_immobile), models[0])
    walls = tuple(pair if pair[0].kind == "periodic" else (SEALED, SEALED) for pair in mobile.boundary)
    return Species(_without_walls(model, walls, mobile) if model.is_immobile else model for model in models)


def _without_walls(model: Model, walls: tuple[tuple[Condition, Condition], ...], mobile: Model) -> Model:
    has_own_data = _wall_texts(model) and (mobile is model or _wall_texts(model) != _wall_texts(mobile))
    doubt = f"{model.name or 'u'} does not move, so it takes no walls, and the data under its boundary are ignored."
    return attrs.evolve(
        model, boundary=walls, shape_walls=(), interfaces=(), doubts=(*model.doubts, *[doubt] * bool(has_own_data))
    )


def _wall_texts(model: Model) -> set[str]:
    fields = [field for field in (*model.wall_data, *model.feedbacks) if not field.is_zero]
    return {field.formula.text if field.formula else "" for field in fields}


def with_ranges(models: Species) -> Species:
    """With the values of each species at which the data are sampled."""
    if len(models) == 1 and not models[0].derived and not any("u" in field.variables for field in models[0].varying):
        return models
    found = {model.name: range_of_data(model) for model in models}

    def range_of(model: Model, name: str) -> tuple[float, float]:
        if not isinstance(quantity := model.derived.get(name), Gradient):
            return found[model.name if name in model.derived else name]
        spread = np.ptp(found[model.name if quantity.species == "u" else quantity.species])
        return -(slope := float(spread / np.ptp(model.domain[quantity.axis]))), slope

    partners = [{name: range_of(model, name) for name in model.partners} for model in models]
    return Species(attrs.evolve(m, u_range=found[m.name], partners=p) for m, p in zip(models, partners, strict=True))


def positive_storage(model: Model, at: Mapping[str, Array]) -> Array:
    if (values := model.storage(**at)).min() <= 0:
        raise InputError(f"storage must be greater than 0, and is not{place(at, values <= 0)}.")
    return values


def _wall(side: Condition, model: Model) -> Condition:
    terms = model.terms
    if side.is_flux and terms.is_caputo:
        side = attrs.evolve(side, b=sum(b for b, _ in terms.diffusion))
    if side.feedback.is_zero or model.has_partners(side.feedback) or not math.isfinite(slope := _slope(side.feedback)):
        return side
    side = attrs.evolve(side, value=bound(side.feedback, u=0), feedback=ZERO)
    if side.is_flux and not terms.is_caputo:  # a matrix would give it the memory of L
        return attrs.evolve(side, feedback=Field(side.value.key, f"{slope!r} * u", ["u"]))
    return attrs.evolve(side, a=side.a - slope)


def only_drains(model: Model, wall: Condition) -> bool:
    """Whether the feedback of a wall in normal form is an outflow in proportion to u."""
    return wall.is_flux and not model.has_partners(wall.feedback) and _slope(wall.feedback) <= 0


def _slope(field: Field) -> float:
    return float(field.formula.as_line("u").slope) if field.formula else math.nan


@functools.lru_cache(64)
def constant_jacobian(model: Model) -> dict[str, float] | None:
    """The reaction's derivative along u and each other species, if every one of them is a constant."""
    if model.rate.is_zero:
        return dict.fromkeys(("u", *model.partners), 0.0)
    formula = model.rate.formula if model.is_local(model.rate) else None
    slopes = {name: float(formula.as_line(name).slope) if formula else math.nan for name in ("u", *model.partners)}
    return slopes if all(map(math.isfinite, slopes.values())) else None


def is_nonlinear(model: Model) -> bool:
    """In anything but its reaction. A bath counts, since its terms are taken as nonlinear ones are."""
    in_walls = model.is_mixed or any(math.isnan(_slope(field)) for field in model.feedbacks)
    return in_walls or any(map(model.has_unknowns, [model.storage, *model.coefficients, *model.processes.flux]))


@functools.lru_cache(16)
def may_amplify(model: Model) -> bool:
    """Whether anything but a pointwise reaction may let a perturbation grow. A flux in u and its gradient cannot."""
    own = {name for name, each in model.derived.items() if isinstance(each, Gradient) and each.species == "u"}
    others = model.partners.keys() - own
    if any(others & {*field.variables} for field in (*model.varying, *model.whole_flux)):
        return True
    if (model.derived.keys() - own) & {*model.rate.variables} or "u" in model.decay.variables:
        return True
    falls = model.varies(model.decay) and sampled(model, model.decay).min() < 0
    return bool(falls or any(slopes_along(model, field, "u").max() > 0 for field in model.feedbacks))


@functools.lru_cache(16)
def fixed_part(model: Model) -> Model:
    """What the matrices hold: about the least of a diffusivity that varies, and nothing of other such coefficients."""
    if not model.varying:
        return model

    def least(field: Field) -> Field:
        values = sampled(model, field)
        return Field(field.key, float(max(values.min(), _LEAST_DIFFUSIVITY * np.abs(values).max())) or 1e-100, ())

    def steady(field: Field) -> Field:
        return ZERO if model.varies(field) else field

    return attrs.evolve(
        model,
        diffusivity=tuple(
            least(field) if model.varies(field) or (field.is_zero and model.whole_flux) else field
            for field in model.diffusivity
        ),
        velocity=tuple(map(steady, model.velocity)),
        drift=tuple(map(steady, model.drift)),
        decay=steady(model.decay),
        storage=Field("storage", model.storage_scale, ()) if model.varies(model.storage) else model.storage,
    )


def greatest_over_fixed(model: Model) -> float:
    """By how much a diffusivity that varies may exceed its fixed part."""
    pairs = zip(model.diffusivity, fixed_part(model).diffusivity, strict=True)
    return max(
        (float(sampled(model, field).max() / fixed()) for field, fixed in pairs if field is not fixed), default=1
    )


def separable_by_iteration(model: Model) -> Model:
    """The model with what spoils its separability left to the iteration, unless that is too strong."""
    if model.long_jumps:
        return model
    owners = [("x", model.decay), *zip(model.axes, model.diffusivity, strict=True)]
    if is_subdiffusive(model.terms):
        owners.append(("", model.storage))
    speed, steepness = advection(model)
    if steepness * longest_side(model) <= _MOST_PECLET * speed:
        owners += [*zip(model.axes, model.velocity, strict=True), *zip(model.axes, model.drift, strict=True)]
    spoiling = frozenset(field for axis, field in owners if {*field.variables} - {axis})
    iterated = attrs.evolve(model, iterated=spoiling)
    is_better = spoiling and fixed_part(iterated).is_separable and contrast(iterated) <= MOST_CONTRAST
    return iterated if is_better else model


def with_separable_jumps(model: Model) -> Model:
    """Long jumps in a box are only ever solved axis by axis, so what would spoil that is left to the iteration."""
    if not model.long_jumps or len(model.axes) == 1:
        return model
    flows = [*zip(model.axes, model.velocity, strict=True), *zip(model.axes, model.drift, strict=True)]
    if model.long_jumps.form == "spectral":
        spoiling = {field for _, field in flows if not field.is_zero}
        spoiling |= {model.decay} if model.decay.variables else set()
    else:
        spoiling = {field for axis, field in [*flows, ("x", model.decay)] if {*field.variables} - {axis}}
    spoiling |= {model.storage} if model.storage.variables else set()
    return attrs.evolve(model, iterated=frozenset(spoiling))


def diffusivity_scale(model: Model, t: Array) -> Array:
    """A diffusivity in t alone, over its fixed part."""
    if (values := model.diffusivity[0](t=t)).min(initial=0) < 0:
        raise InputError(f"diffusivity must be equal to or greater than 0, and is not{place({'t': t}, values < 0)}.")
    return np.asarray(values / fixed_part(model).diffusivity[0]())


def contrast_of_orders(model: Model) -> float:
    """The most by which an order that varies in space makes the storage of a step differ from place to place."""
    in_space = [each for each in variable_orders(model.terms) if each.order.variables != ("t",)]
    rate = max(_SHORT_STEP / model.t_end, model.t_end)
    return float(max((rate ** (each.high - each.low) for each in in_space), default=1))


def contrast(model: Model) -> float:
    """The most by which a storage or a diffusivity that varies differs from place to place."""
    fields = [each for each in (model.storage, *model.diffusivity) if model.varies(each) and each.variables != ("t",)]
    ranges = [(values.min(), values.max()) for values in (sampled(model, field) for field in fields)]
    return max((high / low if low > 0 else math.inf for low, high in ranges), default=1)
