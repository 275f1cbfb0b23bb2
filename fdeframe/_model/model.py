"""A problem in checked and parsed form, which is all that the solver reads."""

import functools
from collections.abc import Callable, Mapping, Sequence

import attrs

from .._derivatives.terms import Terms, variable_orders
from .._fields.field import Field, added
from .._fields.formulas.formula import Names
from .._support.arrays import Array
from .boundary import Condition, Side
from .derived import Derived, Gradient, Inflow, Integral, SpeciesAxes
from .domain import Layout
from .junctions import Interface, Point
from .long_jumps.law import ORDINARY, LongJumps
from .shape import Shape
from .shape_walls import Wall
from .state import Processes

LONGEST_RUN = 1e150  # the square of a rate in it is still a number


@attrs.frozen(eq=False, slots=False)
class Model:
    terms: Terms
    domain: dict[str, tuple[float, float]]
    t_end: float
    curvature: int  # volume grows like x**curvature
    storage: Field
    diffusivity: tuple[Field, ...]  # one for each axis
    velocity: tuple[Field, ...]
    drift: tuple[Field, ...]
    decay: Field
    initial: Field | Array
    initial_rate: Field | Array
    source: Field
    reaction: Field
    boundary: tuple[tuple[Condition, Condition], ...]  # by axis, unless the domain is a shape
    interfaces: tuple[Interface, ...]
    points: tuple[Point, ...]
    exact: Field | None
    manufactured: bool
    names: Names  # that its formulas may use
    doubts: tuple[str, ...]  # warnings of what was assumed, for whoever solves it

    name: str = ""  # of a species
    shape: Shape | None = None  # if the domain is one. `domain` is then the box around it.
    shape_walls: tuple[Wall, ...] = ()
    content: Field | None = None  # if it is stated. The storage is then its slope.
    flux: tuple[Field, ...] = ()  # by axis, if there is any further one
    long_jumps: LongJumps | None = None  # if the derivative in space is fractional
    processes: Processes = Processes()  # noqa: RUF009
    derived: Mapping[str, Derived] = attrs.field(factory=dict)  # the gradients and integrals that its data use
    is_mixed: bool = False  # whether it is a bath, which is uniform on the domain of the others
    inflows: tuple[tuple[Inflow, Field], ...] = ()  # the part of a bath's reaction that is linear in them, with factors
    # The derived quantities and the other species, with the range in which each is sampled.
    partners: Mapping[str, tuple[float, float]] = attrs.field(factory=dict)
    storage_scale: float = 1  # the factor of the storage that the normal form has moved into the terms
    u_range: tuple[float, float] = (0, 1)  # at which data that depend on u are sampled
    iterated: frozenset[Field] = frozenset()  # fixed data that are treated as if they varied, to keep L separable
    reach: float = 1  # of the margins, over those that the data foretell
    margins: tuple[float, float] = (0, 0)  # between the features of the data and each cut, where an end is infinite
    shielded: tuple[bool, bool] = (False, False)  # whether u may reach each cut, since none of it comes back to be read
    has_singular_start: bool = False  # whether a diffusivity or a storage was infinite at a u that the data have
    is_endless: bool = False  # whether t_end was stated as inf. It then holds the time at which the run is cut off.
    data_end: float = 0  # the time from which the data of such a run are constant, if they vary at all

    @functools.cached_property
    def axes(self) -> tuple[str, ...]:
        return tuple(self.domain)

    @functools.cached_property
    def sides(self) -> list[Side]:
        return [
            Side(axis, index, end, ends[end], pair[end])
            for index, ((axis, ends), pair) in enumerate(zip(self.domain.items(), self.boundary, strict=False))
            for end in (0, -1)
        ]

    @property
    def walls(self) -> Sequence[Side | Wall]:
        return self.shape_walls or self.sides

    def with_conditions(self, change: Callable[[Condition], Condition]) -> "Model":
        return attrs.evolve(
            self,
            boundary=tuple((change(low), change(high)) for low, high in self.boundary),
            shape_walls=tuple(attrs.evolve(wall, condition=change(wall.condition)) for wall in self.shape_walls),
        )

    def wall_of(self, field: Field) -> Side | Wall | None:
        """The wall that has this datum, if any."""
        return next((wall for wall in self.walls if field in (wall.condition.value, wall.condition.feedback)), None)

    @functools.cached_property
    def coefficients(self) -> list[Field]:
        """The coefficients of the spatial operator L."""
        return list(dict.fromkeys([*self.diffusivity, *self.velocity, *self.drift, self.decay, *self.flux]))

    @functools.cached_property
    def rate(self) -> Field:
        """The reaction, with that of the processes."""
        return self.reaction if self.processes.rate.is_zero else added(self.processes.rate, self.reaction)

    @functools.cached_property
    def whole_flux(self) -> tuple[Field, ...]:
        """The further flux along each axis, with that of the processes. It is empty if there is none."""
        if self.flux and self.processes.flux:
            return tuple(map(added, self.processes.flux, self.flux))
        return self.flux or self.processes.flux

    @property
    def space_orders(self) -> tuple[float, ...]:
        return self.long_jumps.orders if self.long_jumps else (ORDINARY,) * len(self.axes)

    def jumps_along(self, index: int) -> bool:
        """Whether the derivative along this axis is a fractional one in the integral form."""
        return bool(self.long_jumps and self.long_jumps.form == "integral" and self.space_orders[index] < ORDINARY)

    def has_an_inflow(self, side: Side) -> bool:
        """Whether what enters there follows from u at the wall, which is not so for long jumps unless it is sealed."""
        is_sealed = side.condition.b and not side.condition.a and side.condition.value.is_zero
        return self.space_orders[side.number] == ORDINARY or bool(is_sealed and not self.jumps_along(side.number))

    @property
    def is_algebraic(self) -> bool:
        return self.storage.is_zero

    @property
    def is_plain(self) -> bool:
        """Whether it has no content, further flux, process, gradient or integral, stores something, and is no bath."""
        has_content = "u" in self.storage.variables
        return not (self.derived or self.flux or self.is_algebraic or self.is_mixed or has_content)

    def is_local(self, field: Field) -> bool:
        """Whether its value at a place follows from the species at that place alone."""
        return self.derived.keys().isdisjoint(field.variables)

    @property
    def has_integrals(self) -> bool:
        return self.is_mixed or not all(isinstance(each, Gradient) for each in self.derived.values())

    @functools.cached_property
    def orders(self) -> list[Field]:
        """The orders that vary."""
        return [each.order for each in variable_orders(self.terms)]

    @property
    def wall_data(self) -> list[Field]:
        return [wall.condition.value for wall in self.walls]

    @functools.cached_property
    def feedbacks(self) -> list[Field]:
        return [wall.condition.feedback for wall in self.walls if not wall.condition.feedback.is_zero]

    @functools.cached_property
    def tied_sides(self) -> list[Side]:
        return [side for side in self.sides if side.condition.is_tied]

    @property
    def convolved_inflows(self) -> list[Side]:
        """The flux walls whose datum is the flux under a memory, and so not the flux itself."""
        sides = [] if self.terms.is_caputo else self.sides
        return [side for side in sides if side.condition.is_flux and not side.condition.value.is_zero]

    @functools.cached_property
    def varying(self) -> list[Field]:
        """The coefficients and the wall data that no constant matrix can hold."""
        return [*filter(self.varies, [self.storage, *self.coefficients]), *self.feedbacks, *self.processes.flux]

    def varies(self, field: Field) -> bool:
        is_by_state = bool(field.variables) and ("t" in field.variables or self.has_unknowns(field))
        return is_by_state or field in self.iterated or field in self.flux

    def has_unknowns(self, field: Field) -> bool:
        return "u" in field.variables or self.has_partners(field)

    def has_partners(self, field: Field) -> bool:
        return not self.partners.keys().isdisjoint(field.variables)

    @property
    def has_nodal_start(self) -> bool:
        return not (isinstance(self.initial, Field) and isinstance(self.initial_rate, Field))

    @functools.cached_property
    def is_immobile(self) -> bool:
        """Whether each place has an equation of its own, as where there is no space at all."""
        return not self.whole_flux and all(field.is_zero for field in (*self.diffusivity, *self.velocity, *self.drift))

    @property
    def has_fixed_matrices(self) -> bool:
        """Whether they hold every term but the reaction."""
        return not self.varying and not self.orders and not (self.storage.variables and self.terms.leak)

    @functools.cached_property
    def data(self) -> list[Field]:
        fields = [self.content or self.storage, *self.coefficients, self.initial, self.source, self.reaction]
        fields += [*self.wall_data, self.initial_rate, *self.orders, *self.processes.sketches]
        fields += [each.integrand for each in self.derived.values() if isinstance(each, Integral)]
        return [each for each in [*fields, *self.feedbacks, *(p.rate for p in self.points)] if isinstance(each, Field)]

    @property
    def has_advection(self) -> bool:
        return not all(field.is_zero for field in (*self.velocity, *self.drift))

    @property
    def is_separable(self) -> bool:
        """Whether L is a sum of one operator for each axis. The decay goes with x."""
        by_axis = zip(self.axes, self.diffusivity, self.velocity, self.drift, strict=True)
        is_by_axis = all({*field.variables} <= {axis} for axis, *fields in by_axis for field in fields)
        return is_by_axis and {*self.decay.variables} <= {"x"}


