"""One period of a relaxed plant, whose least cost is never above the true plant's.

Decisions are continuous, buyback returns are linear in z, and the draws are bands.
That is all that Model A needs. Model B's sales, min(D, y0⁺), are not convex, and take two steps:

- *After* demand, the plant chooses how much of it to leave unmet, at least what the shelf lacked.
  It pays for that as for a shortage, so it seldom pays to turn a customer away.
- *Before* demand, a true plant has either stock on the shelf or a backlog, never both. The relaxed
  one may be a mixture of two such plants, each with its own share of the cores and of z and its own
  future. This is the convex hull of the two cases. A backlog therefore stops sales in the part
  that carries it. The relaxed plant feels only some of the trap, since that part may be small.

Lost sales take the first of these steps, in either model. Unmet demand then leaves the backlog.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from typing import NamedTuple

import numpy as np

from optmodels.arrays import Floats, Ints
from optmodels.extension.addition import Extension
from optmodels.grid.costs import UnitCosts
from optmodels.grid.discretise import unit_costs
from optmodels.linear import Linear, Matrices, Program
from optmodels.period.bands import Draw, Lag, banded_draws, shortfall_lines
from optmodels.period.extended import NOTHING, Placed, place
from optmodels.plant.closing import Credits, closing_credits, closing_values
from optmodels.problem.keys import Outcome, Problem, lags, or_endless, outcomes_in, padded
from optmodels.problem.laws import atoms

# A state has the three stocks, two entries about sales, z, the new units on order, and then
# an extension's own states.
SERVICEABLE, BUYBACK, NORMAL = range(3)
SHELF = 3  # after the decision: the units that demand can take
LEAST_UNMET, MOST_UNMET = 3, 4  # as a period starts: the limits on last period's unmet demand
RECENT = 5


class Part(NamedTuple):
    """The columns of one plant in the mixture."""

    mass: int  # its share of the mixture, times the relaxation's `unit`
    state: Ints  # after the decision, times its share
    future: int  # the expected cost of later periods, times its share


class PeriodProgram(NamedTuple):
    """A period's LP. The next period starts from maps[k] @ state + shifts[k] with chances[k]."""

    matrices: Matrices
    given: Ints  # the columns to fix at the state in which the period starts
    moves: Ints
    parts: tuple[Part, ...]
    chances: Floats
    maps: Floats
    shifts: Floats
    extension: Placed


