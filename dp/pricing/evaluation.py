"""Any policy's exact expected cost, by carrying the law of the state forward.

Only states that the policy reaches are held, so a huge starting stock costs nothing. The rarest
are dropped, and their probability is priced into the bound that comes with the cost.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dp.policies.interface import Policy
from dp.policies.states import as_columns, distinct
from dp.pricing.period import account, after_demand, backlog_filled, with_cores
from dp.runtime import rates
from dp.runtime.progress import track
from dp.runtime.settings import Settings
from optmodels.arrays import Floats, Ints
from optmodels.chance.pmf import Pmf
from optmodels.chance.returns import ReturnsLaw
from optmodels.errors import LimitError
from optmodels.grid.form import Branch, Grid

#: A few seconds of work. Past this many states in a period, simulation is the better tool.
MAX_STATES = 16_000_000
_BATCH = 2**17
_WAY_OUT = "simulate the policy instead"


class Distribution(NamedTuple):
    """States as columns of stocks and then z, with their probabilities."""

    states: Ints
    chances: Floats


class Evaluation(NamedTuple):
    cost: float
    bound: float
    sales: list[float]  # by period
    shortages: list[float]  # likewise, and discounted


@dataclass
class _Budget:
    """The limits, and the work so far. How many states a policy reaches can't be known sooner."""

    settings: Settings
    tail: float  # the most probability that one step may drop
    seconds: float = 0.0
    dropped: float = 0.0

    def drop(self, has_rare: bool | np.bool_) -> None:
        if has_rare:
            self.dropped += self.tail

    def spend(self, states: int) -> None:
        """Count states that are about to be made."""
        _require_few(states)
        self.take(rates.EVALUATION_STATE * states)

    def take(self, seconds: float) -> None:
        self.seconds += seconds
        self.settings.require_time(self.seconds, "the first part of an exact cost", _WAY_OUT)

    def require_room(self, parts: list[Distribution]) -> None:
        entries = sum(part.states.size for part in parts)
        self.settings.require_memory(48 * entries, "an exact cost", _WAY_OUT)


def evaluate(grid: Grid, policy: Policy, settings: Settings) -> Evaluation:
    """The policy's expected cost. Raises LimitError past the limit on states, memory or time."""
    if len(grid.recent) > 1:  # refuse at once where z alone takes too many values
        laws = [p.draws.demand.probabilities for p in grid.periods[-len(grid.recent) - 1 : -1]]
        _require_few(math.prod(int(np.count_nonzero(law > 1e-4)) for law in laws))
    chances, starts = zip(*grid.starts, strict=True)
    batches: Iterable[Distribution] = [
        Distribution(np.vstack(as_columns(*starts)), np.array(chances))
    ]
    total, weight = 0.0, 1.0
    sales, shortages = np.zeros((2, len(grid.periods)))
    budget, follower = _Budget(settings, grid.tail), policy._follower(None)
    for n, period in enumerate(track(grid.periods, "Exact cost")):
        decided = []
        for states, batch_chances in batches:
            stock, recent = np.vsplit(states, [grid.rows])
            budget.take(rates.MULTIPLICATION * policy.effort * len(batch_chances))
            moves, charges = follower.step(n, stock, recent, weight * batch_chances)
            for columns, good, shares in _with_yields(grid, n, moves, budget):
                start, made, z = stock[:, columns], moves[:, columns], recent[:, columns]
                after, chance = (
                    period.plant.after(start, made, good),
                    shares * batch_chances[columns],
                )
                filled = backlog_filled(grid, start, after)
                expected = account(grid, n, after, made, z, filled)
                total += weight * expected.costs.sum(axis=0) @ chance
                sales[n] += expected.sales @ chance
                shortages[n] += weight * expected.unmet @ chance
                if n + 1 < len(grid.periods):
                    decided.append(_merged([Distribution(np.vstack([after, filled, z]), chance)]))
                    budget.require_room(decided)
            total += weight * np.sum(charges * batch_chances)
        if decided:
            states, merged_chances = _merged(decided)
            likely = merged_chances > grid.tail / len(merged_chances)
            budget.drop(not likely.all())
            batches = _next_states(
                grid, n, Distribution(states[:, likely], merged_chances[likely]), budget
            )
            weight *= period.discount
    bound = budget.dropped and budget.dropped * grid.worst_cost()
    return Evaluation(float(total), bound, sales.tolist(), shortages.tolist())


def _with_yields(
    grid: Grid, period: int, moves: Ints, budget: _Budget
) -> Iterator[tuple[Ints | slice, Ints, Floats | float]]:
    """Each way that the moves can turn out, in batches: its column, good units and chance."""
    plant = grid.periods[period].plant
    if not plant.uncertain:
        yield slice(None), moves, 1.0
        return
    laws = {k: grid.yield_law(plant.moves[k]) for k in plant.uncertain}
    budget.spend(int(np.prod(moves[plant.uncertain] + 1.0, axis=0).sum()))
    widest = math.prod(law.width((int(moves[k].max()),)) for k, law in laws.items())
    for batch in _batches(moves.shape[1], widest):
        columns = np.arange(moves.shape[1])[batch]
        good, chances = moves[:, columns], np.ones(len(columns))
        for k, law in laws.items():
            lows, table = law.table(good[k, None])
            which, extra = np.nonzero(table)
            columns, good, chances = (
                columns[which],
                good[:, which],
                chances[which] * table[which, extra],
            )
            good[k] = lows[which] + extra
        yield columns, good, chances


