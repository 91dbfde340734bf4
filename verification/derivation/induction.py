"""The step from one period to the one before, for any separable program.

Let W be the optimal value of the next period's program. The i-th stock then starts at the i-th
decision plus a shift, so that decision's slope in this period is

    gi = fi' + α·(c + E Wi'),

where fi is this period's own cost and c is the next period's cost of a unit of the stock. A bound
on Wi' survives the expectation, and turns each assumption on gi into a condition on costs alone.

Elimination suggests bounds, case by case. Z3 proves them for all differentiable convex Φ, flat
pieces included, and then proves that the condition keeps the assumption. The conditions are
sufficient, and need not be necessary. docs/proofs.md has the steps that are left to paper.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import z3

from dp.runtime.progress import track
from optmodels.subproblem.expressions import Affine, Relation, Symbol
from optmodels.subproblem.program import Program
from verification.derivation.elimination import eliminated, solved_for
from verification.derivation.premises import Premises, listed
from verification.derivation.prover import UndecidedError, is_satisfiable, number
from verification.derivation.separability import any_optimum
from verification.derivation.table import PolicyTable, TableCase
from verification.derivation.text import typeset

DISCOUNT = "α"


@dataclass(frozen=True)
class Induction:
    """What carries a separable program back a period. Z3 has proved all that is listed."""

    #: On the optimal value's slope in each stock, such as "V'(x1) >= 0".
    bounds: tuple[str, ...]
    #: For each assumption on slopes, a condition on costs that keeps it true one period earlier.
    #: It is None where none was found.
    conditions: dict[str, str | None]

    @property
    def proved(self) -> bool:
        """Whether every assumption on slopes has such a condition."""
        return None not in self.conditions.values()

    def to_dict(self) -> dict[str, Any]:
        conditions = dict(self.conditions)
        return {"bounds": list(self.bounds), "conditions": conditions, "proved": self.proved}

    def sentences(self) -> Iterator[str]:
        if self.bounds:
            yield f"Z3 proved of the optimal value V that {typeset(listed(self.bounds))}."
        if not self.conditions:
            yield "Nothing is assumed of the slopes, so no condition on costs need be carried back."
        for assumed, condition in self.conditions.items():
            if condition:
                yield (
                    f"Z3 proved that {typeset(assumed)} holds one period earlier too, if "
                    f"{typeset(condition)} at every level."
                )
            else:
                yield (
                    f"No condition on costs was found that keeps {typeset(assumed)} true one "
                    "period earlier. chain checks it for actual costs."
                )
        if found := "".join(filter(None, self.conditions.values())):
            later = ". The next period's value of p is next(p)" if "next(" in found else ""
            yield (
                "Here fi' is the slope of the earlier period's own cost of decision i, α is the "
                "discount, or 0 in the last period, and c(x) is the next period's cost of a "
                f"unit of x{later}."
            )


def carried(program: Program) -> dict[str, str]:
    """The decision from which each stock starts the next period. It is empty if too few can."""
    if len(program.slopes) < len(program.stocks):
        return {}
    return dict(zip(program.stocks, program.slopes, strict=False))


def find_induction(premises: Premises, table: PolicyTable) -> Induction:
    program, bounds = table.program, slope_bounds(premises, table)
    conditions: dict[str, str | None] = {}
    for assumed in program.slope_assumptions:
        condition = cost_condition(program, bounds, assumed)
        is_proved = condition is not None and keeps(program, bounds, assumed, condition)
        conditions[_written(assumed)] = _written(condition) if condition and is_proved else None
    return Induction(tuple(map(_written, bounds)), conditions)


def slope_bounds(premises: Premises, table: PolicyTable) -> list[Relation]:
    """Bounds in the parameters on each of the value's slopes. None follows from the others."""
    program, prover = table.program, premises.prover(is_smooth=True)
    any_optimum(prover, premises, table)
    bounds: list[Relation] = []
    for x in track(program.stocks, "Bounding the value's slopes"):
        slope = Affine.of(_value_slope(x))
        suggested = [row for case in table.cases for row in _bounds_in(program, case, x)]
        for row in dict.fromkeys([slope, -slope, *suggested]):
            limit = solved_for(row, _value_slope(x))
            sides = (slope, limit) if row[_value_slope(x)] > 0 else (limit, slope)
            bound = Relation(sides[0], "<=", sides[1])
            if bound not in bounds and _is_impossible(prover.solver, z3.Not(prover.holds(bound))):
                bounds.append(bound)
    bare = premises.prover()
    for bound in bounds[::-1]:
        others = [bare.holds(other) for other in bounds if other != bound]
        if _is_impossible(bare.solver, *others, z3.Not(bare.holds(bound))):
            bounds.remove(bound)
    return bounds


