"""Linear expressions in named symbols, read from text that is parsed and never run.

Numbers are kept as fractions, so 0.9 is exactly nine tenths. A call such as `max(x0, xi0)` or
`g0(x0 + C)` counts as one more symbol, whose meaning is left to whoever evaluates it.
"""

import ast
import operator
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from optmodels.errors import InputError, suggest

_LONGEST, _DEEPEST = 1000, 100
_TYPESET = str.maketrans({"≤": "<=", "≥": ">=", "−": "-", "–": "-", "·": "*", "×": "*"})
_COMPARE: dict[str, Callable[[Any, Any], Any]] = {
    "<=": operator.le,
    "<": operator.lt,
    "==": operator.eq,
}


class Call(NamedTuple):
    function: str
    arguments: tuple["Affine", ...]

    def __str__(self) -> str:
        return f"{self.function}({', '.join(map(str, self.arguments))})"


Symbol: TypeAlias = str | Call


class Affine:
    """Σ terms[symbol]·symbol + constant. It is never changed once made."""

    __slots__ = ("_hash", "constant", "terms")

    def __init__(
        self, terms: Mapping[Symbol, Fraction] | None = None, constant: Fraction | int = 0
    ) -> None:
        self.terms = {symbol: a for symbol, a in (terms or {}).items() if a}
        self.constant = Fraction(constant)
        self._hash: int | None = None

    @classmethod
    def of(cls, symbol: Symbol) -> "Affine":
        return cls({symbol: Fraction(1)})

    @classmethod
    def total(cls, parts: Iterable["Affine"]) -> "Affine":
        return sum(parts, cls())

    def __getitem__(self, symbol: Symbol) -> Fraction:
        return self.terms.get(symbol, Fraction(0))

    @property
    def names(self) -> set[str]:
        """Every name in it, those inside calls too."""
        found: set[str] = set()
        for symbol in self.terms:
            inner = [{symbol}] if isinstance(symbol, str) else [a.names for a in symbol.arguments]
            found = found.union(*inner)
        return found

    @property
    def calls(self) -> list[Call]:
        return [symbol for symbol in self.terms if isinstance(symbol, Call)]

    def at(self, values: Mapping[str, Any], number: Callable[[Fraction], Any] | None = None) -> Any:
        """Its value, for numbers or for any library's variables.

        `values` has a function for each call. `number` turns a fraction into what the library
        takes, such as a float; by default a whole one becomes an int.
        """
        number = number or plain
        total = number(self.constant)
        for symbol, a in self.terms.items():
            if isinstance(symbol, Call):
                value = values[symbol.function](*(e.at(values, number) for e in symbol.arguments))
            else:
                value = values[symbol]
            total = total + (value if a == 1 else number(a) * value)
        return total

    def where(self, replacements: Mapping[str, "Affine"]) -> "Affine":
        """The expression with some names replaced."""
        total = Affine(constant=self.constant)
        for symbol, a in self.terms.items():
            if isinstance(symbol, Call):
                arguments = tuple(each.where(replacements) for each in symbol.arguments)
                total += Affine({Call(symbol.function, arguments): a})
            else:
                total += replacements.get(symbol, Affine.of(symbol)) * a
        return total

    def __add__(self, other: "Affine") -> "Affine":
        terms = dict(self.terms)
        for symbol, a in other.terms.items():
            terms[symbol] = terms[symbol] + a if symbol in terms else a
        return Affine(terms, self.constant + other.constant)

    def __mul__(self, factor: Fraction | int) -> "Affine":
        if factor == 1:
            return self
        return Affine({s: a * factor for s, a in self.terms.items()}, self.constant * factor)

    def __neg__(self) -> "Affine":
        return self * -1

    def __sub__(self, other: "Affine") -> "Affine":
        return self + -other

    def __bool__(self) -> bool:
        return bool(self.terms or self.constant)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Affine):
            return NotImplemented
        return self.terms == other.terms and self.constant == other.constant

    def __hash__(self) -> int:
        if self._hash is None:
            self._hash = hash((frozenset(self.terms.items()), self.constant))
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        return Affine, (self.terms, self.constant)  # a string's hash differs between processes

    def __repr__(self) -> str:
        """Text that `read_expression` turns back into this, with the positive terms first."""
        terms = [(a, _multiple(abs(a), str(symbol))) for symbol, a in self.terms.items()]
        if self.constant or not terms:
            terms.append((self.constant, _decimal(abs(self.constant))))
        (sign, first), *others = sorted(terms, key=lambda term: term[0] < 0)
        rest = "".join(f" {'-' if a < 0 else '+'} {text}" for a, text in others)
        return f"{'-' if sign < 0 else ''}{first}{rest}"


def plain(number: Fraction) -> Fraction | int:
    return number.numerator if number.denominator == 1 else number


def _decimal(number: Fraction) -> str:
    short = f"{float(number):.6g}"
    return short if Fraction(short) == number and "e" not in short else str(number)


def _multiple(a: Fraction, symbol: str) -> str:
    if a == 1:
        return symbol
    if "/" not in _decimal(a):
        return f"{_decimal(a)}*{symbol}"
    if "/" not in _decimal(1 / a):  # dividing by a yield reads better than 10/9
        return f"{symbol}/{_decimal(1 / a)}"
    return f"{a.numerator}*{symbol}/{a.denominator}"


