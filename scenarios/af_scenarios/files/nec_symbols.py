"""The `SY` cards of 4nec2: named numbers, and the sums that other cards make of them."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

from af_input.errors import InputError, refuse_if

_CONSTANTS = {"pi": math.pi, "m": 1.0, "cm": 0.01, "mm": 0.001, "inch": 0.0254, "ft": 0.3048}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sin": lambda degrees: math.sin(math.radians(degrees)),
    "cos": lambda degrees: math.cos(math.radians(degrees)),
    "tan": lambda degrees: math.tan(math.radians(degrees)),
    "sqr": math.sqrt,
    "abs": abs,
}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Pow: math.pow,
    ast.Div: operator.truediv, ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip
_MOST_CHARACTERS = 200


def _value(node: Any, known: Mapping[str, float]) -> float:
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id=name):
            return known[name]
        case ast.UnaryOp(op=sign, operand=inner):
            return _OPERATORS[type(sign)](_value(inner, known))
        case ast.BinOp(op=sign, left=left, right=right):
            return _OPERATORS[type(sign)](_value(left, known), _value(right, known))
        case ast.Call(func=ast.Name(id=name), args=[inner]):
            return _FUNCTIONS[name](_value(inner, known))
    raise ValueError


class Symbols:
    """Names have no case. Those that are `given` keep that value, whatever the deck says."""

    def __init__(self, given: Mapping[str, float]) -> None:
        self._given = {name.lower(): value for name, value in given.items()}
        self.defined: dict[str, float] = {}

    def number(self, word: str) -> float:
        """A plain number or a sum; NaN if it is neither."""
        try:
            return float(word)
        except ValueError:
            text = word.strip().lower().replace("^", "**")
        try:
            tree = ast.parse(
                text if self.defined and len(text) < _MOST_CHARACTERS else "", mode="eval"
            )
            return _value(tree.body, _CONSTANTS | self.defined)
        except (SyntaxError, ValueError, KeyError, ArithmeticError):
            return math.nan

    def define(self, text: str, place: str) -> None:
        """Take what follows `SY`."""
        for part in text.split(","):
            if not (found := re.fullmatch(r"\s*([A-Za-z]\w*)\s*=(.+)", part)):
                raise InputError(f"{place}: write symbols as in SY length=0.47, half=length/2")
            self.defined.setdefault(name := found[1].lower(), math.nan)
            self.defined[name] = self._given.get(name, self.number(found[2]))
            refuse_if(
                not math.isfinite(self.defined[name]),
                f"{place}: '{found[2].strip()}' is not understood; use numbers, earlier symbols, "
                f"+ - * / ^ and {', '.join(_FUNCTIONS)}",
            )
