"""What a result holds, and the values that follow from that. Its files and plots are made from this."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Self, TypeVar

import attrs
import numpy as np

from .._fields.evaluator import Evaluator, Restartable
from .._model.requests.settings import DEFAULT_TOLERANCE, HELD
from .._space.box import NO_SPACE, Box
from .._space.grid import Grid
from .._space.space import Space
from .._support.arrays import Array
from .._support.errors import InputError, check_names, warn
from .._support.lazy import OnDemand

_Result = TypeVar("_Result", bound="Contents")


class Probes(NamedTuple):
    places: Mapping[str, Array]  # a coordinate of each, by axis
    t: Array  # many times, for a smooth curve
    u: Array  # a column for each


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Contents(Restartable):
    t: Array
    """The output times, increasing."""

    u: Array
    """The values: time first, then each axis, with the boundary nodes, and last any species.

    A shape has one axis for all its nodes, whose places are in :attr:`x`, :attr:`y` and :attr:`z`."""

    steps: int
    """The steps that were asked for, or the most that a run needed to meet the tolerance, or a contour's points."""

    scheme: Mapping[str, str]
    """The names of the ``space``, ``time``, ``closure``, ``start`` and ``history`` that were used."""

    max_error: float | None
    """The largest difference from ``exact`` at the nodes and the output times after 0, if that was given."""

    error_estimate: float | None
    """The estimated error relative to the largest ``|u|``, if there was a tolerance."""

    case: Mapping[str, Any]
    """The problem and the settings, in the shape of a case file."""

    balance_gap: float | None = None
    """What the walls, the sources and the reactions leave unexplained of the change in the amount, relative to that
    amount, in the worst species. It is None where nothing moves, or where long jumps pass over a wall."""

    gradient_error: float | None = None
    """The estimated error of :meth:`gradient` relative to its largest value, if there was a tolerance."""
    inflow_error: float | None = None
    """The same for :meth:`inflow`. Either method warns if its error is above ten times the tolerance."""
    fronts: tuple[Array, ...] = ()
    """If the tolerance does not hold near sharp fronts: for each output time, a row of coordinates for each of them."""
    stopped: bool = False
    """Whether ``stop`` was reached. It then ended the run at ``t[-1]``."""

    species: tuple[str, ...] = ()
    """Their names, if the problem was :class:`Coupled`. ``solution[name]`` is the solution of one."""
    _max_errors: tuple[float | None, ...] = ()  # of each species
    _label: str = "u"
    _space: Space
    _inflows: Mapping[str, Array] = attrs.field(factory=dict)  # by side: time first, and then the axes along it
    _probes: Probes | None = None

    def __getitem__(self, name: str) -> Self:
        """One species alone. That of a well-mixed one has no space."""
        check_names("species", [name], self.species)
        number, probes = self.species.index(name), self._probes
        alone = attrs.evolve(
            self,
            u=self.u[..., number],
            species=(),
            label=name or "u",
            max_error=self._max_errors[number],
            max_errors=(),
            inflows=OnDemand(lambda: {side: values[..., number] for side, values in self._inflows.items()}),
            probes=probes and probes._replace(u=probes.u[..., number]),
        )
        if self.case.get("species", {}).get(name, {}).get("domain") != {}:
            return alone
        u = alone.u.reshape(len(self.t), -1)[:, 0]
        return attrs.evolve(alone, u=u, space=NO_SPACE, inflows={}, probes=None, fronts=())

    def __iter__(self) -> Iterator[str]:
        return iter(self.species)

    @property
    def x(self) -> Array:
        """The nodes along x."""
        return self._nodes("x")

    @property
    def y(self) -> Array:
        """The nodes along y, in two and three dimensions."""
        return self._nodes("y")

    @property
    def z(self) -> Array:
        """The nodes along z, in three dimensions."""
        return self._nodes("z")

    @property
    def cells(self) -> tuple[int, ...]:
        """The cells of each axis, or the one count of a shape."""
        return self._space.cells

    @property
    def _grids(self) -> Mapping[str, Grid]:
        """Of each axis, for what only a line or a box can do."""
        assert isinstance(self._space, Box)
        return self._space.grids

    def _nodes(self, axis: str) -> Array:
        if axis not in self._space.axes:
            raise AttributeError(f"This solution has no axis {axis}.")
        return self._space.coordinates[axis].ravel()

    def __call__(self, x: Any = None, y: Any = None, z: Any = None, *, t: Any = None) -> Any:
        """u at any points, interpolated at the scheme's order, and at output times.

        The arguments broadcast against each other. One that is left out keeps its whole axis: time in
        front, and space behind. A time that is not an output time is refused.
        """
        return self._space.evaluate(self.t, self.u, _given(t=t, x=x, y=y, z=z))

    def _sampled(self, **at: Any) -> Array:
        """As a call, but NaN at the places of a picture that lie outside a shape."""
        return self._space.sampled(self.t, self.u, at)

    def gradient(self, x: Any = None, y: Any = None, z: Any = None, *, t: Any = None, axis: str = "x") -> Any:
        """The derivative of u along an `axis`, with the arguments that a call takes.

        Where it jumps, it is taken from the side of the larger coordinate.
        """
        check_names("axis", [axis], self._space.axes)
        self._warn_unless_held("gradients", self.gradient_error)
        return self._space.evaluate(self.t, self.u, _given(t=t, x=x, y=y, z=z), slope=axis)

    def inflow(self, side: str, x: Any = None, y: Any = None, z: Any = None, *, t: Any = None) -> Any:
        """What comes in through a unit area of a `side`, as a ``flux`` wall defines it, memory included.

        In a box it takes a place along the side, as a call does. So does the wall of a shape, which
        with no place gives its mean. At t = 0 it is NaN where the equation has a Riemann-Liouville term, unless
        the wall states it. It is refused along an axis with long jumps.
        """
        values = self._space.inflow(self.t, self._inflows, side, _given(t=t, x=x, y=y, z=z))
        self._warn_unless_held("inflows", self.inflow_error)
        return values

    @property
    def _tolerance(self) -> float:
        return self.case.get("grid", {}).get("tolerance", DEFAULT_TOLERANCE)  # type: ignore[no-any-return]

    def _warn_unless_held(self, what: str, error: float | None) -> None:
        if error and error > HELD * self._tolerance:
            warn(
                f"The {what} of this solution may be off by {error:.1e} of their largest value, which is more than "
                f"{HELD} times the tolerance. They are worst where u is least smooth. A lower tolerance may help."
            )

    def _last_state(self) -> Evaluator:
        if self.species:
            raise InputError(f"initial is a solution with species. Pick one, as in solution[{self.species[0]!r}].")
        return self._space.as_function(self.u[-1])

    def integral(self) -> Array:
        """The integral of u over the domain at each output time. A cylinder with no y has unit length.

        It is infinite where an infinite end has a far value that is not 0.
        """
        total, far = self._space.integral(self.u), self._space.far_values(self.u)
        sizes = np.abs(self.u).max(axis=tuple(range(1 + len(self._space.shape))))
        negligible = self._tolerance * sizes
        with np.errstate(invalid="ignore"):
            return np.asarray(total + np.where(np.abs(far) > negligible, np.copysign(np.inf, far), 0).sum(axis=1))

    def mean(self) -> Array:
        """The mean of u over the domain's volume at each output time. On an infinite one, that is the far value."""
        return self._space.mean(self.u)


def _given(**coordinates: Any) -> dict[str, Any]:
    return {name: value for name, value in coordinates.items() if value is not None}


def by_species(solution: _Result) -> list[_Result]:
    """Each of its species, or itself if it has none."""
    return [solution[name] for name in solution.species] or [solution]


def with_species_last(solution: Contents) -> Array:
    return solution.u if solution.species else solution.u[..., None]


def on_nodes_of(target: Contents, source: Contents) -> Array:
    """The values of `source` at the output times and the nodes of `target`."""
    return source._space.transferred(source(t=target.t), target._space)