def cost_condition(
    program: Program, bounds: Sequence[Relation], assumed: Relation
) -> Relation | None:
    """The assumption one period earlier, with each of the value's slopes at its worst."""
    earlier = {g: Affine.of(_own_slope(g)) for g in program.slopes.values()}
    for x, y in carried(program).items():
        g, slope = program.slopes[y], _value_slope(x)
        if weight := assumed.excess[g]:
            limits = [bound.excess for bound in bounds if bound.excess[slope] * weight > 0]
            if not limits:
                return None
            worst = solved_for(limits[0], slope)
            later: dict[Symbol, Fraction] = {
                f"{DISCOUNT}*next({p})": a for p, a in worst.terms.items()
            }
            earlier[g] += Affine.of(f"{DISCOUNT}*c({x})") + Affine(
                {**later, DISCOUNT: worst.constant}
            )
    return assumed.where(earlier)


def keeps(
    program: Program, bounds: Sequence[Relation], assumed: Relation, condition: Relation
) -> bool:
    """Whether Z3 proves that the condition gives the assumption, for any discount of 0 or more."""
    discount = z3.Real(DISCOUNT)
    now = {name: z3.Real(name) for name in program.parameters}
    later = {name: z3.Real(f"next({name})") for name in program.parameters}
    slopes = {g: z3.Real(_own_slope(g)) for g in program.slopes.values()}
    costs = now | {DISCOUNT: discount} | {_own_slope(g): f for g, f in slopes.items()}
    costs |= {f"{DISCOUNT}*next({name})": discount * each for name, each in later.items()}
    for x, y in carried(program).items():
        unit_cost, later[_value_slope(x)] = z3.Real(f"c({x})"), z3.Real(_value_slope(x))
        costs[f"{DISCOUNT}*c({x})"] = discount * unit_cost
        slopes[program.slopes[y]] += discount * (unit_cost + later[_value_slope(x)])
    given = [discount >= 0, condition.at(costs, number), *(b.at(later, number) for b in bounds)]
    return _is_impossible(z3.Solver(), *given, z3.Not(assumed.at(now | slopes, number)))


def _bounds_in(program: Program, case: TableCase, x: str) -> list[Affine]:
    """What one case's KKT conditions and the assumptions say of the value's slope in a stock."""
    zeros = [case.lagrangian_slope(program, y) for y in program.slopes]
    zeros.append(Affine.of(_value_slope(x)) - case.lagrangian_slope(program, x))
    system = [*zeros, *(-each for each in zeros), *(a.excess for a in program.slope_assumptions)]
    system += [-m for name, m in case.formulas.items() if not program.rows[name].is_equality]
    for g in program.slopes.values():
        system = eliminated(system, g)
    known = {_value_slope(x), *program.parameters}
    return [row for row in system if row[_value_slope(x)] and row.names <= known]


def _is_impossible(solver: Any, *conditions: Any) -> bool:
    try:
        return not is_satisfiable(solver, z3.And(*conditions))
    except UndecidedError:  # then it is not claimed
        return False


def _value_slope(x: str) -> str:
    return f"V'({x})"


def _own_slope(g: str) -> str:
    return f"f{g[1:]}'"


def _written(relation: Relation) -> str:
    """With its slopes on the left."""
    if any(re.fullmatch(r"g\d+|.*'.*", name) for name in relation.left.names):
        return str(relation)
    return f"{relation.right} {relation.sign.replace('<', '>')} {relation.left}"
