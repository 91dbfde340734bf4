"""The grid form of a problem: all that a solver sees.

Quantities are whole steps, costs are for one step, and periods count from 0. A period's draws are
a mixture of branches. Within a branch they are independent, so separate laws are one branch and
joint outcomes are several.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from optmodels.arrays import Floats, Ints
from optmodels.chance.pmf import Pmf
from optmodels.chance.returns import ReturnsLaw
from optmodels.grid.costs import UnitCosts
from optmodels.plant.addition import Addition
from optmodels.plant.description import Move, Plant
from optmodels.problem.keys import ModelName

Amount = TypeVar("Amount", float, Floats)


class Arrivals(NamedTuple):
    """How one kind of core arrives: some whatever z is, and any that z drives."""

    unprompted: Pmf
    driven: ReturnsLaw | None

    def given(self, recent: tuple[int, ...]) -> Pmf:
        return self.driven.given(recent).plus(self.unprompted) if self.driven else self.unprompted


@dataclass(frozen=True, eq=False)
class Branch:
    """Independent draws, which together happen with the given probability."""

    probability: float
    demand: Pmf
    normal: Pmf
    noise: Pmf
    returns: ReturnsLaw
    further: tuple[Arrivals, ...] = ()  # the kinds of core beyond the paper's two

    @property
    def arrivals(self) -> tuple[Arrivals, ...]:
        """For each kind of core."""
        return Arrivals(self.noise, self.returns), Arrivals(self.normal, None), *self.further


@dataclass(frozen=True, eq=False)
class Draws:
    """The joint law of one period. Periods with the same law share one of these."""

    branches: tuple[Branch, ...]
    transitions: Floats | None = None  # the branches' chances after each last outcome, if any

    @cached_property
    def by_last_outcome(self) -> tuple["Draws", ...]:
        """The law given each last outcome, where 0 is none known. Without memory, only itself."""
        if self.transitions is None:
            return (self,)
        return tuple(
            Draws(tuple(replace(b, probability=p) for b, p in zip(self.branches, row, strict=True)))
            for row in self.transitions.tolist()
        )

    @cached_property
    def demand(self) -> Pmf:
        return Pmf.mixture((b.probability, b.demand) for b in self.branches)

    @cached_property
    def normal(self) -> Pmf:
        return Pmf.mixture((b.probability, b.normal) for b in self.branches)

    @cached_property
    def noise(self) -> Pmf:
        return Pmf.mixture((b.probability, b.noise) for b in self.branches)

    @cached_property
    def unprompted(self) -> Pmf:
        """The law of ε + B: the cores that come whatever z is."""
        return Pmf.mixture((b.probability, b.noise.plus(b.normal)) for b in self.branches)

    @cached_property
    def mean_rates(self) -> Floats:
        shares = np.array([b.probability for b in self.branches])
        return np.asarray(shares @ [b.returns.rates for b in self.branches])

    @cached_property
    def unit_by_unit(self) -> bool:
        """Whether the law of returns for z + 1 follows from that for z by one more trial."""
        return len(self.branches) == 1 and self.branches[0].returns.unit_by_unit

    def mean_returns(self, recent: Ints) -> Floats:
        """E R, noise included, for each column of z."""
        return self.mean_rates @ recent + self.noise.mean

    @cached_property
    def driving_lags(self) -> set[int]:
        """The lags of z, from 0, from which any cores can come."""
        laws = (law for branch in self.branches for _, law in branch.arrivals if law)
        return {lag for law in laws for lag, rate in enumerate(law.rates) if rate}

    def unprompted_of(self, kind: int) -> Pmf:
        return Pmf.mixture((b.probability, b.arrivals[kind].unprompted) for b in self.branches)

    def ceiling(self, law_of: Callable[[Branch], Pmf]) -> Pmf:
        """A law that one of the draws is stochastically under, whatever went before."""
        if self.transitions is None:
            return Pmf.mixture((branch.probability, law_of(branch)) for branch in self.branches)
        return Pmf.above(map(law_of, self.branches))

    def mean_arrivals(self, recent: Ints) -> list[float | Floats]:
        """Of each kind of core, for each column of z."""
        means: list[float | Floats] = [0.0] * len(self.branches[0].arrivals)
        for branch in self.branches:
            for kind, (unprompted, driven) in enumerate(branch.arrivals):
                returns = np.array(driven.rates) @ recent if driven else 0.0
                means[kind] = means[kind] + branch.probability * (unprompted.mean + returns)
        return means

    def most_returns(self, recent: tuple[int, ...]) -> int:
        """An upper limit on returns, noise aside, from z of at most `recent`."""
        return max(branch.returns.most(recent) for branch in self.branches)


class Period(NamedTuple):
    """A period's plant and draws. The last three fields restate the plant for the fast paths."""

    plant: Plant
    draws: Draws
    discount: float  # the weight of the next period against this one
    costs: UnitCosts
    manufacture: float  # m, the cost of a step of new units
    capacity: float  # the most steps of cores that can be remanufactured

    @classmethod
    def of(cls, plant: Plant, draws: Draws, discount: float) -> "Period":
        workshop, supplier = plant.lines[:2]
        order = plant.moves[plant.on(supplier)[0]]
        price = order.cost - order.credit if supplier.maximum else math.inf
        return cls(plant, draws, discount, UnitCosts.of(plant), price, workshop.maximum)

    @property
    def core_worth(self) -> float:
        """m − r1. A new unit is like a normal core that is bought for this and used at once."""
        return self.manufacture - self.costs.r1

    @property
    def order_margin(self) -> float:
        """m − r1 + u: how far Φ0' + Φ1' + Φ2' must fall below 0 before new units pay."""
        return self.core_worth + self.costs.u

    def arrivals_cost(self, mean_returns: Amount) -> Amount:
        """The expected cost of the period's new cores, given the mean of buyback returns."""
        normal = self.costs.per_normal_return * self.draws.normal.mean
        return self.costs.per_buyback_return * mean_returns + normal - self.plant.fixed_credit


