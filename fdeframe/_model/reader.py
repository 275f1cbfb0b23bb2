"""Turns each datum of a problem into a Field, and notes what had to be assumed."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._fields.arguments import Binding, bind, doubt
from .._fields.curve import Curve
from .._fields.evaluator import Evaluator
from .._fields.field import Field, constant_field, taking_limits
from .._fields.formulas.formula import Formula, Names, constant
from .._fields.user_function import UserFunction
from .._support.errors import InputError, UnknownVariable
from .derived import REDUCTIONS, Derived, Integral, gradient_names, seen_from_a_bath
from .names import VARIABLES, read_curve


class PerhapsSpecies(InputError):
    """A datum uses an unknown name, which would be sound if the problem were coupled to a species of that name."""


class DataReader:
    """`own` is the name of this one among the `species`, which have their axes. In its data that name becomes u."""

    def __init__(
        self,
        names: Names,
        ranges: Mapping[str, tuple[float, float]],
        own: str,
        species: Mapping[str, Sequence[str]],
        regions: Sequence[str] = (),
    ) -> None:
        self.regions = regions  # of a shape, which a datum may use wherever it may use the position
        self._names, self._ranges, self._own, self._species = names, ranges, own, list(species)
        self.baths = [name for name, axes in species.items() if not axes]
        self.doubts: list[str] = []
        self.derived: dict[str, Derived] = {}  # that the data so far have used
        spelt = gradient_names(["u", *species], [name for name in ranges if name != "t"])
        self.gradients = {name: each for name, each in spelt.items() if name not in (*names, *species)}
        seen = seen_from_a_bath(species) if own in self.baths else self.gradients
        self._usable: dict[str, Derived] = {name: each for name, each in seen.items() if name not in (*names, *species)}
        self._as_own = {own: "u"} | {
            name: f"u_{each.axis}" for name, each in self.gradients.items() if each.species == own
        }

    def constant(self, key: str, data: Any) -> float:
        return constant(self.labelled(key), data, self._names)

    def field(
        self,
        key: str,
        data: Any,
        variables: Sequence[str],
        meanings: Sequence[str],
        lone: str = "",
        only: str = "",
        by_name: Sequence[str] = (),
        has_species: bool = False,
        has_baths: bool = False,
    ) -> Field:
        """`meanings` are the variables that a user might have in mind, whether or not the datum can take them."""
        if type(data) in (int, float):
            return constant_field(self.labelled(key), data)
        key, by_name = self.labelled(key), [*by_name, *((*self._species, *self._usable) if has_species else ())]
        by_name += [*(self.baths if has_baths else ()), *(self.regions if "x" in variables else ())]
        if isinstance(data, Mapping) and "points" in data:  # as a saved case has a curve with no name
            data = read_curve(key, data, self._names)
        if isinstance(data, Curve) and len(variables) > 1 and not lone:
            raise InputError(
                f"{key} is a curve, which does not say which variable it takes. Name it under curves, and call it in "
                f"a formula, as in curve({variables[-1]})."
            )
        try:
            if callable(data) and not isinstance(data, Evaluator):
                binding = bind(key, data, variables, lone, only, by_name, reserved=self._species)
                is_plain_reaction = binding.variables == (lone,) == ("u",)  # with no u, it would have been a source
                if not is_plain_reaction and (message := doubt(key, binding, meanings, [*variables, *by_name])):
                    self.doubts.append(message)
                data = self._function(key, data, binding, variables, by_name)
            elif isinstance(data, str):
                data = self._formula(key, data, [*variables, *by_name], REDUCTIONS if has_species else ())
        except UnknownVariable as error:
            if error.name in self._species and not has_species:
                raise misplaced(key, error.name) from None
            is_open = (has_species or has_baths) and error.name not in VARIABLES
            raise (PerhapsSpecies(error) if is_open else error) from None
        field = self._noted(Field(key, data, [*variables, *by_name], self._names))
        spatial = [name for name in field.variables if name in self._species and name not in self.baths]
        if spatial and self._own in self.baths:
            raise InputError(
                f"{key} uses {spatial[0]}, which varies in space, while {self._own} is well mixed. "
                f"Use {spatial[0]}_mean, {spatial[0]}_right or {spatial[0]}_inflow_right."
            )
        return field

    def _noted(self, field: Field) -> Field:
        self.derived |= {name: self._usable[name] for name in field.variables if name in self._usable}
        return taking_limits(field, self._ranges)

    def _formula(self, key: str, text: str, variables: Sequence[str], reductions: Sequence[str]) -> Formula:
        def as_own(formula: Formula) -> Formula:
            for name in self._as_own.keys() & formula.variables:
                formula = formula.renamed(name, self._as_own[name])
            return formula

        formula = Formula(key, text, variables, self._names, reductions)
        for name, (function, argument) in formula.reduced.items():
            integrand = self._noted(Field(key, as_own(argument), ()))
            self.derived[name] = Integral(integrand, is_mean=function == "mean")
        return as_own(formula)

    def _function(
        self, key: str, function: Any, binding: Binding, variables: Sequence[str], by_name: Sequence[str]
    ) -> Evaluator:
        if isinstance(function, Curve):
            return Formula(key, f"curve({binding.variables[0]})", binding.variables, {"curve": function})
        if binding.guessed and self._species and "u" in variables:
            raise UnknownVariable(
                f"The function given as {key} must name its arguments: some of {', '.join([*variables, *by_name])}."
            )
        renamed = tuple(self._as_own.get(name, name) for name in binding.variables)
        return UserFunction(key, function, binding._replace(variables=renamed))

    def labelled(self, key: str) -> str:
        return f"{self._own}.{key}" if self._own else key


def misplaced(key: str, species: str) -> InputError:
    remedy = "For an exchange at a wall, use flux." if "boundary" in key else "Write it out as a formula."
    return InputError(f"{key} must be known beforehand, so it cannot use the species {species}. {remedy}")
