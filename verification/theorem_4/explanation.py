"""One Model A subproblem, solved and derived."""

import math
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

from dp.exact.slopes.objective import PeriodObjectives, Subproblem
from dp.exact.slopes.solver import solve_slopes
from dp.policies.interface import grid_state, in_units, period_index
from dp.policies.tuples import Decision, OnHand
from dp.runtime.settings import Settings
from optmodels.grid.structure import require_papers_plant, require_thresholds
from optmodels.problem.discretise import discretise
from optmodels.problem.plant import Problem
from optmodels.subproblem.backends import BackendName, model_class
from optmodels.subproblem.description import Multipliers, Objective, SubproblemSolution
from optmodels.subproblem.solvers import inaccurate
from optmodels.subproblem.thresholds import Thresholds, moves
from verification.theorem_4.cases import Case, case_of, symbols
from verification.theorem_4.kkt import KKTCheck, check_kkt, multiplier_ranges, slopes_at


@dataclass(frozen=True, eq=False, kw_only=True)
class Explanation:
    """Why the optimal decision in one period and state is what it is.

    Example:
        >>> why = remanopt.explain("paper", period=2, stock=(0, 20, 0), recent=[7])
        >>> why.case.id
        'buyback-up-to/...'
        >>> why.kkt.holds
        True
    """

    period: int  #: counted from 1
    stock: OnHand  #: before the decision
    recent: tuple[float, ...]  #: z, the past demands that drive returns
    x: tuple[float, ...]  #: echelon stocks
    subproblem: Subproblem = field(repr=False)  #: Φ with the period's costs
    thresholds: Thresholds  #: ξ0, ξ1 and η2
    case: Case  #: the one of Theorem 4 that applies
    target: tuple[float, ...]  #: the optimal y
    decision: Decision  #: the moves that lead from x to y
    cost_to_go: float  #: the optimal expected cost from this period on
    slope_intervals: tuple[tuple[float, float], ...]  #: left and right of the target, for each Φ
    slopes: tuple[float, ...]  #: g, chosen within those intervals
    binding: tuple[bool, ...]  #: for each of the five constraints
    backend: BackendName  #: the one that solved it
    solver: str = "HIGHS"  #: as the back end spells it
    solver_target: tuple[float, ...]  #: other than `target` only where decisions tie
    multipliers: Multipliers  #: the solver's
    formula_multipliers: Multipliers  #: the case's formulas at g
    multiplier_ranges: tuple[tuple[float, float], ...]  #: the lowest and highest of each
    unique: bool  #: whether each range is a single number
    kkt: KKTCheck  #: of the solver's multipliers with the theorem's decision
    marginal_values: OnHand  #: the expected cost that one more unit of each stock saves
    exact: bool  #: whether the grid holds the scenario with no rounding
    step: float  #: of the grid

    @property
    def objective(self) -> Objective:
        """Φ, to hand to a back end."""
        return self.subproblem.objective

    def to_dict(self) -> dict[str, Any]:
        """The explanation as plain data.

        Returns:
            What `remanopt explain --json` prints.
        """
        plain = {
            key: value for key, value in vars(self).items() if key not in ("subproblem", "kkt")
        }
        return plain | {
            **{key: plain[key]._asdict() for key in ("stock", "marginal_values")},
            "decision": self.decision.to_dict(),
            "thresholds": dict(zip(("xi0", "xi1", "eta2"), self.thresholds, strict=True)),
            "case": self.case.id,
            "residuals": self.kkt.residuals._asdict(),
            "kkt_holds": self.kkt.holds,
        }


def explain(
    problem: Problem,
    period: int,
    backend: BackendName,
    settings: Settings,
    solver: str | None = None,
) -> Explanation:
    """The subproblem of a period, counted from 1, that starts with the problem's own stock."""
    make_model = model_class(backend, solver)
    grid, given = discretise(problem), problem.stock
    stock = OnHand(given.serviceable, given.buyback, given.normal)
    state = grid_state(grid, stock, given.recent or ())
    require_papers_plant(grid, "explain")
    rest = grid.restarted(period_index(grid, period), state)
    require_thresholds(grid, "the subproblem")
    subproblem = PeriodObjectives(solve_slopes(rest, settings)).at(state.recent)
    objective, costs = subproblem.objective, subproblem.costs
    thresholds = Thresholds(*(in_units(level, 1) for level in objective.thresholds(settings.ties)))
    x = tuple(in_units(round(level, 12), 1) for level in accumulate(stock))
    case = case_of(x, thresholds)
    target = case.target(symbols(x, thresholds))

    model = make_model(objective)

    def solve(stocks: tuple[float, ...]) -> SubproblemSolution:
        """The KKT check covers the multipliers only, so the solver's costs are checked here."""
        found = model.solve(stocks)
        optimum = objective(case_of(stocks, thresholds).target(symbols(stocks, thresholds)))
        if not math.isclose(found.value, optimum, rel_tol=1e-8, abs_tol=1e-6 * objective.scale):
            raise inaccurate(model.solver_name)
        return found

    solution = solve(x)
    cost_to_go = solution.value + costs.on_stocks(x)

    def worth(first: int) -> float:
        """One more unit of a stock raises its own echelon and those after it."""
        more = tuple(level + (i >= first) for i, level in enumerate(x))
        return cost_to_go - solve(more).value - costs.on_stocks(more)

    ranges = multiplier_ranges(objective, x, target)
    intervals = tuple(slopes_at(objective, target, 1e-7))
    slopes = case.slopes(intervals)
    return Explanation(
        period=period,
        stock=stock,
        recent=tuple(in_units(z, grid.step) for z in state.recent),
        x=x,
        subproblem=subproblem,
        thresholds=thresholds,
        case=case,
        target=target,
        decision=Decision(*(in_units(round(move, 12), 1) for move in moves(x, target))),
        cost_to_go=cost_to_go,
        slope_intervals=intervals,
        slopes=slopes,
        binding=ranges.binding,
        backend=backend,
        solver=model.solver_name,
        solver_target=solution.target,
        multipliers=solution.multipliers,
        formula_multipliers=case.multipliers(slopes),
        multiplier_ranges=tuple(zip(ranges.lowest, ranges.highest, strict=True)),
        unique=ranges.unique,
        kkt=check_kkt(objective, x, target, solution.multipliers),
        marginal_values=OnHand(worth(0), worth(1), worth(2)),
        exact=grid.exact,
        step=grid.step,
    )
