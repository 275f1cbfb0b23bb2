"""Formulas: arithmetic on named arrays, which cannot run code."""

import functools
import itertools
import math
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import scipy.special

from ..._support.checks import number
from ..._support.errors import InputError, shown, unknown
from ..evaluator import Evaluator
from .parser import COMPARISONS, Call, Instruction, parse

Operations = Mapping[str, Callable[..., Any]]
Program = tuple[Instruction, ...]

CONSTANTS = {"pi": math.pi, "\N{GREEK SMALL LETTER PI}": math.pi, "e": math.e}


def _test(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    # 1.0 or 0.0, so that conditions add and negate like numbers; NaN stays NaN, to be reported.
    return lambda left, right: np.where(np.isnan(left) | np.isnan(right), np.nan, compare(left, right))


def _where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition, chosen, otherwise))


def _power(base: Any, exponent: Any) -> Any:
    if type(exponent) is float and exponent in (3, 4):  # ten times as fast as pow, which is slowest below 0
        return np.square(base) * (base if exponent == 3 else np.square(base))
    return np.power(base, exponent)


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
    "^": _power,
    "unary -": np.negative,
}
# For each operation that is not smooth, what makes a step function of its arguments that changes with its branch.
_SWITCHES: Mapping[str, tuple[Instruction, ...]] = {
    **{name: (Call(name, 2),) for name in COMPARISONS},
    **{name: (Call(name, 1),) for name in ("floor", "ceil")},
    **dict.fromkeys(("abs", "sign"), (0.0, Call("<", 2))),
    **dict.fromkeys(("min", "max", "minimum", "maximum"), (Call("<", 2),)),
    "mod": (Call("/", 2), Call("floor", 1)),
}
# These make no peak out of arguments that have none. An equality holds on no stretch at all.
_TAME = ("+", "-", "*", "unary -", "where", "and", "or", "==", "!=")
# Two steep steps can make a peak between them. 1 / cosh of the argument has a peak at each, which gives them away.
_SMOOTH_STEPS = ("tanh", "erf", "erfc", "atan", "arctan", "exp")
_LOW_POWERS = ((2.0,), (3.0,), (4.0,))


class Formula(Evaluator):
    """A parsed formula in `variables`, whose other names are `parameters` or built in."""

    def __init__(self, key: str, text: str, variables: Collection[str], parameters: Mapping[str, float]) -> None:
        named = {unicodedata.normalize("NFC", name): value for name, value in parameters.items()}
        known = {name: value for name, value in {**CONSTANTS, **named}.items() if name not in variables}
        self.text = text
        try:
            program = parse(text)
            for instruction in program:
                if isinstance(instruction, Call):
                    _check_call(instruction, named)
                elif isinstance(instruction, str) and instruction not in (*variables, *known):
                    raise unknown("name", instruction, [*variables, *known])
        except InputError as error:
            raise InputError(f"{key} = {shown(text)}: {error}") from None
        self._adopt(program, variables, known)

    def _adopt(self, program: Program, variables: Collection[str], known: Mapping[str, float]) -> None:
        names = {instruction for instruction in program if isinstance(instruction, str)}
        self.program = program
        self.variables = tuple(name for name in variables if name in names)
        self.constants = {name: float(known[name]) for name in names if name in known}
        self.operations = {instruction.name for instruction in program if isinstance(instruction, Call)}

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

    @functools.cached_property
    def switches(self) -> list["Formula"]:
        """Step functions that jump wherever this formula changes branch."""
        programs = (
            sum(arguments, ()) + _SWITCHES[call.name] for call, arguments in self._calls() if call.name in _SWITCHES
        )
        return self._parts(programs)

    @functools.cached_property
    def nonlinear_parts(self) -> list["Formula"]:
        """Its switches, and each smooth operation that could make a narrow peak out of arguments that have none."""

        def is_tame(call: Call, last: Program) -> bool:
            is_scaling = call.name == "/" and not set(last) & set(self.variables)
            return call.name in _TAME or is_scaling or (call.name == "^" and last in _LOW_POWERS)

        programs = []
        for call, arguments in self._calls():
            if not is_tame(call, arguments[-1]):
                programs.append(sum(arguments, ()) + _SWITCHES.get(call.name, (call,)))
            if call.name in _SMOOTH_STEPS:
                programs.append((1.0, *arguments[0], Call("cosh", 1), Call("/", 2)))
        return self._parts(programs)

    def _calls(self) -> Iterator[tuple[Call, list[Program]]]:
        """Each call, with the program of each of its arguments."""
        starts: list[int] = []  # where the program of each value on the stack begins
        for position, instruction in enumerate(self.program):
            if isinstance(instruction, Call):
                borders = [*starts[-instruction.arguments :], position]
                yield instruction, [self.program[start:stop] for start, stop in itertools.pairwise(borders)]
                starts[-instruction.arguments :] = borders[:1]
            else:
                starts.append(position)

    def _parts(self, programs: Iterable[Program]) -> list["Formula"]:
        parts = []
        for program in dict.fromkeys(programs):
            part = Formula.__new__(Formula)
            part.text = self.text
            part._adopt(program, self.variables, self.constants)
            parts.append(part)
        return [part for part in parts if part.variables]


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
