"""Seeded paths of a plant under a policy, a period at a time, and their table."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dp.policies.interface import Policy
from dp.policies.states import as_columns
from dp.policies.tuples import Decision, OnHand
from dp.pricing.draws import draw_returns
from dp.pricing.period import (
    Account,
    Outcome,
    account,
    after,
    after_demand,
    charged,
    driver,
    with_cores,
)
from dp.runtime.progress import track
from dp.runtime.settings import Settings
from optmodels.arrays import Floats, Ints
from optmodels.chance.pmf import Pmf
from optmodels.errors import InputError
from optmodels.grid.form import Grid


class Drawn(NamedTuple):
    demand: Ints
    buyback: Ints
    normal: Ints


class Visit(NamedTuple):
    """One period of every path, in steps, with a column a path."""

    stock: Ints  # as the period starts
    recent: Ints
    moves: Ints
    decided: Ints  # the stocks after the moves
    expected: Account
    charges: Floats  # an extension's
    drawn: Drawn
    weight: float  # of this period's money against period 1's


class Run(NamedTuple):
    """All that it takes to follow a simulation's paths again."""

    grid: Grid
    policy: Policy
    settings: Settings


def walk(
    grid: Grid, policy: Policy, paths: int, seed: int, label: str = "Simulation"
) -> Iterator[Visit]:
    """The policy must be one that is `following` so many paths."""
    luck, weight = np.random.default_rng(seed), 1.0
    chances, starts = zip(*grid.starts, strict=True)
    corner = Pmf(0, np.array(chances)).quantile(luck.random(paths))
    stock, recent = (rows[:, corner] for rows in as_columns(*starts))
    for n, period in enumerate(track(grid.periods, label)):
        moves = policy.act(n, stock, recent)
        decided = after(stock, moves)
        expected = account(grid, n, decided, moves, recent)
        drawn = draw(grid, n, recent, luck.random((4 + len(grid.recent), paths)))
        yield Visit(stock, recent, moves, decided, expected, policy.charges(), drawn, weight)
        weight *= period.discount
        stock, recent = moved_on(grid, decided, recent, drawn)


def draw(grid: Grid, period: int, recent: Ints, luck: Floats) -> Drawn:
    branches = grid.periods[period].draws.branches
    taken = Pmf(0, np.array([branch.probability for branch in branches])).quantile(luck[0])
    demand, buyback, normal = np.empty((3, len(taken)), np.int64)
    for k, branch in enumerate(branches):
        paths = taken == k
        own = luck[:, paths]
        demand[paths] = branch.demand.quantile(own[1])
        normal[paths] = branch.normal.quantile(own[2])
        returns = draw_returns(branch.returns, recent[:, paths], own[4:])
        buyback[paths] = returns + branch.noise.quantile(own[3])
    return Drawn(demand, buyback, normal)


def moved_on(grid: Grid, decided: Ints, recent: Ints, drawn: Drawn) -> tuple[Ints, Ints]:
    arrived = with_cores(decided, drawn.buyback, drawn.normal)
    return after_demand(grid, arrived, recent[:-1], drawn.demand)


def path_table(run: Run, path_costs: Floats, readings: int) -> dict[str, Floats | Ints]:
    """Columns with a row for each path and period. The paths must cost what they did before."""
    grid, paths, periods = run.grid, len(path_costs), len(run.grid.periods)
    # 8 bytes a cell, held by period, by column and then in the DataFrame.
    size = 3 * 8 * (18 + grid.lead_time + readings) * paths * periods
    run.settings.require_memory(size, "the table of paths", "simulate fewer paths")
    policy = run.policy.retracing(paths)
    visits = enumerate(walk(grid, policy, paths, run.settings.seed))
    by_period = [_columns(grid, n, visit) for n, visit in visits]
    costs = sum(each["discount_factor"] * each["expected_cost"] for each in by_period)
    if not np.allclose(costs, path_costs, rtol=1e-9, atol=1e-9 * grid.cost_scale):
        raise InputError(
            "the policy decided differently when its paths were followed again; "
            "a table needs one that is not random and has not changed since the simulation"
        )
    table: dict[str, Floats | Ints] = {
        "path": np.repeat(np.arange(paths), periods),
        "period": np.tile(np.arange(1, periods + 1), paths),
    }
    for name in by_period[0]:
        table[name] = np.column_stack([each[name] for each in by_period]).ravel()
    for name, values in policy.readings().items():
        table[f"extension.{name}" if name in table else name] = values.ravel()
    return table


def _columns(grid: Grid, n: int, visit: Visit) -> dict[str, Floats]:
    level, (demand, buyback, normal) = visit.decided[0], visit.drawn
    left, unmet = np.maximum(level - demand, 0), np.maximum(demand - level, 0)
    forgone = grid.periods[n].credits.sale * (
        grid.periods[n].draws.demand.mean - driver(grid, level, demand)
    )
    outcome = Outcome(left, unmet, buyback, normal, forgone)
    stocks = *OnHand._fields, *(f"on_order_{k + 1}" for k in range(grid.lead_time))
    steps = {
        **dict(zip(stocks, visit.stock, strict=True)),
        **dict(zip((*Decision._fields, "manufacture"), visit.moves, strict=True)),
        "demand": demand,
        "buyback_returns": buyback,
        "normal_returns": normal,
        "sales": np.clip(level, 0, demand),
        "unmet": outcome.unmet,
    }
    costs = charged(grid, n, visit.decided, visit.moves, outcome)
    return {name: np.round(float(grid.step) * row, 12) for name, row in steps.items()} | {
        "cost": costs.sum(axis=0) + visit.charges,
        "expected_cost": visit.expected.costs.sum(axis=0) + visit.charges,
        "discount_factor": np.full(len(level), visit.weight),
    }
