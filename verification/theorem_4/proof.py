"""A proof of Theorem 4 by the Z3 solver, for every Φ with monotone slopes and Φ1' > 0.

The slopes are unknown functions. Only their values at the states and thresholds matter, so
monotonicity is stated for those points and the problem has no quantifiers. An infinite threshold
is a point beyond all the others, at which the slope has not yet changed sign.
"""

from collections.abc import Sequence
from itertools import permutations
from typing import Any, NamedTuple

import z3

from optmodels.subproblem.description import CONSTRAINTS
from optmodels.subproblem.thresholds import target
from verification.theorem_4.cases import CASES, Case, symbols
from verification.theorem_4.kkt import balancing_slopes


class Proof(NamedTuple):
    proved: bool  #: in each case the formulas meet the KKT conditions, and the cases miss nothing
    satisfiable: bool  #: each case can occur, as can infinite thresholds, so that is not vacuous
    needs_pooling: bool  #: without the pooling rule there is a counterexample

    @property
    def holds(self) -> bool:
        return all(self)


def prove_theorem_4(cases: Sequence[Case] = CASES) -> Proof:
    bottom, top, *x = z3.Reals("bottom top x0 x1 x2")
    xi0, xi1, eta2, pooled = levels = z3.Reals("xi0 xi1 eta2 pooled")
    g0, g1, g2 = g = [z3.Function(f"g{i}", z3.RealSort(), z3.RealSort()) for i in range(3)]

    def minimises(level: Any, slope: Any) -> Any:
        infinite = z3.Or(z3.And(level == bottom, slope >= 0), z3.And(level == top, slope <= 0))
        return z3.And(bottom <= level, level <= top, z3.Or(slope == 0, infinite))

    solver = z3.Solver()
    solver.add(bottom < x[0], x[0] <= x[1], x[1] <= x[2], x[2] < top)
    solver.add(*(g1(point) > 0 for point in (*x, *levels)))
    for a, b in permutations((*x, *levels), 2):
        solver.add(*(z3.Implies(a <= b, slope(a) <= slope(b)) for slope in g))
    solver.add(minimises(xi0, g0(xi0)), minimises(xi1, g0(xi1) + g1(xi1)))
    solver.add(minimises(eta2, g2(eta2)), minimises(pooled, g0(pooled) + g1(pooled) + g2(pooled)))

    def can(*conditions: Any) -> bool:
        result = solver.check(z3.And(*conditions))
        if result == z3.unknown:
            raise RuntimeError(f"Z3 could not decide: {solver.reason_unknown()}")
        return bool(result == z3.sat)

    def meets_kkt(y: Sequence[Any], multipliers: Sequence[Any]) -> Any:
        rows = [(m, row.excess(x, y)) for m, row in zip(multipliers, CONSTRAINTS, strict=True)]
        balanced = balancing_slopes(multipliers)
        return z3.And(
            *(z3.And(m >= 0, excess <= 0, z3.Or(m == 0, excess == 0)) for m, excess in rows),
            *(g[i](y[i]) == balanced[i] for i in range(3)),
        )

    def formula_fails(thresholds: Sequence[Any]) -> bool:
        y = target(x, thresholds, _maximum, _minimum)
        return can(z3.Not(meets_kkt(y, _multipliers(*(g[i](y[i]) for i in range(3))))))

    thresholds = xi0, z3.If(eta2 < xi1, pooled, xi1), z3.If(eta2 < xi1, pooled, eta2)
    values, closed_form = symbols(x, thresholds), target(x, thresholds, _maximum, _minimum)
    proved, satisfiable = not formula_fails(thresholds), True
    unclaimed = z3.BoolVal(True)
    for case in cases:
        fits, y = z3.And(*case.inequalities(values)), case.target(values)
        right = z3.And(
            meets_kkt(y, case.multipliers([g[i](y[i]) for i in range(3)])),
            *(a == b for a, b in zip(y, closed_form, strict=True)),
            *(CONSTRAINTS[i - 1].excess(x, y) == 0 for i in case.binding),
        )
        proved &= not can(unclaimed, fits, z3.Not(right))
        satisfiable &= can(unclaimed, fits)
        unclaimed = z3.And(unclaimed, z3.Not(fits))
    satisfiable &= all(can(level == end) for level in thresholds for end in (bottom, top))
    return Proof(proved and not can(unclaimed), satisfiable, formula_fails((xi0, xi1, eta2)))


def _multipliers(g0: Any, g1: Any, g2: Any) -> tuple[Any, ...]:
    """The one formula that serves all 13 cases."""
    l2 = _maximum(_maximum(g2, 0), -g0 - g1)
    return _maximum(-g0, 0), l2, _maximum(g0, 0), l2 - g2, g0 + g1 + l2


def _maximum(a: Any, b: Any) -> Any:
    return z3.If(a >= b, a, b)


def _minimum(a: Any, b: Any) -> Any:
    return z3.If(a <= b, a, b)