@dataclass(frozen=True)
class Relaxation:
    """The relaxed plant over the whole horizon."""

    problem: Problem
    draws_a_period: int
    extension: Extension | None = None

    @cached_property
    def lags(self) -> int:
        return lags(self.problem)

    @property
    def lead_time(self) -> int:
        return self.problem.manufacture_lead_time

    @property
    def carried(self) -> dict[str, float]:
        """An extension's own states, at the start."""
        return self.extension.initial if self.extension else {}

    @property
    def loses_sales(self) -> bool:
        return self.problem.unmet_demand == "lost"

    @cached_property
    def sales_matter(self) -> bool:
        return self.problem.model == "B" and (
            any(any(draw.rates) for draws in self._draws[1:] for draw in draws)
            or any(credits.sale for credits in self._credits)
        )

    @cached_property
    def mean_demands(self) -> list[float]:
        return [
            sum(o.probability * atoms(o.demand).mean for o in each)
            / sum(o.probability for o in each)
            for each in self._outcomes
        ]

    @cached_property
    def unit(self) -> float:
        """A typical quantity."""
        return max(self.mean_demands) or 1.0

    @cached_property
    def price(self) -> float:
        """A typical cost for one unit."""
        return max(max(map(abs, costs)) for costs in self._costs) or 1.0

    @property
    def start(self) -> Floats:
        stock = self.problem.stock
        on_order = padded(stock.on_order, self.lead_time)
        stocks = stock.serviceable, stock.buyback, stock.normal, *on_order
        stocks += tuple(self.carried.values())
        return self.known_state(np.array(stocks), np.array(padded(stock.recent, self.lags)))

    @staticmethod
    def known_state(stock: Floats, recent: Floats) -> Floats:
        """The state of a true plant, whose last sales are not open to choice."""
        return np.concatenate([stock[:3], [-max(stock[SERVICEABLE], 0.0), 0.0], recent, stock[3:]])

    def trial_plans(self, n: int) -> list[Floats]:
        """Widely spread states after period n's decision, from which to learn the future first."""
        mean = self.mean_demands[n]
        variance = sum(draw.probability * (draw.demand - mean) ** 2 for draw in self._draws[n])
        spread, size = math.sqrt(variance) or self.unit / 5, mean or self.unit
        ample = mean + 1.5 * spread
        levels = [max(mean + k * spread, 0.0) for k in (-2.5, -1, 0, 0.75, 1.5)]
        stocks = [(level, 0.0, min(mean, 0.4 * mean + 0.6 * level)) for level in levels]
        stocks += [(ample, k * spread, mean) for k in (1, 2.5, 5)]
        stocks += [(ample + size, 3 * size, mean), (-30 * size, 0.0, 0.0)]
        if self.sales_matter:  # where the part of the mixture with the backlog tends to go
            stocks += [(-2 * size, 0.0, 3 * size), (-size / 2, 0.0, 3 * size)]
        if self.loses_sales:
            stocks = [each for each in stocks if each[0] >= 0]
        shares = cycle([0.0, 1.0, 0.5, 3.0])  # of mean demand, on order for each period
        plans = []
        for (level, cores, z), share in zip(stocks, shares, strict=False):
            past = [z] * self.lags + [share * mean] * self.lead_time + [*self.carried.values()]
            plans.append(np.array([level, 0.0, cores, max(level, 0.0), 0.0, *past]))
        return plans

    def period(self, n: int) -> PeriodProgram:
        """Period n, counted from 0. Its costs are in its own money."""
        program, costs = Program(), self._costs[n]
        given = [program.free() for _ in range(RECENT + self.lags + self.lead_time)]
        incoming = {name: program.free() for name in self.carried}
        unmet = self._unmet(program, n, given)
        latest, *older = given[RECENT : RECENT + self.lags]
        recent = [latest - unmet if self.sales_matter else latest, *older]

        use_buyback, use_normal, scrap, ordered = moves = self._moves(program, n)
        arriving, *on_order = *given[RECENT + self.lags :], ordered
        added = use_buyback + use_normal + arriving
        level = given[SERVICEABLE] + added + (unmet if self.loses_sales else 0.0)
        buyback = program.named(given[BUYBACK] - use_buyback, 0.0)
        normal = program.named(given[NORMAL] - use_normal - scrap, 0.0)
        program.charge(costs.r0 * use_buyback + costs.r1 * use_normal + costs.u * scrap)
        program.charge(costs.s0 * buyback + costs.s1 * normal - self._credits[n].fixed)
        for draw in self._draws[n]:
            returns = sum((r * z for r, z in zip(draw.rates, recent, strict=True)), Linear())
            arrivals = costs.per_buyback_return * (returns + draw.noise)
            program.charge(
                (arrivals + costs.per_normal_return * draw.normal_returns) * draw.probability
            )

        placed = NOTHING
        if self.extension:
            plant = [*moves, level, buyback, normal]
            placed = place(program, self.extension.periods[n], plant, incoming, self._penalty)
        outgoing = [Linear({placed.readings[name]: 1.0}) for name in self.carried]
        rest = [buyback, normal, *recent, *on_order, *outgoing]
        if self._is_split(n):
            on_hand = unmet - given[LEAST_UNMET] + added
            parts = self._shelf_or_backlog(program, n, level, on_hand, rest)
        else:
            parts = self._whole(program, n, level, rest)
        chances, maps, shifts = zip(*map(self._transition, self._draws[n]), strict=True)
        return PeriodProgram(
            program.matrices(),
            _columns([*given, *incoming.values()]),
            _columns(moves),
            parts,
            np.array(chances),
            np.array(maps),
            np.array(shifts),
            placed,
        )

    def _moves(self, program: Program, n: int) -> list[Linear]:
        """`Decision`'s four, within the capacity, with the new units paid for."""
        use_buyback, use_normal, scrap = (program.variable() for _ in range(3))
        price = or_endless(self.problem.costs.manufacture, n)
        can_order = price < math.inf and n + self.lead_time < self.problem.periods
        ordered = program.variable(0.0, math.inf if can_order else 0.0)
        if can_order:
            program.charge(price * ordered)
        if self.problem.capacity is not None:
            program.at_most(use_buyback + use_normal, or_endless(self.problem.capacity, n))
        return [use_buyback, use_normal, scrap, ordered]

    def _unmet(self, program: Program, n: int, given: list[Linear]) -> Linear:
        """Last period's unmet demand, chosen and paid for."""
        if not (n and self._chooses_unmet(n - 1)):
            return Linear()
        unmet = program.variable()
        program.at_most(given[LEAST_UNMET], unmet)
        program.at_most(unmet, given[MOST_UNMET])
        program.charge(unmet * (self._paid_later(n - 1) / self.problem.discount))
        return unmet

    def _whole(
        self, program: Program, n: int, level: Linear, rest: list[Linear]
    ) -> tuple[Part, ...]:
        mass, level = program.variable(self.unit, self.unit), program.named(level)
        h, _ = self._holding_and_backlog(n)
        shortfall = self._shortfall(program, n, level, mass)
        program.charge(h * (level - self.mean_demands[n]))
        program.charge((self._per_unmet(n) - self._paid_later(n)) * shortfall)
        return (self._part(program, n, mass, level, program.named(level), rest),)

    def _shelf_or_backlog(
        self, program: Program, n: int, level: Linear, on_hand: Linear, rest: list[Linear]
    ) -> tuple[Part, ...]:
        """The mixture of a plant with y0 ≥ 0 and one with y0 ≤ 0."""
        stocked, short = program.variable(), program.variable()
        shelf, owing = program.variable(), program.variable(-math.inf, 0.0)
        program.equal(stocked + short, self.unit)
        program.equal(shelf + owing, level)
        program.at_most(shelf, on_hand)  # or a deeper backlog could put units on the shelf
        floors = [0.0] * (len(rest) - len(self.carried)) + [-math.inf] * len(self.carried)
        of_short = [program.variable(floor) for floor in floors]
        of_stocked = [
            program.named(a - b, c) for a, b, c in zip(rest, of_short, floors, strict=True)
        ]
        # Without this, a part of no weight could carry the backlog and the z that will fill it.
        for z, lag in zip(of_short[2:], self._lags(n), strict=False):
            program.at_most(z, short * (lag.most / self.unit))

        (h, p), mean = self._holding_and_backlog(n), self.mean_demands[n]
        unmet = self._shortfall(program, n, shelf, stocked) + short * (mean / self.unit)
        program.charge(h * (level - mean) - (h + p) * owing)
        program.charge((self._per_unmet(n) - self._paid_later(n)) * unmet)
        return (
            self._part(program, n, stocked, shelf, program.named(shelf), of_stocked),
            self._part(program, n, short, owing, program.variable(0.0, 0.0), of_short),
        )

    def _part(
        self,
        program: Program,
        n: int,
        mass: Linear,
        level: Linear,
        shelf: Linear,
        rest: list[Linear],
    ) -> Part:
        buyback, normal, *others = (
            each if len(each.terms) == 1 else program.named(each) for each in rest
        )
        state = [level, buyback, normal, shelf, program.variable(0.0, 0.0), *others]
        future = program.variable(0.0, 0.0)  # until the first cut
        if n + 1 < self.problem.periods:
            program.charge(future * (self.problem.discount * self.price))
        return Part(mass.column, _columns(state), future.column)

    def _shortfall(self, program: Program, n: int, level: Linear, mass: Linear) -> Linear:
        """E(D − y0)⁺ in a part of the mixture, times its share."""
        shortfall = program.variable()
        lines = shortfall_lines(self._outcomes[n])
        for height, slope in zip(*lines, strict=True):
            program.at_most(mass * (height / self.unit) - level * slope, shortfall)
        return shortfall

    def _transition(self, draw: Draw) -> tuple[float, Floats, Floats]:
        orders = RECENT + self.lags
        size = orders + self.lead_time + len(self.carried)
        linear, shift = np.zeros((size, size)), np.zeros(size)
        linear[:3, :3], linear[BUYBACK, RECENT:orders] = np.eye(3), draw.rates
        shift[:3] = -draw.demand, draw.noise, draw.normal_returns
        linear[LEAST_UNMET, SHELF] = -1.0
        shift[[LEAST_UNMET, MOST_UNMET, RECENT]] = draw.demand
        linear[RECENT + 1 : orders, RECENT : orders - 1] = np.eye(self.lags - 1)
        linear[orders:, orders:] = np.eye(size - orders)
        return draw.probability, linear, shift

    def _is_split(self, n: int) -> bool:
        if self.loses_sales:
            return False
        return self._chooses_unmet(n) or bool(self.sales_matter and self._credits[n].sale)

    def _chooses_unmet(self, n: int) -> bool:
        return (self.sales_matter or self.loses_sales) and n + 1 < self.problem.periods

    def _paid_later(self, n: int) -> float:
        """The part of a shortage's cost that is charged on the unmet demand that the plant chooses.

        Any part keeps the bound true. The rest is charged at once, on finer bands, so this is just
        enough to outweigh the cost of the cores that a sale brings back. A lost sale would also
        keep its unit, which may be worth a sale later, so then all is charged here.
        """
        if not self._chooses_unmet(n):
            return 0.0
        if self.loses_sales:
            return self._per_unmet(n)
        rates = max(
            sum(draw.rates) for draws in self._draws[n + 1 :][: self.lags] for draw in draws
        )
        later = self._costs[n + 1 :]
        burden = max(costs.b for costs in later) + sum(
            max(costs.s0, 0.0) for costs in later[: 2 * self.lags + 4]
        )
        return min(self._per_unmet(n), rates * burden)

    def _per_unmet(self, n: int) -> float:
        """What a unit of period n's demand costs if it is unmet, beside one that is sold."""
        forgone_credit = self._credits[n].sale if self.sales_matter else 0.0
        return sum(self._holding_and_backlog(n)) + forgone_credit

    def _holding_and_backlog(self, n: int) -> tuple[float, float]:
        costs, discount = self._costs[n], self.problem.discount
        if n + 1 < self.problem.periods:
            return costs.h, costs.p
        closing = closing_values(self.problem)
        return costs.h - discount * closing.serviceable, costs.p + discount * closing.backlog

    def _lags(self, n: int) -> tuple[Lag, ...]:
        """What is known of z in period n."""
        known, lags = padded(self.problem.stock.recent, self.lags), []
        for source in range(n - 1, n - 1 - self.lags, -1):
            if source < 0:
                lags.append(Lag(known[~source], math.ceil(known[~source])))
            else:
                most = max(atoms(each.demand).highest for each in self._outcomes[source])
                lags.append(Lag(self.mean_demands[source], math.ceil(most)))
        return tuple(lags)

    @cached_property
    def _penalty(self) -> float:
        """For a unit by which an extension's constraint is broken: more than it could be worth."""
        additions = self.extension.periods if self.extension else ()
        own = max((abs(a) for each in additions for a in each.cost.terms.values()), default=0.0)
        periods = sum(self.problem.discount**n for n in range(self.problem.periods))
        return 10 * (periods + 1) * max(self.price, own)

    @cached_property
    def _costs(self) -> list[UnitCosts]:
        costs = self.problem.costs
        return [unit_costs(costs, n, 1.0).credited(each) for n, each in enumerate(self._credits)]

    @cached_property
    def _credits(self) -> tuple[Credits, ...]:
        if self.problem.terminal.ongoing:
            return closing_credits(self.problem)
        return (Credits(),) * self.problem.periods

    @cached_property
    def _outcomes(self) -> list[tuple[Outcome, ...]]:
        """With a rate for each lag, and no noise in period 1 unless the plant has a past."""

        def completed(outcome: Outcome, n: int) -> Outcome:
            noise = outcome.noise if n or self.problem.stock.recent is not None else 0.0
            rates = padded(outcome.rates, self.lags)
            return outcome.model_copy(update={"noise": noise, "rates": rates})

        periods = range(self.problem.periods)
        return [tuple(completed(o, n) for o in outcomes_in(self.problem, n)) for n in periods]

    @cached_property
    def _draws(self) -> list[list[Draw]]:
        is_binomial = self.problem.buyback_returns.law == "binomial"
        at_mean = (Lag(0.0, 0),) * self.lags
        return [
            banded_draws(outcomes, self._lags(n) if is_binomial else at_mean, self.draws_a_period)
            for n, outcomes in enumerate(self._outcomes)
        ]


def _columns(variables: list[Linear]) -> Ints:
    return np.array([variable.column for variable in variables])
