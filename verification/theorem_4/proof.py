"""Proofs by the Z3 solver of Theorem 4, and of its extension to new units.

They cover one period, for every differentiable convex Φ0, Φ1 and Φ2 with Φ1' ≥ 0, and all stocks
x0 ≤ x1 ≤ x2. A threshold may be infinite, and may be any of several minimisers so long as ξ1 ≤ ξ0.
That order is proved to follow if Φ1' > 0, if all are the smallest, or if all are the largest. With
new units they also assume κ ≥ 0 and Φ2' ≥ −κ, and that ξ2 is not +∞, which would leave no optimum.

They don't cover a kink of Φ, where each case picks its own slope from an interval; `check_kkt`
tests those. Nor do they cover the induction that gives every period such a Φ.

The slopes are unknown functions. Only their values at the states and thresholds matter, so
monotonicity is stated for those points and the problem has no quantifiers. An infinite threshold
is a point beyond all the others, at which the slope has not yet changed sign.
"""

from collections.abc import Sequence
from itertools import permutations
from typing import Any, NamedTuple

import z3

from optmodels.subproblem.description import CONSTRAINTS, with_order
from optmodels.subproblem.thresholds import target
from verification.kkt import balancing_slopes
from verification.theorem_4.cases import CASES, NEW_UNITS_CASES, Case, symbols


class Proof(NamedTuple):
    proved: bool  #: in each case the formulas meet the KKT conditions, and the cases miss nothing
    satisfiable: bool  #: each case can occur, as can infinite thresholds, so that is not vacuous
    needs_pooling: bool  #: without the pooling rule there is a counterexample

    @property
    def holds(self) -> bool:
        return all(self)


def prove_theorem_4(cases: Sequence[Case] = CASES, *, order_ties: bool = True) -> Proof:
    """Prove the 13 cases. Without `order_ties`, ξ1 ≤ ξ0 is not assumed and the proof fails."""
    period = _Period(has_new_units=False)
    is_ordered = period.thresholds[1] <= period.thresholds[0]
    rules_order_ties = not any(period.can(rule, z3.Not(is_ordered)) for rule in period.tie_rules())
    if order_ties:
        period.solver.add(is_ordered)
    proof = period.prove(cases)
    return proof._replace(proved=proof.proved and rules_order_ties)


def prove_new_units(cases: Sequence[Case] = NEW_UNITS_CASES, *, bound_phi2: bool = True) -> Proof:
    """Prove the 14 cases. Without `bound_phi2`, Φ2' ≥ −κ is not assumed and the proof fails."""
    period = _Period(has_new_units=True)
    period.solver.add(period.thresholds[1] <= period.thresholds[0])
    if bound_phi2:
        period.solver.add(*(period.g[2](point) >= -period.margin for point in period.points))
    return period.prove(cases)


