"""Theorem 4's 13 cases, stated once. Their text, numbers, proof and explorer all come from here.

A case is a way to remanufacture, a way to scrap, and the multipliers that prove the pair optimal.
g0, g1 and g2 are the slopes of Φ at the solution; at a kink each is a suitable choice from its
interval. New units add a 14th case, which comes before the others.

Each condition and formula can print itself, and be evaluated at numbers or at a prover's symbols.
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


STOCKS = x0, x1, x2 = "x0", "x1", "x2"
THRESHOLDS = xi0, xi1, eta2 = "ξ0", "ξ1", "η2"
SLOPES = "g0", "g1", "g2"
g0, g1, g2 = map(variable, SLOPES)
xi2, MARGIN = "ξ2", "κ"


class Rule(NamedTuple):
    """When to act in one way, and where that leads."""

    name: str
    when: Condition
    levels: tuple[str, ...]  #: y0 and y1 for remanufacturing, y2 for scrapping, all for a case
    binding: tuple[int, ...]  #: the constraints, numbered from 1, that then bind
    meaning: str


NOTHING = Rule(
    "nothing",
    when=ordered(xi0, x0),
    levels=(x0, x1),
    binding=(3, 5),
    meaning="Serviceable stock is high enough, so use no core",
)
BUYBACK_UP_TO = Rule(
    "buyback-up-to",
    when=ordered(x0, xi0, x1),
    levels=(xi0, x1),
    binding=(5,),
    meaning="Buyback cores suffice to reach ξ0",
)
ALL_BUYBACK = Rule(
    "all-buyback",
    when=ordered(xi1, x1, xi0),
    levels=(x1, x1),
    binding=(1, 5),
    meaning="Use every buyback core, but a normal core costs more to use than it saves",
)
NORMAL_UP_TO = Rule(
    "normal-up-to",
    when=ordered(x1, xi1, x2) & below(xi1, eta2),
    levels=(xi1, xi1),
    binding=(1,),
    meaning="Use every buyback core, then normal cores up to ξ1",
)
EVERYTHING = Rule(
    "everything",
    when=ordered(x2, xi1),
    levels=(x2, x2),
    binding=(1, 2),
    meaning="Stock is so short that every core is used",
)

SCRAP_ALL = Rule(
    "scrap-all",
    when=ordered(eta2, x1),
    levels=(x1,),
    binding=(2,),
    meaning="no normal core is worth keeping",
)
SCRAP_DOWN_TO = Rule(
    "scrap-down-to",
    when=ordered(x1, eta2, x2),
    levels=(eta2,),
    binding=(),
    meaning="scrap normal cores until all stock is η2",
)
SCRAP_NONE = Rule(
    "scrap-none",
    when=ordered(x2, eta2),
    levels=(x2,),
    binding=(4,),
    meaning="scrapping any would be a loss",
)

POOLED = Rule(
    "normal-up-to/scrap-all",
    when=ordered(x1, xi1, x2) & same(xi1, eta2),
    levels=(xi1, xi1, xi1),
    binding=(1, 2),
    meaning=(
        "The pooled case: normal cores are worth using but not keeping; use some, scrap the rest."
    ),
)


def _both(remanufacture: Rule, scrap: Rule) -> Rule:
    return Rule(
        f"{remanufacture.name}/{scrap.name}",
        when=remanufacture.when & scrap.when,
        levels=remanufacture.levels + scrap.levels,
        binding=tuple(sorted(remanufacture.binding + scrap.binding)),
        meaning=f"{remanufacture.meaning}; {scrap.meaning}.",
    )


#: Each case's λ1 … λ5. The order matters: a state on a boundary takes the first case that fits.
THEOREM_4: dict[Rule, tuple[Formula, ...]] = {
    _both(NOTHING, SCRAP_ALL): (ZERO, g2, g0, ZERO, g0 + g1 + g2),
    _both(NOTHING, SCRAP_DOWN_TO): (ZERO, ZERO, g0, ZERO, g0 + g1),
    _both(NOTHING, SCRAP_NONE): (ZERO, ZERO, g0, -g2, g0 + g1),
    _both(BUYBACK_UP_TO, SCRAP_ALL): (ZERO, g2, ZERO, ZERO, g1 + g2),
    _both(BUYBACK_UP_TO, SCRAP_DOWN_TO): (ZERO, ZERO, ZERO, ZERO, g1),
    _both(BUYBACK_UP_TO, SCRAP_NONE): (ZERO, ZERO, ZERO, -g2, g1),
    _both(ALL_BUYBACK, SCRAP_ALL): (-g0, g2, ZERO, ZERO, g0 + g1 + g2),
    _both(ALL_BUYBACK, SCRAP_DOWN_TO): (-g0, ZERO, ZERO, ZERO, g0 + g1),
    _both(ALL_BUYBACK, SCRAP_NONE): (-g0, ZERO, ZERO, -g2, g0 + g1),
    _both(NORMAL_UP_TO, SCRAP_DOWN_TO): (-g0, ZERO, ZERO, ZERO, ZERO),
    _both(NORMAL_UP_TO, SCRAP_NONE): (-g0, ZERO, ZERO, -g2, ZERO),
    _both(EVERYTHING, SCRAP_NONE): (-g0, -g0 - g1, ZERO, -g0 - g1 - g2, ZERO),
    POOLED: (-g0, g2, ZERO, ZERO, ZERO),
}

ORDER_UP_TO = Rule(
    "order-up-to/scrap-none",
    when=below(x2, xi2),
    levels=(xi2, xi2, xi2),
    binding=(1, 2, 4),
    meaning="Stock is so short that every core is used, and new units are ordered up to ξ2.",
)

#: With new units. Theorem 4's cases then hold for ξ2 ≤ x2, and there λ4 ≤ κ.
WITH_NEW_UNITS = {ORDER_UP_TO: (-g0, -g0 - g1, ZERO, variable(MARGIN), ZERO), **THEOREM_4}
