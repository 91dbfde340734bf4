"""One Model A subproblem with any number of grades, decided by its thresholds and then checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from dp.exact.nested.solver import first_period
from dp.methods.table import METHODS
from dp.policies.interface import grid_state, in_units, period_index
from dp.policies.nested import nested_moves
from dp.policies.tuples import Decision
from dp.runtime.settings import Settings
from optmodels.display import Displayed
from optmodels.grid.discretise import discretise
from optmodels.grid.form import Grid
from optmodels.grid.nesting import Nesting, nesting
from optmodels.plain import plain
from optmodels.plant.description import opening_stock
from optmodels.problem.keys import Problem
from optmodels.subproblem.backends import BackendName, model_class
from optmodels.subproblem.convex import PiecewiseLinear
from optmodels.subproblem.description import Objective, SubproblemSolution
from optmodels.subproblem.program import Program
from optmodels.subproblem.programs import grades
from optmodels.subproblem.rows import typeset
from optmodels.subproblem.solvers import inaccurate
from verification.blocks import Block, as_html
from verification.derivation.decisions import DerivedPolicy
from verification.derivation.premises import MOST_DECISIONS, Premises, find_premises
from verification.derivation.search import find_table
from verification.derivation.table import PolicyTable, TableCase
from verification.kkt import KKTCheck, balancing_slopes, check_kkt, multiplier_ranges, slopes_at
from verification.theorem_4.explanation import limiting_notes


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GradesExplanation(Displayed):
    """Why a decision is optimal in a plant whose grades are not just the paper's two.

    Example:
        >>> worn = {"name": "worn", "stock": 4, "remanufacture": 1.5, "stocking": 1}
        >>> plant = remanopt.load("paper").replace({"costs.remanufacture_normal": 2})
        >>> why = remanopt.explain(plant.replace({"cores": [worn]}))
        >>> why.grades, why.kkt.holds
        (('buyback', 'worn', 'normal'), True)
    """

    period: int  #: counted from 1
    grades: tuple[str, ...]  #: from best to worst
    stock: Mapping[str, float]  #: serviceable units and each grade, before the decision
    recent: tuple[float, ...]  #: z, the past demands that drive returns
    x: tuple[float, ...]  #: echelon stocks: the running totals of `stock`
    objective: Objective = field(repr=False)  #: Φ and its program, to hand to a back end
    #: `up_to` by grade, `scrap_down_to` and `order_up_to`, as in `Solution.grade_thresholds`.
    thresholds: Mapping[str, Any]
    target: tuple[float, ...]  #: the optimal y, and then the new units q if the plant has any
    decision: Decision  #: the moves that lead from x to y
    #: The state's row in the table that `derive` finds for the program, with its `condition`,
    #: `decision` and `multipliers` as formulas. None if there are too many grades to derive.
    case: TableCase | None
    cost_to_go: float  #: the optimal expected cost from this period on
    slope_intervals: tuple[tuple[float, float], ...]  #: left and right of the target, for each Φ
    slopes: tuple[float, ...]  #: g, as the solver's multipliers choose it within those intervals
    binding: Mapping[str, bool]  #: by constraint
    backend: BackendName  #: the one that solved it
    solver: str  #: as the back end spells it
    solver_target: tuple[float, ...]  #: other than `target` only where decisions tie
    multipliers: Mapping[str, float]  #: the solver's, by constraint
    multiplier_ranges: Mapping[str, tuple[float, float]]  #: the lowest and highest of each
    unique: bool  #: whether each range is a single number
    kkt: KKTCheck  #: of the solver's multipliers with the thresholds' decision
    marginal_values: Mapping[str, float]  #: the expected cost that one more of each stock saves
    exact: bool  #: whether the grid holds the scenario with no rounding
    step: float  #: of the grid
    notes: tuple[str, ...] = ()  #: what limits it, and why `solve` may decide otherwise
    derivation: tuple[Block, ...] = ()  #: the headings, sentences and tables that are displayed

    def _summary(self) -> str:
        return f"Period {self.period} under Model A: {self.decision}."

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {
                "name": name,
                "constraint": typeset(text),
                "binds": self.binding[name],
                "solver": self.multipliers[name],
                "lowest": self.multiplier_ranges[name][0],
                "highest": self.multiplier_ranges[name][1],
            }
            for name, text in self.objective.program.constraints.items()
        ]

    def _repr_html_(self) -> str:
        return as_html(self.derivation)

    def to_dict(self) -> dict[str, Any]:
        """The explanation as plain data.

        Returns:
            What `remanopt explain --json` prints.
        """
        left_out = "objective", "kkt", "derivation"
        fields = {key: value for key, value in vars(self).items() if key not in left_out}
        nested = {
            "decision": self.decision.to_dict(),
            "case": self.case and self.case.to_dict(),
            "constraints": self.objective.program.constraints,
            "order_margin": self.objective.parameters.get("kappa"),
            "residuals": self.kkt.residuals._asdict(),
            "kkt_holds": self.kkt.holds,
        }
        return plain(fields | nested)


def explain_grades(
    problem: Problem,
    period: int,
    backend: BackendName,
    settings: Settings,
    solver: str | None = None,
) -> GradesExplanation:
    """The subproblem of a period, counted from 1, that starts with the problem's own stock."""
    make_model, grid = model_class(backend, solver), discretise(problem)
    rest, step = _from_period(problem, grid, period), grid.step
    METHODS["explain"].require(rest)
    nested = nesting(rest)
    objective, levels = _subproblem(nested, settings)
    on_hand = [in_units(opening_stock(problem)[row], 1) for row in nested.rows]
    stock = dict(zip(("serviceable", *nested.names), on_hand, strict=True))
    x = tuple(in_units(round(level, 12), 1) for level in accumulate(on_hand))
    model = make_model(objective)

    def solve(stocks: tuple[float, ...]) -> tuple[SubproblemSolution, float]:
        """With V. The KKT check covers the multipliers only, so the cost is checked here."""
        found, optimum = model.solve(stocks), objective(_decided(nested, stocks, levels)[1])
        if not math.isclose(found.value, optimum, rel_tol=1e-8, abs_tol=1e-6 * objective.scale):
            raise inaccurate(model.solver_name)
        return found, optimum + float(np.dot(nested.costs[0].on_x, stocks)) / step

    def worth(first: int) -> float:
        """One more unit of a stock raises its own echelon and those after it."""
        return cost_to_go - solve((*x[:first], *(level + 1 for level in x[first:])))[1]

    (decision, target), (solution, cost_to_go) = _decided(nested, x, levels), solve(x)
    ranges, names = multiplier_ranges(objective, x, target), objective.program.constraints
    *up_to, scrap_down_to, order_up_to = levels
    return GradesExplanation(
        period=period,
        grades=nested.names,
        stock=stock,
        recent=tuple(in_units(z, step) for z in rest.recent),
        x=x,
        objective=objective,
        thresholds={
            "up_to": dict(zip(nested.names, up_to, strict=True)),
            "scrap_down_to": scrap_down_to if nested.can_scrap else None,
            "order_up_to": order_up_to if grid.has_new_units else None,
        },
        target=target,
        decision=decision,
        case=_derived_case(objective, x),
        cost_to_go=cost_to_go,
        slope_intervals=tuple(slopes_at(objective, target[: len(x)], 1e-7)),
        slopes=tuple(balancing_slopes(solution.multipliers, objective.rows)[: len(x)]),
        binding=dict(zip(names, ranges.binding, strict=True)),
        backend=backend,
        solver=model.solver_name,
        solver_target=solution.target,
        multipliers=solution.multipliers._asdict(),
        multiplier_ranges={name: (ranges.lowest[name], ranges.highest[name]) for name in names},
        unique=ranges.unique,
        kkt=check_kkt(objective, x, target, solution.multipliers),
        marginal_values={name: worth(k) for k, name in enumerate(stock)},
        exact=grid.exact,
        step=step,
        notes=tuple(limiting_notes(grid, x, None)),
    )