@dataclass(frozen=True)
class Relation:
    """left ≤ right, left < right or left = right."""

    left: Affine
    sign: str  #: "<=", "<" or "=="
    right: Affine

    @classmethod
    def nonnegative(cls, slack: Affine) -> "Relation":
        """0 ≤ slack, with each term on the side where it is positive."""
        negative = {symbol: -a for symbol, a in slack.terms.items() if a < 0}
        left = Affine(negative, -slack.constant if slack.constant < 0 else 0)
        return cls(left, "<=", slack + left)

    @property
    def excess(self) -> Affine:
        """Left side less right side."""
        return self.left - self.right

    @property
    def is_equality(self) -> bool:
        return self.sign == "=="

    def compare(self, left: Any, right: Any) -> Any:
        return _COMPARE[self.sign](left, right)

    def at(self, values: Mapping[str, Any], number: Callable[[Fraction], Any] | None = None) -> Any:
        return self.compare(self.left.at(values, number), self.right.at(values, number))

    def where(self, replacements: Mapping[str, Affine]) -> "Relation":
        return Relation(self.left.where(replacements), self.sign, self.right.where(replacements))

    def __str__(self) -> str:
        if not self.left.terms and self.right.terms:
            return f"{self.right} {self.sign.replace('<', '>')} {self.left}"
        return f"{self.left} {self.sign} {self.right}"


def read_expression(text: str, names: Collection[str], functions: Collection[str] = ()) -> Affine:
    """Read a linear expression in these names, which may call these functions."""
    return _Reader(names, functions).expression(_parse(text))


def read_relations(
    text: str, names: Collection[str], functions: Collection[str] = ()
) -> list[Relation]:
    """Read comparisons, which may be chained, and joined by commas or `and`."""
    return list(_Reader(names, functions).relations(_parse(text)))


def _parse(text: str) -> ast.expr:
    if len(text) > _LONGEST:
        raise InputError(f"it is longer than {_LONGEST:,} characters; shorten it")
    text = re.sub(r"(?<![<>=!])=(?![<>=])", "==", " ".join(text.translate(_TYPESET).split()))
    try:
        if "#" not in text:  # which Python would drop, with all that follows
            tree = ast.parse(text, mode="eval").body
            if _depth(tree) <= _DEEPEST:
                return tree
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        pass
    raise InputError("it can't be read; use names, numbers, + - * /, brackets, <= and >=")


def _depth(node: ast.AST) -> int:
    return 1 + max(map(_depth, ast.iter_child_nodes(node)), default=0)


@dataclass(frozen=True)
class _Reader:
    names: Collection[str]
    functions: Collection[str]

    def relations(self, node: ast.expr) -> Iterator[Relation]:
        match node:
            case ast.Tuple(parts) | ast.BoolOp(ast.And(), parts) if parts:
                for part in parts:
                    yield from self.relations(part)
            case ast.Compare(first, signs, others):
                sides = pairwise(map(self.expression, [first, *others]))
                for sign, (left, right) in zip(signs, sides, strict=True):
                    yield _relation(left, sign, right)
            case _:
                raise InputError(f"{ast.unparse(node)} is not a comparison; use <= or >=")

    def expression(self, node: ast.expr) -> Affine:
        match node:
            case ast.Constant(int() | float() as value) if not isinstance(value, bool):
                return Affine(constant=_exact(value))
            case ast.Name(name) if name in self.names:
                return Affine.of(name)
            case ast.Name(name):
                same = [known for known in self.names if known.lower() == name.lower()]
                hint = f"did you mean {same[0]}?" if same else suggest(name, self.names)
                raise InputError(f"{name} is an unknown name; {hint}")
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return self.expression(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(_, ast.Add() | ast.Sub() | ast.Mult() | ast.Div(), _):
                return self._arithmetic(node)
            case ast.Call(ast.Name(function), [_, *_] as given, []) if function in self.functions:
                return Affine.of(Call(function, tuple(map(self.expression, given))))
        raise _not_linear(node)

    def _arithmetic(self, node: ast.BinOp) -> Affine:
        left, right = self.expression(node.left), self.expression(node.right)
        match node.op:
            case ast.Add():
                return left + right
            case ast.Sub():
                return left - right
            case ast.Mult() if not left.terms or not right.terms:
                return left * right.constant if left.terms else right * left.constant
            case ast.Div() if not right:
                raise InputError(f"{ast.unparse(node)} divides by zero")
            case ast.Div() if not right.terms:
                return left * (1 / right.constant)
        raise _not_linear(node)


def _relation(left: Affine, sign: ast.cmpop, right: Affine) -> Relation:
    match sign:
        case ast.LtE() | ast.Lt() | ast.Eq():
            return Relation(left, {ast.LtE: "<=", ast.Lt: "<", ast.Eq: "=="}[type(sign)], right)
        case ast.GtE() | ast.Gt():
            return Relation(right, "<=" if isinstance(sign, ast.GtE) else "<", left)
    raise InputError("compare with <=, >= or == only")


def _exact(value: float) -> Fraction:
    if value and not 1e-15 <= abs(value) <= 1e15:
        size = "large" if abs(value) > 1 else "small"
        raise InputError(f"a number in it is too {size}; keep to between 1e-15 and 1e15")
    return Fraction(repr(value))


def _not_linear(node: ast.expr) -> InputError:
    return InputError(
        f"{ast.unparse(node)} is not linear; a term is a name times a number, such as 0.9*y0"
    )
