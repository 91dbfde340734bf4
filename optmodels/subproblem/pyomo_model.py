"""The subproblem in Pyomo, kept loaded in HiGHS between solves."""

from collections.abc import Sequence

import pyomo.environ as pyo
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs

from optmodels.errors import InputError, SolverError
from optmodels.highs import TOLERANCES
from optmodels.subproblem.convex import Smooth
from optmodels.subproblem.description import (
    CONSTRAINTS,
    FAILURE_HINT,
    Multipliers,
    Objective,
    SubproblemSolution,
    checked_stocks,
)


class PyomoModel:
    """The subproblem in Pyomo, built once and solved by HiGHS for any x.

    `model` is the native model. Inspect it, add to it, or write it with `model.write`.

    It has the form of `CvxpyModel`. Solve from one thread at a time, as Pyomo's link to HiGHS is
    not safe for more.

    Args:
        objective: Φ, with piecewise-linear parts.

    Raises:
        InputError: If a part is `Smooth`.

    Example:
        >>> from remanopt.subproblem import Objective, PiecewiseLinear, PyomoModel
        >>> phi = Objective(
        ...     PiecewiseLinear([6], [-1, 2]),
        ...     PiecewiseLinear([0], [2, 2]),
        ...     PiecewiseLinear([8], [-1, 1]),
        ... )
        >>> PyomoModel(phi).solve((1, 5, 7)).target
        (5.0, 5.0, 7.0)
    """

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.model = model = pyo.ConcreteModel("subproblem")
        model.x = pyo.Param(range(3), mutable=True, initialize=0.0)
        model.y = pyo.Var(range(3))
        for row in CONSTRAINTS:
            model.add_component(row.name, pyo.Constraint(expr=row.excess(model.x, model.y) <= 0))
        cost, model.links = 0.0, pyo.ConstraintList()
        for i, part in enumerate(objective.parts):
            if isinstance(part, Smooth):
                raise InputError("the Pyomo back end takes piecewise-linear parts only; use CVXPY")
            bounds = [(None, 0), *((0, float(width)) for width in part.widths), (0, None)]
            pieces = pyo.Var(range(len(bounds)), bounds=dict(enumerate(bounds)))
            model.add_component(f"pieces{i}", pieces)
            cost += float(part.first_value)
            cost += sum(float(slope) * pieces[k] for k, slope in enumerate(part.slopes))
            model.links.add(model.y[i] == float(part.knots[0]) + sum(pieces.values()))
        model.cost = pyo.Objective(expr=cost / objective.scale)
        self.solver = Highs()
        self.solver.highs_options = {**TOLERANCES, "presolve": "off"}
        self.solver.config.load_solution = False

    def solve(self, x: Sequence[float]) -> SubproblemSolution:
        """Solve the subproblem at one state.

        Args:
            x: The three echelon stocks.

        Returns:
            The optimal y, its value and the multipliers.

        Raises:
            InputError: If x is not three finite numbers.
            SolverError: If there is no optimum, as when x is out of order.
        """
        model, scale = self.model, self.objective.scale
        model.x.store_values(dict(enumerate(checked_stocks(x))))
        results = self.solver.solve(model)
        if results.termination_condition != TerminationCondition.optimal:
            raise SolverError("HiGHS", results.termination_condition.name, FAILURE_HINT)
        self.solver.load_vars()
        duals = self.solver.get_duals([model.component(row.name) for row in CONSTRAINTS])
        # For a row written as `expression <= 0`, HiGHS reports −λ.
        multipliers = (0.0 - scale * dual for dual in duals.values())
        target = tuple(level.value + 0.0 for level in model.y.values())
        value = scale * results.best_feasible_objective
        return SubproblemSolution(target, value, Multipliers(*multipliers))
