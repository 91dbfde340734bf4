"""Seeded paths of a plant under a policy, a period at a time, and their table."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dp.policies.interface import Follower
from dp.policies.states import as_columns
from dp.pricing.draws import draw_returns
from dp.pricing.period import (
    Account,
    Outcome,
    account,
    after_demand,
    backlog_filled,
    by_last_outcome,
    charged,
    driver,
)
from dp.runtime.progress import track
from dp.runtime.settings import Settings
from optmodels.arrays import Floats, Ints
from optmodels.chance.pmf import Pmf
from optmodels.errors import InputError
from optmodels.grid.form import Grid


class Drawn(NamedTuple):
    demand: Ints
    arrivals: Ints  # a row for each kind of core
    outcome: Ints  # from 1


class Visit(NamedTuple):
    """One period of every path, in steps, with a column a path."""

    stock: Ints  # as the period starts
    recent: Ints
    moves: Ints
    decided: Ints  # the stocks after the moves and their yields
    filled: Ints  # see `backlog_filled`
    expected: Account
    charges: Floats | float  # an extension's
    drawn: Drawn
    weight: float  # of this period's money against period 1's


class Run(NamedTuple):
    """All that it takes to follow a simulation's paths again."""

    grid: Grid
    follower: Follower  # that has followed them
    settings: Settings


def walk(
    grid: Grid, follower: Follower, paths: int, seed: int, label: str = "Simulation"
) -> Iterator[Visit]:
    rng, weight = np.random.default_rng(seed), 1.0
    stock, recent = first_states(grid, paths, rng)
    for n, period in enumerate(track(grid.periods, label)):
        visit = visited(grid, n, (stock, recent), follower.step(n, stock, recent), weight, rng)
        yield visit
        weight *= period.discount
        stock, recent = moved_on(grid, visit.decided, recent, visit.drawn, visit.filled)


