"""The parts of a system that are particular to lines and boxes."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from .._integrate.system import Balance
from .._integrate.term import Term
from .._model.features.samples import sampled
from .._model.normal_form import fixed_part, greatest_over_fixed
from .._space.compartments import wall_rates
from .loads import Loads
from .numerical_range import numerical_range
from .system import SpatialParts
from .terms.baths import BathInflow, TiedValue
from .terms.dissipation import dissipation
from .terms.member import Member
from .terms.transport import ScaledDiffusion, Transport
from .terms.walls import WallFeedback, lets_a_flux_pass


def _transport(member: Member) -> Iterator[Term]:
    model = member.model
    if model.long_jumps and model.varies(model.diffusivity[0]):  # jumps have no flux at a face, but all else may
        yield ScaledDiffusion(member)
        member = member._replace(model=(model := attrs.evolve(model, diffusivity=fixed_part(model).diffusivity)))
    has_robin_law = any(lets_a_flux_pass(side) and not side.condition.feedback.is_zero for side in model.sides)
    if has_robin_law or model.whole_flux or any(map(model.varies, model.coefficients)):
        yield Transport(member) if member.on_axes.has_faces else ScaledDiffusion(member)


def _wall_feedback(member: Member) -> Iterator[Term]:
    if sides := [side for side in member.model.sides if side.condition.is_flux and not side.condition.feedback.is_zero]:
        yield WallFeedback(member, sides)


def _baths(member: Member) -> Iterator[Term]:
    yield from (TiedValue(member, number) for number in range(len(member.model.tied_sides)))
    yield from (BathInflow(member, *each) for each in member.model.inflows)


def _balance(member: Member) -> Balance:
    model, matrices = member.model, member.on_axes
    volume = math.prod(sum(each.sum() for each in axis.balance.volumes) for axis in matrices.axes)
    walls = sum(wall_rates(axis.balance).most for axis in matrices.axes) * greatest_over_fixed(model)
    decay = 0 if model.decay.is_zero else max(sampled(model, model.decay).mean(), 0)
    return Balance(*matrices.balance(), volume * np.mean(matrices.storage), walls + decay)


ON_AXES = SpatialParts(
    loads=lambda member: Loads(member.model, member.on_axes),
    terms=[_transport, _wall_feedback, _baths],
    balance=_balance,
    spectrum=numerical_range,
)
ON_AXES_WITH_FRONTS = ON_AXES._replace(terms=[*ON_AXES.terms, dissipation], has_fronts=True)
