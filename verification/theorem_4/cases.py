"""Theorem 4's 13 cases, as data.

A case is a way to remanufacture and a way to scrap. g0, g1 and g2 are the slopes of Φ at the
solution; at a kink each is a suitable choice from its interval.
"""

import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from optmodels.errors import InputError
from optmodels.subproblem.description import Multipliers
from optmodels.subproblem.thresholds import Thresholds

SYMBOLS = ("x0", "x1", "x2", "ξ0", "ξ1", "η2")
_RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "≤": operator.le,
    "<": operator.lt,
    "=": operator.eq,
}


class Case(NamedTuple):
    """The formulas are written as they read, and are evaluated from that same text."""

    id: str
    condition: str
    decision: tuple[str, ...]  #: y0, y1 and y2
    binding: tuple[int, ...]  #: the constraints, numbered from 1, that bind throughout the case
    formulas: tuple[str, ...]  #: λ1 … λ5
    meaning: str

    def inequalities(self, values: Mapping[str, Any]) -> list[Any]:
        """The condition's parts, for numbers or for a prover's symbols."""
        return [
            _RELATIONS[words[i]](values[words[i - 1]], values[words[i + 1]])
            for words in map(str.split, self.condition.split(","))
            for i in range(1, len(words), 2)
        ]

    def target(self, values: Mapping[str, Any]) -> tuple[Any, ...]:
        return tuple(values[symbol] for symbol in self.decision)

    @property
    def slope_limits(self) -> tuple[tuple[float, float], ...]:
        """The sign that the case needs of each g, as an interval."""
        l1, l2, l3, l4, _ = self.formulas
        g0 = (-math.inf if l1 != "0" else 0, math.inf if l3 != "0" else 0)
        g2 = (-math.inf if l4 != "0" else 0, math.inf if l2 != "0" else 0)
        return g0, (-math.inf, math.inf), g2

    @property
    def balanced(self) -> tuple[int, ...]:
        """Which slopes must sum to 0: those that ξ1 minimises, where y stops at it."""
        return tuple(i for i, symbol in enumerate(self.decision) if symbol == "ξ1")

    def slopes(self, intervals: Sequence[tuple[float, float]]) -> tuple[float, ...]:
        """A g for which the formulas are valid multipliers, from the slopes either side of y.

        Within their signs, right ends keep λ5 nonnegative, and left ends keep λ2 and λ4 so where
        every core is used. At ξ1 the slopes go the same way from left to right until they balance.
        """
        pairs = zip(intervals, self.slope_limits, strict=True)
        ends = [[min(max(end, least), most) for end in pair] for pair, (least, most) in pairs]
        left, right = (sum(ends[i][side] for i in self.balanced) for side in (0, 1))
        share = -left / (right - left) if left < right else int(self.formulas[4] != "0")
        return tuple(low + share * (high - low) for low, high in ends)

    def multipliers(self, slopes: Sequence[Any]) -> Multipliers:
        terms = (re.findall(r"(−?) ?g(\d)", formula) for formula in self.formulas)
        return Multipliers(
            *(sum((-1 if minus else 1) * slopes[int(i)] for minus, i in each) for each in terms)
        )


_REMANUFACTURE = {  # condition, y0 and y1, binding constraints, meaning
    "nothing": ("ξ0 ≤ x0", "x0 x1", (3, 5), "Serviceable stock is high enough, so use no core"),
    "buyback-up-to": ("x0 ≤ ξ0 ≤ x1", "ξ0 x1", (5,), "Buyback cores suffice to reach ξ0"),
    "all-buyback": (
        "ξ1 ≤ x1 ≤ ξ0",
        "x1 x1",
        (1, 5),
        "Use every buyback core, but a normal core costs more to use than it saves",
    ),
    "normal-up-to": (
        "x1 ≤ ξ1 ≤ x2, ξ1 < η2",
        "ξ1 ξ1",
        (1,),
        "Use every buyback core, then normal cores up to ξ1",
    ),
    "everything": ("x2 ≤ ξ1", "x2 x2", (1, 2), "Stock is so short that every core is used"),
}
_SCRAP = {  # condition, y2, binding constraints, meaning
    "scrap-all": ("η2 ≤ x1", "x1", (2,), "no normal core is worth keeping"),
    "scrap-down-to": ("x1 ≤ η2 ≤ x2", "η2", (), "scrap normal cores until all stock is η2"),
    "scrap-none": ("x2 ≤ η2", "x2", (4,), "scrapping any would be a loss"),
}
_FORMULAS = {
    "nothing/scrap-all": "0, g2, g0, 0, g0 + g1 + g2",
    "nothing/scrap-down-to": "0, 0, g0, 0, g0 + g1",
    "nothing/scrap-none": "0, 0, g0, −g2, g0 + g1",
    "buyback-up-to/scrap-all": "0, g2, 0, 0, g1 + g2",
    "buyback-up-to/scrap-down-to": "0, 0, 0, 0, g1",
    "buyback-up-to/scrap-none": "0, 0, 0, −g2, g1",
    "all-buyback/scrap-all": "−g0, g2, 0, 0, g0 + g1 + g2",
    "all-buyback/scrap-down-to": "−g0, 0, 0, 0, g0 + g1",
    "all-buyback/scrap-none": "−g0, 0, 0, −g2, g0 + g1",
    "normal-up-to/scrap-down-to": "−g0, 0, 0, 0, 0",
    "normal-up-to/scrap-none": "−g0, 0, 0, −g2, 0",
    "everything/scrap-none": "−g0, −g0 − g1, 0, −g0 − g1 − g2, 0",
}


def _combined(name: str, formulas: str) -> Case:
    make, scrap = name.split("/")
    when, y01, binds, first = _REMANUFACTURE[make]
    also, y2, binds_too, second = _SCRAP[scrap]
    decision, binding = (*y01.split(), y2), tuple(sorted(binds + binds_too))
    formula = tuple(formulas.split(", "))
    return Case(name, f"{when}, {also}", decision, binding, formula, f"{first}; {second}.")


_POOLED = Case(
    "normal-up-to/scrap-all",
    "x1 ≤ ξ1 ≤ x2, ξ1 = η2",
    ("ξ1", "ξ1", "ξ1"),
    (1, 2),
    ("−g0", "g2", "0", "0", "0"),
    "The pooled case: normal cores are worth using but not keeping; use some, scrap the rest.",
)
CASES = (*(_combined(*row) for row in _FORMULAS.items()), _POOLED)


def symbols(x: Sequence[Any], thresholds: Sequence[Any]) -> dict[str, Any]:
    return dict(zip(SYMBOLS, (*x, *thresholds), strict=True))


def case_of(x: Sequence[float], thresholds: Thresholds) -> Case:
    """The case of echelon stocks x. A state on a boundary takes the first that fits."""
    values = symbols(x, thresholds)
    if x[0] <= x[1] <= x[2]:
        for case in CASES:
            if all(case.inequalities(values)):
                return case
    raise InputError(f"no case fits {values}; it needs x0 <= x1 <= x2, ξ1 <= ξ0 and ξ1 <= η2")
