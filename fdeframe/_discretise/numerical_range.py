"""A parabola that holds the numerical range of one species' operator L, and with it the spectrum.

Let u have a norm of 1, and let e be the integral of diffusivity |grad u|^2. Diffusion adds -e to (L u, u), and a
velocity at most sqrt(width e), where the width is the largest speed^2 / diffusivity. That traces a parabola. Its vertex
moves to the right with a negative decay, with a wall that feeds u, and with a flow that converges. See Reddy and
Trefethen, "Pseudospectra of the convection-diffusion operator", SIAM J. Appl. Math. 54 (1994).
"""

import math
from collections.abc import Sequence

import numpy as np

from .._fields.field import Field
from .._integrate.system import Parabola
from .._model.boundary import Side
from .._model.features.profiles import profile_of
from .._model.model import Model
from .._model.normal_form import constant_jacobian
from .._registry.scheme import Scheme
from .._support.arrays import TINY, Array, quietly
from .long_jumps.numerical_range import range_of_long_jumps
from .spectrum import closed_eigenvalues
from .terms.member import Member

_UNBOUNDED = Parabola(math.inf, math.inf)
_WIDEST_SURFACE = 3  # of a wall, over the volume behind it, times the length: that of a ball
_MOST_TO_NARROW, _MOST_TO_WIDEN = 200, 3000  # unknowns, whose eigenvalues take some 20 ms and some 20 s
_ROUNDED = 1e-12  # of the largest eigenvalue: what is left of a part that is 0


@quietly
def numerical_range(member: Member, is_coupled: bool) -> Parabola:
    """A species that `is_coupled` to others both ways must be bounded in the same norm as they are."""
    model = member.model
    decay = _extremes(member, model.decay)[0]
    if model.is_immobile:
        return Parabola(-decay, 0)
    if model.long_jumps:
        return range_of_long_jumps(model, _scheme(member), decay)
    width = _width(member)
    gain = sum(_wall_gain(member, side) for side in model.sides)
    converges = model.has_advection and not _is_uniform_flow(model)
    has_partitions = any(each.partition != 1 for each in model.interfaces)
    if not is_coupled and _has_no_growing_modes(model):
        found = Parabola(-decay, width)
    elif (has_partitions and (is_coupled or gain)) or (model.interfaces and width):
        found = _UNBOUNDED
    elif gain:  # the walls and the flow each take half of e
        least = min(_extremes(member, field)[0] for field in model.diffusivity)
        shortest = min(stop - start for start, stop in model.domain.values())
        from_walls = gain * (_WIDEST_SURFACE / shortest + 2 * gain / (least + TINY))
        found = Parabola(float(from_walls) + converges * width / 2 - decay, 2 * width)
    else:
        found = Parabola(converges * width / 4 - decay, width)
    if _scheme(member).space.preference <= 0:
        return _with_eigenvalues(found, member)
    may_grow = found.vertex > 0 or (constant_jacobian(model) or {}).get("u", 0) > 0
    is_symmetric = found.width == 0 and not model.storage.variables
    return _narrowed(found, member) if may_grow and is_symmetric else found


def _scheme(member: Member) -> Scheme:
    return member.on_axes.axes[0].balance.scheme


def _extremes(member: Member, field: Field) -> tuple[float, float]:
    """Of a coefficient, as the operator may see it. One that is not spectral integrates it between the nodes too."""
    if not field.variables:
        return float(field()), float(field())
    seen = [field(**member.position)]
    for axis in () if _scheme(member).is_spectral else member.model.axes:
        if profile := profile_of(member.model, field, axis):
            edges = np.union1d(profile.survey.edges, profile.survey.breaks)
            seen.append(profile.with_inverse(axis, np.append(edges, (edges[:-1] + edges[1:]) / 2))[0])
    return min(float(each.min()) for each in seen), max(float(each.max()) for each in seen)