def _derived_case(objective: Objective, x: tuple[float, ...]) -> TableCase | None:
    program = objective.program
    if len(program.decisions) > MOST_DECISIONS:
        return None
    policy = DerivedPolicy(*_derived(program), objective.parts, objective.parameters)
    return policy.case_at(dict(zip(program.stocks, x, strict=True)))[0]


@lru_cache(maxsize=16)
def _derived(program: Program) -> tuple[Premises, PolicyTable]:
    premises = find_premises(program)
    return premises, find_table(premises)


def _from_period(problem: Problem, grid: Grid, period: int) -> Grid:
    """Under Model A. Stocks round up, so that a part of a core still counts as being there."""
    state = grid_state(grid, problem.stock, [grade.stock for grade in problem.cores])
    rest = grid.restarted(period_index(grid, period), state).following_demand()
    return replace(rest, stock=tuple(map(math.ceil, grid.stock)))


def _subproblem(nested: Nesting, settings: Settings) -> tuple[Objective, list[float]]:
    """The first period's Φ and thresholds, in the user's units."""
    (phi, levels), step = first_period(nested.grid, settings), nested.grid.step
    values = [phi.anchors[0], *[0.0] * len(nested.grades)]
    parts = (
        PiecewiseLinear.on_cells(phi.low, slopes[0], value, step)
        for slopes, value in zip(phi.slopes, values, strict=True)
    )
    margin = {"kappa": nested.costs[0].order_margin / step} if nested.grid.has_new_units else {}
    objective = Objective(*parts, program=_program(nested), parameters=margin)
    return objective, [in_units(level, step) for level in levels]


def _program(nested: Nesting) -> Program:
    """The built-in one, with each constraint named for the plant's own grade."""
    program = grades(len(nested.grades), nested.grid.has_new_units)
    constraints = {}
    for name, text in program.constraints.items():
        for number, grade in enumerate(nested.names, start=1):
            if f"_grade_{number}_" in name:
                name = name.replace(f"grade_{number}", grade)
                break
        constraints[name] = text
    if not nested.can_scrap:
        constraints["nothing_scrapped"] = constraints["nothing_scrapped"].replace("<=", "==")
    return replace(program, constraints=constraints)


def _decided(
    nested: Nesting, x: tuple[float, ...], levels: list[float]
) -> tuple[Decision, tuple[float, ...]]:
    """The thresholds' moves, and the y and any q that they lead to."""
    plant = nested.grid.plant
    moves: Any = nested_moves(nested, np.array([x], float).T, np.array([levels], float).T)[:, 0]
    stock: Any = np.zeros(1 + len(plant.cores))
    stock[nested.rows] = np.diff(x, prepend=0)
    y = np.cumsum(plant.after(stock, moves)[nested.rows])
    amounts = zip(plant.moves, moves.round(12), strict=True)
    decision = Decision(**{move.name: in_units(amount, 1) for move, amount in amounts})
    ordered = [decision.manufacture] if nested.grid.has_new_units else []
    return decision, (*(in_units(level, 1) for level in y.round(12)), *ordered)
