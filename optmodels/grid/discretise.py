"""From a problem to its grid form."""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from optmodels.chance.continuous import Curve
from optmodels.chance.pmf import snap
from optmodels.chance.returns import BINOMIAL_TAIL, ReturnsLaw
from optmodels.errors import LimitError
from optmodels.grid.cost_range import require_cost_range
from optmodels.grid.costs import UnitCosts
from optmodels.grid.form import Branch, Draws, Grid, Period
from optmodels.plant.closing import closing_credits, closing_values
from optmodels.problem.keys import (
    Costs,
    Outcome,
    Problem,
    in_period,
    lags,
    lists_by_period,
    or_endless,
    outcomes_in,
    padded,
)
from optmodels.problem.laws import DEFAULT_TAIL, Distribution, GridLaw, Law, on_grid
from optmodels.problem.schema import LARGEST

_MOST_TRUE_STEPS = 500_000

_SYMBOLS = {
    "holding": "h",
    "backlog": "p",
    "buyback_price": "b",
    "remanufacture_buyback": "r0",
    "remanufacture_normal": "r1",
    "stock_buyback": "s0",
    "stock_normal": "s1",
    "disposal": "u",
    "normal_price": "c",
}


def discretise(problem: Problem, tail: float = DEFAULT_TAIL) -> Grid:
    """Lay a problem on its grid. Each endless law loses at most `tail` of its probability."""
    step = problem.step or default_step(problem)
    binomial = problem.buyback_returns.law == "binomial"
    window = lags(problem)
    placed: list[GridLaw] = []

    @cache
    def place(law: float | Law) -> GridLaw:
        placed.append(on_grid(law, step, tail))
        return placed[-1]

    @cache
    def draws(outcomes: tuple[Outcome, ...], with_noise: bool) -> Draws:
        total = sum(outcome.probability for outcome in outcomes)
        branches = (
            Branch(
                outcome.probability / total,
                place(outcome.demand).pmf,
                place(outcome.normal_returns).pmf,
                place(outcome.noise if with_noise else 0.0).pmf,
                ReturnsLaw(padded(outcome.rates, window), binomial, step),
            )
            for outcome in outcomes
            if outcome.probability > 0
        )
        return Draws(tuple(branches))

    stock, noisy = problem.stock, problem.buyback_returns.noise != 0 or bool(problem.outcomes)
    is_steady = not any(lists_by_period(problem))

    @cache
    def period(n: int, with_noise: bool) -> Period:
        own_draws = draws(outcomes_in(problem, n), with_noise)
        return Period(
            unit_costs(problem.costs, n, step),
            own_draws,
            problem.discount,
            manufacture=step * or_endless(problem.costs.manufacture, n),
            capacity=float(np.floor(or_endless(problem.capacity, n) / step + 1e-9)),
        )

    periods = tuple(
        period(0 if is_steady else n, noisy and (n > 0 or stock.recent is not None))
        for n in range(problem.periods)
    )
    if problem.terminal.ongoing:
        shares = zip(periods, closing_credits(problem), strict=True)
        periods = tuple(each.credited(credits.for_a_step(step)) for each, credits in shares)
    closing = closing_values(problem)
    units = [stock.serviceable, stock.buyback, stock.normal, *padded(stock.recent, window)]
    start = snap(np.array(units) / step).tolist()
    on_order = snap(np.array(padded(stock.on_order, problem.manufacture_lead_time)) / step).tolist()
    if max(*map(abs, start + on_order), *(law.pmf.high for law in placed)) > LARGEST:
        raise LimitError(f"a quantity is over {LARGEST:g} steps; set a coarser step")
    rates = {rate for p in periods for b in p.draws.branches for rate in b.returns.rates}
    cut = 3 * max(law.cut for law in placed) + binomial * window * BINOMIAL_TAIL
    grid = Grid(
        periods=periods,
        terminal_holding=-step * closing.serviceable,
        terminal_backlog=step * closing.backlog,
        stock=tuple(start[:3]),
        recent=tuple(start[3:]),
        follows_sales=problem.model == "B",
        step=step,
        exact=all(law.exact for law in placed)
        and all(position.is_integer() for position in start + on_order)
        and (step == 1 or not capacity_lost(problem, step))
        # At a step of 1 returns are whole cores, so splitting σ·z is part of their law.
        and (step == 1 or rates <= {0, 1}),
        tail=tail,
        cut=problem.periods * cut,
        on_order=tuple(on_order),
        loses_sales=problem.unmet_demand == "lost",
    )
    require_cost_range(problem, grid)
    return grid


