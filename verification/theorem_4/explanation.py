"""One Model A subproblem, solved and derived."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

import numpy as np

from dp.exact.slopes.objective import PeriodObjectives, Subproblem, first_subproblem
from dp.exact.slopes.solver import solve_slopes
from dp.heuristics.forecast import forecast_policy
from dp.methods.table import METHODS
from dp.policies.interface import grid_state, in_units, period_index
from dp.policies.tuples import Decision, OnHand
from dp.runtime.settings import Settings
from optmodels.chance.pmf import snap
from optmodels.display import Displayed
from optmodels.errors import LimitError
from optmodels.grid.discretise import discretise
from optmodels.grid.form import Grid
from optmodels.plain import plain
from optmodels.problem.keys import DRIVERS, Problem
from optmodels.subproblem.backends import BackendName, model_class
from optmodels.subproblem.convex import PiecewiseLinear
from optmodels.subproblem.description import (
    Multipliers,
    Objective,
    SubproblemSolution,
    constraint_texts,
    new_units,
    total_cost,
    with_order,
)
from optmodels.subproblem.solvers import inaccurate
from optmodels.subproblem.thresholds import Thresholds, moves
from verification.blocks import Block, as_html
from verification.kkt import KKTCheck, check_kkt, multiplier_ranges, slopes_at
from verification.theorem_4.cases import Case, case_of, symbols


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Explanation(Displayed):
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
    xi2: float | None = None  #: new units are ordered up to this; None if the plant has none
    case: Case  #: the one of Theorem 4 that applies, or the 14th, which orders new units
    target: tuple[float, ...]  #: the optimal y
    decision: Decision  #: the moves that lead from x to y
    cost_to_go: float  #: the optimal expected cost from this period on; NaN if `approximate`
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
    approximate: bool = False  #: whether Φ is the forecast policy's, as the true one is too large
    notes: tuple[str, ...] = ()  #: what limits it, and why `solve` may decide otherwise
    derivation: tuple[Block, ...] = ()  #: the headings, sentences and tables that are displayed

    def _summary(self) -> str:
        kind = "approximate " if self.approximate else ""
        return f"Period {self.period} under {kind}Model A: {self.decision}, by case {self.case.id}."

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {
                "multiplier": f"λ{i + 1}",
                "constraint": text,
                "binds": self.binding[i],
                "formula": self.case.formulas[i],
                "value": self.formula_multipliers[i],
                "solver": self.multipliers[i],
                "lowest": self.multiplier_ranges[i][0],
                "highest": self.multiplier_ranges[i][1],
            }
            for i, text in enumerate(constraint_texts(self.objective))
        ]

    def _repr_html_(self) -> str:
        return as_html(self.derivation)

    @property
    def objective(self) -> Objective:
        """Φ, to hand to a back end."""
        return self.subproblem.objective

    def to_dict(self) -> dict[str, Any]:
        """The explanation as plain data.

        Returns:
            What `remanopt explain --json` prints.
        """
        fields = {
            key: value
            for key, value in vars(self).items()
            if key not in ("subproblem", "kkt", "derivation", "xi2")
        }
        levels = dict(zip(("xi0", "xi1", "eta2"), self.thresholds, strict=True))
        if self.xi2 is not None:
            levels["xi2"], fields["order_margin"] = self.xi2, self.objective.order_margin
        nested = {
            **{key: fields[key]._asdict() for key in ("stock", "marginal_values")},
            "decision": self.decision.to_dict(),
            "thresholds": levels,
            "case": self.case.id,
            "residuals": self.kkt.residuals._asdict(),
            "kkt_holds": self.kkt.holds,
        }
        return plain(fields | nested)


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
    METHODS["explain"].require(grid)
    state = grid_state(grid, given)
    rest = grid.restarted(period_index(grid, period), state)
    subproblem, shortfall = _subproblem(rest, state.recent, settings)
    objective, costs = subproblem.objective, subproblem.costs
    thresholds = Thresholds(*(in_units(level, 1) for level in objective.thresholds(settings.ties)))
    x = tuple(in_units(round(level, 12), 1) for level in accumulate(stock))
    xi2 = None if objective.xi2 is None else in_units(objective.xi2, 1)

    def closed_form(stocks: tuple[float, ...]) -> tuple[float, ...]:
        return case_of(stocks, thresholds, xi2).target(symbols(stocks, thresholds, xi2))

    case, target = case_of(x, thresholds, xi2), closed_form(x)
    model = make_model(objective)

    def solve(stocks: tuple[float, ...]) -> SubproblemSolution:
        """The KKT check covers the multipliers only, so the solver's costs are checked here."""
        found = model.solve(stocks)
        optimum = total_cost(objective, stocks, closed_form(stocks))
        if not math.isclose(found.value, optimum, rel_tol=1e-8, abs_tol=1e-6 * objective.scale):
            raise inaccurate(model.solver_name)
        return found

    solution = solve(x)
    cost_to_go = solution.value + costs.on_stocks(x)

    def worth(first: int) -> float:
        """One more unit of a stock raises its own echelon and those after it."""
        more = (*x[:first], *(level + 1 for level in x[first:]))
        return cost_to_go - solve(more).value - costs.on_stocks(more)

    ranges = multiplier_ranges(objective, x, target)
    intervals = tuple(slopes_at(objective, target, 1e-7))
    slopes = case.slopes(intervals, objective.order_margin)
    return Explanation(
        period=period,
        stock=stock,
        recent=tuple(in_units(z, grid.step) for z in state.recent),
        x=x,
        subproblem=subproblem,
        thresholds=thresholds,
        xi2=xi2,
        case=case,
        target=target,
        decision=_decision(x, target, new_units(objective, x, target)),
        cost_to_go=math.nan if shortfall else cost_to_go,
        slope_intervals=intervals,
        slopes=slopes,
        binding=ranges.binding,
        backend=backend,
        solver=model.solver_name,
        solver_target=solution.target,
        multipliers=solution.multipliers,
        formula_multipliers=case.multipliers(slopes, objective.order_margin),
        multiplier_ranges=tuple(zip(ranges.lowest, ranges.highest, strict=True)),
        unique=ranges.unique,
        kkt=check_kkt(objective, x, target, solution.multipliers),
        marginal_values=OnHand(worth(0), worth(1), worth(2)),
        exact=grid.exact and not shortfall,
        step=grid.step,
        approximate=bool(shortfall),
        notes=tuple(limiting_notes(grid, x, shortfall)),
    )


