"""Whether the optimal value is a sum of functions of one stock each, as in Proposition 5.

By the envelope theorem, each case's multipliers give the value's slope in each stock. The value is
separable just when two states that agree in one stock can't differ in its slope.

Z3 is asked about all differentiable convex Φ, flat pieces included, and states off the edges
between cases. That is enough: the value is continuous across the edges, a Φ with kinks is a limit
of differentiable ones, and a limit of separable functions is separable.
"""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import z3

from dp.runtime.progress import track
from optmodels.subproblem.convex import PiecewiseLinear
from optmodels.subproblem.expressions import Affine
from verification.derivation.premises import Premises, strictly
from verification.derivation.prover import Prover, Term, in_numbers
from verification.derivation.table import PolicyTable, TableCase


@dataclass(frozen=True)
class Coupling:
    """Costs and two states that show a value not to be separable."""

    stock: str  #: the two states agree in this
    parts: tuple[PiecewiseLinear, ...]
    parameters: dict[str, Any]
    states: tuple[dict[str, Any], ...]
    slopes: tuple[Any, ...]  #: of the value in that stock, at each state

    def to_dict(self) -> dict[str, Any]:
        return {field.name: in_numbers(getattr(self, field.name)) for field in fields(self)}


class Optimum(NamedTuple):
    """Any state and its optimal decision, as the names of a prover's symbols."""

    stocks: dict[str, str]
    value_slopes: dict[str, str]  #: by stock


def any_optimum(prover: Prover, premises: Premises, table: PolicyTable, mark: str = "") -> Optimum:
    """Tell a smooth prover of one more state, whose symbols end in `mark`."""
    program = table.program
    levels = (name for threshold in table.thresholds for name in threshold.names)
    own = [*program.stocks, *program.decisions, *program.slopes.values(), *levels]
    marked = {name: Affine.of(name + mark) for name in own}
    value_slopes = {x: f"V'({x}{mark})" for x in program.stocks}

    def value(expression: Affine) -> Term:
        return prover.value(expression.where(marked))

    def is_in(case: TableCase) -> Term:
        facts = [value(Affine.of(y) - level) == 0 for y, level in case.levels.items()]
        for name, row in program.rows.items():
            slack = -row.excess.where(case.levels)
            is_an_edge = not slack.names.isdisjoint(program.stocks)
            facts.append(value(slack) > 0 if is_an_edge else value(slack) >= 0)
            if not row.is_equality:
                facts.append(value(case.formulas[name]) >= 0)
        facts += [value(case.lagrangian_slope(program, y)) == 0 for y in program.slopes]
        for x, name in value_slopes.items():
            facts.append(prover.symbol(name) == value(case.lagrangian_slope(program, x)))
        return z3.And(*facts)

    for y, g in program.slopes.items():
        prover.add(value(Affine.of(g)) == prover.slope(g, marked[y]).left)
    for relation in premises.state_conditions:
        is_an_edge = not relation.excess.names.isdisjoint(program.stocks)
        prover.add(prover.holds((strictly(relation) if is_an_edge else relation).where(marked)))
    prover.add(z3.Or(*map(is_in, table.cases)))
    for x in program.stocks:
        prover.symbol(x + mark)  # so that an example has a value for one that no constraint names
    return Optimum({x: x + mark for x in program.stocks}, value_slopes)


def find_coupling(premises: Premises, table: PolicyTable) -> Coupling | None:
    """Two states that show the value not to be separable, or None if it is."""
    program, prover = table.program, premises.prover(is_smooth=True)
    pair = [any_optimum(prover, premises, table, mark) for mark in ("", "'")]
    for x in track(program.stocks, "Testing separability"):
        level, other_level = (prover.symbol(each.stocks[x]) for each in pair)
        slope, other_slope = (prover.symbol(each.value_slopes[x]) for each in pair)
        if example := prover.example(level == other_level, slope < other_slope):
            values = example.values
            return Coupling(
                x,
                example.parts,
                {name: values[name] for name in program.parameters},
                tuple({x: values[name] for x, name in each.stocks.items()} for each in pair),
                tuple(values[each.value_slopes[x]] for each in pair),
            )
    return None
