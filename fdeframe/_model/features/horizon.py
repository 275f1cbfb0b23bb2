"""Where to cut off an infinite run: after its data have settled, and long after its slowest process has.

A process with the rate r has come to within about P(1 / t) / (r Q(1 / t)) of its end by the time t, where P and Q are
the symbols of the two kernels. That is Karamata's Tauberian theorem: see Feller, An Introduction to Probability Theory
and Its Applications II, section XIII.5.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator

import attrs
import numpy as np

from ..._derivatives.terms import Terms, changed, has_memory, on_the_rate, operator_sizes
from ..._fields.field import Field
from ..._support.arrays import Array, quietly
from ..._support.errors import InputError
from ..model import LONGEST_RUN, Model, Species
from .profiles import profile_of
from .samples import longest_side, sampled, samples, slopes_along

_TIMES = np.geomspace(1e-15, 1e20, 351)  # at which the data are sampled
_SHELLS = np.geomspace(1e-12, 1e16, 15)  # and between which they are surveyed
_SETTLED = 20  # of those samples, the last, in which the data must have stopped changing
_FLAT = 0.01  # of the tolerance
_LATER = 1e10  # times a time: by then a symbol has come most of the way to its limit
_WITHOUT_MEMORY = 3e3  # times the slowest time scale. Some tens would do, and the rest shows a process that is slower.
_WITH_MEMORY = 30  # over the root of the tolerance: the same where u settles as a power of t, and is extrapolated
_FOR_WAVES = 100  # times as long again, so that the first late time is clear of those that are damped
_OFF_THE_BEAT = 10**0.02  # keeps the late times from all falling on one phase of an oscillation
_FAR, _FADED = (1e10, 1e100), 0.5  # two times, between which a memory that ends at all falls by this factor at least
_LOWEST_ORDER = 0.05  # that is allowed for in the spacing of the times
_UNKNOWN = 1e15  # the time that is tried where only a process acts, whose rates cannot be sampled
_FAINTEST = 1e-20  # of the fastest rate: a slower one is the tail of a peak that the samples have missed


def end_of_the_data(models: Species, tolerance: float) -> float:
    """The time from which no datum changes, or 0 if none ever does."""
    timed = [(model, field) for model in models for field in model.data if "t" in field.variables]
    return max((_settling_time(model, field, tolerance) for model, field in timed), default=0)


@quietly
def _settling_time(model: Model, field: Field, tolerance: float) -> float:
    others = {name: np.nan_to_num(each, posinf=1, neginf=-1) for name, each in samples(model, "u").items()}
    others = wall.on(others) if (wall := model.wall_of(field)) else others

    def unsettled(times: Array) -> tuple[Array, int]:
        values = field.unchecked(t=times[:, None], **others)
        values = np.nan_to_num(values) if model.has_unknowns(field) else values
        has_value = np.isfinite(values).all(axis=1)
        times, values = times[has_value], values[has_value]
        departs = np.abs(values - values[-1:]).max(axis=1) > _FLAT * tolerance * np.abs(values).max(initial=0)
        return times, int(np.flatnonzero(departs).max(initial=-1)) + 1

    if field.formula and field.formula.curves and not model.has_unknowns(field):
        field(t=_TIMES[:, None], **others)  # says where a curve ends
    times, count = unsettled(_TIMES)
    if count >= len(times) - _SETTLED:
        raise InputError(
            f"{field.key} does not settle to one value as t goes to inf, so there is no steady state. "
            "Give a finite t_end."
        )
    edges = [field.survey("t", ends, others).edges for ends in itertools.pairwise(_SHELLS)]
    times, count = unsettled(np.union1d(_TIMES, np.concatenate(edges)))
    return float(times[count]) if count else 0


def first_horizon(models: Species, tolerance: float) -> float:
    """A time by which u should have settled to well within the tolerance."""
    wanted = (
        _WITH_MEMORY / math.sqrt(tolerance) if any(has_memory(model.terms) for model in models) else _WITHOUT_MEMORY
    )
    wanted *= _FOR_WAVES if any(on_the_rate(model.terms) for model in models) else 1
    needed = max((_time_for(model, wanted) for model in models if not model.is_algebraic), default=1)
    if needed > LONGEST_RUN:
        raise InputError(
            f"With this memory u would not settle to the tolerance before t = {LONGEST_RUN:g}, if it does at all. "
            "Give a finite t_end. A steady state that is unique is the same at a higher order."
        )
    return min(_OFF_THE_BEAT * needed, LONGEST_RUN)


def without_memory(model: Model) -> Model:
    """For a linear equation with constant data, any memory that fades leads to the same steady state as none."""
    terms, (early, late) = model.terms, (operator_sizes(model.terms, time)[0] for time in _FAR)
    is_plain = terms.is_caputo and not (terms.leak or model.orders or on_the_rate(terms) or terms.immobile == "empty")
    if not is_plain or late > _FADED * early or any(not order for _, order in terms.caputo):
        return model
    return attrs.evolve(model, terms=Terms([(1, 1)], terms.diffusion))


def tenfold(models: Species, time: float) -> float:
    """The factor of time over which, around this one, the slowest memory fades tenfold."""
    sizes = [[_inertia(model.terms, each)[1] for each in (time / 10, time)] for model in models]
    order = min((math.log10(early / late) for early, late in sizes if early > late > 0), default=1)
    return float(10 ** (1 / np.clip(order, _LOWEST_ORDER, 1)))


def _time_for(model: Model, progress: float) -> float:
    """The first power of ten at which each process has acted for so many of its time scales."""
    kinds = np.array([0, *_reaction_rates(model)], float), np.array([*_transport_rates(model)])
    fastest = max(each.max(where=each < math.inf, initial=0) for each in kinds)
    rates = [each.min(where=each > _FAINTEST * fastest, initial=math.inf) for each in kinds]
    storage = np.abs(sampled(model, model.storage)).max() / model.storage_scale

    def is_enough(time: float) -> bool:
        pairs = zip(rates, _inertia(changed(model.terms, leak=()), time), strict=True)
        return all(rate >= progress * storage * inertia for rate, inertia in pairs)

    if min(rates) == math.inf:
        return _UNKNOWN if model.processes.sketches else 1
    time = 1.0
    while time > 1 / LONGEST_RUN and is_enough(time / 10):
        time /= 10
    while time <= LONGEST_RUN and not is_enough(time):
        time *= 10
    return time


def _inertia(terms: Terms, time: float) -> tuple[float, float]:
    """P and P / Q at 1 / time, each less its limit."""
    (storage, diffusion), (last_storage, last_diffusion) = (operator_sizes(terms, each * time) for each in (1, _LATER))
    return abs(storage - last_storage), abs(storage / diffusion - last_storage / last_diffusion)


def _transport_rates(model: Model) -> Iterator[float]:
    length, diffusivities = longest_side(model), np.ravel([sampled(model, field) for field in model.diffusivity])
    for field, axis in zip(model.diffusivity, model.axes, strict=True):  # the samples may miss a thin barrier
        if profile := profile_of(model, field, axis):
            edges = np.union1d(profile.survey.edges, profile.survey.breaks)
            resistance = np.diff(edges) @ profile.with_inverse(axis, (edges[:-1] + edges[1:]) / 2)[-1].max(axis=1)
            yield 1 / (resistance * length) if profile.is_conducting else 0
    least = diffusivities.min(where=diffusivities > 0, initial=math.inf)
    least *= min((length ** (2 - order) for order in model.space_orders), default=1)  # as an ordinary one
    yield least / length**2
    yield from (np.abs(sampled(model, field)).max() / length for field in (*model.velocity, *model.drift))
    yield np.abs(sampled(model, model.decay)).max()
    for field, name in itertools.product(model.flux, ("u", *model.partners)):
        yield np.abs(slopes_along(model, field, name)).max() / length ** (1 + (name in model.derived))
    yield from (1 / (each.resistance * length) for each in model.interfaces if each.resistance)
    for wall in (side.condition for side in model.walls if side.condition.a and side.condition.b):
        yield abs(wall.a / wall.b) * (1 if wall.is_flux else least) / length


def _reaction_rates(model: Model) -> Iterator[float]:
    """With the sources and the inflows, each over the size of u."""
    size, length = np.abs(model.u_range).max(), longest_side(model)
    per_volume = [(model.source, 1.0), *((point.rate, length) for point in model.points)]
    per_volume += [(side.condition.value, length) for side in model.walls if side.condition.is_flux]
    for field, volume in per_volume:
        with contextlib.suppress(InputError):  # a wall's datum need not exist off its side
            yield np.abs(sampled(model, field)).max() / (size * volume)
    for field, volume in [
        *((each, 1.0) for each in (model.reaction, *model.processes.sketches[:1])),
        *((each, length) for each in model.feedbacks),
    ]:
        yield from (np.abs(slopes_along(model, field, name)).max() / volume for name in ("u", *model.partners))


def until(models: Species, horizon: float, data_end: float) -> Species:
    return Species(attrs.evolve(model, t_end=horizon, data_end=data_end) for model in models)
