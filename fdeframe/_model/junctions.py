"""Places on a line with a law of their own: interfaces, and point releases and sources."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from .._fields.field import Field
from .._support.checks import is_list, number, table
from .._support.errors import InputError, check_names
from .boundary import Condition
from .domain import Domain
from .reader import DataReader

MOST = 200  # of each kind
_APART = 1e-9  # of their distance from 0: places that are nearer than this are one


class Interface(NamedTuple):
    """The flux is continuous, and -diffusivity u_x = (u_left - u_right / partition) / resistance."""

    x: float
    partition: float
    resistance: float


class Point(NamedTuple):
    x: float
    amount: float  # of storage * u, at t = 0
    rate: Field


def read_interfaces(given: object, domain: Domain, reader: DataReader) -> tuple[Interface, ...]:
    interfaces = []
    for key, x, entry in _entries("interface", given, ("partition", "resistance"), domain, reader):
        if any(_coincide(x, end) for end in domain["x"]):
            raise InputError(f"{key}.x = {x:g} is an end of the domain. For a resistance at a wall, use flux.")
        partition = reader.constant(f"{key}.partition", entry.get("partition", 1))
        resistance = reader.constant(f"{key}.resistance", entry.get("resistance", 0))
        partition = number(f"{key}.partition", partition, 0, open_low=True)
        interfaces.append(Interface(x, partition, number(f"{key}.resistance", resistance, 0)))
    for one, other in itertools.pairwise(sorted(interfaces)):
        if _coincide(one.x, other.x):
            raise InputError(f"Two interfaces lie at x = {one.x:g}. Merge them.")
    return tuple(sorted(interfaces))


def read_points(given: object, domain: Domain, reader: DataReader) -> tuple[Point, ...]:
    points: list[Point] = []
    for key, x, entry in _entries("point", given, ("amount", "rate"), domain, reader):
        if not {"amount", "rate"} & set(entry):
            raise InputError(f"{key} does nothing. Give it an amount, a rate, or both.")
        amount = reader.constant(f"{key}.amount", entry.get("amount", 0))
        known = [*domain["x"], *(point.x for point in points)]
        x = next((place for place in known if _coincide(x, place)), x)
        points.append(Point(x, amount, reader.field(f"{key}.rate", entry.get("rate", 0), ["t"], ["t"])))
    return tuple(points)


def check_points(
    points: Sequence[Point], interfaces: Sequence[Interface], walls: Mapping[float, Condition], curvature: int
) -> None:
    for count, point in enumerate(points, 1):
        where = f"point.{count}.x = {point.x:g}"
        if curvature and not point.x:
            raise InputError(
                f"{where} is the centre, where u would be infinite. That is not covered: start the domain at a small "
                "radius with a flux wall, or give a narrow initial or source."
            )
        if point.x in walls and walls[point.x].kind == "value":
            raise InputError(
                f"{where} is on a wall that holds u, which would take all of it. Move it, or seal the wall."
            )
        if any(_coincide(point.x, interface.x) for interface in interfaces):
            raise InputError(f"{where} is on an interface. Move it a little to the side that it belongs to.")


def _coincide(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_APART)


def _entries(
    kind: str, given: Any, keys: Sequence[str], domain: Domain, reader: DataReader
) -> Iterator[tuple[str, float, Mapping[str, Any]]]:
    """The key, the place and the table of each."""
    listed = [] if given is None else given if is_list(given) else [given]
    if len(listed) and not domain:
        raise InputError(f"{kind} needs a place, and domain = {{}} has none. Use initial or source.")
    if len(listed) and len(domain) > 1:
        raise InputError(f"{kind} is covered only in one dimension. In a box, give a thin layer or a narrow peak.")
    if len(listed) > MOST:
        raise InputError(f"{kind} has {len(listed)} entries; the limit is {MOST}.")
    for count, each in enumerate(listed, 1):
        key, (start, stop) = f"{kind}.{count}", domain["x"]
        entry = table(key, each, f"{{ x = 0.5, {keys[0]} = 2 }}")
        check_names(f"key under {key}", entry, ("x", *keys))
        if "x" not in entry:
            raise InputError(f"{key}.x is missing. Give its place.")
        if not start <= (x := reader.constant(f"{key}.x", entry["x"])) <= stop:
            raise InputError(f"{key}.x = {x:.12g} is outside the domain, [{start:.12g}, {stop:.12g}]. Move it inside.")
        yield key, x, entry
