"""Any policy's exact expected cost, by carrying the law of the state forward.

Only states that the policy reaches are held, so a huge starting stock costs nothing. The rarest
are dropped, and their probability is priced into the bound that comes with the cost.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dp.policies.interface import Policy
from dp.policies.states import as_columns, distinct
from dp.pricing.period import account, after, after_demand, with_cores
from dp.runtime.progress import track
from dp.runtime.settings import Settings
from optmodels.arrays import Floats, Ints
from optmodels.errors import LimitError
from optmodels.grid.form import Branch, Grid
from optmodels.grid.pmf import Pmf

#: A few seconds of work. Past this many states in a period, simulation is the better tool.
MAX_STATES = 16_000_000
_BATCH = 2**17


class Spread(NamedTuple):
    """States as columns (serviceable, buyback, normal, z…) with their probabilities."""

    states: Ints
    chances: Floats


class Evaluation(NamedTuple):
    cost: float
    bound: float


def evaluate(grid: Grid, policy: Policy, settings: Settings) -> Evaluation:
    """The policy's expected cost. Raises LimitError where it reaches too many states."""
    if len(grid.recent) > 1:  # refuse at once where z alone takes too many values
        laws = [p.draws.demand.probabilities for p in grid.periods[-len(grid.recent) - 1 : -1]]
        _require_few(math.prod(int(np.count_nonzero(law > 1e-4)) for law in laws))
    chances, starts = zip(*grid.starts, strict=True)
    batches: Iterable[Spread] = [Spread(np.vstack(as_columns(*starts)), np.array(chances))]
    total, weight, dropped = 0.0, 1.0, False
    for n, period in enumerate(track(grid.periods, "Exact cost")):
        decided = []
        for states, batch_chances in batches:
            stock, recent = states[:3], states[3:]
            moves = policy.act(n, stock, recent)
            stock = after(stock, moves)
            total += (
                weight * account(grid, n, stock, moves, recent).costs.sum(axis=0) @ batch_chances
            )
            if n + 1 < len(grid.periods):
                decided.append(_merged([Spread(np.vstack([stock, recent]), batch_chances)]))
                _require_room(sum(part.states.size for part in decided), settings)
        if decided:
            states, merged_chances = _merged(decided)
            likely = merged_chances > grid.tail / len(merged_chances)
            dropped |= not likely.all()
            batches = _next_states(
                grid, n, Spread(states[:, likely], merged_chances[likely]), settings
            )
            weight *= period.discount
    return Evaluation(float(total), dropped * len(grid.periods) * grid.tail * grid.worst_cost())


def _next_states(grid: Grid, period: int, decided: Spread, settings: Settings) -> Iterator[Spread]:
    branches = grid.periods[period].draws.branches
    arrived = [_with_arrivals(decided, branch, settings) for branch in branches]
    pairs = list(zip(arrived, branches, strict=True))
    _require_few(sum(len(a.chances) * len(b.demand.probabilities) for a, b in pairs))
    for spread, branch in pairs:
        for states, chances, demand in _crossed(spread, branch.demand):
            following = after_demand(grid, states[:3], states[3:], demand)
            yield Spread(np.vstack(following), branch.probability * chances)


def _with_arrivals(decided: Spread, branch: Branch, settings: Settings) -> Spread:
    """The states once all cores have come. The oldest lag of z has then done its work."""
    recent = decided.states[3:]
    width, usual = (
        branch.returns.width(tuple(map(int, z))) for z in (recent.max(1), recent.mean(1))
    )
    _require_few(len(decided.chances) * usual)

    def returned() -> Iterator[Spread]:
        for columns in _batches(len(decided.chances), width):
            states = decided.states[:, columns]
            lows, table = branch.returns.table(states[3:])
            column, extra = np.nonzero(table)
            states = with_cores(states[:-1, column], buyback=lows[column] + extra)
            yield Spread(states, decided.chances[columns][column] * table[column, extra])

    def shifted(spread: Spread, kind: str, law: Pmf) -> Iterator[Spread]:
        _require_few(len(spread.chances) * len(law.probabilities))
        for states, chances, cores in _crossed(spread, law):
            yield Spread(with_cores(states, **{kind: cores}), chances)

    spread = _gathered(returned(), settings)
    for kind, law in ("buyback", branch.noise), ("normal", branch.normal):
        if law.high:
            spread = _gathered(shifted(spread, kind, law), settings)
    return spread


def _crossed(spread: Spread, law: Pmf) -> Iterator[tuple[Ints, Floats, Ints]]:
    """Every state with every value of an independent draw, in batches."""
    possible = law.probabilities > 0
    values, chances = law.values[possible], law.probabilities[possible]
    for some in _batches(len(values), len(spread.chances)):
        states = np.tile(spread.states, len(values[some]))
        drawn = np.repeat(values[some], len(spread.chances))
        yield states, np.outer(chances[some], spread.chances).ravel(), drawn


def _batches(count: int, each: int) -> Iterator[slice]:
    size = max(_BATCH // each, 1)
    return (slice(first, first + size) for first in range(0, count, size))


def _gathered(batches: Iterable[Spread], settings: Settings) -> Spread:
    parts = []
    for batch in batches:
        parts.append(_merged([batch]))
        _require_room(sum(part.states.size for part in parts), settings)
    return _merged(parts) if len(parts) > 1 else parts[0]


def _merged(parts: list[Spread]) -> Spread:
    states, position = distinct(np.hstack([part.states for part in parts]))
    chances = np.bincount(position, np.concatenate([part.chances for part in parts]))
    return Spread(states, np.asarray(chances, np.float64))


def _require_few(states: int) -> None:
    if states > MAX_STATES:
        raise LimitError(
            f"an exact cost takes {states:,} states in one period and the limit is "
            f"{MAX_STATES:,}; simulate the policy instead"
        )


def _require_room(entries: int, settings: Settings) -> None:
    settings.require_memory(48 * entries, "an exact cost", "simulate the policy instead")
