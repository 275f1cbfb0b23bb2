"""Runs a formula's program many times over: what is constant is worked out once, and the rest is a list of calls."""

import operator
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .operations import Operations
from .parser import Call, Instruction


class Machine:
    """Each value has the slot that it would have on the stack, after those of the variables and the numbers."""

    def __init__(self, program: Sequence[Instruction], constants: Mapping[str, float], operations: Operations) -> None:
        self._names = list(dict.fromkeys(each for each in program if isinstance(each, str) and each not in constants))
        self._slots: list[Any] = [None] * len(self._names)
        self._calls: list[tuple[Any, Any, int]] = []  # a function, what picks its arguments, and its result's slot
        stack: list[int] = []
        results: dict[int, int] = {}  # the slot for each depth of the stack
        for each in program:
            if not isinstance(each, Call):
                is_variable = each in self._names
                stack.append(self._names.index(each) if is_variable else self._new(constants.get(each, each)))  # type: ignore[arg-type]
                continue
            arguments, function = stack[-each.arguments :], operations[each.name]
            del stack[-each.arguments :]
            if all(self._slots[slot] is not None for slot in arguments):
                with np.errstate(all="ignore"):
                    stack.append(self._new(float(function(*(self._slots[slot] for slot in arguments)))))
                continue
            if len(stack) not in results:
                results[len(stack)] = self._new(None)
            picked = arguments if len(arguments) > 1 else [slice(arguments[0], arguments[0] + 1)]
            self._calls.append((function, operator.itemgetter(*picked), results[len(stack)]))
            stack.append(results[len(stack)])
        self._result, self._slots = stack[0], self._slots[len(self._names) :]

    def _new(self, value: Any) -> int:
        self._slots.append(value)
        return len(self._slots) - 1

    def __call__(self, values: Mapping[str, Any]) -> Any:
        slots = [values[name] for name in self._names] + self._slots
        with np.errstate(all="ignore"):  # the branch of `where` that is not taken may be anything
            for function, picked, result in self._calls:
                slots[result] = function(*picked(slots))
        return slots[self._result]