class _Period:
    """Any stocks, any monotone slopes with Φ1' ≥ 0, and any thresholds that those slopes allow."""

    def __init__(self, has_new_units: bool) -> None:
        self.bottom, self.top, *self.x = z3.Reals("bottom top x0 x1 x2")
        self.g = [z3.Function(f"g{i}", z3.RealSort(), z3.RealSort()) for i in range(3)]
        xi0, xi1, eta2, pooled = z3.Reals("xi0 xi1 eta2 pooled")
        #: Each level, with the parts of Φ whose sum it minimises.
        self.minimisers = (xi0, (0,)), (xi1, (0, 1)), (eta2, (2,)), (pooled, (0, 1, 2))
        self.unpooled = xi0, xi1, eta2
        self.thresholds = xi0, z3.If(eta2 < xi1, pooled, xi1), z3.If(eta2 < xi1, pooled, eta2)
        ordering: list[Any] = z3.Reals("xi2 kappa") if has_new_units else [None, None]
        self.xi2, self.margin = ordering
        self.points = [*self.x, xi0, xi1, eta2, pooled]
        if has_new_units:
            self.points.append(self.xi2)

        self.solver = solver = z3.Solver()
        x0, x1, x2 = self.x
        solver.add(self.bottom < x0, x0 <= x1, x1 <= x2, x2 < self.top)
        solver.add(*(self.g[1](point) >= 0 for point in self.points))
        for a, b in permutations(self.points, 2):
            solver.add(*(z3.Implies(a <= b, slope(a) <= slope(b)) for slope in self.g))
        for level, parts in self.minimisers:
            solver.add(self._minimises(level, self._slope(parts, level)))
        if has_new_units:
            slope = self._slope((0, 1, 2), self.xi2) + self.margin
            solver.add(self.margin >= 0, self._minimises(self.xi2, slope), self.xi2 < self.top)

    def can(self, *conditions: Any) -> bool:
        result = self.solver.check(z3.And(*conditions))
        if result == z3.unknown:
            raise RuntimeError(f"Z3 could not decide: {self.solver.reason_unknown()}")
        return bool(result == z3.sat)

    def tie_rules(self) -> tuple[Any, ...]:
        """Φ1' > 0, every minimiser the smallest, and every minimiser the largest."""
        slopes = [
            (point, level, self._slope(parts, point))
            for level, parts in self.minimisers
            for point in self.points
        ]
        return (
            z3.And(*(self.g[1](point) > 0 for point in self.points)),
            z3.And(*(z3.Implies(point < level, slope < 0) for point, level, slope in slopes)),
            z3.And(*(z3.Implies(point > level, slope > 0) for point, level, slope in slopes)),
        )

    def prove(self, cases: Sequence[Case]) -> Proof:
        values = symbols(self.x, self.thresholds, self.xi2)
        closed_form = self._closed_form(self.thresholds)
        proved, satisfiable = not self._formula_fails(self.thresholds), True
        unclaimed = z3.BoolVal(True)
        for case in cases:
            fits, y = z3.And(*case.inequalities(values)), case.target(values)
            stocks = with_order(self.x, self._order(y))
            right = z3.And(
                self._meets_kkt(y, case.multipliers(self._slopes_at(y), self.margin)),
                *(a == b for a, b in zip(y, closed_form, strict=True)),
                *(CONSTRAINTS[i - 1].excess(stocks, y) == 0 for i in case.binding),
            )
            proved &= not self.can(unclaimed, fits, z3.Not(right))
            satisfiable &= self.can(unclaimed, fits)
            unclaimed = z3.And(unclaimed, z3.Not(fits))
        ends = self.bottom, self.top
        satisfiable &= all(self.can(level == end) for level in self.thresholds for end in ends)
        satisfiable &= self.can(*(self.g[1](point) == 0 for point in self.points))
        proved &= not self.can(unclaimed)
        return Proof(proved, satisfiable, self._formula_fails(self.unpooled))

    def _slope(self, parts: Sequence[int], level: Any) -> Any:
        return sum(self.g[i](level) for i in parts)

    def _slopes_at(self, y: Sequence[Any]) -> list[Any]:
        return [slope(level) for slope, level in zip(self.g, y, strict=True)]

    def _minimises(self, level: Any, slope: Any) -> Any:
        bottom, top = self.bottom, self.top
        infinite = z3.Or(z3.And(level == bottom, slope >= 0), z3.And(level == top, slope <= 0))
        return z3.And(bottom <= level, level <= top, z3.Or(slope == 0, infinite))

    def _order(self, y: Sequence[Any]) -> Any:
        return 0 if self.xi2 is None else _maximum(y[2] - self.x[2], 0)

    def _closed_form(self, thresholds: Sequence[Any]) -> Sequence[Any]:
        y = target(self.x, thresholds, _maximum, _minimum)
        if self.xi2 is None:
            return y
        return [z3.If(self.x[2] < self.xi2, self.xi2, level) for level in y]

    def _meets_kkt(self, y: Sequence[Any], multipliers: Sequence[Any]) -> Any:
        q = self._order(y)
        excesses = (row.excess(with_order(self.x, q), y) for row in CONSTRAINTS)
        rows = list(zip(multipliers, excesses, strict=True))
        if self.xi2 is not None:  # stationarity in q makes κ − λ4 the multiplier of q ≥ 0
            rows.append((self.margin - multipliers[3], -q))
        slopes = zip(self._slopes_at(y), balancing_slopes(multipliers), strict=True)
        return z3.And(
            *(z3.And(m >= 0, excess <= 0, z3.Or(m == 0, excess == 0)) for m, excess in rows),
            *(slope == balanced for slope, balanced in slopes),
        )

    def _formula_fails(self, thresholds: Sequence[Any]) -> bool:
        y = self._closed_form(thresholds)
        return self.can(z3.Not(self._meets_kkt(y, _multipliers(*self._slopes_at(y)))))


def _multipliers(g0: Any, g1: Any, g2: Any) -> tuple[Any, ...]:
    """The one formula that serves every case."""
    l2 = _maximum(_maximum(g2, 0), -g0 - g1)
    return _maximum(-g0, 0), l2, _maximum(g0, 0), l2 - g2, g0 + g1 + l2


def _maximum(a: Any, b: Any) -> Any:
    return z3.If(a >= b, a, b)


def _minimum(a: Any, b: Any) -> Any:
    return z3.If(a <= b, a, b)