def _next_states(
    grid: Grid, period: int, decided: Distribution, budget: _Budget
) -> Iterator[Distribution]:
    """`decided` has a row for the backlog that was filled, between its stocks and its z."""
    draws, stocks = grid.periods[period].draws, grid.rows
    for k, branch in enumerate(draws.branches):
        states, chances = decided.states, branch.probability * decided.chances
        if draws.transitions is not None:
            chances = draws.transitions[states[stocks - 1], k] * decided.chances
            states, chances = states[:, chances > 0], chances[chances > 0]
            states[stocks - 1] = k + 1
        if len(chances):
            arrived = _with_arrivals(
                Distribution(states, chances), len(grid.recent), branch, budget
            )
            for (states, chances), demand in _likely_pairs(arrived, branch.demand, budget):
                stock, (filled,), kept = np.vsplit(states, [stocks, stocks + 1])
                yield Distribution(
                    np.vstack(after_demand(grid, stock, kept, demand, filled)), chances
                )


def _with_arrivals(
    decided: Distribution, lags: int, branch: Branch, budget: _Budget
) -> Distribution:
    """The states once all cores have come. The oldest lag of z has then done its work."""
    kinds = list(enumerate(branch.arrivals, start=1))
    driven = [(row, law) for row, (_, law) in kinds if law]
    for row, law in driven:
        parts = _with_returns(decided, lags, row, law, budget)
        if row == driven[-1][0]:
            parts = (Distribution(states[:-1], chances) for states, chances in parts)
        decided = _gathered(parts, budget)
    for row, (unprompted, _) in kinds:
        if unprompted.high:
            pairs = _likely_pairs(decided, unprompted, budget)
            parts = (Distribution(with_cores(s, row, cores), p) for (s, p), cores in pairs)
            decided = _gathered(parts, budget)
    return decided


def _with_returns(
    before: Distribution, lags: int, row: int, law: ReturnsLaw, budget: _Budget
) -> Iterator[Distribution]:
    recent = before.states[-lags:]
    width, usual = (law.width(tuple(map(int, z))) for z in (recent.max(1), recent.mean(1)))
    budget.spend(len(before.chances) * usual)
    for columns in _batches(len(before.chances), width):
        states = before.states[:, columns]
        lows, table = law.table(states[-lags:])
        column, extra = np.nonzero(table)
        states = with_cores(states[:, column], row, lows[column] + extra)
        yield Distribution(states, before.chances[columns][column] * table[column, extra])


def _likely_pairs(
    before: Distribution, law: Pmf, budget: _Budget
) -> Iterator[tuple[Distribution, Ints]]:
    """Every state with every value of an independent draw, in batches, but for the rarest pairs."""
    order = np.argsort(before.chances)[::-1]
    states, chances = before.states[:, order], before.chances[order]
    possible = law.probabilities > 0
    values, shares = law.values[possible], law.probabilities[possible]
    least = budget.tail / (len(chances) * len(values))
    counts = np.searchsorted(-chances, -least / shares)
    budget.drop(counts.min() < len(chances))
    budget.spend(int(counts.sum()))
    for batch in np.split(np.arange(len(values)), _batch_ends(counts)):
        if counts[batch].any():
            paired = np.hstack([states[:, :count] for count in counts[batch]])
            joint = np.concatenate([shares[i] * chances[: counts[i]] for i in batch])
            yield Distribution(paired, joint), np.repeat(values[batch], counts[batch])


def _batch_ends(counts: Ints) -> Ints:
    return np.flatnonzero(np.diff(np.cumsum(counts) // _BATCH)) + 1


def _batches(count: int, each: int) -> Iterator[slice]:
    size = max(_BATCH // each, 1)
    return (slice(first, first + size) for first in range(0, count, size))


def _gathered(batches: Iterable[Distribution], budget: _Budget) -> Distribution:
    parts = []
    for batch in batches:
        parts.append(_merged([batch]))
        budget.require_room(parts)
    return _merged(parts) if len(parts) > 1 else parts[0]


def _merged(parts: list[Distribution]) -> Distribution:
    states, position = distinct(np.hstack([part.states for part in parts]))
    chances = np.bincount(position, np.concatenate([part.chances for part in parts]))
    return Distribution(states, np.asarray(chances, np.float64))


def _require_few(states: int) -> None:
    if states > MAX_STATES:
        count = f"{states:,}" if states < 10**12 else "over a trillion"
        raise LimitError(
            f"an exact cost takes {count} states in one period and the limit is "
            f"{MAX_STATES:,}; {_WAY_OUT}"
        )
