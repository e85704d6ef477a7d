"""The `SY` cards of 4nec2: named numbers, and the expressions that other cards make of them.

4nec2 follows BASIC: angles are in degrees, `log` is natural, and `^` binds tighter than a sign.
"""

import math
import operator
import re
from collections.abc import Callable, Mapping

from af_input.errors import InputError

UNITS = {
    "m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "inch": 0.0254, "ft": 0.3048,
    "pf": 1e-12, "nf": 1e-9, "uf": 1e-6, "nh": 1e-9, "uh": 1e-6, "mh": 1e-3,
}  # fmt: skip
_CONSTANTS = {"pi": math.pi, **UNITS}


def _remainder(dividend: float, divisor: float) -> float:
    return math.fmod(round(dividend), round(divisor))


_FUNCTIONS: dict[str, Callable[..., float]] = {
    "sin": lambda degrees: math.sin(math.radians(degrees)),
    "cos": lambda degrees: math.cos(math.radians(degrees)),
    "tan": lambda degrees: math.tan(math.radians(degrees)),
    "atn": lambda slope: math.degrees(math.atan(slope)),
    "sqr": math.sqrt,
    "exp": math.exp,
    "log": lambda value: math.log(value),
    "log10": math.log10,
    "abs": abs,
    "sgn": lambda value: math.copysign(1, value) if value else 0,
    "int": math.floor,
    "fix": math.trunc,
    "mod": _remainder,
}
# Each operator with how tightly it binds. All group from the left.
_OPERATORS: dict[str, tuple[int, Callable[[float, float], float]]] = {
    "+": (1, operator.add),
    "-": (1, operator.sub),
    "mod": (2, _remainder),
    "*": (3, operator.mul),
    "/": (3, operator.truediv),
    "^": (4, math.pow),
}
_SIGN_BINDING = 4
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?"
_NAME = r"[a-z_]\w*"
_TOKEN = re.compile(rf"{_NUMBER}|{_NAME}|#\d+|\S")
_MOST_CHARACTERS = 200


def _gauge_radius_m(gauge: str) -> float:
    """The radius of an American wire gauge, by ASTM B258's rule. 00 is one thicker than 0."""
    number = int(gauge) if gauge.strip("0") else 1 - len(gauge)
    return 0.127e-3 * 92 ** ((36 - number) / 39) / 2


def _tokens(text: str) -> list[str]:
    """An expression's words. A name after a value multiplies it, as in 235mm."""
    tokens: list[str] = []
    for token in _TOKEN.findall(text.lower().replace("**", "^")):
        follows_value = tokens and (tokens[-1] == ")" or re.fullmatch(_NUMBER, tokens[-1]))
        if follows_value and re.fullmatch(_NAME, token) and token not in _OPERATORS:
            tokens.append("*")
        tokens.append(token)
    return tokens


class _Expression:
    """Works one expression out from left to right. A fault raises ValueError or KeyError."""

    def __init__(self, text: str, known: Mapping[str, float]) -> None:
        self._left, self._known = [*_tokens(text), ""], known

    def _take(self, wanted: str) -> bool:
        found = self._left[0] == wanted
        if found:
            self._left.pop(0)
        return found

    def _in_brackets(self) -> list[float]:
        values = [self._joined()]
        while self._take(","):
            values.append(self._joined())
        if not self._take(")"):
            raise ValueError
        return values

    def _operand(self, binding: int) -> float:
        token = self._left.pop(0)
        if token in ("+", "-"):
            value = self._joined(max(binding, _SIGN_BINDING))
            return -value if token == "-" else value
        if token == "(":
            (value,) = self._in_brackets()
            return value
        if token.startswith("#") and token[1:]:
            return _gauge_radius_m(token[1:])
        if re.fullmatch(_NUMBER, token):
            return float(token.replace("d", "e"))
        if token and self._take("("):
            return float(_FUNCTIONS[token](*self._in_brackets()))
        return self._known[token]

    def _joined(self, least_binding: int = 0) -> float:
        value = self._operand(least_binding)
        while self._left[0] in _OPERATORS and _OPERATORS[self._left[0]][0] >= least_binding:
            binding, apply = _OPERATORS[self._left.pop(0)]
            value = apply(value, self._joined(binding + 1))
        return value

    def value(self) -> float:
        """The value of the whole text."""
        value = self._joined()
        if not self._take(""):
            raise ValueError
        return value


def split_outside_brackets(text: str, separators: str) -> list[str]:
    """The parts of a text between those separators that no bracket encloses."""
    parts, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character in separators and depth <= 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]


class Symbols:
    """A deck's names, which have no case. A `given` value replaces a name's first assignment."""

    def __init__(self, given: Mapping[str, float]) -> None:
        self._given = {name.lower(): value for name, value in given.items()}
        self.defined: dict[str, float] = {}

    def number(self, word: str) -> float:
        """The value of a plain number or an expression; NaN if it is neither."""
        if len(word) > _MOST_CHARACTERS:
            return math.nan
        try:
            return _Expression(word, _CONSTANTS | self.defined).value()
        except (ValueError, KeyError, TypeError, ArithmeticError):
            return math.nan

    def define(self, text: str, place: str) -> None:
        """Take the assignments that follow `SY`."""
        for part in split_outside_brackets(text, ","):
            if not (found := re.fullmatch(r"([A-Za-z_]\w*)\s*=(.+)", part)):
                raise InputError(f"{place}: write symbols as in SY length=0.47, half=length/2")
            name, value = found[1].lower(), self.number(found[2])
            if name not in self.defined:
                value = self._given.get(name, value)
            if not math.isfinite(value):
                raise InputError(
                    f"{place}: '{found[2].strip()}' is not understood; use numbers, units, earlier "
                    f"symbols, + - * / ^ and {', '.join(_FUNCTIONS)}"
                )
            self.defined[name] = value
