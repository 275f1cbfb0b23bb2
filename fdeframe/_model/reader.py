"""Turns each datum of a problem into a Field, and notes what had to be assumed."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._fields.arguments import bind, doubt
from .._fields.curve import Curve
from .._fields.evaluator import Evaluator
from .._fields.field import Field, taking_limits
from .._fields.formulas.formula import Formula, Names, constant
from .._fields.user_function import UserFunction
from .._support.errors import InputError
from .names import read_curve


class DataReader:
    def __init__(self, names: Names, ranges: Mapping[str, tuple[float, float]]) -> None:
        self._names, self._ranges = names, ranges
        self.doubts: list[str] = []

    def constant(self, key: str, data: Any) -> float:
        return constant(key, data, self._names)

    def field(
        self,
        key: str,
        data: Any,
        variables: Sequence[str],
        meanings: Sequence[str],
        lone: str = "",
        only: str = "",
        by_name: Sequence[str] = (),
    ) -> Field:
        """`meanings` are the variables that a user might have in mind, whether or not the datum can take them."""
        if isinstance(data, Mapping) and "points" in data:  # as a saved case has a curve with no name
            data = read_curve(key, data, self._names)
        if isinstance(data, Curve) and len(variables) > 1 and not lone:
            raise InputError(
                f"{key} is a curve, which does not say which variable it takes. Name it under curves, and call it in "
                f"a formula, as in curve({variables[-1]})."
            )
        if callable(data) and not isinstance(data, Evaluator):
            binding = bind(key, data, variables, lone, only, by_name)
            is_plain_reaction = binding.variables == (lone,) == ("u",)  # with no u, it would have been a source
            if not is_plain_reaction and (message := doubt(key, binding, meanings, [*variables, *by_name])):
                self.doubts.append(message)
            if isinstance(data, Curve):
                data = Formula(key, f"curve({binding.variables[0]})", binding.variables, {"curve": data})
            else:
                data = UserFunction(key, data, binding)
        return taking_limits(Field(key, data, [*variables, *by_name], self._names), self._ranges)
