"""An extension's columns and rows in a period's linear program.

While cuts are found, each named constraint may be broken at a high price. That only lowers the
cost, so the bound stays true, and a trial state with no feasible decision still gives a cut, which
steers earlier periods away from it. Decisions are made with no such way out.
"""

import math
from typing import NamedTuple

from optmodels.linear import Linear, Program
from optmodels.plant.addition import Addition


class Placed(NamedTuple):
    """Where a period's program has an extension's parts."""

    readings: dict[str, int]  # the columns of the variables, and of the outgoing states
    rows: dict[str, int]
    breaches: list[int]  # the columns by which constraints can be broken
    columns: list[Linear]  # each of the addition's, in the program's
    # What its moves add to serviceable stock, if they can take from it. That they take only what is
    # on hand is not convex, so it is left to the policy.
    units_moved: int | None = None


NOTHING = Placed({}, {}, [], [])


def place(
    program: Program,
    addition: Addition,
    plant: dict[str, Linear],
    incoming: dict[str, Linear],
    penalty: float,
) -> Placed:
    given = {addition.carries[name].incoming: value for name, value in incoming.items()}
    for name in addition.moves:
        column = addition.variables[name]
        given[column] = plant[name]
        program.bounds[plant[name].column] = addition.bounds[column - len(addition.quantities)]
    columns = [plant[name] for name in addition.quantities] + [
        given[column] if column in given else program.variable(*bounds)
        for column, bounds in enumerate(addition.bounds, start=len(addition.quantities))
    ]

    def in_program(expression: Linear) -> Linear:
        terms = (columns[column] * a for column, a in sorted(expression.terms.items()))
        return sum(terms, Linear({}, expression.constant))

    for excess, is_equality in addition.definitions:
        program.between(0.0 if is_equality else -math.inf, in_program(excess), 0.0)
    rows, breaches = {}, []
    for name, (excess, is_equality) in addition.constraints.items():
        row, size = in_program(excess), min(map(abs, excess.terms.values()), default=1.0)
        for sign in (1, -1) if is_equality else (1,):
            breach = program.variable()
            program.charge(penalty * breach)
            breaches.append(breach.column)
            row -= breach * (sign * size)
        rows[name] = program.between(0.0 if is_equality else -math.inf, row, 0.0)
    program.charge(in_program(addition.cost))
    readings = {name: columns[at].column for name, at in addition.named.items()}
    return Placed(readings, rows, breaches, columns)
