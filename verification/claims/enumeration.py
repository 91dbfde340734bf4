"""Model B's optimum by trying every whole decision in every state.

This is a witness against the solvers, so it shares no logic with them. It reads the problem as it
was stated, never the grid, and works out the law of returns by itself.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from math import comb, floor, prod
from typing import Any, NamedTuple

from optmodels.errors import LimitError
from optmodels.problem.keys import Problem
from optmodels.problem.laws import DiscreteUniform, Table

# By `_most_steps`. It keeps a search to a few milliseconds a problem on average.
_MOST_STEPS = 1_000_000

Chances = list[tuple[int, float]]
Recent = tuple[int, ...]


class _Draw(NamedTuple):
    """One way that a period can turn out, but for the returns that follow sales."""

    chance: float
    demand: int
    normal: int
    noise: int
    rates: Sequence[float]


def is_countable(problem: Problem) -> bool:
    """Whether every quantity is whole, and every law is a number, a table or a discrete uniform."""
    stock = problem.stock
    amounts = [stock.serviceable, stock.buyback, stock.normal, *(stock.recent or ())]
    for n in range(problem.periods):
        for _, laws, _ in _outcomes(problem, n):
            if not all(isinstance(law, int | float | Table | DiscreteUniform) for law in laws):
                return False
            amounts += [value for law in laws if isinstance(law, Table) for value in law.values]
            amounts += [law for law in laws if isinstance(law, int | float)]
    return problem.step in (None, 1) and all(amount % 1 == 0 for amount in amounts)


def enumerated_optimum(problem: Problem) -> float:
    """The least expected cost of a countable problem, where returns follow sales."""
    if _most_steps(problem) > _MOST_STEPS:
        raise LimitError("there are too many states and decisions to try them all")
    draws = [_draws(problem, n) for n in range(problem.periods)]
    costs = [{name: _at(cost, n) for name, cost in problem.costs} for n in range(problem.periods)]

    @cache
    def arrivals(n: int, recent: Recent) -> dict[tuple[int, int, int], float]:
        """The joint law of demand, buyback returns and normal returns."""
        law: dict[tuple[int, int, int], float] = defaultdict(float)
        for draw in draws[n]:
            for back, chance in _returns(problem.buyback_returns.law, draw.rates, recent):
                law[draw.demand, back + draw.noise, draw.normal] += draw.chance * chance
        return {outcome: chance for outcome, chance in law.items() if chance}

    @cache
    def after_deciding(n: int, level: int, buyback: int, normal: int, recent: Recent) -> float:
        cost, total = costs[n], 0.0
        for (demand, back, arriving), chance in arrivals(n, recent).items():
            sold = min(demand, level) if level > 0 else 0
            stock = level - demand, buyback + back, normal + arriving
            total += chance * (
                (cost["holding"] if stock[0] > 0 else -cost["backlog"]) * stock[0]
                + cost["stock_buyback"] * stock[1]
                + cost["stock_normal"] * stock[2]
                + cost["buyback_price"] * back
                + cost["normal_price"] * arriving
                + problem.discount * best(n + 1, *stock, (sold, *recent[:-1]))
            )
        return total

    @cache
    def best(n: int, level: int, buyback: int, normal: int, recent: Recent) -> float:
        if n == problem.periods:
            return level * (problem.terminal.holding if level > 0 else -problem.terminal.backlog)
        cost = costs[n]
        return float(
            min(
                cost["remanufacture_buyback"] * w1
                + cost["remanufacture_normal"] * w2
                + cost["disposal"] * scrap
                + after_deciding(n, level + w1 + w2, buyback - w1, normal - w2 - scrap, recent)
                for w1 in range(buyback + 1)
                for w2 in range(normal + 1)
                for scrap in range(normal - w2 + 1)
            )
        )

    start = problem.stock
    return best(0, int(start.serviceable), int(start.buyback), int(start.normal), _recent(problem))


def _at(value: Any, n: int) -> Any:
    return value[n] if isinstance(value, tuple) else value


def _outcomes(problem: Problem, n: int) -> Iterator[tuple[float, tuple[Any, ...], Sequence[float]]]:
    """Each outcome's probability, its laws of demand, normal returns and noise, and its rates."""
    returns = problem.buyback_returns
    rates: Any = returns.rates
    rates = rates[n] if rates and isinstance(rates[0], tuple) else rates
    has_past = n > 0 or problem.stock.recent is not None
    for each in problem.outcomes:
        laws = each.demand, each.normal_returns, each.noise if has_past else 0
        yield each.probability, laws, each.rates or rates
    if not problem.outcomes:
        noise = _at(returns.noise, n) if has_past else 0
        yield 1.0, (_at(problem.demand, n), _at(problem.normal_returns, n), noise), rates