class State(NamedTuple):
    """Physical stocks (serviceable, cores, any under way, any last outcome) and z, in steps."""

    stock: tuple[int, ...]
    recent: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Grid:
    """A problem on the grid."""

    periods: tuple[Period, ...]
    terminal_holding: float
    terminal_backlog: float
    stock: tuple[float, ...]  # at the start, possibly between grid points
    recent: tuple[float, ...]  # likewise, and K long
    follows_sales: bool
    step: float
    exact: bool  # nothing was moved to reach the grid
    tail: float  # the probability that a law or a solver may leave out in one place
    cut: float  # at most this much probability, over the whole horizon, is left out of the laws
    on_order: tuple[float, ...] = ()  # at the start, soonest first, and as long as the lead time
    loses_sales: bool = False
    counts_backlog: bool = False  # whether a backorder that is filled adds to z, as in Model C
    last_outcome: int | None = None  # from 1, or 0 if none is known; None where it doesn't matter
    keys: tuple[str, ...] = ()  # by which the plant goes past the paper's

    @property
    def plant(self) -> Plant:
        """The first period's, for its names and its rows, which are those of every period."""
        return self.periods[0].plant

    @cached_property
    def additions(self) -> tuple[Addition, ...]:
        """An extension's, by period. Without one there are none."""
        return tuple(each.plant.addition for each in self.periods if each.plant.addition)

    def extended_by(self, additions: Sequence[Addition]) -> "Grid":
        """With an extension's moves and rules, whose limits may fall between steps other than 1."""
        if not additions:
            return self
        periods = tuple(
            period._replace(plant=period.plant.extended_by(additions, n))
            for n, period in enumerate(self.periods)
        )
        exact, keys = self.exact and self.step == 1, (*self.keys, "an extension")
        return replace(self, periods=periods, exact=exact, keys=keys)

    @property
    def rows(self) -> int:
        """In a column of stocks. The last is the last outcome, where that matters."""
        return len(self.stock) + self.lead_time + len(self._memory)

    @property
    def _memory(self) -> tuple[int, ...]:
        return () if self.last_outcome is None else (self.last_outcome,)

    @property
    def start(self) -> tuple[float, ...]:
        """The first column of stocks."""
        return *self.stock, *self.on_order, *self._memory

    @property
    def model(self) -> ModelName:
        """The simplest of A, B and C that gives the same returns."""
        if not self.sales_matter:
            return "A"
        return "C" if self.counts_backlog else "B"

    def yield_law(self, move: Move) -> ReturnsLaw:
        """Of the good units, given the amount that is started."""
        return ReturnsLaw((move.good_share,), binomial=True, step=self.step)

    @property
    def lead_time(self) -> int:
        return len(self.on_order)

    @property
    def has_new_units(self) -> bool:
        return self.periods[0].manufacture < math.inf

    @property
    def has_capacity(self) -> bool:
        return self.periods[0].capacity < math.inf

    @cached_property
    def starts(self) -> tuple[tuple[float, State], ...]:
        """The grid states around the start, with the weights that interpolate between them.

        One shared uniform number rounds every echelon stock, which keeps them in order.
        """
        point, stocks = (
            (*accumulate(self.stock), *self.on_order, *self._memory, *self.recent),
            len(self.stock),
        )
        edges = sorted({0.0, 1.0, *(math.ceil(x) - x for x in point)})
        corners = []
        for left, right in pairwise(edges):
            whole = [math.floor(x + (left + right) / 2) for x in point]
            physical = (upper - lower for lower, upper in pairwise([0, *whole[:stocks]]))
            stock = (*physical, *whole[stocks : self.rows])
            corners.append((right - left, State(stock, tuple(whole[self.rows :]))))
        return tuple(corners)

    @cached_property
    def cost_scale(self) -> float:
        """The order of the largest slope: the dearest unit cost, paid in every period."""
        scale = max(abs(self.terminal_holding), self.terminal_backlog)
        largest = 0.0
        for period in reversed(self.periods):
            scale = max(period.plant.unit_costs) + period.discount * scale
            largest = max(largest, scale)
        return largest or max(line.setup for each in self.periods for line in each.plant.lines)

    @property
    def tie_tolerance(self) -> float:
        """Slopes closer than this count as equal."""
        return 1e-12 * self.cost_scale

    @property
    def sales_matter(self) -> bool:
        """Whether decisions can change returns. Where they cannot, Model B is Model A."""
        return self.follows_sales and (
            any(period.draws.driving_lags for period in self.periods[1:])
            or any(period.plant.sale_credit for period in self.periods)
        )

    def forgone_credit(self, period: int, levels: Ints) -> Floats | float:
        """Under Model B, the closing value of the cores that unmet demand won't bring back."""
        credit, demand = self.periods[period].plant.sale_credit, self.periods[period].draws.demand
        if not (credit and self.follows_sales):
            return 0.0
        return credit * demand.shortfall(np.maximum(levels, 0))

    def holding_and_backlog(self, period: int) -> tuple[float, float]:
        """h and p, with the terminal costs added in the last period."""
        costs = self.periods[period].costs
        weight = self.periods[period].discount * (period == len(self.periods) - 1)
        return costs.h + weight * self.terminal_holding, costs.p + weight * self.terminal_backlog

    def recent_ranges(self, period: int) -> tuple[range, ...]:
        """The values that each lag of z can take as a period starts."""
        return tuple(
            range(self.periods[source].draws.demand.high + 1)
            if source >= 0
            else range(math.floor(self.recent[~source]), math.ceil(self.recent[~source]) + 1)
            for source in range(period - 1, period - 1 - len(self.recent), -1)
        )

    def likely_recent(self, period: int, chance: float = 0.5) -> tuple[int, ...]:
        """A z as a period starts, with each lag at a quantile of its demand."""
        return tuple(
            int(self.periods[source].draws.demand.quantile(np.array(chance)))
            if source >= 0
            else round(self.recent[~source])
            for source in range(period - 1, period - 1 - len(self.recent), -1)
        )

    def growth(self, period: int) -> int:
        """How far returns, noise aside, can exceed the latest z. It is 0 for one lag."""
        _, *older = (values[-1] for values in self.recent_ranges(period))
        return self.periods[period].draws.most_returns((0, *older)) if older else 0

    def restarted(self, period: int, state: State) -> "Grid":
        """The rest of the horizon, from a state at the start of a period."""
        stock, on_order = state.stock[: len(self.stock)], state.stock[self.plant.due_rows]
        last = state.stock[-1] if self._memory else None
        periods = self.periods[period:]
        return replace(
            self,
            periods=periods,
            stock=stock,
            on_order=on_order,
            recent=state.recent,
            last_outcome=last,
        )

    def following_demand(self) -> "Grid":
        """The same problem under Model A."""
        return (
            replace(self, follows_sales=False, counts_backlog=False) if self.follows_sales else self
        )

    def in_blocks(self, length: int) -> "Grid":
        """The problem of a planner who sees no further than the end of each block of periods."""
        blind = (Period.of(p.plant.without_credits(), p.draws, p.discount) for p in self.periods)
        periods = tuple(
            period._replace(discount=0.0) if (n + 1) % length == 0 else period
            for n, period in enumerate(blind)
        )
        return replace(self, periods=periods)

    def blurred(self, factor: int) -> "Grid":
        """With the extra spread that a grid so many times as coarse would give the draws."""

        @cache
        def coarser(draws: Draws) -> Draws:
            laws = "demand", "normal", "noise"
            return replace(
                draws,
                branches=tuple(
                    replace(branch, **{law: getattr(branch, law).blurred(factor) for law in laws})
                    for branch in draws.branches
                ),
            )

        periods = tuple(period._replace(draws=coarser(period.draws)) for period in self.periods)
        return replace(self, periods=periods)

    def worst_cost(self) -> float:
        """A limit on the size of any policy's cost on any path, to price what is left out.

        It is for policies that order no more than all demand could take.
        """
        return self.worst_costs()[0]

    def worst_costs(self) -> list[float]:
        """`worst_cost` for the rest of the horizon, as each period starts."""
        units = sum(map(abs, self.stock)) + sum(self.on_order) + 3
        if self.has_new_units:
            units += 2 * sum(period.draws.demand.high for period in self.periods)
        costs = []
        for n, period in enumerate(self.periods):
            draws = period.draws
            recent = tuple(values[-1] for values in self.recent_ranges(n))
            # Twice the highest values, since a tail that was cut lies beyond them.
            units += 2 * (draws.demand.high + draws.unprompted.high + sum(recent) + 1)
            for unprompted, driven in draws.branches[0].further:
                units += 2 * (unprompted.high + (sum(recent) if driven else 0))
            if self.counts_backlog and n < len(recent):  # the opening one brings cores too
                units += len(self.stock) * max(-self.stock[0], 0)
            units += period.plant.lines[1].smallest
            setups = sum(line.setup for line in period.plant.lines)
            charge = 0.0
            if addition := period.plant.addition:
                for move in (period.plant.moves[k] for k in period.plant.added):
                    most = period.plant.amounts_of(move, self.step)[1]
                    units += max(sum(move.adds), 0) * (units if most == math.inf else most)
                charge = addition.largest_charge(units * self.step)
            costs.append(units * sum(period.plant.unit_costs) + setups + charge)
        later = units * max(abs(self.terminal_holding), self.terminal_backlog)
        for n, period in reversed(list(enumerate(self.periods))):
            later = costs[n] = costs[n] + period.discount * later
        return costs