def _decision(x: tuple[float, ...], y: tuple[float, ...], q: float) -> Decision:
    """The subproblem counts the q new units among the normal cores that are used."""
    buyback, normal, scrap = moves(with_order(x, q), y)
    return Decision(*(in_units(round(move, 12), 1) for move in (buyback, normal - q, scrap, q)))


def _subproblem(
    grid: Grid, recent: tuple[int, ...], settings: Settings
) -> tuple[Subproblem, str | None]:
    """The first period's, and if it is only approximate, why."""
    try:
        return PeriodObjectives(solve_slopes(grid.following_demand(), settings)).at(recent), None
    except LimitError as refusal:
        if len(recent) == 1:
            raise
        policy = forecast_policy(grid, settings)
        # Rounding can make a flat stretch fall by a hair.
        slopes = np.maximum.accumulate(policy.slopes(0, recent), axis=1)
        parts = (PiecewiseLinear.on_cells(policy.levels.start, s, 0.0, grid.step) for s in slopes)
        return first_subproblem(grid, parts), refusal.shortfall


def limiting_notes(grid: Grid, x: tuple[float, ...], shortfall: str | None) -> Iterator[str]:
    if shortfall:
        yield (
            f"{shortfall}, so Φ is approximate: it is the forecast policy's, which takes future "
            "returns at their likely level. `solve` may find a better decision."
        )
    if grid.sales_matter:
        yield (
            f"This plant's returns follow {DRIVERS[grid.model]} (Model {grid.model}), and "
            "Theorem 4 is for returns that follow demand. `solve` counts the returns that a sale "
            "brings, so its decision can differ."
        )
    if not grid.exact:
        yield f"Φ is computed on a grid of step {grid.step:g}, so its figures are approximate."
    if (snap(np.array(x) / grid.step) % 1).any():
        yield "This decision splits units, where `solve` decides in whole steps."
