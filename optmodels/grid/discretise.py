"""From a problem to its grid form."""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from optmodels.chance.continuous import Curve
from optmodels.chance.pmf import Pmf, snap
from optmodels.chance.returns import BINOMIAL_TAIL, ReturnsLaw
from optmodels.errors import LimitError
from optmodels.grid.cost_range import require_cost_range
from optmodels.grid.form import Arrivals, Branch, Draws, Grid, Period
from optmodels.plant.closing import closing_values, valued
from optmodels.plant.description import (
    Draw,
    Inflow,
    draws_in,
    keys_in_use,
    opening_stock,
    transitions,
)
from optmodels.problem.keys import (
    Problem,
    lags,
    lists_by_period,
    outcomes_in,
    padded,
)
from optmodels.problem.laws import DEFAULT_TAIL, Distribution, GridLaw, Law, on_grid
from optmodels.problem.schema import LARGEST

_MOST_TRUE_STEPS = 500_000


def discretise(problem: Problem, tail: float = DEFAULT_TAIL) -> Grid:
    """Lay a problem on its grid. Each endless law loses at most `tail` of its probability."""
    step = problem.step or default_step(problem)
    placed: list[GridLaw] = []
    following = transitions(problem)

    @cache
    def place(law: float | Law) -> Pmf:
        placed.append(on_grid(law, step, tail))
        return placed[-1].pmf

    def arrivals(inflow: Inflow) -> Arrivals:
        driven = ReturnsLaw(inflow.rates, inflow.is_binomial, step) if inflow.rates else None
        return Arrivals(place(inflow.unprompted), driven)

    def branch(draw: Draw) -> Branch:
        (noise, returns), (normal, _), *further = map(arrivals, draw.inflows)
        assert returns
        return Branch(draw.probability, place(draw.demand), normal, noise, returns, tuple(further))

    @cache
    def draws(stated: tuple[Draw, ...]) -> Draws:
        return Draws(tuple(map(branch, stated)), following)

    @cache
    def period(n: int) -> Period:
        return Period.of(valued(problem, n, step), draws(draws_in(problem, n)), problem.discount)

    # A steady plant has one period for all, unless period 1 lacks the noise of the others.
    is_steady = (
        not (problem.terminal.ongoing or any(lists_by_period(problem))) and following is None
    )
    is_noisy = problem.buyback_returns.noise != 0 or bool(problem.outcomes)
    like = 1 if is_noisy and problem.stock.recent is None else 0
    periods = tuple(period(min(n, like) if is_steady else n) for n in range(problem.periods))

    def in_steps(units: tuple[float, ...]) -> tuple[float, ...]:
        if step == 1 and all(map(float.is_integer, units)):
            return units
        return tuple(snap(np.array(units) / step).tolist())

    stock, window = in_steps(opening_stock(problem)), lags(problem)
    recent = in_steps(padded(problem.stock.recent, window))
    on_order = in_steps(padded(problem.stock.on_order, periods[0].plant.lead_time))
    start = (*stock, *recent, *on_order)
    if max(*map(abs, start), *(law.pmf.high for law in placed)) > LARGEST:
        raise LimitError(f"a quantity is over {LARGEST:g} steps; set a coarser step")
    branches = {branch for each in periods for branch in each.draws.branches}
    driven = [law for branch in branches for _, law in branch.arrivals if law]
    # At a step of 1 returns are whole cores, so splitting σ·z is part of their law.
    splits_returns = step != 1 and any(rate not in (0, 1) for law in driven for rate in law.rates)
    cut = len(stock) * max(law.cut for law in placed)
    if any(law.binomial for law in driven):
        cut += window * BINOMIAL_TAIL * (len(stock) - 2)
    cut += BINOMIAL_TAIL * len(periods[0].plant.uncertain)
    closing, keys = closing_values(problem), keys_in_use(problem)
    grid = Grid(
        periods=periods,
        terminal_holding=-step * closing.serviceable,
        terminal_backlog=step * closing.backlog,
        stock=stock,
        recent=recent,
        follows_sales=problem.model != "A",
        counts_backlog=problem.model == "C" and problem.unmet_demand == "backlog",
        last_outcome=None if following is None else problem.stock.last_outcome or 0,
        step=step,
        exact=all(law.exact for law in placed)
        and all(position.is_integer() for position in start)
        and (step == 1 or not capacity_lost(problem, step))
        and not splits_returns
        and (step == 1 or not {"yields", "batches"}.intersection(keys)),
        tail=tail,
        cut=problem.periods * cut,
        on_order=on_order,
        keys=keys,
        loses_sales=problem.unmet_demand == "lost",
    )
    require_cost_range(problem, grid)
    return grid


def capacity_lost(problem: Problem, step: float) -> float:
    """The most capacity in any period that whole steps can't use."""
    if problem.capacity is None:
        return 0.0
    return step * float(np.max(snap(np.atleast_1d(problem.capacity) / step) % 1))


def on_true_laws(problem: Problem, grid: Grid) -> Grid:
    """A grid that divides this one, and is fine enough for the laws to stay as they were stated.

    That is whole units for counts, and a close approximation for continuous laws. A volume too
    large to lay out so finely keeps the grid that it has.
    """
    finest = default_step(problem, for_tables=False)
    step = grid.step / max(math.ceil(grid.step / finest - 1e-9), 1)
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
    if problem.buyback_returns.law == "binomial" or problem._counts_cores:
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
