"""Theorem 4's cases as users see them, and the case that a state falls in."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from optmodels.errors import InputError
from optmodels.inputs import echelons, numbers
from optmodels.subproblem.description import Multipliers
from optmodels.subproblem.thresholds import Thresholds
from verification.theorem_4.statement import (
    MARGIN,
    ORDER_UP_TO,
    SLOPES,
    STOCKS,
    THRESHOLDS,
    WITH_NEW_UNITS,
    ZERO,
    Comparison,
    Formula,
    xi1,
)

_Stated = TypeVar("_Stated")

# A Case's fields are plain text, so its methods look up what each text was printed from.
_CONDITIONS = {rule.when.text: rule.when for rule in WITH_NEW_UNITS}
_FORMULAS = {formula.text: formula for row in WITH_NEW_UNITS.values() for formula in row}


class Case(NamedTuple):
    """One of Theorem 4's cases. g0, g1 and g2 are the slopes of Φ at the solution.

    A state on an edge may fit several. Only the first of `CASES` that fits is sure to be right.

    Example:
        >>> from remanopt.subproblem import CASES
        >>> case = CASES[0]
        >>> case.id, case.condition, case.decision
        ('nothing/scrap-all', 'ξ0 ≤ x0, η2 ≤ x1', ('x0', 'x1', 'x1'))
        >>> case.formulas
        ('0', 'g2', 'g0', '0', 'g0 + g1 + g2')
        >>> tuple(case.multipliers((1, 2, 4)))
        (0, 4, 1, 0, 7)
    """

    id: str  #: the way to remanufacture and the way to scrap
    condition: str  #: on the stocks and thresholds
    decision: tuple[str, ...]  #: y0, y1 and y2
    binding: tuple[int, ...]  #: the constraints, numbered from 1, that bind throughout the case
    formulas: tuple[str, ...]  #: λ1 … λ5
    meaning: str  #: the decision in words

    def inequalities(self, values: Mapping[str, Any]) -> list[Any]:
        """Evaluate the condition.

        Args:
            values: Numbers or a prover's symbols, under "x0", "x1", "x2", "ξ0", "ξ1" and "η2",
                and "ξ2" for the case that orders new units.

        Returns:
            The truth of each comparison in it.
        """
        return [comparison.at(values) for comparison in comparisons_of(self)]

    def target(self, values: Mapping[str, Any]) -> tuple[Any, ...]:
        """Evaluate the decision.

        Args:
            values: As for `inequalities`.

        Returns:
            The optimal y.
        """
        return tuple(values[symbol] for symbol in self.decision)

    @property
    def slope_limits(self) -> tuple[tuple[float, float], ...]:
        """The sign that the case needs of each g, as an interval."""
        # Stationarity makes g0 = λ3 − λ1 and g2 = λ2 − λ4, and no multiplier is negative.
        has_l1, has_l2, has_l3, has_l4, _ = (formula != ZERO for formula in formulas_of(self))
        g0 = (-math.inf if has_l1 else 0, math.inf if has_l3 else 0)
        g2 = (-math.inf if has_l4 else 0, math.inf if has_l2 else 0)
        return g0, (-math.inf, math.inf), g2

    @property
    def balanced(self) -> tuple[int, ...]:
        """Which slopes must sum to 0: those that ξ1 minimises, where y stops at it."""
        return tuple(i for i, symbol in enumerate(self.decision) if symbol == xi1)

    def slopes(
        self, intervals: Sequence[tuple[float, float]], order_margin: float | None = None
    ) -> tuple[float, ...]:
        """Choose a g for which the formulas are valid multipliers.

        Each interval is cut to the sign that the case needs, and every slope goes the same share
        of the way from left to right. At ξ1 that share is the one at which they balance, and at
        ξ2 the one at which they sum to −κ.

        Args:
            intervals: For each part of Φ, its slopes just left and just right of y.
            order_margin: κ, if there are new units.

        Returns:
            g0, g1 and g2.
        """
        pairs = zip(intervals, self.slope_limits, strict=True)
        ends = [[min(max(end, least), most) for end in pair] for pair, (least, most) in pairs]
        left, right = (sum(ends[i][side] for i in self.balanced) for side in (0, 1))
        share = -left / (right - left) if left < right else safe_end(self)
        if order_margin is not None and self.binding == ORDER_UP_TO.binding:
            # Every core is used, so λ4 = −g0 − g1 − g2, which must not pass κ.
            left, right = (sum(pair[side] for pair in ends) for side in (0, 1))
            share = max(0, -order_margin - left) / (right - left) if left < right else 0
        return tuple(low + share * (high - low) for low, high in ends)

    def multipliers(self, slopes: Sequence[Any], order_margin: Any = None) -> Multipliers:
        """Evaluate the formulas.

        Args:
            slopes: g0, g1 and g2, as numbers or a prover's symbols.
            order_margin: κ, likewise, if there are new units.

        Returns:
            λ1 … λ5.

        Raises:
            InputError: If the case orders new units and κ is not given.
        """
        if order_margin is None and MARGIN in self.formulas:
            raise InputError(f"case {self.id} has λ4 = κ; give order_margin")
        values = {**dict(zip(SLOPES, slopes, strict=False)), MARGIN: order_margin}
        return Multipliers(*(formula.at(values) for formula in formulas_of(self)))


#: The case that orders new units, and then Theorem 4's.
NEW_UNITS_CASES = tuple(
    Case(
        id=rule.name,
        condition=rule.when.text,
        decision=rule.levels,
        binding=rule.binding,
        formulas=tuple(formula.text for formula in formulas),
        meaning=rule.meaning,
    )
    for rule, formulas in WITH_NEW_UNITS.items()
)
CASES = NEW_UNITS_CASES[1:]


def comparisons_of(case: Case) -> tuple[Comparison, ...]:
    return _stated(_CONDITIONS, case.condition).comparisons


def formulas_of(case: Case) -> list[Formula]:
    return [_stated(_FORMULAS, text) for text in case.formulas]


def _stated(by_text: Mapping[str, _Stated], text: str) -> _Stated:
    if text not in by_text:
        raise InputError(f"Theorem 4 does not state {text!r}; use a case from CASES")
    return by_text[text]


def safe_end(case: Case) -> int:
    """Which end of its interval a slope takes where none must balance: 0 for left, 1 for right.

    Right ends keep λ5 nonnegative, and left ends keep λ2 and λ4 so where every core is used.
    """
    *_, lambda5 = formulas_of(case)
    return 0 if lambda5 == ZERO else 1


def symbols(x: Sequence[Any], thresholds: Sequence[Any], xi2: Any = None) -> dict[str, Any]:
    values = dict(zip((*STOCKS, *THRESHOLDS), (*x, *thresholds), strict=True))
    return values if xi2 is None else values | {"ξ2": xi2}


def case_of(x: Sequence[float], thresholds: Thresholds, xi2: float | None = None) -> Case:
    """Find the case that a state falls in.

    Args:
        x: The three echelon stocks.
        thresholds: ξ0, ξ1 and η2.
        xi2: ξ2, if there are new units.

    Returns:
        The first of `CASES` that fits, since a state on a boundary fits several. Where
        x2 < ξ2 it is a 14th case, "order-up-to/scrap-none".

    Raises:
        InputError: If the stocks are out of order, or the thresholds are and so no case fits.

    Example:
        >>> from remanopt.subproblem import Thresholds, case_of
        >>> case_of((1, 5, 7), Thresholds(6, 4, 8)).id
        'all-buyback/scrap-none'
    """
    x = echelons(x)
    thresholds = Thresholds(*numbers(thresholds, Thresholds._fields, "thresholds"))
    values = symbols(x, thresholds, xi2)
    if x[0] <= x[1] <= x[2]:
        for case in CASES if xi2 is None else NEW_UNITS_CASES:
            if all(case.inequalities(values)):
                return case
    raise InputError(f"no case fits {values}; it needs x0 <= x1 <= x2, ξ1 <= ξ0 and ξ1 <= η2")
