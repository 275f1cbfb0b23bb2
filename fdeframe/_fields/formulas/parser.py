"""Turns the text of a formula into a postfix program. Python never sees the text."""

import functools
import re
import unicodedata
from typing import NamedTuple, NoReturn

from ..._support.errors import InputError, shown

MAX_LENGTH = 10_000
MAX_DEPTH = 100

_TOKEN = re.compile(r"(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|\*\*|[<>=!]=|\S")
_TYPOGRAPHY = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{MULTIPLICATION SIGN}": "*",
        "\N{MIDDLE DOT}": "*",
        "\N{DOT OPERATOR}": "*",
        "\N{DIVISION SIGN}": "/",
        "\N{LESS-THAN OR EQUAL TO}": "<=",
        "\N{GREATER-THAN OR EQUAL TO}": ">=",
        "\N{SUPERSCRIPT TWO}": "^2 ",
        "\N{SUPERSCRIPT THREE}": "^3 ",
    }
)
_ALIASES = {"**": "^", "&": "and", "|": "or"}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5, "^": 7}
_SIGN_BINDING = 6  # -x^2 is -(x^2)


class Call(NamedTuple):
    """Replace the top `arguments` values on the stack by a function of them."""

    name: str
    arguments: int


Instruction = float | str | Call  # push a number, push a name's value, or call


@functools.lru_cache(256)
def parse(text: str) -> tuple[Instruction, ...]:
    if len(text) > MAX_LENGTH:
        raise InputError(f"The formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
    return _Parser(unicodedata.normalize("NFC", text).translate(_TYPOGRAPHY)).whole()


class _Parser:
    """Precedence climbing. Only nesting recurses, so a long sum is one level."""

    def __init__(self, text: str) -> None:
        self.tokens = list(_TOKEN.finditer(text))
        self.position = 0
        self.program: list[Instruction] = []

    def whole(self) -> tuple[Instruction, ...]:
        self.expression(0, 0)
        self.expect("")
        return tuple(self.program)

    def peek(self) -> str:
        token = self.tokens[self.position][0] if self.position < len(self.tokens) else ""
        return _ALIASES.get(token, token)

    def accept(self, token: str) -> bool:
        found = self.peek() == token
        self.position += found
        return found

    def expect(self, token: str) -> None:
        if self.accept(token):
            return
        found = self.peek()
        if found and (found == "(" or self.tokens[self.position].lastgroup):
            before = self.tokens[self.position - 1][0]
            hint = "where(condition, a, b)" if found == "if" else f"{before[:20]}*{found[:20]} for a product"
            self.fail(f"an operator. Write {hint}")
        self.fail(repr(token) if token else "an operator" + _HINTS.get(found, ""))

    def fail(self, wanted: str) -> NoReturn:
        if not self.peek():
            raise InputError(f"The formula ends too soon: expected {wanted}.")
        token = self.tokens[self.position]
        raise InputError(f"Unexpected {shown(token[0])} at character {token.start() + 1}: expected {wanted}.")

    def expression(self, weakest: int, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise InputError(f"The formula is nested more than {MAX_DEPTH} levels deep.")
        self.operand(depth)
        compared: list[Instruction] = []
        while (binding := _BINDING.get(operator := self.peek(), 0)) > weakest:
            self.position += 1
            chained = bool(compared) and operator in COMPARISONS  # a < b < c is (a < b) and (b < c)
            if chained:
                self.program += compared
            start = len(self.program)
            is_power = operator == "^"
            self.expression(binding - is_power, depth + is_power)
            compared = self.program[start:] if operator in COMPARISONS else []
            self.program.append(Call(operator, 2))
            if chained:
                self.program.append(Call("and", 2))
            if len(self.program) > 2 * MAX_LENGTH:
                raise InputError("The formula has too many chained comparisons.")

    def operand(self, depth: int) -> None:
        token = self.peek()
        kind = self.tokens[self.position].lastgroup if token else None
        if not kind and token not in ("(", "+", "-"):
            self.fail("a number, a name or '('")
        self.position += 1
        if kind == "number":
            self.program.append(float(token))
        elif kind == "name" and self.accept("("):
            self.call(token, depth + 1)
        elif kind == "name":
            self.program.append(token)
        elif token == "(":
            self.expression(0, depth + 1)
            self.expect(")")
        else:
            self.expression(_SIGN_BINDING, depth + 1)
            if token == "-":
                self.program.append(Call("unary -", 1))

    def call(self, name: str, depth: int) -> None:
        arguments = 0
        while not arguments or self.accept(","):
            self.expression(0, depth)
            arguments += 1
        self.expect(")")
        self.program.append(Call(name, arguments))


_HINTS = {
    ",": ". Write decimals with a point, and lists in square brackets",
    ".": ". Write functions without a prefix, as in sin(x)",
    "=": ". Write only the right-hand side, and == to compare",
    "%": ". Write mod(a, b)",
}
