"""From a problem to its grid form."""

from functools import cache

import numpy as np

from optmodels.grid import Branch, Draws, Grid, Period, UnitCosts
from optmodels.laws import GridLaw, Law, as_law
from optmodels.pmf import snap
from optmodels.problem import Outcome, Problem, in_period, lags, outcomes_in
from optmodels.returns import BINOMIAL_TAIL, ReturnsLaw

DEFAULT_TAIL = 1e-15


def discretise(problem: Problem, tail: float = DEFAULT_TAIL) -> Grid:
    """Lay a problem on its grid. Each endless law loses at most `tail` of its probability."""
    step = problem.step or 1.0
    binomial = problem.buyback_returns.law == "binomial"
    window = lags(problem)
    placed: list[GridLaw] = []

    @cache
    def place(law: float | Law) -> GridLaw:
        placed.append(as_law(law).on_grid(step, tail))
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
                ReturnsLaw(_padded(outcome.rates, window), binomial, step),
            )
            for outcome in outcomes
            if outcome.probability > 0
        )
        return Draws(tuple(branches))

    stock, noisy = problem.stock, problem.buyback_returns.noise != 0 or bool(problem.outcomes)
    periods = tuple(
        Period(
            UnitCosts(*(step * in_period(cost, n) for _, cost in problem.costs)),
            draws(outcomes_in(problem, n), noisy and (n > 0 or stock.recent is not None)),
            problem.discount,
        )
        for n in range(problem.periods)
    )
    units = [stock.serviceable, stock.buyback, stock.normal, *_padded(stock.recent, window)]
    start = snap(np.array(units) / step).tolist()
    rates = {rate for p in periods for b in p.draws.branches for rate in b.returns.rates}
    cut = 3 * max(law.cut for law in placed) + binomial * window * BINOMIAL_TAIL
    return Grid(
        periods=periods,
        terminal_holding=step * problem.terminal.holding,
        terminal_backlog=step * problem.terminal.backlog,
        stock=tuple(start[:3]),
        recent=tuple(start[3:]),
        follows_sales=problem.model == "B",
        step=step,
        exact=all(law.exact for law in placed)
        and all(position.is_integer() for position in start)
        and (step <= 1 or rates <= {0, 1}),
        tail=tail,
        cut=problem.periods * cut,
    )


def _padded(values: tuple[float, ...] | None, length: int) -> tuple[float, ...]:
    return (*(values or ()), *(0.0,) * length)[:length]