def _chances(law: Any) -> Chances:
    if isinstance(law, Table):
        return list(zip(map(int, law.values), law.probabilities, strict=True))
    if isinstance(law, DiscreteUniform):
        return [(value, 1 / (law.high - law.low + 1)) for value in range(law.low, law.high + 1)]
    return [(int(law), 1.0)]


def _draws(problem: Problem, n: int) -> list[_Draw]:
    draws = [
        _Draw(share * p * q * r, demand, normal, noise, rates)
        for share, laws, rates in _outcomes(problem, n)
        for (demand, p), (normal, q), (noise, r) in product(*map(_chances, laws))
    ]
    total = sum(draw.chance for draw in draws)  # stated probabilities may be rounded
    return [draw._replace(chance=draw.chance / total) for draw in draws]


def _recent(problem: Problem) -> Recent:
    """Sales before period 1, with one for each lag."""
    lags = max(len(rates) for n in range(problem.periods) for *_, rates in _outcomes(problem, n))
    return (*map(int, problem.stock.recent or ()), *[0] * lags)[:lags]


def _returns(law: str, rates: Sequence[float], recent: Recent) -> Chances:
    lags = list(zip(rates, recent, strict=False))  # an outcome may have fewer rates
    if law == "proportional":
        mean = sum(rate * sold for rate, sold in lags)
        return [(floor(mean), 1 - mean % 1), (floor(mean) + 1, mean % 1)]
    by_lag = [
        [(k, comb(sold, k) * rate**k * (1 - rate) ** (sold - k)) for k in range(sold + 1)]
        for rate, sold in lags
    ]
    return [(sum(k for k, _ in way), prod(p for _, p in way)) for way in product(*by_lag)]


def _most_steps(problem: Problem) -> int:
    """A rough count of the terms to add up, from how far each quantity can range."""
    recent, steps = _recent(problem), 0
    buyback, normal = int(problem.stock.buyback), int(problem.stock.normal)
    levels, histories = 1, 1
    for n in range(problem.periods):
        outcomes = [laws for _, laws, _ in _outcomes(problem, n)]
        demand, arriving, noise = (max(map(_highest, law)) for law in zip(*outcomes, strict=True))
        ways = sum(prod(map(_count, laws)) for laws in outcomes) * prod(z + 1 for z in recent)
        stocks, decisions = (buyback + 1) * (normal + 1), (buyback + 1) * (normal + 1) ** 2
        steps += histories * (levels * stocks * decisions // 8 if n else decisions)
        levels += buyback + normal
        steps += histories * levels * stocks * ways
        if steps > _MOST_STEPS:
            break
        levels, buyback, normal = levels + demand, buyback + sum(recent) + noise, normal + arriving
        recent = (demand, *recent[:-1])
        histories = prod(z + 1 for z in recent[: n + 1])
    return steps


def _highest(law: Any) -> int:
    return law.high if isinstance(law, DiscreteUniform) else max(_chances(law))[0]


def _count(law: Any) -> int:
    return law.high - law.low + 1 if isinstance(law, DiscreteUniform) else len(_chances(law))
