"""The quantities that a datum may use beside t, the position and the values of the species at its own place."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from .._fields.field import Field
from .domain import SIDES

SpeciesAxes: TypeAlias = Mapping[str, Sequence[str]]  # the axes of each species, of which a bath has none

REDUCTIONS = ("mean", "integral")  # the functions of a formula that act on the whole domain
WEIGHTS = "the weights"  # a key that no formula can spell


class Gradient(NamedTuple):
    species: str  # "u" for the datum's own
    axis: str


class Integral(NamedTuple):
    integrand: Field
    is_mean: bool


class OnWall(NamedTuple):
    """The mean of a species over one side."""

    species: str
    wall: str


class Inflow(NamedTuple):
    """The mean of what enters a species through one side. Both are given by their numbers."""

    species: int
    side: int


class Weights(NamedTuple):
    """Those of the points in an integral over the domain."""


Derived: TypeAlias = Gradient | Integral | OnWall | Inflow | Weights


def gradient_names(species: Sequence[str], axes: Sequence[str]) -> dict[str, Gradient]:
    """As a formula spells them, in a datum and in what is observed."""
    return {f"{name}_{axis}": Gradient(name, axis) for name in species for axis in axes}


def seen_from_a_bath(species: SpeciesAxes) -> dict[str, Derived]:
    """What a species with no space may use of those that have some."""
    found: dict[str, Derived] = {}
    for number, (name, axes) in enumerate(species.items()):
        for index, side in enumerate(side for axis in axes for side in SIDES.get(axis, ())):
            found[f"{name}_mean"] = Integral(Field(name, name, [name]), is_mean=True)
            found[f"{name}_{side}"] = OnWall(name, side)
            found[f"{name}_inflow_{side}"] = Inflow(number, index)
    return found
