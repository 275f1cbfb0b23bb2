"""Formulas: arithmetic on named arrays, which cannot run code."""

import math
import unicodedata
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import scipy.special

from .._support.arrays import Array
from .._support.checks import number
from .._support.errors import InputError, shown, unknown
from .evaluator import Evaluator
from .parser import COMPARISONS, Call, parse

Operations = Mapping[str, Callable[..., Any]]

CONSTANTS = {"pi": math.pi, "\N{GREEK SMALL LETTER PI}": math.pi, "e": math.e}


def _test(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    # 1.0 or 0.0, so that conditions add and negate like numbers; NaN stays NaN, to be reported.
    return lambda left, right: np.where(np.isnan(left) | np.isnan(right), np.nan, compare(left, right))


def _where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition, chosen, otherwise))


_NUMPY = "sin cos tan sinh cosh tanh exp expm1 log log1p log2 log10 sqrt abs sign floor ceil"
_INVERSES = "sin cos tan sinh cosh tanh"
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _NUMPY.split()},
    **{prefix + name: getattr(np, "arc" + name) for name in _INVERSES.split() for prefix in ("a", "arc")},
    **{name: getattr(scipy.special, name) for name in ("gamma", "erf", "erfc", "erfcx", "j0", "j1")},
    "ln": np.log,
    "min": np.minimum,
    "max": np.maximum,
    "minimum": np.minimum,
    "maximum": np.maximum,
    "mod": np.mod,
    "atan2": np.arctan2,
    "where": _where,
}
_TESTS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
OPERATIONS: Operations = {
    **_FUNCTIONS,
    **{name: _test(test) for name, test in zip(COMPARISONS, _TESTS, strict=True)},
    "and": _test(np.logical_and),
    "or": _test(np.logical_or),
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "unary -": np.negative,
}
# For each operation that is not smooth, a step function that changes where it changes branch.
_SWITCHES: Operations = {
    **{name: OPERATIONS[name] for name in (*COMPARISONS, "floor", "ceil")},
    **dict.fromkeys(("abs", "sign"), np.signbit),
    **dict.fromkeys(("min", "max", "minimum", "maximum"), np.less),
    "mod": np.floor_divide,
}


# A narrow Gaussian shows in its own factor, even where the whole formula hides it.
_TELLTALES: Operations = {**_SWITCHES, "exp": lambda power: np.exp(-np.hypot(1, power))}


class Formula(Evaluator):
    """A parsed formula in `variables`, whose other names are `parameters` or built in."""

    def __init__(self, key: str, text: str, variables: Collection[str], parameters: Mapping[str, float]) -> None:
        named = {unicodedata.normalize("NFC", name): value for name, value in parameters.items()}
        known = {name: value for name, value in {**CONSTANTS, **named}.items() if name not in variables}
        self.text = text
        try:
            self.program = parse(text)
            for instruction in self.program:
                if isinstance(instruction, Call):
                    _check_call(instruction, named)
                elif isinstance(instruction, str) and instruction not in (*variables, *known):
                    raise unknown("name", instruction, [*variables, *known])
        except InputError as error:
            raise InputError(f"{key} = {shown(text)}: {error}") from None
        names = {instruction for instruction in self.program if isinstance(instruction, str)}
        self.variables = tuple(name for name in variables if name in names)
        self.constants = {name: float(known[name]) for name in names if name in known}
        self.has_switches = any(isinstance(step, Call) and step.name in _SWITCHES for step in self.program)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):  # the branch of `where` that is not taken may be anything
            return self.interpret({**self.constants, **values}, OPERATIONS)

    def interpret(
        self, values: Mapping[str, Any], operations: Operations, literal: Callable[[float], Any] = float
    ) -> Any:
        """Run the program with any meaning for its names, operations and numbers."""
        stack: list[Any] = []
        for instruction in self.program:
            if isinstance(instruction, Call):
                name, arguments = instruction
                stack[-arguments:] = [operations[name](*stack[-arguments:])]
            else:
                stack.append(values[instruction] if isinstance(instruction, str) else literal(instruction))
        return stack[0]

    def with_telltales(self, values: Mapping[str, Any]) -> list[Array]:
        """The value, and then functions that jump wherever it changes branch, or peak wherever it may."""
        found: list[Array] = []

        def watched(name: str) -> Callable[..., Any]:
            def operation(*arguments: Any) -> Any:
                found.append(np.asarray(_TELLTALES[name](*arguments), dtype=float))
                return OPERATIONS[name](*arguments)

            return operation

        with np.errstate(all="ignore"):
            watching = {**OPERATIONS, **{name: watched(name) for name in _TELLTALES}}
            return [np.asarray(self.interpret({**self.constants, **values}, watching), dtype=float), *found]


def _check_call(call: Call, parameters: Collection[str]) -> None:
    if call.name in parameters:
        raise InputError(f"{call.name!r} is a parameter here, not a function. Write {call.name}*(...).")
    if call.name not in OPERATIONS:
        raise unknown("function", call.name, sorted(_FUNCTIONS))
    wanted = 3 if call.name == "where" else getattr(OPERATIONS[call.name], "nin", 2)
    if call.arguments != wanted:
        raise InputError(f"{call.name} takes {wanted} argument{'s' * (wanted > 1)}, not {call.arguments}.")


def constant(key: str, value: object, parameters: Mapping[str, float]) -> float:
    """A number, given as one or as a formula in the parameters."""
    if isinstance(value, str):
        value = float(Formula(key, value, (), parameters)({}))
    return number(key, value)