def capacity_lost(problem: Problem, step: float) -> float:
    """The most capacity in any period that whole steps can't use."""
    if problem.capacity is None:
        return 0.0
    return step * float(np.max(snap(np.atleast_1d(problem.capacity) / step) % 1))


def unit_costs(costs: Costs, period: int, step: float) -> UnitCosts:
    """The costs for one step, in a period counted from 0."""
    by_symbol = {
        symbol: step * in_period(getattr(costs, name), period) for name, symbol in _SYMBOLS.items()
    }
    return UnitCosts(**by_symbol)


def on_true_laws(problem: Problem, grid: Grid) -> Grid:
    """A grid that divides this one, and is fine enough for the laws to stay as they were stated.

    That is whole units for counts, and a close approximation for continuous laws. A volume too
    large to lay out so finely keeps the grid that it has.
    """
    finest = default_step(problem, for_tables=False)
    step = grid.step / math.ceil(grid.step / finest - 1e-9)
    if finest == 1 and not grid.step.is_integer():  # whole units must stay on the grid
        step = 1 / Fraction(grid.step).limit_denominator(100).denominator
    parts = grid.step / step
    highest = max(max(p.draws.demand.high, p.draws.normal.high) for p in grid.periods) * parts
    divides = abs(parts - round(parts)) < 1e-9 and round(parts) > 1
    if grid.exact or not divides or highest > _MOST_TRUE_STEPS:
        return grid
    return discretise(problem.replace({"step": step}))


def default_step(problem: Problem, for_tables: bool = True) -> float:
    """1 for discrete laws or binomial returns. Otherwise a round fiftieth of demand's spread.

    `for_tables` makes it coarser where a law would span too many points for an exact solver, which
    with several lags is far fewer.
    """
    if problem.buyback_returns.law == "binomial":
        return 1.0
    outcomes = {each for n in range(problem.periods) for each in outcomes_in(problem, n)}

    def curves(*fields: str) -> list[Curve]:
        laws = {getattr(outcome, field) for outcome in outcomes for field in fields}
        return [law.curve for law in laws if _is_continuous(law)]

    demands, others = curves("demand"), curves("normal_returns", "noise")
    if not demands and not others:
        return 1.0
    spread = min(curve.sd for curve in demands) if demands else max(curve.sd for curve in others)
    # The discrete laws must fit too. A step of 1 lays them out as they are.
    laws = {law for o in outcomes for law in (o.demand, o.normal_returns, o.noise)}
    counted = [law for law in laws if not _is_continuous(law)]
    highest = max(
        [curve.highest for curve in demands + others]
        + [on_grid(law, 1.0, 1e-9).pmf.high for law in counted]
    )
    points = 2000 / len(outcomes_in(problem, 0)) ** 0.5 if lags(problem) == 1 else 100
    points = points if for_tables else 20_000
    wanted = max(min(spread, highest) / 50, highest / points) or 1.0
    power = math.floor(math.log10(wanted) + 1e-9)
    return max(step for digit in "125" if (step := float(f"{digit}e{power}")) <= wanted * 1.000001)


def _is_continuous(law: float | Law) -> bool:
    return isinstance(law, Distribution) and law.is_continuous