def first_states(grid: Grid, paths: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    chances, starts = zip(*grid.starts, strict=True)
    corner = Pmf(0, np.array(chances)).quantile(rng.random(paths))
    stock, recent = as_columns(*starts)
    return stock[:, corner], recent[:, corner]


def visited(
    grid: Grid,
    n: int,
    state: tuple[Ints, Ints],
    decision: tuple[Ints, Floats | float],
    weight: float,
    rng: np.random.Generator,
) -> Visit:
    """Period n from stocks and z, with a follower's moves and charges."""
    (stock, recent), (moves, charges), plant = state, decision, grid.periods[n].plant
    good, paths = moves.copy(), stock.shape[1]
    for k in plant.uncertain:
        law = grid.yield_law(plant.moves[k])
        good[k] = draw_returns(law, moves[k, None], rng.random((1, paths)))
    decided = plant.after(stock, moves, good)
    filled = backlog_filled(grid, stock, decided)
    expected = account(grid, n, decided, moves, recent, filled)
    drawn = draw(grid, n, decided, recent, rng.random((uniforms_needed(grid), paths)))
    return Visit(stock, recent, moves, decided, filled, expected, charges, drawn, weight)


def realised_costs(grid: Grid, n: int, visit: Visit) -> Floats:
    """What the draws came to, with a row for each of `components`."""
    level, (demand, arrivals, _) = visit.decided[0], visit.drawn
    left, unmet = np.maximum(level - demand, 0), np.maximum(demand - level, 0)
    outcome = Outcome(left, unmet, driver(grid, level, demand) + visit.filled, arrivals)
    return charged(grid, n, visit.decided, visit.moves, outcome)


def uniforms_needed(grid: Grid) -> int:
    """For a period of a path: its branch, its demand, and each kind of core with its lags."""
    kinds = grid.periods[0].draws.branches[0].arrivals
    return 2 + sum(1 + len(driven.rates) if driven else 1 for _, driven in kinds)


def draw(grid: Grid, period: int, stock: Ints, recent: Ints, uniforms: Floats) -> Drawn:
    branches = grid.periods[period].draws.branches
    taken = np.empty(stock.shape[1], np.int64)
    for law, paths in by_last_outcome(grid, period, stock):
        chances = np.array([branch.probability for branch in law.branches])
        taken[paths] = Pmf(0, chances).quantile(uniforms[0, paths])
    drawn = np.empty((len(grid.stock), len(taken)), np.int64)
    for k, branch in enumerate(branches):
        paths = np.flatnonzero(taken == k)
        own = iter(uniforms[1:, paths])
        drawn[0, paths] = branch.demand.quantile(next(own))
        # Those that z drives go last, so that more lags leave the others' draws as they were.
        kinds = sorted(enumerate(branch.arrivals, start=1), key=lambda kind: bool(kind[1].driven))
        for row, (unprompted, driven) in kinds:
            drawn[row, paths] = unprompted.quantile(next(own))
            if driven:
                by_lag = np.array([next(own) for _ in driven.rates])
                drawn[row, paths] += draw_returns(driven, recent[:, paths], by_lag)
    return Drawn(drawn[0], drawn[1:], taken + 1)


def moved_on(
    grid: Grid, decided: Ints, recent: Ints, drawn: Drawn, filled: Ints | int = 0
) -> tuple[Ints, Ints]:
    """The next period's stocks and z."""
    arrived = decided.copy()
    arrived[grid.plant.core_rows] += drawn.arrivals
    if grid.last_outcome is not None:
        arrived[-1] = drawn.outcome
    return after_demand(grid, arrived, recent[:-1], drawn.demand, filled)


def path_table(run: Run, path_costs: Floats, readings: int) -> dict[str, Floats | Ints]:
    """Columns with a row for each path and period. The paths must cost what they did before."""
    grid, paths, periods = run.grid, len(path_costs), len(run.grid.periods)
    # 8 bytes a cell, held by period, by column and then in the DataFrame.
    size = 3 * 8 * (18 + grid.lead_time + readings) * paths * periods
    run.settings.require_memory(size, "the table of paths", "simulate fewer paths")
    follower = run.follower.again()
    visits = enumerate(walk(grid, follower, paths, run.settings.seed))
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
    for name, values in follower.readings().items():
        if all(grid.plant.moves[k].name != name for k in grid.plant.added):  # or it is there
            table[f"extension.{name}" if name in table else name] = values.ravel()
    return table


def _columns(grid: Grid, n: int, visit: Visit) -> dict[str, Floats]:
    plant, level, (demand, arrivals, taken) = grid.periods[n].plant, visit.decided[0], visit.drawn
    kinds = [core.name for core in plant.cores]
    stocks = "serviceable", *kinds, *(f"on_order_{k + 1}" for k in range(grid.lead_time))
    steps = {
        **dict(zip(stocks, visit.stock, strict=False)),
        **{move.name: amounts for move, amounts in zip(plant.moves, visit.moves, strict=True)},
        "demand": demand,
        **{f"{kind}_returns": cores for kind, cores in zip(kinds, arrivals, strict=True)},
        "sales": np.clip(level, 0, demand),
        "unmet": np.maximum(demand - level, 0),
    }
    if plant.uncertain:
        steps["failed"] = (plant.after(visit.stock, visit.moves) - visit.decided).sum(axis=0)
    if grid.counts_backlog:
        steps["shipments"] = steps["sales"] + visit.filled
    outcomes = {} if grid.last_outcome is None else {"outcome": taken.astype(np.float64)}
    costs = realised_costs(grid, n, visit)
    return {name: np.round(float(grid.step) * row, 12) for name, row in steps.items()} | {
        **outcomes,
        "cost": costs.sum(axis=0) + visit.charges,
        "expected_cost": visit.expected.costs.sum(axis=0) + visit.charges,
        "discount_factor": np.full(len(level), visit.weight),
    }
