"""A program in CVXPY, with x as a parameter."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import CONIC_SOLVERS, INSTALLED_SOLVERS, QP_SOLVERS

from optmodels.highs import TOLERANCES
from optmodels.subproblem.convex import Smooth
from optmodels.subproblem.description import (
    Objective,
    SubproblemSolution,
    Values,
    by_constraint,
    checked_stocks,
    shown,
)
from optmodels.subproblem.diagnosis import failure
from optmodels.subproblem.solvers import (
    ONE_AT_A_TIME,
    inaccurate,
    integer_model,
    no_multipliers,
    unusable,
)

_OPTIONS: dict[str, dict[str, Any]] = {
    "HIGHS": {**TOLERANCES, "presolve": "off", "warm_start": False},
    "CLARABEL": {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10},
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9},
    "OSQP": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 100_000},
}


def cvxpy_solver(name: str) -> str:
    """CVXPY's spelling of an installed LP solver's name."""
    installed = set(INSTALLED_SOLVERS) & {*CONIC_SOLVERS, *QP_SOLVERS}
    if str(name).upper() not in installed:
        raise unusable(name, "CVXPY", installed)
    return name.upper()


class CvxpyModel:
    """An objective's program in CVXPY, built once and solved for any x.

    `problem` is the native model. Inspect it, or replace it by one with more constraints.

    A piecewise-linear part is a sum of pieces, which convexity fills in order. y is left free,
    since a bound on it would take the multiplier of the row that it repeats. The objective is
    Φ / `objective.scale`. `y` has the decisions that have a part. A linear one, such as q, is a
    variable of its own, and `decisions` has them all by name.

    Args:
        objective: Φ.
        solver: A CVXPY solver's name, in any case. The default is HiGHS, or Clarabel if a part is
            `Smooth`. Results are as accurate as the solver; `check_kkt` measures that.

    Raises:
        InputError: If the solver is not an installed LP solver.

    Example:
        >>> from remanopt.subproblem import CvxpyModel, Objective, PiecewiseLinear
        >>> phi = Objective(
        ...     PiecewiseLinear([6], [-1, 2]),
        ...     PiecewiseLinear([0], [2, 2]),
        ...     PiecewiseLinear([8], [-1, 1]),
        ... )
        >>> CvxpyModel(phi).solve((1, 5, 7)).target
        (5.0, 5.0, 7.0)
    """

    def __init__(self, objective: Objective, solver: str | None = None) -> None:
        is_smooth = any(isinstance(part, Smooth) for part in objective.parts)
        self.objective = objective
        self.solver = cvxpy_solver(solver or ("CLARABEL" if is_smooth else "HIGHS"))
        program = objective.program
        self.x = cp.Parameter(len(program.stocks), name="x")
        self.y = cp.Variable(len(objective.parts) or (), name="y")
        variables: dict[str, Any] = {name: self.y[i] for i, name in enumerate(program.slopes)}
        cost: Any = 0
        for name, slope in objective.unit_costs.items():
            variables[name] = cp.Variable(name=name)
            cost += float(slope) * variables[name]
        #: The decisions by name.
        self.decisions = {name: variables[name] for name in program.decisions}
        y = list(self.decisions.values())
        #: The constraints by name.
        self.rows = {row.name: row.stated(self.x, y) for row in objective.rows}
        links = []
        for i, part in enumerate(objective.parts):
            if isinstance(part, Smooth):
                cost += part.function(self.y[i])
                continue
            lower = np.array([-np.inf, *[0] * len(part.knots)], float)
            upper = np.array([0, *part.widths, np.inf], float)
            pieces = cp.Variable(len(part.slopes), name=f"pieces{i}", bounds=[lower, upper])
            cost += float(part.first_value) + np.array(part.slopes, float) @ pieces
            links.append(self.y[i] == float(part.knots[0]) + cp.sum(pieces))
        self.problem = cp.Problem(
            cp.Minimize(cost / objective.scale), [*self.rows.values(), *links]
        )

    @property
    def solver_name(self) -> str:
        """The solver, as CVXPY spells it."""
        return self.solver

    def solve(self, x: Values) -> SubproblemSolution:
        """Solve the subproblem at one state.

        Args:
            x: The stocks, in the program's order or by name.

        Returns:
            The optimal y, its value and the multipliers.

        Raises:
            InputError: If x is not a finite number for each stock.
            SolverError: If there is no optimum, or no multipliers, as with integer variables. The
                message names the constraints that conflict, or the way that the cost falls.
        """
        with ONE_AT_A_TIME:
            return self._solve(x)

    def _solve(self, x: Values) -> SubproblemSolution:
        stocks = checked_stocks(self.objective, x)
        self.x.value = np.array(stocks)
        if self.problem.is_mixed_integer():
            raise integer_model(self.solver)
        for row in self.rows.values():  # CVXPY keeps the last solve's if the solver gives none
            row.dual_variables[0].value = None
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")  # raised below
                value = self.problem.solve(solver=self.solver, **_OPTIONS.get(self.solver, {}))
        except (cp.SolverError, ValueError) as error:  # the latter where the status is unknown
            raise failure(self.objective, stocks, self.solver, str(error)) from error
        if self.problem.status in (cp.OPTIMAL_INACCURATE, cp.USER_LIMIT):
            raise inaccurate(self.solver, self.problem.status)
        if self.problem.status != cp.OPTIMAL:
            raise failure(self.objective, stocks, self.solver, self.problem.status)
        if any(row.dual_value is None for row in self.rows.values()):
            raise no_multipliers(self.solver)
        scale = self.objective.scale
        # CVXPY's multipliers already have the paper's sign.
        multipliers = (scale * float(row.dual_value) + 0.0 for row in self.rows.values())
        target = shown(self.objective, (float(y.value) + 0.0 for y in self.decisions.values()))
        return SubproblemSolution(
            target, scale * float(value), by_constraint(self.objective, multipliers)
        )
