"""The subproblem in Pyomo. HiGHS keeps it loaded between solves; other solvers get it afresh."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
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
    with_order,
)
from optmodels.subproblem.solvers import ONE_AT_A_TIME, integer_model, no_multipliers, unusable

_HIGHS = "highs"
# Pyomo's newer interfaces declare no capabilities, but all of them take linear programs.
_NEWER_INTERFACES = ("pyomo.contrib.appsi", "pyomo.contrib.solver")


def pyomo_solver(name: str) -> str:
    """Pyomo's spelling of an installed LP solver's name."""
    spelt = str(name).lower()
    if spelt in (_HIGHS, "appsi_highs"):
        return _HIGHS
    if not _solves_linear_programs(spelt):
        raise unusable(name, "Pyomo", filter(_solves_linear_programs, pyo.SolverFactory))
    return spelt


@cache
def _solves_linear_programs(name: str) -> bool:
    # Pyomo would run any program of an unknown name. Its private names are mocks or remote.
    if name.startswith("_") or name not in pyo.SolverFactory:
        return False
    with ONE_AT_A_TIME, LoggingIntercept(module="pyomo"):  # a missing solver logs a warning
        try:
            solver = pyo.SolverFactory(name)
            is_newer = type(solver).__module__.startswith(_NEWER_INTERFACES)
            is_linear = is_newer or solver.has_capability("linear")
            return bool(is_linear and solver.available(exception_flag=False))
        except Exception:  # each plug-in has its own way to fail where it is not set up
            return False


class PyomoModel:
    """The subproblem in Pyomo, built once and solved for any x.

    `model` is the native model. Inspect it, add to it, or write it with `model.write`.

    It has the form of `CvxpyModel`.

    Args:
        objective: Φ, with piecewise-linear parts.
        solver: A Pyomo solver's name, in any case, such as "glpk" or "cbc". The default is HiGHS.
            Results are as accurate as the solver; `check_kkt` measures that.

    Raises:
        InputError: If a part is `Smooth`, or the solver is not an installed LP solver.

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

    def __init__(self, objective: Objective, solver: str | None = None) -> None:
        #: The solver, as Pyomo spells it.
        self.solver_name = pyomo_solver(solver or _HIGHS)
        self.objective = objective
        self.model = model = pyo.ConcreteModel("subproblem")
        model.x = pyo.Param(range(3), mutable=True, initialize=0.0)
        model.y = pyo.Var(range(3))
        stocks, cost = model.x, 0.0
        if objective.order_margin is not None:
            model.q = pyo.Var(bounds=(0, None))
            stocks, cost = with_order(model.x, model.q), float(objective.order_margin) * model.q
        for row in CONSTRAINTS:
            model.add_component(row.name, pyo.Constraint(expr=row.excess(stocks, model.y) <= 0))
        model.links = pyo.ConstraintList()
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
        if self.solver_name == _HIGHS:
            self.solver = Highs()
            self.solver.highs_options = {**TOLERANCES, "presolve": "off"}
            self.solver.config.load_solution = False
        else:
            self.solver = pyo.SolverFactory(self.solver_name)
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def solve(self, x: Sequence[float]) -> SubproblemSolution:
        """Solve the subproblem at one state.

        Args:
            x: The three echelon stocks.

        Returns:
            The optimal y, its value and the multipliers.

        Raises:
            InputError: If x is not three finite numbers.
            SolverError: If there is no optimum, as when x is out of order, or there are no
                multipliers, as with integer variables.
        """
        with ONE_AT_A_TIME:
            return self._solve(x)

    def _solve(self, x: Sequence[float]) -> SubproblemSolution:
        model, scale = self.model, self.objective.scale
        model.x.store_values(dict(enumerate(checked_stocks(x))))
        if any(v.is_integer() and not v.fixed for v in model.component_data_objects(pyo.Var)):
            raise integer_model(self.solver_name)
        value, duals = self._run_highs() if self.solver_name == _HIGHS else self._run_other()
        rows = [model.component(row.name) for row in CONSTRAINTS]
        if any(duals.get(row) is None for row in rows):
            raise no_multipliers(self.solver_name)
        # For a row written as `expression <= 0`, Pyomo reports −λ.
        multipliers = (0.0 - scale * duals[row] for row in rows)
        target = tuple(level.value + 0.0 for level in model.y.values())
        return SubproblemSolution(target, scale * value, Multipliers(*multipliers))

    def _run_highs(self) -> tuple[float, Any]:
        """Load the optimum, and give its value and the duals by constraint."""
        results = self.solver.solve(self.model)
        if results.termination_condition != TerminationCondition.optimal:
            raise SolverError("HiGHS", results.termination_condition.name, FAILURE_HINT)
        self.solver.load_vars()
        return results.best_feasible_objective, self.solver.get_duals()

    def _run_other(self) -> tuple[float, Any]:
        """The same, through the interface that all of Pyomo's solvers have."""
        model = self.model
        model.dual.clear()  # or the last solve's would stay if the solver gives none
        try:
            results = self.solver.solve(model, load_solutions=False)
        except (ApplicationError, RuntimeError, ValueError) as error:
            raise SolverError(self.solver_name, " ".join(str(error).split())) from error
        if not pyo.check_optimal_termination(results):
            status = str(results.solver.termination_condition)
            raise SolverError(self.solver_name, status, FAILURE_HINT)
        model.solutions.load_from(results)
        (cost,) = model.component_data_objects(pyo.Objective, active=True)
        return pyo.value(cost), model.dual
