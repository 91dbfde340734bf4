"""A plant's mean flows in the long run, and which source then supplies the last unit."""

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from statistics import fmean
from typing import NamedTuple

import numpy as np

from optmodels.arrays import Floats
from optmodels.plant.description import Draw, Move, Plant, describe, draws_in, opening_stock
from optmodels.problem.keys import Problem, lags, padded
from optmodels.problem.laws import Law, atoms

# Demand that ends below this share of its start, and near its lowest, is taken to be in decline.
# A whole cycle of seasons ends about where it began.
_DECLINE = 0.6
#: The name of new units as a source, which no kind of core can have.
NEW = "new units"


class Flows(NamedTuple):
    """One period's means."""

    demand: float
    variance: float  # of demand
    unprompted: Floats  # by kind of core
    rates: Floats  # by kind of core and lag


class Source(NamedTuple):
    """A way to come by serviceable units: a kind of core, or new units."""

    name: str
    supply: float  # a period
    making: float  # the cost of starting one
    lead_time: int
    good_share: float
    weight: float  # what starting one comes to, in serviceable units now
    unused: float = 0.0  # what a core that is never used is worth
    stocking: float = 0.0
    can_scrap: bool = True

    @property
    def cost(self) -> float:
        """Of one more serviceable unit, if the source has some to spare."""
        return (self.making + self.unused) / self.weight

    def worth(self, unit: float) -> float:
        """Of a core that is started, given that of a serviceable unit."""
        return self.weight * unit - self.making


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
    def on_hand(self) -> dict[str, float]:
        """The opening cores, by kind."""
        kinds = (core.name for core in self.plant.cores)
        return dict(zip(kinds, opening_stock(self.problem)[1:], strict=True))

    @property
    def opening_stock(self) -> float:
        """In the serviceable units that it can make."""
        stock = self.problem.stock
        cores = sum(core.good_share * self.on_hand[core.name] for core in self.cores)
        return stock.serviceable + sum(stock.on_order) + cores

    @cached_property
    def plant(self) -> Plant:
        return describe(self.problem, self.period)

    @cached_property
    def cores(self) -> list[Source]:
        if self.decline is None:
            by_period = [f.unprompted + f.rates.sum(axis=1) * self.demand for f in self.flows]
            supplies = np.mean(by_period, axis=0)
        else:  # cores come back from the higher demand of earlier periods
            last, past = self.flows[-1], [flow.demand for flow in reversed(self.flows)]
            supplies = last.unprompted + last.rates @ padded(tuple(past), last.rates.shape[1])
        sources = []
        for core, supply in zip(self.plant.cores, supplies.tolist(), strict=True):
            moves = [move for move in self.plant.moves if move.takes == core.name]
            source = self._source(core.name, supply, next(move for move in moves if move.line))
            fetches = [-move.cost for move in moves if not move.line]
            unused = max(*fetches, -self.for_good(core.stocking)) if fetches else 0.0
            sources.append(
                source._replace(unused=unused, stocking=core.stocking, can_scrap=bool(fetches))
            )
        return sources

    @cached_property
    def new(self) -> Source:
        """Its supply is 0 where there are no new units."""
        supplier = self.plant.lines[1]
        return self._source(NEW, supplier.maximum, self.plant.moves[self.plant.on(supplier)[0]])

    def _source(self, name: str, supply: float, move: Move) -> Source:
        assert move.line
        weight = max(self.problem.discount**move.line.lead_time, 1e-6)
        return Source(
            name, supply, move.cost, move.line.lead_time, move.good_share, move.good_share * weight
        )

    def for_good(self, cost: float) -> float:
        """A cost that is paid in every period. Five horizons stand for that, so it is finite."""
        return cost * annuity(self.problem.discount, 5 * self.problem.periods)

    @cached_property
    def margin(self) -> Margin:
        def merit(source: Source) -> float:
            if source.can_scrap:
                return source.cost
            return source.cost - self.for_good(source.stocking)  # which using a core saves

        periods = range(self.problem.periods)
        room = fmean(describe(self.problem, n).lines[0].maximum for n in periods)
        uncovered, at_capacity, dearest = self.demand, None, self.cores[0]
        used: list[Source] = []
        for source in sorted([*self.cores, self.new], key=merit):
            is_core = source.name != NEW
            if not source.supply or (is_core and at_capacity):
                continue
            taken, dearest = min(source.supply, room) if is_core else source.supply, source
            if taken * source.good_share > uncovered:
                return Margin(source, True, tuple(used), at_capacity, uncovered, room)
            uncovered -= taken * source.good_share
            if is_core:
                if source.supply > room:
                    at_capacity = source
                else:
                    used.append(source)
                room -= taken
        return Margin(dearest, uncovered <= 0, tuple(used), at_capacity, uncovered, room)


@lru_cache(maxsize=16)
def mean_flows(problem: Problem) -> list[Flows]:
    window = lags(problem)

    @cache
    def moments(law: float | Law) -> Floats:
        values, chances, _ = atoms(law)
        return np.array([chances @ values, chances @ values**2])

    @cache
    def means(draws: tuple[Draw, ...]) -> Flows:
        chances = np.array([draw.probability for draw in draws])
        demand, square = chances @ [moments(draw.demand) for draw in draws]
        unprompted = [[moments(each.unprompted)[0] for each in draw.inflows] for draw in draws]
        rates = [[padded(each.rates, window) for each in draw.inflows] for draw in draws]
        variance = max(float(square - demand**2), 0.0)
        return Flows(float(demand), variance, chances @ unprompted, np.average(rates, 0, chances))

    return [means(draws_in(problem, period)) for period in range(problem.periods)]
