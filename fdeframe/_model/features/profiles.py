"""Where a problem's data jump or vary sharply, in time and along each axis."""

import functools
import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from ..._fields.field import Field
from ..._fields.peaks import peaks
from ..._fields.survey import Survey, blur
from ..._support.arrays import Array, spread
from ..._support.errors import InputError
from ..boundary import Side
from ..model import Model, Species
from .samples import ranges, samples

MOST_PLANES = 8  # breaks along one axis of a box, beyond which they may be the samples of a curved interface
_FUNCTION_SAMPLES = 129  # a function shows no comparisons, so it gets a closer look than a formula
_THINNEST = 1000  # blurs: a panel that is narrower is not split
_MOST_AIMS = 400  # samples that are aimed at narrow features: one for each combination of those of the variables
_ENOUGH_SPOTS = 12  # of a formula's own survey. Its other peaks and jumps are found by its bounds and its switches.
_CONTINUOUS = {"+", "-", "*", "/", "^", "unary -", "sin", "cos", "exp"}


@attrs.frozen(eq=False, slots=False)
class Profile:
    """One datum along one variable, with its other variables at a list of values."""

    model: Model
    field: Field
    others: Mapping[str, Any]
    survey: Survey

    @functools.cached_property
    def is_conducting(self) -> bool:
        """Whether it is a diffusivity that stays above 0."""
        if self.field not in self.model.diffusivity:
            return False
        axis = next(name for name in self.field.variables if name not in self.others)
        edges = self.survey.edges
        points = np.append(edges, (edges[:-1] + edges[1:]) / 2)
        return bool(self.field.unchecked(**self.others, **{axis: points[:, None]}).min() > 0)

    def panels(self, axis: str, change: float) -> Array:
        """Edges between which it is smooth. So that its inverse is too, a diffusivity changes by no larger fraction."""
        edges = np.union1d(self.survey.edges, self.survey.breaks)
        low, high, found = edges[:-1], edges[1:], [edges]
        while self.is_conducting and len(low):
            near, far = (self.with_inverse(axis, low + share * (high - low))[0] for share in (0.01, 0.99))
            is_steep = (np.abs(far - near) > change * np.minimum(near, far)).any(axis=1)
            is_steep &= high - low > _THINNEST * blur(high, edges[-1] - edges[0])
            found.append(middle := (low + high)[is_steep] / 2)
            low, high = np.append(low[is_steep], middle), np.append(middle, high[is_steep])
        return np.unique(np.concatenate(found))

    def with_inverse(self, axis: str, points: Array) -> list[Array]:
        """Its values, with a row for each point. A thin barrier shows only in 1 / D, which then follows."""
        values = self.field.unchecked(**self.others, **{axis: points[:, None]})
        with np.errstate(all="ignore"):
            both = [values, 1 / values] if self.is_conducting else [values]
        return [np.nan_to_num(each, posinf=0, neginf=0) for each in both]


@functools.lru_cache(16)
def survey_along(models: Species, variable: str) -> Survey:
    surveys = [profile.survey for profile in profiles(models, variable)]
    return Survey.merged(surveys or [Survey.smooth(*ranges(models[0])[variable])])


def profiles(models: Iterable[Model], variable: str) -> list[Profile]:
    """The data that vary along t or along an axis."""
    found = (profile_of(model, field, variable) for model in models for field in model.data)
    return [profile for profile in found if profile]


def profile_of(model: Model, field: Field, variable: str) -> Profile | None:
    if variable not in field.variables:
        return None
    wall = model.wall_of(field)
    side = (wall.axis, wall.at) if isinstance(wall, Side) else None
    try:
        if model.shape:  # whose own mesh checks the data in space
            return _in_time(model, field) if variable == "t" else None
        return None if side and side[0] == variable else _profiles(model, field, side)[variable]
    except InputError:
        if not model.has_unknowns(field):  # a function need not take the values of u that are tried
            raise
    return None


def may_jump(models: Species, axis: str) -> bool:
    """Plain arithmetic and waves cannot, which spares a fixed grid the survey."""
    formulas = [field.formula for model in models for field in model.data if axis in field.variables]
    is_plain = all(each and each.operations.keys() <= _CONTINUOUS and not each.has_quotient for each in formulas)
    return any(model.interfaces or model.points for model in models) or not is_plain


def junctions(models: Species) -> Array:
    """The places of the interfaces, and of the points that are not on a wall."""
    places = {x for model in models for x, *_ in (*model.interfaces, *model.points)}
    return np.array(sorted(places - {*models.domain["x"]}))


def has_curved_interface(model: Model) -> bool:
    """Whether a coefficient jumps at more places than a few planes would explain."""
    fields = [model.storage, *model.coefficients, *model.orders] if len(model.axes) > 1 else []
    surveyed = (_profiles(model, field, None).get(axis) for field in fields for axis in model.axes)
    is_separable = model.is_separable and not model.storage.variables and not model.orders
    return not is_separable and any(profile and len(profile.survey.breaks) > MOST_PLANES for profile in surveyed)


