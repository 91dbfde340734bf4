"""A program in Pyomo. HiGHS keeps it loaded between solves; other solvers get it afresh."""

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
    Objective,
    SubproblemSolution,
    Values,
    by_constraint,
    checked_stocks,
    shown,
)
from optmodels.subproblem.diagnosis import failure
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
    """An objective's program in Pyomo, built once and solved for any x.

    `model` is the native model. Inspect it, add to it, or write it with `model.write`.

    It has the form of `CvxpyModel`. Each constraint and linear decision is a component under its
    own name, followed by `_` if that name is taken. `rows` and `decisions` find them all.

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
        program = objective.program
        model.x = pyo.Param(range(len(program.stocks)), mutable=True, initialize=0.0)
        model.y = pyo.Var(range(len(objective.parts)))
        model.links = pyo.ConstraintList()
        cost: Any = 0.0
        for i, part in enumerate(objective.parts):
            if isinstance(part, Smooth):
                raise InputError("the Pyomo back end takes piecewise-linear parts only; use CVXPY")
            bounds = [(None, 0), *((0, float(width)) for width in part.widths), (0, None)]
            pieces = pyo.Var(range(len(bounds)), bounds=dict(enumerate(bounds)))
            model.add_component(f"pieces{i}", pieces)
            cost += float(part.first_value)
            cost += sum(float(slope) * pieces[k] for k, slope in enumerate(part.slopes))
            model.links.add(model.y[i] == float(part.knots[0]) + sum(pieces.values()))
        variables = {name: model.y[i] for i, name in enumerate(program.slopes)}
        for name, slope in objective.unit_costs.items():
            # One that nothing mentions never reaches the solver, and keeps this value.
            variables[name] = pyo.Var(initialize=0.0)
            self._add(name, variables[name])
            cost += float(slope) * variables[name]
        model.cost = pyo.Objective(expr=cost / objective.scale)
        #: The decisions by name.
        self.decisions = {name: variables[name] for name in program.decisions}
        y = list(self.decisions.values())
        self._components = {
            row.name: self._add(row.name, pyo.Constraint(expr=row.stated(model.x, y)))
            for row in objective.rows
        }
        if self.solver_name == _HIGHS:
            self.solver = Highs()
            self.solver.highs_options = {**TOLERANCES, "presolve": "off"}
            self.solver.config.load_solution = False
        else:
            self.solver = pyo.SolverFactory(self.solver_name)
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def _add(self, name: str, component: Any) -> str:
        """Add a component under the first free name, and give that name."""
        while not name or name in ("cost", "dual") or hasattr(self.model, name):
            name += "_"
        self.model.add_component(name, component)
        return name

    @property
    def rows(self) -> dict[str, Any]:
        """The constraints by name."""
        return {name: getattr(self.model, own, None) for name, own in self._components.items()}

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
        model, scale = self.model, self.objective.scale
        stocks = checked_stocks(self.objective, x)
        model.x.store_values(dict(enumerate(stocks)))
        if any(v.is_integer() and not v.fixed for v in model.component_data_objects(pyo.Var)):
            raise integer_model(self.solver_name)
        run = self._run_highs if self.solver_name == _HIGHS else self._run_other
        value, duals = run(stocks)
        rows = self.rows.values()
        if any(duals.get(row) is None for row in rows):
            raise no_multipliers(self.solver_name)
        # For a row written as `expression <= 0` or `== 0`, Pyomo reports −λ.
        multipliers = (0.0 - scale * duals[row] for row in rows)
        target = shown(self.objective, (y.value + 0.0 for y in self.decisions.values()))
        return SubproblemSolution(target, scale * value, by_constraint(self.objective, multipliers))

    def _run_highs(self, x: Sequence[float]) -> tuple[float, Any]:
        """Load the optimum, and give its value and the duals by constraint."""
        results = self.solver.solve(self.model)
        if results.termination_condition != TerminationCondition.optimal:
            raise failure(self.objective, x, "HiGHS", results.termination_condition.name)
        self.solver.load_vars()
        return results.best_feasible_objective, self.solver.get_duals()

    def _run_other(self, x: Sequence[float]) -> tuple[float, Any]:
        """The same, through the interface that all of Pyomo's solvers have."""
        model = self.model
        model.dual.clear()  # or the last solve's would stay if the solver gives none
        try:
            results = self.solver.solve(model, load_solutions=False)
        except (ApplicationError, RuntimeError, ValueError) as error:
            raise SolverError(self.solver_name, " ".join(str(error).split())) from error
        if not pyo.check_optimal_termination(results):
            status = str(results.solver.termination_condition)
            raise failure(self.objective, x, self.solver_name, status)
        model.solutions.load_from(results)
        (cost,) = model.component_data_objects(pyo.Objective, active=True)
        return pyo.value(cost), model.dual
