"""Why there is no optimum, or why a decision is not one, in the program's own names."""

import math
from collections.abc import Sequence

import numpy as np

from optmodels.errors import SolverError
from optmodels.highs import linear_program, minimum
from optmodels.subproblem.convex import Convex, PiecewiseLinear
from optmodels.subproblem.description import Objective
from optmodels.subproblem.rows import Row

_FAR = 1e9


class NotOptimalError(SolverError):
    """A solver's failure whose cause is known. The message is that cause alone."""

    def __str__(self) -> str:
        return str(self.args[2])


def failure(objective: Objective, x: Sequence[float], solver: str, status: str) -> SolverError:
    """The error for a solve that found no optimum, with the cause if it lies in the program."""
    if conflict := _conflict(objective.rows, x):
        given = [*zip(objective.program.stocks, x, strict=True), *objective.parameters.items()]
        state = ", ".join(f"{name} = {float(value):.12g}" for name, value in given)
        reason = f"the state {state} is infeasible: no decision meets {listed(conflict)} together"
        broken = [each for each in objective.program.state_assumptions if not each.at(dict(given))]
        hint = f"the program assumes {listed(broken)}" if broken else "loosen one of them"
        return NotOptimalError(solver, status, f"{reason}; {hint}")
    if "unbounded" in status.lower():
        slopes = [_far_slopes(cost) for cost in objective.costs]
        # Far out, a fall has the first slope and a rise the last, and every constraint is near.
        if found := descent(objective, objective.rows, slopes):
            reason = f"the cost is unbounded, with no minimum: it falls for ever {found}"
            hint = (
                f"none of the constraints ({', '.join(objective.program.constraints)}) stops that"
            )
            return NotOptimalError(solver, status, f"{reason}; {hint}, so add one that does")
    hint = "check any constraints that you added to the native model, or try another solver"
    return SolverError(solver, status, hint)


def descent(
    objective: Objective, rows: Sequence[Row], slopes: Sequence[tuple[float, float]]
) -> str | None:
    """In words, the steepest way down that these rows allow, given the slopes on either side."""
    left, right = np.array(slopes, float).T / objective.scale
    count = len(left)
    # The variables are each decision's rise and then its fall, and together they are at most 1.
    costs = np.concatenate([right, -left])
    is_open = np.isfinite(costs)
    on_y = unit_rows(rows).reshape(len(rows), count)
    matrix = np.vstack([np.hstack([on_y, -on_y]), np.ones(2 * count)])
    lower = [*(0 if row.is_equality else -np.inf for row in rows), 0]
    upper = [*[0] * len(rows), 1]
    solver = linear_program(np.where(is_open, costs, 0), (0, 1.0 * is_open), matrix, (lower, upper))
    rate = minimum(solver) * objective.scale
    if rate >= 0:
        return None
    rise, fall = np.reshape(solver.getSolution().col_value, (2, count))
    longest = np.abs(rise - fall).max()
    moves = [
        f"{name} {'rises' if step > 0 else 'falls'} by {abs(step):.6g}"
        for name, step in zip(objective.program.decisions, (rise - fall) / longest, strict=True)
        if abs(step) > 1e-12
    ]
    return f"at a rate of {-rate / longest:.6g} as {listed(moves)}"


def unit_rows(rows: Sequence[Row]) -> np.ndarray:
    """The coefficients of y, with each row scaled so that its largest is 1."""
    return np.array([[a / row.size for a in row.on_y] for row in rows], float)


def listed(things: Sequence[object]) -> str:
    *others, last = map(str, things)
    return f"{', '.join(others)} and {last}" if others else last


def _conflict(rows: Sequence[Row], x: Sequence[float]) -> list[Row]:
    """Rows that no y meets, of which none can be spared. Empty if some y meets all the rows."""

    def can_be_met(some: Sequence[Row]) -> bool:
        origin = [0] * len(rows[0].on_y)
        upper = [float(-row.excess(x, origin) / row.size) for row in some]
        lower = [b if row.is_equality else -np.inf for row, b in zip(some, upper, strict=True)]
        solver = linear_program(origin, (-np.inf, np.inf), unit_rows(some), (lower, upper))
        return minimum(solver, may_be_infinite=True) < math.inf

    if can_be_met(rows):
        return []
    needed = list(rows)
    for row in rows:
        others = [each for each in needed if each is not row]
        if not can_be_met(others):
            needed = others
    return needed


def _far_slopes(cost: Convex) -> tuple[float, float]:
    if isinstance(cost, PiecewiseLinear):
        return cost.slopes[0], cost.slopes[-1]

    def slope(level: float) -> float:
        try:
            return cost.derivative(level)
        except (ArithmeticError, ValueError):  # too steep there, or outside its domain
            return math.copysign(math.inf, level)

    with np.errstate(all="ignore"):
        return slope(-_FAR), slope(_FAR)