@functools.lru_cache(128)
def _in_time(model: Model, field: Field) -> Profile:
    """On a shape, at places inside it or on the datum's own wall."""
    at, wall = samples(model, "u", count=_FUNCTION_SAMPLES), model.wall_of(field)
    others = {name: values for name, values in (wall.on(at) if wall else at).items() if name in field.variables}
    return _profile(model, field, "t", others)


def _profile(model: Model, field: Field, variable: str, others: Mapping[str, Any]) -> Profile:
    surveys = [field.survey(variable, ranges(model)[variable], others)]
    if field.is_function:
        few = {name: values[::8] if np.ndim(values) else values for name, values in others.items()}
        surveys.append(field.survey(variable, ranges(model)[variable], few, closely=True))
    return Profile(model, field, others, Survey.merged(surveys))


@functools.lru_cache(128)
def _profiles(model: Model, field: Field, side: tuple[str, float] | None) -> dict[str, Profile]:
    """A spot that is small in two variables can slip between the samples, so each aims them for the others."""
    fixed = dict([side] if side else [])
    every = samples(model, "t", "u", count=_FUNCTION_SAMPLES) if field.is_function else samples(model, "t", "u")
    at = {name: values for name, values in every.items() if name in field.variables and name not in fixed}

    def profile(variable: str, points: Mapping[str, Array]) -> Profile:
        others = {name: values for name, values in points.items() if name != variable}
        return _profile(model, field, variable, {**others, **fixed})

    found = {name: profile(name, at) for name in at if name in (*model.axes, "t")}
    if len(found) < 2:
        return found
    most, peaked = int(_MOST_AIMS ** (1 / (len(found) - 1))), list(_peaks(model, field, fixed))
    joint = [points for points in peaked if len(points) > 1]  # peaks in several variables at once
    spots, is_crowded = {}, False
    for name, each in found.items():
        seen = spots_of(each.survey)
        of_parts = [points[name] for points in peaked if points.keys() == {name}]
        is_crowded |= len(of_parts if field.formula else seen) > most
        of_parts = [spread(points, max(most // len(of_parts), 1)) for points in of_parts[:most]]
        kept = seen[: min(most, _ENOUGH_SPOTS) if field.formula else most]
        spots[name] = np.unique(np.concatenate([kept, _crests(field, name, each.survey), *of_parts]))
    for variable in found:
        aimed = {name: points for name, points in spots.items() if name != variable and len(points)}
        crossed = [dict(zip(aimed, map(np.ravel, np.meshgrid(*aimed.values())), strict=True))] if aimed else []
        if crossed or joint:
            found[variable] = profile(variable, _with_aims(at, [*crossed, *joint], variable))
        if is_crowded:
            found[variable] = attrs.evolve(found[variable], survey=attrs.evolve(found[variable].survey, is_whole=False))
    return found


def _peaks(model: Model, field: Field, fixed: Mapping[str, float]) -> Iterable[dict[str, Array]]:
    """The places of a field's narrow peaks. They are found by interval bounds, which only a formula has."""
    on_side = {name: (end, end) for name, end in fixed.items()}
    found = peaks(field.formula, {**ranges(model), **on_side}) if field.formula else ()
    return ({name: values for name, values in points.items() if name not in fixed} for points in found)


def _with_aims(at: Mapping[str, Array], aims: Iterable[Mapping[str, Array]], variable: str) -> dict[str, Array]:
    """The samples and then the aimed points. Those take the samples' values for the variables that they lack."""
    blocks = [at]
    for points in aims:
        count = max(map(len, points.values()))
        if at.keys() - points.keys() - {variable}:
            count = max(count, len(at[variable]))
        blocks.append({name: np.resize(points.get(name, values), count) for name, values in at.items()})
    return {name: np.concatenate([block[name] for block in blocks]) for name in at}


def _crests(field: Field, variable: str, survey: Survey) -> list[float]:
    """Where each of its curves is largest, which may be at one reading among thousands."""
    crests = []
    for knots, curve in field.formula.knots(variable) if field.formula else ():
        is_inside = (knots >= survey.edges[0]) & (knots <= survey.edges[-1])
        crests += knots[is_inside][np.abs(curve.values[is_inside]).argsort()[-1:]].tolist()
    return crests


def spots_of(survey: Survey) -> Array:
    """The middles of the narrowest stretches between breaks, and of the peaks that lie clear of the ends."""
    start, stop = survey.edges[[0, -1]]
    cuts = np.concatenate([[start], survey.breaks, [stop]])
    rough = survey.rough[np.argsort(survey.rough[:, 0])]
    clusters = np.split(rough, np.flatnonzero(rough[1:, 0] - rough[:-1, 1] > (stop - start) / 100) + 1)
    peaks = [each[[0, -1], [0, 1]] for each in clusters if len(each)]
    smooth = [ends for ends in peaks if not ((cuts >= ends[0] - 1e-9 * (stop - start)) & (cuts <= ends[1])).any()]
    stretches = np.reshape([*itertools.pairwise(cuts), *smooth], (-1, 2))
    widths = np.diff(stretches)[:, 0]
    narrow = np.argsort(widths)[: np.count_nonzero(widths < (stop - start) / 8)]
    return np.asarray(stretches[narrow].mean(axis=1))
