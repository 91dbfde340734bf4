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
from dp.pricing.period import account, after, after_demand, with_cores
from dp.runtime.progress import track
from dp.runtime.settings import Settings
from optmodels.arrays import Floats, Ints
from optmodels.chance.pmf import Pmf
from optmodels.errors import LimitError
from optmodels.grid.form import Branch, Grid

#: A few seconds of work. Past this many states in a period, simulation is the better tool.
MAX_STATES = 16_000_000
_BATCH = 2**17
_SECONDS_A_STATE = 2.7e-7
_SECONDS_A_MULTIPLICATION = 1e-10
_WAY_OUT = "simulate the policy instead"


class Spread(NamedTuple):
    """States as columns (serviceable, buyback, normal, on order…, z…) with their probabilities."""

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
        self.dropped += self.tail * bool(has_rare)

    def spend(self, states: int) -> None:
        """Count states that are about to be made."""
        _require_few(states)
        self.take(_SECONDS_A_STATE * states)

    def take(self, seconds: float) -> None:
        self.seconds += seconds
        self.settings.require_time(self.seconds, "the first part of an exact cost", _WAY_OUT)

    def require_room(self, parts: list[Spread]) -> None:
        entries = sum(part.states.size for part in parts)
        self.settings.require_memory(48 * entries, "an exact cost", _WAY_OUT)


def evaluate(grid: Grid, policy: Policy, settings: Settings) -> Evaluation:
    """The policy's expected cost. Raises LimitError past the limit on states, memory or time."""
    if len(grid.recent) > 1:  # refuse at once where z alone takes too many values
        laws = [p.draws.demand.probabilities for p in grid.periods[-len(grid.recent) - 1 : -1]]
        _require_few(math.prod(int(np.count_nonzero(law > 1e-4)) for law in laws))
    chances, starts = zip(*grid.starts, strict=True)
    batches: Iterable[Spread] = [Spread(np.vstack(as_columns(*starts)), np.array(chances))]
    total, weight = 0.0, 1.0
    sales, shortages = np.zeros((2, len(grid.periods)))
    budget = _Budget(settings, grid.tail)
    for n, period in enumerate(track(grid.periods, "Exact cost")):
        decided = []
        for states, batch_chances in batches:
            stock, recent = np.vsplit(states, [3 + grid.lead_time])
            budget.take(_SECONDS_A_MULTIPLICATION * policy.effort * len(batch_chances))
            moves = policy.act_on_average(n, stock, recent, weight * batch_chances)
            stock = after(stock, moves)
            expected = account(grid, n, stock, moves, recent)
            total += weight * (expected.costs.sum(axis=0) + policy.charges()) @ batch_chances
            sales[n] += expected.sales @ batch_chances
            shortages[n] += weight * expected.unmet @ batch_chances
            if n + 1 < len(grid.periods):
                decided.append(_merged([Spread(np.vstack([stock, recent]), batch_chances)]))
                budget.require_room(decided)
        if decided:
            states, merged_chances = _merged(decided)
            likely = merged_chances > grid.tail / len(merged_chances)
            budget.drop(not likely.all())
            batches = _next_states(
                grid, n, Spread(states[:, likely], merged_chances[likely]), budget
            )
            weight *= period.discount
    bound = budget.dropped and budget.dropped * grid.worst_cost()
    return Evaluation(float(total), bound, sales.tolist(), shortages.tolist())


def _next_states(grid: Grid, period: int, decided: Spread, budget: _Budget) -> Iterator[Spread]:
    branches, stocks = grid.periods[period].draws.branches, 3 + grid.lead_time
    arrived = [_with_arrivals(decided, len(grid.recent), branch, budget) for branch in branches]
    for spread, branch in zip(arrived, branches, strict=True):
        for (states, chances), demand in _likely_pairs(spread, branch.demand, budget):
            following = after_demand(grid, states[:stocks], states[stocks:], demand)
            yield Spread(np.vstack(following), branch.probability * chances)


def _with_arrivals(decided: Spread, lags: int, branch: Branch, budget: _Budget) -> Spread:
    """The states once all cores have come. The oldest lag of z has then done its work."""
    recent = decided.states[-lags:]
    width, usual = (
        branch.returns.width(tuple(map(int, z))) for z in (recent.max(1), recent.mean(1))
    )
    budget.spend(len(decided.chances) * usual)

    def returned() -> Iterator[Spread]:
        for columns in _batches(len(decided.chances), width):
            states = decided.states[:, columns]
            lows, table = branch.returns.table(states[-lags:])
            column, extra = np.nonzero(table)
            states = with_cores(states[:-1, column], buyback=lows[column] + extra)
            yield Spread(states, decided.chances[columns][column] * table[column, extra])

    def shifted(spread: Spread, kind: str, law: Pmf) -> Iterator[Spread]:
        for (states, chances), cores in _likely_pairs(spread, law, budget):
            yield Spread(with_cores(states, **{kind: cores}), chances)

    spread = _gathered(returned(), budget)
    for kind, law in ("buyback", branch.noise), ("normal", branch.normal):
        if law.high:
            spread = _gathered(shifted(spread, kind, law), budget)
    return spread


def _likely_pairs(spread: Spread, law: Pmf, budget: _Budget) -> Iterator[tuple[Spread, Ints]]:
    """Every state with every value of an independent draw, in batches, but for the rarest pairs."""
    order = np.argsort(spread.chances)[::-1]
    states, chances = spread.states[:, order], spread.chances[order]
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
            yield Spread(paired, joint), np.repeat(values[batch], counts[batch])


def _batch_ends(counts: Ints) -> Ints:
    return np.flatnonzero(np.diff(np.cumsum(counts) // _BATCH)) + 1


def _batches(count: int, each: int) -> Iterator[slice]:
    size = max(_BATCH // each, 1)
    return (slice(first, first + size) for first in range(0, count, size))


def _gathered(batches: Iterable[Spread], budget: _Budget) -> Spread:
    parts = []
    for batch in batches:
        parts.append(_merged([batch]))
        budget.require_room(parts)
    return _merged(parts) if len(parts) > 1 else parts[0]


def _merged(parts: list[Spread]) -> Spread:
    states, position = distinct(np.hstack([part.states for part in parts]))
    chances = np.bincount(position, np.concatenate([part.chances for part in parts]))
    return Spread(states, np.asarray(chances, np.float64))


def _require_few(states: int) -> None:
    if states > MAX_STATES:
        count = f"{states:,}" if states < 10**12 else "over a trillion"
        raise LimitError(
            f"an exact cost takes {count} states in one period and the limit is "
            f"{MAX_STATES:,}; {_WAY_OUT}"
        )
