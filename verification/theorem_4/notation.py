"""The conditions and formulas that cases are stated in.

Each can print itself, and can be evaluated at numbers or at a prover's symbols.
"""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

_RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "≤": operator.le,
    "<": operator.lt,
    "=": operator.eq,
}


class Comparison(NamedTuple):
    """A relation between two named levels."""

    left: str
    relation: str
    right: str

    def at(self, values: Mapping[str, Any]) -> Any:
        return _RELATIONS[self.relation](values[self.left], values[self.right])


@dataclass(frozen=True)
class Condition:
    """Chains of comparisons that all hold, as in x1 ≤ ξ1 ≤ x2, ξ1 < η2. Join two with `&`."""

    text: str
    comparisons: tuple[Comparison, ...]

    def __and__(self, other: "Condition") -> "Condition":
        return Condition(f"{self.text}, {other.text}", self.comparisons + other.comparisons)


def ordered(*levels: str) -> Condition:
    """Each level is at most the next."""
    return _chain("≤", *levels)


def below(low: str, high: str) -> Condition:
    return _chain("<", low, high)


def same(one: str, other: str) -> Condition:
    return _chain("=", one, other)


def _chain(relation: str, *levels: str) -> Condition:
    comparisons = tuple(Comparison(left, relation, right) for left, right in pairwise(levels))
    return Condition(f" {relation} ".join(levels), comparisons)


@dataclass(frozen=True)
class Formula:
    """A signed sum of named values, built with + and −, as in `-g0 - g1`."""

    terms: tuple[tuple[int, str], ...]  #: each a sign and a name

    def __add__(self, other: "Formula") -> "Formula":
        return Formula(self.terms + other.terms)

    def __neg__(self) -> "Formula":
        return Formula(tuple((-sign, name) for sign, name in self.terms))

    def __sub__(self, other: "Formula") -> "Formula":
        return self + -other

    @property
    def text(self) -> str:
        if not self.terms:
            return "0"
        (first_sign, first_name), *others = self.terms
        first = f"−{first_name}" if first_sign < 0 else first_name
        return first + "".join(f" {'−' if sign < 0 else '+'} {name}" for sign, name in others)

    def at(self, values: Mapping[str, Any]) -> Any:
        return sum(sign * values[name] for sign, name in self.terms)


ZERO = Formula(())


def variable(name: str) -> Formula:
    return Formula(((1, name),))