def _narrowed(parabola: Parabola, member: Member) -> Parabola:
    """A symmetric operator's range ends at its first eigenvalue, which may hold back much of a growth."""
    if (values := closed_eigenvalues(member.model, member.on_axes, _MOST_TO_NARROW)) is None:
        return parabola
    return Parabola(min(parabola.vertex, float(values.real.max() + _ROUNDED * np.abs(values).max())), 0)


def _width(member: Member) -> float:
    model, at = member.model, member.position
    if not model.has_advection:
        return 0
    flows = zip(model.velocity, model.drift, model.diffusivity, strict=True)
    if _scheme(member).is_spectral and any(field.variables for field in model.coefficients):
        pairs = [(np.abs(v(**at)) + np.abs(w(**at)), diffusivity(**at)) for v, w, diffusivity in flows]
    else:
        ends = [np.abs([_extremes(member, field) for field in fields]) for fields in flows]
        pairs = [(v.max() + w.max(), diffusivity[0]) for v, w, diffusivity in ends]
    return float(np.max(sum(np.where(speed > 0, speed**2 / diffusivity, 0) for speed, diffusivity in pairs)))


def _is_uniform_flow(model: Model) -> bool:
    return not model.curvature and not any(field.variables for field in (*model.velocity, *model.drift))


def _wall_gain(member: Member, side: Side) -> float:
    """The largest conductance with which a wall feeds |u|^2, or 0 if it only drains it."""
    model, condition = member.model, side.condition
    if not condition.b or condition.is_axis or not (model.has_advection or condition.a * condition.b < 0):
        return 0

    def on_the_wall(fields: Sequence[Field]) -> Array:
        field, at = fields[side.number], member.position
        return field(**{**at, side.axis: at[side.axis].flat[side.end]}) if field.variables else field()

    velocity, drift = side.outward * on_the_wall(model.velocity), side.outward * on_the_wall(model.drift)
    exchange = condition.a / condition.b * (1 if condition.is_flux else on_the_wall(model.diffusivity))
    if _is_uniform_flow(model):
        carried = (velocity + drift) / 2 * (1 if condition.is_flux else -1)
    else:
        carried = velocity if condition.is_flux else -drift
    return max(float(np.max(carried - exchange)), 0)


def _has_no_growing_modes(model: Model) -> bool:
    """Whether each axis has a real spectrum, by Sturm and Liouville, and u is bounded in its amount or its maximum."""
    walls = [side.condition for side in model.sides if side.condition.b and not side.condition.is_axis]
    if any(wall.a * wall.b < 0 for wall in walls):
        return False
    if not model.has_advection:
        return True
    if not model.is_separable or any(side.condition.kind == "periodic" for side in model.sides):
        return False
    if model.storage.variables and len(model.axes) > 1:
        return False

    def spreads(fields: Sequence[Field]) -> bool:
        return any(field.variables or (model.curvature and not field.is_zero) for field in fields)

    keeps_its_amount = not spreads(model.velocity) and all(wall.is_flux for wall in walls)
    keeps_its_maximum = not (spreads(model.drift) or model.interfaces or any(wall.is_flux for wall in walls))
    return keeps_its_amount or keeps_its_maximum


def _with_eigenvalues(parabola: Parabola, member: Member) -> Parabola:
    """A user's own operator need not be L at all. So the parabola is widened until it holds the eigenvalues too."""
    values = closed_eigenvalues(member.model, member.on_axes, _MOST_TO_WIDEN)
    if values is None:
        return _UNBOUNDED
    values = values * np.where(values.real > 0, np.max(member.on_axes.storage), np.min(member.on_axes.storage))
    rounding = _ROUNDED * np.abs(values).max()
    vertex = max(parabola.vertex, float(values.real.max()) * (values.real.max() > rounding))
    if not len(turning := values[np.abs(values.imag) > rounding]):
        return Parabola(vertex, parabola.width)
    vertex += 1 / member.model.t_end
    width = np.max(turning.imag**2 / (vertex - turning.real)) * np.max(member.on_axes.storage) ** 2
    return Parabola(vertex, max(parabola.width, float(width)))
