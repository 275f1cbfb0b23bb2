"""Turns a problem on its meshes, with one species or several, into a semi-discrete system."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np

from .._derivatives.terms import variable_orders
from .._fields.field import place
from .._integrate.system import Balance, Block, Parabola, System, WallFlux
from .._integrate.term import Term, Trial
from .._model.features.along_u import describe_irregularity
from .._model.features.clamping import clamped_fields, lack, unknowns_of
from .._model.features.samples import sampled
from .._model.model import Model, Species
from .._model.normal_form import NEGLIGIBLE_STORAGE, fixed_part, may_amplify
from .._space.derived import with_derived
from .._support.arrays import Array
from .._support.lazy import Once
from .algebraic import consistent_start
from .features import features_of
from .loads import DataLoads, with_releases
from .matrices.block import BlockMatrices
from .matrices.species import SpeciesMatrices
from .terms.couplings import NonlocalReaction
from .terms.member import Member
from .terms.reaction import SpeciesLaw
from .terms.storage import ExcessContent, ExcessStorage, UnstoredLeak, variable_order_term

_WELL_BEYOND = 2e-3  # of u: a smaller excursion is as likely the overshoot of a mesh that was made for later times


TermSource: TypeAlias = Callable[[Member], Iterable[Term]]  # yields the terms of one kind that a species has


class SpatialParts(NamedTuple):
    """What each kind of space supplies for a species, beside its matrices."""

    loads: Callable[[Member], DataLoads]
    terms: Sequence[TermSource]
    balance: Callable[[Member], Balance]
    spectrum: Callable[[Member, bool], Parabola]
    has_fronts: bool = False


def species_system(
    models: Species, matrices: BlockMatrices | SpeciesMatrices, spatial: SpatialParts, initial: Array, rate: Array
) -> System:
    """`initial` and `rate` are nodal values with the species last, as results hold them, and without any releases."""
    parts = matrices.parts if isinstance(matrices, SpeciesMatrices) else [matrices]
    names, position = models.names if len(models) > 1 else (), matrices.space.position
    every = models, parts, matrices.places
    members = [
        Member(model, part, number, at, names, position, with_releases(model, part, initial[..., number]), *every)
        for number, (model, part, at) in enumerate(zip(models, parts, matrices.places, strict=True))
    ]
    has_reaction = not all(model.rate.is_zero for model in models)
    terms = [term for member in members for source in (*spatial.terms, *TERM_SOURCES) for term in source(member)]
    system = System(
        matrices=matrices,
        blocks=[_block(member, spatial, sum(part.size for part in parts[: member.block])) for member in members],
        t_end=models.t_end,
        initial=np.array([member.initial for member in members]) if names else members[0].initial,
        initial_rate=np.moveaxis(rate, -1, 0) if names else rate[..., 0],
        reaction=SpeciesLaw(models, matrices.space) if has_reaction else None,
        terms=terms,
        reach=_reach(models, terms),
        has_fronts=spatial.has_fronts,
        has_feedback=bool(models.axes) and any(map(may_amplify, models)),
        variable_orders=[
            variable_order_term(each, term) for each in members for term in variable_orders(each.model.terms)
        ],
        wall_fluxes=[
            _wall_flux(each) for each in members if not (each.model.terms.is_caputo or each.model.is_immobile)
        ],
        features=Once(functools.partial(features_of, models, matrices)),
        is_outside=_outside_test(models, matrices),
        where=functools.partial(_where, names, {axis: position[axis] for axis in models.axes}),
        obstacle=functools.partial(_obstacle, models),
    )
    is_algebraic = np.array([model.is_algebraic for model in models])
    return attrs.evolve(system, initial=consistent_start(system, is_algebraic)) if is_algebraic.any() else system


def _reach(models: Species, terms: list[Term]) -> int | None:
    if any(model.has_integrals for model in models):
        return None
    return max([*(term.reach for term in terms), *(int(bool(model.derived)) for model in models)])


def _storage(member: Member) -> Iterator[Term]:
    if "u" in member.model.storage.variables:
        yield ExcessContent(member)
    elif member.model.varies(member.model.storage):
        yield ExcessStorage(member)
    elif member.model.storage.variables and member.model.terms.leak:
        yield UnstoredLeak(member)


def _nonlocal(member: Member) -> Iterator[Term]:
    if not member.model.is_local(member.model.rate) and all(part.is_nodal for part in member.parts):
        yield NonlocalReaction(member)


# The terms that are the same on every space. A new kind of term is one more entry.
TERM_SOURCES: list[TermSource] = [_storage, _nonlocal]


def _block(member: Member, spatial: SpatialParts, first: int) -> Block:
    model, matrices = member.model, member.matrices
    decay, loads = fixed_part(model).decay, spatial.loads(member)
    return Block(
        *(model.terms, member.place, *loads.parts(member.place, first + matrices.walls)),
        has_been_negative=lambda: loads.has_been_negative,
        balance=functools.partial(spatial.balance, member) if _has_a_balance(model) else None,
        spectrum=functools.partial(spatial.spectrum, member),
        storage=NEGLIGIBLE_STORAGE**-2 if model.is_algebraic else matrices.storage,  # no mode is its own, to grow
        decay=0.0 if decay.is_zero else decay(**member.position),
        diffusivity=min((sampled(model, each).mean() for each in model.diffusivity), default=0) if member.names else 0,
    )


def _has_a_balance(model: Model) -> bool:
    """What long jumps take past a wall is known only from K, so it would check nothing but the rounding of that."""
    is_passed = any(side.condition.a and not model.has_an_inflow(side) for side in model.sides)
    return not (model.is_immobile or model.is_algebraic or is_passed)


def _wall_flux(member: Member) -> WallFlux:
    model = member.model

    def value(trial: Trial) -> Array:
        species = {**member.arguments(trial).species, model.name: member.u(trial)}
        return member.matrices.space.wall_fluxes(model, trial.times, species)

    return WallFlux(member.block, value, is_linear=not any(map(model.varies, model.coefficients)))


def _outside_test(models: Species, matrices: BlockMatrices | SpeciesMatrices) -> Callable[[Trial], bool] | None:
    watched = [(model, field) for model in models for field in clamped_fields(model) if model.has_unknowns(field)]

    def is_outside(trial: Trial) -> bool:
        u = matrices.species_last(trial.u)
        for model, field in watched:
            unknowns = with_derived(model, matrices.space, trial.times, unknowns_of(models, model, u))
            if lack(model, field, trial.times, matrices.space, unknowns, _WELL_BEYOND):
                return True
        return False

    return is_outside if watched else None


def _where(names: tuple[str, ...], position: Mapping[str, Array], mask: Array) -> str:
    if not names:
        return place(position, mask)
    number = int(mask.reshape(len(mask), -1).any(axis=1).argmax())
    return f" in {names[number]}{place(position, mask[number])}"


def _obstacle(models: Species, u: Array) -> str | None:
    pairs = zip(models, u if len(models) > 1 else [u], strict=True)
    return next(filter(None, (describe_irregularity(*pair) for pair in pairs if not pair[0].reaction.is_zero)), None)
