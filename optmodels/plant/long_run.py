"""A plant's mean flows in the long run, and which source then supplies the last unit."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from statistics import fmean
from typing import NamedTuple

from optmodels.problem.keys import Problem, in_period, lags, or_endless, outcomes_in, padded
from optmodels.problem.laws import Law, atoms

# Demand that ends below this share of its start, and near its lowest, is taken to be in decline.
# A whole cycle of seasons ends about where it began.
_DECLINE = 0.6


class Flows(NamedTuple):
    """One period's means."""

    demand: float
    variance: float  # of demand
    normal_returns: float
    noise: float
    rates: tuple[float, ...]


class Source(NamedTuple):
    """A way to come by serviceable units."""

    name: str  # a kind of core, or "new"
    supply: float  # a period
    making: float  # the cost of remanufacturing, or of a new unit by the time that it arrives
    unused: float  # what a core that is never used is worth
    stocking: float

    @property
    def cost(self) -> float:
        """Of one more unit from a source that has some to spare."""
        return self.making + self.unused


class Margin(NamedTuple):
    """Where the sources, taken cheapest first, meet demand."""

    dearest: Source  # of those that are needed
    is_enough: bool
    used: tuple[Source, ...]  # the kinds of core that are remanufactured to the last one
    at_capacity: Source | None  # the kind of core that the capacity cuts off
    uncovered: float  # the demand a period that is left after `used` and `at_capacity`
    spare_capacity: float


def annuity(discount: float, periods: float) -> float:
    """What paying 1 in each of so many periods costs now."""
    return periods if discount == 1 else (1 - discount**periods) / (1 - discount)


@dataclass(frozen=True)
class LongRun:
    """The plant as it would carry on, at the costs of one period, counted from 0."""

    problem: Problem
    period: int

    @cached_property
    def flows(self) -> list[Flows]:
        return mean_flows(self.problem)

    @cached_property
    def decline(self) -> float | None:
        """The share of its demand that a plant in decline keeps from one period to the next."""
        demands = [flow.demand for flow in self.flows]
        first, last = demands[0], demands[-1]
        if last < _DECLINE * first and last <= 1.1 * min(demands):
            return float((last / first) ** (1 / (len(demands) - 1)))
        return None

    @cached_property
    def demand(self) -> float:
        """The mean over the horizon, which evens out seasons, or the next step of a decline."""
        if self.decline is None:
            return fmean(flow.demand for flow in self.flows)
        return self.decline * self.flows[-1].demand

    @cached_property
    def spread(self) -> float:
        """The standard deviation of a period's demand."""
        return math.sqrt(fmean(flow.variance for flow in self.flows))

    @property
    def opening_stock(self) -> float:
        stock = self.problem.stock
        return stock.serviceable + stock.buyback + stock.normal + sum(stock.on_order)

    def cost(self, name: str) -> float:
        return float(in_period(getattr(self.problem.costs, name), self.period))

    @cached_property
    def buyback(self) -> Source:
        if self.decline is None:
            supply = fmean(sum(f.rates) * self.demand + f.noise for f in self.flows)
        else:  # cores come back from the higher demand of earlier periods
            last, past = self.flows[-1], reversed(self.flows)
            supply = last.noise + sum(r * f.demand for r, f in zip(last.rates, past, strict=False))
        making, stocking = self.cost("remanufacture_buyback"), self.cost("stock_buyback")
        return Source("buyback", supply, making, 0.0, stocking)

    @cached_property
    def normal(self) -> Source:
        supply = fmean(flow.normal_returns for flow in self.flows)
        making, stocking = self.cost("remanufacture_normal"), self.cost("stock_normal")
        unused = max(-self.cost("disposal"), -self.for_good(stocking))
        return Source("normal", supply, making, unused, stocking)

    @cached_property
    def new(self) -> Source:
        """A unit that arrives now was paid for a lead time ago."""
        price = or_endless(self.problem.costs.manufacture, self.period)
        weight = max(self.problem.discount**self.problem.manufacture_lead_time, 1e-6)
        return Source("new", math.inf, price / weight, 0.0, 0.0)

    def for_good(self, cost: float) -> float:
        """A cost that is paid in every period. Five horizons stand for that, so it is finite."""
        return cost * annuity(self.problem.discount, 5 * self.problem.periods)

    @cached_property
    def margin(self) -> Margin:
        def merit(source: Source) -> float:
            if source.name == "buyback":  # which can't be scrapped, so using one saves its stocking
                return source.making - self.for_good(source.stocking)
            return source.cost

        periods = range(self.problem.periods)
        room = fmean(or_endless(self.problem.capacity, n) for n in periods)
        uncovered, at_capacity, dearest = self.demand, None, self.buyback
        used: list[Source] = []
        for source in sorted([self.buyback, self.normal, self.new], key=merit):
            if source.name == "new":
                if source.making < math.inf:
                    return Margin(source, True, tuple(used), at_capacity, uncovered, room)
            elif at_capacity is None and source.supply > 0:
                taken, dearest = min(source.supply, room), source
                if taken > uncovered:
                    return Margin(source, True, tuple(used), None, uncovered, room)
                if source.supply > room:
                    at_capacity = source
                else:
                    used.append(source)
                uncovered, room = uncovered - taken, room - taken
        return Margin(dearest, uncovered <= 0, tuple(used), at_capacity, uncovered, room)


@lru_cache(maxsize=16)
def mean_flows(problem: Problem) -> list[Flows]:
    window = lags(problem)
    moments: dict[float | Law, tuple[float, float]] = {}

    def mean_and_square(law: float | Law) -> tuple[float, float]:
        if law not in moments:
            values, chances, _ = atoms(law)
            moments[law] = float(chances @ values), float(chances @ values**2)
        return moments[law]

    def in_one(period: int) -> Flows:
        outcomes = outcomes_in(problem, period)
        weights = [outcome.probability for outcome in outcomes]

        def mean(field: str, moment: int = 0) -> float:
            return fmean([mean_and_square(getattr(o, field))[moment] for o in outcomes], weights)

        by_lag = zip(*(padded(outcome.rates, window) for outcome in outcomes), strict=True)
        rates = tuple(fmean(each, weights) for each in by_lag)
        variance = max(mean("demand", 1) - mean("demand") ** 2, 0.0)
        return Flows(mean("demand"), variance, mean("normal_returns"), mean("noise"), rates)

    return [in_one(period) for period in range(problem.periods)]
