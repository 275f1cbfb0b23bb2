"""Turns each datum of a problem into a Field, and notes what had to be assumed."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._fields.arguments import bind, doubt
from .._fields.evaluator import Evaluator
from .._fields.field import Field
from .._fields.user_function import UserFunction


class DataReader:
    def __init__(self, parameters: Mapping[str, float]) -> None:
        self.parameters = parameters
        self.doubts: list[str] = []

    def field(
        self, key: str, data: Any, variables: Sequence[str], meanings: Sequence[str], lone: str = "", only: str = ""
    ) -> Field:
        """`meanings` are the variables that a user might have in mind, whether or not the datum can take them."""
        if callable(data) and not isinstance(data, Evaluator):
            binding = bind(key, data, variables, lone, only)
            is_plain_reaction = binding.variables == (lone,) == ("u",)  # with no u, it would have been a source
            if not is_plain_reaction and (message := doubt(key, binding, meanings, variables)):
                self.doubts.append(message)
            data = UserFunction(key, data, binding)
        return Field(key, data, variables, self.parameters)
