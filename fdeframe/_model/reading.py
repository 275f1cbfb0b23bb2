"""Checks and parses the fields of a problem."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._derivatives.terms import Terms, has_memory, on_the_rate
from .._fields.evaluator import Restartable
from .._fields.field import ZERO, Field, added
from .._fields.formulas.formula import Names
from .._support.arrays import Array
from .._support.checks import is_list, number
from .._support.errors import InputError, shown
from .boundary import read_boundary
from .coverage import check_coverage, check_keys_on_a_shape
from .derivatives import with_terms_read
from .domain import is_infinite, read_curvature, read_domain
from .junctions import check_points, read_interfaces, read_points
from .long_jumps.coverage import check_long_jumps
from .long_jumps.law import read_long_jumps
from .model import LONGEST_RUN, Model
from .names import VARIABLES, check_species, read_curves, read_parameters
from .reader import DataReader
from .shape import free_regions, is_shape, read_shape, renamed_regions
from .shape_walls import read_walls
from .state import read_processes
from .storing import read_storage
from .tensor import check_tensor, split_tensor


def read_model(
    terms: Terms,
    given: Mapping[str, Any],
    own_numbers: Mapping[str, float],
    name: str,
    species: Mapping[str, Sequence[str]],
) -> Model:
    """For the one with this `name`, if the problem is among several `species`. Those are given with their axes."""
    if not isinstance(terms, Terms):
        raise InputError(f"terms() returned {shown(terms)}; it must return fdeframe.Terms.")
    for key, example in (("domain", "{ x = [0, 1] }"), ("t_end", "1")):
        if given[key] is None:
            raise InputError(f"{key} is missing. Give one, such as {key} = {example}.")
    if not isinstance(given["manufactured"], bool):
        raise InputError(f"manufactured = {shown(given['manufactured'])} must be true or false.")
    parameters = read_parameters(given["parameters"])
    numbers = {name: value for name, value in own_numbers.items() if name not in VARIABLES} | parameters
    shape = read_shape(given["domain"]) if is_shape(given["domain"]) else None
    domain, is_endless = (
        shape.box if shape else read_domain(given["domain"]),
        is_infinite(given["t_end"]) and given["t_end"] > 0,
    )
    t_end = 1 if is_endless else number("t_end", given["t_end"], 0, open_low=True)
    number("t_end", t_end, 1 / LONGEST_RUN, LONGEST_RUN)
    if shape:
        check_keys_on_a_shape(given)
    axes, curvature = tuple(domain), read_curvature(given["geometry"], domain)
    names: Names = {**numbers, **read_curves(given["curves"], parameters)}
    if species:
        check_species(list(species), names)
    regions = free_regions(shape, [*parameters, *(names.keys() - numbers.keys()), *species]) if shape else []
    reader = DataReader(names, {**domain, "t": (0, t_end)}, name, species, regions)
    reader.doubts += renamed_regions(shape) if shape else []
    walls = {} if given["boundary"] is None else given["boundary"]
    boundary = () if shape else read_boundary(walls, domain, curvature, reader)
    shape_walls = read_walls(walls, shape, reader) if shape else ()
    interfaces = read_interfaces(given["interface"], domain, reader)
    points = read_points(given["point"], domain, reader)
    check_points(points, interfaces, dict(zip(domain["x"], boundary[0], strict=True)) if points else {}, curvature)

    def coefficient(key: str, data: Any) -> Field:
        return reader.field(key, data, axes, (*axes, "t", "u"), by_name=("t", "u"), has_species=True)

    def in_space_and_time(key: str) -> Field:
        return reader.field(key, given[key], (*axes, "t"), (*axes, "t"), has_species=key == "source")

    def by_axis(key: str, data: Any) -> tuple[Field, ...]:
        if not is_list(data):
            return (coefficient(key, data),) * len(axes)
        if len(data) != len(axes):
            raise InputError(f"{key} = {shown(data)} must have one entry for each axis: {len(axes)}.")
        return tuple(coefficient(key, entry) for entry in data)

    diagonal, across = split_tensor(given["diffusivity"], reader.gradients, axes)
    diffusivity, flux = by_axis("diffusivity", diagonal), by_axis("flux", given["flux"])
    if across:
        flux = tuple(map(added, by_axis("diffusivity", across.fluxes), flux))
    content = None
    if given["content"] is not None:
        content = reader.field("content", given["content"], ("u", *axes), ("u", *axes), "u", has_species=True)
    processes = read_processes(given["process"], axes, name, list(species))
    for field in diffusivity:
        if not field.variables:
            number("diffusivity", field(), 0)
    source, variables = in_space_and_time("source"), ("u", *axes, "t")
    reaction = reader.field("reaction", given["reaction"], variables, variables, lone="u", has_species=True)
    if not {*source.variables} <= {*axes, *regions, "t"}:  # one that depends on a species is a reaction
        source, reaction = ZERO, added(reaction, source)
    model = Model(
        terms=terms,
        domain=domain,
        t_end=t_end,
        curvature=curvature,
        storage=read_storage(coefficient("storage", given["storage"]), content, (*axes, *regions), terms),
        diffusivity=diffusivity,
        velocity=by_axis("velocity", given["velocity"]),
        drift=by_axis("drift", given["drift"]),
        decay=coefficient("decay", given["decay"]),
        initial=_initial(given["initial"], axes, terms, reader),
        initial_rate=_initial_rate(given["initial_rate"], axes, terms, reader),
        source=source,
        reaction=reaction,
        boundary=boundary,
        interfaces=interfaces,
        points=points,
        exact=None if given["exact"] is None else in_space_and_time("exact"),
        manufactured=given["manufactured"],
        names=names,
        doubts=tuple(reader.doubts),
        name=name,
        shape=shape,
        shape_walls=shape_walls,
        is_endless=bool(is_endless),
        content=content,
        flux=() if all(field.is_zero for field in flux) else flux,
        long_jumps=read_long_jumps(given, diffusivity, reader),
        processes=processes,
        derived=(derived := {**reader.derived, **processes.derived}),
        partners={other: (0, 1) for other in (*species, *derived) if other != name},
    )
    if across:
        check_tensor(model, [[coefficient("diffusivity", entry) for entry in row] for row in across.entries])
    check_coverage(model)
    check_long_jumps(model := with_terms_read(model, reader))
    return model


def _initial(given: Any, axes: Sequence[str], terms: Terms, reader: DataReader) -> Field | Array:
    if is_list(given) and axes:
        return _nodal("initial", given)
    if isinstance(given, Restartable):
        given = given._last_state()
        if not set(given.variables) <= set(axes):
            raise InputError(f"initial is a solution in {', '.join(given.variables)}, which this domain does not have.")
        if on_the_rate(terms):
            reader.doubts.append("initial is a solution, and only its last values are taken, without their rate.")
        if has_memory(terms):
            reader.doubts.append(
                "initial is a solution, and only its last values are taken. The memory of a fractional equation is "
                "dropped, so this run does not continue that one. To continue it, solve again with a later t_end."
            )
    return reader.field("initial", given, axes, axes)


def _initial_rate(given: Any, axes: Sequence[str], terms: Terms, reader: DataReader) -> Field | Array:
    rate = _nodal("initial_rate", given) if is_list(given) and axes else reader.field("initial_rate", given, axes, axes)
    if on_the_rate(terms):
        return rate
    if not (rate.is_zero if isinstance(rate, Field) else not rate.any()):
        reader.doubts.append(
            f"{reader.labelled('initial_rate')} is ignored, since no order of the equation is above 1."
        )
    return ZERO


def _nodal(key: str, given: Any) -> Array:
    try:
        values = np.asanyarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{key} = {shown(given)} must be an array of real numbers, one a node.") from None
    values = values.filled(np.nan) if hasattr(values, "filled") else np.asarray(values)  # a mask marks a gap
    if not np.isfinite(values).all():
        raise InputError(f"{key} is not finite at index {np.argwhere(~np.isfinite(values))[0].tolist()}.")
    return values