class Species(tuple[Model, ...]):
    """A problem with one unknown has one species, with no name."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(model.name for model in self if model.name)

    @property
    def domain(self) -> dict[str, tuple[float, float]]:
        return self[0].domain

    @property
    def axes(self) -> tuple[str, ...]:
        return self[0].axes

    @property
    def shape(self) -> Shape | None:
        return self[0].shape

    @property
    def t_end(self) -> float:
        return self[0].t_end

    @property
    def layout(self) -> Layout:
        groups = dict.fromkeys(self.shape.triangulation.walls if self.shape else (), ())
        walls = groups | {wall.name: wall.along(model.axes) for model in self for wall in model.walls}
        return Layout(tuple(self.domain.items()), tuple(walls.items()), tuple(self.shape.regions if self.shape else ()))

    @property
    def axes_by_name(self) -> SpeciesAxes:
        return {model.name: () if model.is_mixed else model.axes for model in self if model.name}

    @property
    def is_endless(self) -> bool:
        return self[0].is_endless

    @property
    def margins(self) -> tuple[float, float]:
        return self[0].margins

    @property
    def reach(self) -> float:
        return self[0].reach

    @property
    def has_nodal_start(self) -> bool:
        """Whether an array of initial values fixes the nodes."""
        return any(model.has_nodal_start for model in self)
