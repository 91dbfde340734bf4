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
So do Model C's shipments, which are demand plus the last backlog less the new one. They need no
mixture, as the backlog that the plant chose is a state of its own.

A slow mover's z also tells how many of its units will come back, as `foresight.py` explains.

Yields are at their mean, which by Jensen's inequality lowers a convex cost. Where outcomes have
memory, a period has a program for each last outcome. Minimum batches and multiples are dropped, and
a set-up is spread over the largest batch, if there is one.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, cycle
from operator import mul
from typing import NamedTuple

import numpy as np

from optmodels.arrays import Floats, Ints
from optmodels.extension.addition import Extension
from optmodels.extension.scaling import Scaled, scaled
from optmodels.extension.whole import in_whole_units
from optmodels.linear import Linear, Matrices, Program
from optmodels.period.bands import Band, Lag, banded_draws, shortfall_lines
from optmodels.period.extended import NOTHING, Placed, place
from optmodels.period.foresight import EVEN, Foresight, Weight, is_slow, sample_size, weight_in
from optmodels.period.split import Split
from optmodels.plant.closing import closing_values, valued
from optmodels.plant.description import Draw, Plant, draws_in, opening_stock, transitions
from optmodels.problem.keys import Problem, lags, padded
from optmodels.problem.laws import atoms

SERVICEABLE = 0  # in a state, as in a column of the plant's stocks


class Layout(NamedTuple):
    """Where a state has its parts. The plant's stocks come first, and an extension's states last.

    Between them are two entries about sales, and z. As a period starts those two are the limits on
    last period's unmet demand. After the decision, the first is the units that demand can take,
    and the second any backlog that counts toward z once it ships.

    Foresight adds a third where sales matter. Under Model B it is the least weight of the unmet
    demand. Under Model C it is the demand in the sample, and after the decision what was shipped.
    """

    stocks: int
    lags: int
    carried: int
    sales: int

    @property
    def least_unmet(self) -> int:
        return self.stocks

    @property
    def most_unmet(self) -> int:
        return self.stocks + 1

    @property
    def foreseen(self) -> int | None:
        return self.stocks + 2 if self.sales > 2 else None

    @property
    def recent(self) -> slice:
        return slice(self.stocks + self.sales, self.stocks + self.sales + self.lags)

    @property
    def size(self) -> int:
        return self.stocks + self.sales + self.lags + self.carried


class Part(NamedTuple):
    """The columns of one plant in the mixture."""

    mass: int  # its share of the mixture, times the relaxation's `unit`
    state: Ints  # after the decision, times its share
    future: int  # the expected cost of later periods, times its share


class PeriodProgram(NamedTuple):
    """A period's LP. The next period starts from maps[k] @ state + shifts[k] with chances[k].

    Its last outcome is then outcomes[k]. Of these four, only the chances vary with this period's.
    """

    matrices: Matrices
    given: Ints  # the columns to fix at the state in which the period starts
    moves: Ints
    totals: dict[str, int]  # of the moves of each line that has batch rules
    parts: tuple[Part, ...]
    chances: Floats
    maps: Floats
    shifts: Floats
    outcomes: list[int]
    extension: Placed


@dataclass(frozen=True)
class Relaxation:
    """The relaxed plant over the whole horizon."""

    problem: Problem
    extension: Extension | None = None
    split: Split | None = None  # with one, only the costs that lot sizing leaves are paid
    foresight: bool | None = None  # by default, for a slow mover

    @cached_property
    def plants(self) -> list[Plant]:
        plants = [valued(self.problem, n) for n in range(self.problem.periods)]
        if self.split:
            plants = [self.split.rest(plants, n) for n in range(len(plants))]
        if self.extension:
            plants = [each.extended_by(self.extension.periods, n) for n, each in enumerate(plants)]
        return plants

    @cached_property
    def layout(self) -> Layout:
        sales = 3 if self.foresees and self.sales_matter else 2
        return Layout(self.plants[0].due_rows.stop, lags(self.problem), len(self.carried), sales)

    @property
    def lead_time(self) -> int:
        return self.plants[0].lead_time

    @cached_property
    def scaled(self) -> Scaled:
        """The extension as the programs have it."""
        assert self.extension
        return scaled(in_whole_units(self.extension, self.problem), self.unit, self.price)

    @property
    def carried(self) -> dict[str, float]:
        """An extension's own states, at the start."""
        return self.scaled.extension.initial if self.extension else {}

    @property
    def loses_sales(self) -> bool:
        return self.problem.unmet_demand == "lost"

    @cached_property
    def sales_matter(self) -> bool:
        inflows = (inflow for each in self._stated[1:] for draw in each for inflow in draw.inflows)
        brings_cores = any(any(inflow.rates) for inflow in inflows)
        has_credit = any(plant.sale_credit for plant in self.plants)
        return self.problem.model != "A" and (brings_cores or has_credit)

    @cached_property
    def counts_backlog(self) -> bool:
        """Whether a backorder adds to z when it is filled."""
        return self.problem.model == "C" and self.sales_matter and not self.loses_sales

    @cached_property
    def foresees(self) -> bool:
        """Whether z is weighed, as `foresight.py` explains."""
        return any(weight != EVEN for weight in self._weights)

    @property
    def opening_outcome(self) -> int:
        """The last outcome as period 1 starts. It is 0 where none is known or none matters."""
        return self.problem.stock.last_outcome or 0

    def last_outcomes(self, n: int) -> list[int]:
        """Those after which period n can be asked for a decision."""
        if self._transitions is None:
            return [0]
        known = range(1, len(self._transitions))
        return list(known) if n else sorted({self.opening_outcome, *known})

    @cached_property
    def mean_demands(self) -> list[float]:
        return [_mean_demand(draws) for draws in self._stated]

    @cached_property
    def unit(self) -> float:
        """A typical quantity."""
        laws = [atoms(law) for law in {draw.demand for each in self._stated for draw in each}]
        # Rare demand has a mean far below any stock, so the size that it has when it comes counts.
        sizes = [law.chances @ law.values**2 / law.mean for law in laws if law.mean > 0]
        least = 0.1 * float(max(sizes, default=0.0))
        if self._transitions is None:
            return max(*self.mean_demands, least) or 1.0
        # An outcome that can't follow from the start still has a program.
        return max(*(law.mean for law in laws), least) or 1.0

    @cached_property
    def price(self) -> float:
        """A typical cost for one unit."""
        return max(max(plant.unit_costs) for plant in self.plants) or 1.0

    @property
    def start(self) -> Floats:
        stock = self.problem.stock
        stocks = *opening_stock(self.problem), *padded(stock.on_order, self.lead_time)
        recent = padded(stock.recent, self.layout.lags)
        return self.known_state(stocks, recent, self.carried.values())

    def known_state(
        self, stock: Sequence[float], recent: Iterable[float], carried: Iterable[float]
    ) -> Floats:
        """The state of a true plant, whose last sales are not open to choice."""
        level, (latest, *older) = stock[SERVICEABLE], recent
        backlog = max(-level, 0.0) if self.counts_backlog else 0.0
        limits = (backlog - max(level, 0.0), backlog, 0.0)[: self.layout.sales]
        return np.array([*stock, *limits, latest + backlog, *older, *carried])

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
        if self.sales_matter and not self.counts_backlog:
            # Where the part of the mixture with the backlog tends to go.
            stocks += [(-2 * size, 0.0, 3 * size), (-size / 2, 0.0, 3 * size)]
        if self.loses_sales:
            stocks = [each for each in stocks if each[0] >= 0]
        shares = cycle([0.0, 1.0, 0.5, 3.0])  # of mean demand, on order for each period
        plans = []
        for (level, cores, z), share in zip(stocks, shares, strict=False):
            on_hand = [level, 0.0, *[cores] * (len(self.plants[n].cores) - 1)]
            due, recent = [share * mean] * self.lead_time, [z] * self.layout.lags
            sales = [max(level, 0.0), max(-level, 0.0) if self.counts_backlog else 0.0]
            sales = [*sales, 0.0][: self.layout.sales]
            plans.append(np.array([*on_hand, *due, *sales, *recent, *self.carried.values()]))
        return plans

    def period(self, n: int, last_outcome: int = 0) -> PeriodProgram:
        """Period n, counted from 0. Its costs are in its own money."""
        stated, draws = self._after_outcome(n, last_outcome)
        program, plant, layout = Program(), self.plants[n], self.layout
        given = [program.free() for _ in range(layout.size)]
        unmet = self._unmet(program, n, given)
        latest, *older = given[layout.recent]
        recent = [latest - self._unsold_weight(program, n, given, unmet), *older]

        moves = self._moves(program, n)
        totals = {
            line.name: program.named(sum((moves[k] for k in plant.on(line)), Linear())).column
            for line in plant.lines
            if line.has_batches
        }
        good = [amount * move.good_share for amount, move in zip(moves, plant.moves, strict=True)]
        level, *others = plant.after(*map(np.array, (given[: layout.stocks], moves, good)))
        added = level - given[SERVICEABLE]
        if self.loses_sales:
            level += unmet
        cores = [program.named(kept, 0.0) for kept in others[: len(plant.cores)]]
        self._charge_cores(program, n, draws, cores, recent)

        placed = NOTHING
        if self.extension:
            incoming = dict(zip(self.carried, given[layout.recent.stop :], strict=True))
            names = *(move.name for move in plant.moves), *plant.stock_names
            quantities = dict(zip(names, [*moves, level, *cores], strict=True))
            addition = self.scaled.extension.periods[n]
            placed = place(program, addition, quantities, incoming, self._penalty)
            if any(plant.moves[k].adds[SERVICEABLE] < 0 for k in plant.added):
                change = plant.moved(np.array(moves))[SERVICEABLE]
                placed = placed._replace(units_moved=program.named(change).column)
                if self.loses_sales:
                    program.between(0.0, level, math.inf)
        outgoing = [Linear({placed.readings[name]: 1.0}) for name in self.carried]
        rest = [*cores, *others[len(cores) :], *recent, *outgoing]
        if self._is_split(n):
            on_hand = unmet - given[layout.least_unmet] + added
            parts = self._shelf_or_backlog(program, n, stated, level, on_hand, rest)
        else:
            sampled = self._sampled(program, given, unmet)
            parts = self._whole(program, n, stated, level, unmet, sampled, rest)
        maps, shifts = self._maps_and_shifts(draws)
        return PeriodProgram(
            program.matrices(),
            _columns(given),
            _columns(moves),
            totals,
            parts,
            np.array([draw.probability for draw in draws]),
            maps,
            shifts,
            [0 if self._transitions is None else draw.outcome + 1 for draw in draws],
            placed,
        )

    def _after_outcome(self, n: int, last: int) -> tuple[tuple[Draw, ...], list[Band]]:
        """Period n's stated draws that can follow a last outcome, and all its bands."""
        stated, bands = self._stated[n], self._draws[n]
        if self._transitions is None:
            return stated, bands
        chances = self._transitions[last].tolist()
        pairs = list(zip(stated, chances, strict=True))
        odds = [chance / draw.probability for draw, chance in pairs]
        return (
            tuple(draw._replace(probability=chance) for draw, chance in pairs if chance),
            [band._replace(probability=band.probability * odds[band.outcome]) for band in bands],
        )

    def _moves(self, program: Program, n: int) -> list[Linear]:
        """The plant's moves, paid for and within their lines' limits."""
        plant, amounts = self.plants[n], []
        for move in plant.moves:
            is_late = move.line is not None and n + move.line.lead_time >= self.problem.periods
            # An order that never arrives, which only an extension could call for.
            is_pointless = is_late and move.takes is None and not self.extension
            is_absent = move.adds and plant.addition and move.name not in plant.addition.moves
            amounts.append(program.variable(0.0, 0.0 if is_pointless or is_absent else math.inf))
            program.charge((move.cost - move.credit) * amounts[-1])
        for line in plant.lines:
            if line.maximum < math.inf:
                program.limit([amounts[k] for k in plant.on(line)], line.maximum)
            if line.setup and 0 < line.maximum < math.inf:
                for k in plant.on(line):
                    program.charge(amounts[k] * (line.setup / line.maximum))
        return amounts

    def _charge_cores(
        self, program: Program, n: int, draws: list[Band], kept: list[Linear], recent: list[Linear]
    ) -> None:
        plant = self.plants[n]
        chances = [draw.probability for draw in draws]
        unprompted = np.average([draw.unprompted for draw in draws], 0, chances)
        rates = np.average([draw.rates for draw in draws], 0, chances)
        for k, core in enumerate(plant.cores):
            arrived = sum(map(mul, rates[k], recent), Linear()) + unprompted[k]
            program.charge((core.stocking - core.credit) * (kept[k] + arrived))
            program.charge(core.price * arrived)
        program.charge(-plant.fixed_credit)

    def _unmet(self, program: Program, n: int, given: list[Linear]) -> Linear:
        """Last period's unmet demand, chosen and paid for."""
        if self.counts_backlog and not n:
            opening_backlog = given[self.layout.most_unmet]
            program.charge(opening_backlog * -self.plants[0].sale_credit)  # see `_per_unmet`
            return opening_backlog
        if not (n and self._chooses_unmet(n - 1)):
            return Linear()
        unmet = program.variable()
        program.at_most(given[self.layout.least_unmet], unmet)
        program.at_most(unmet, given[self.layout.most_unmet])
        program.charge(unmet * (self._paid_later(n - 1) / self.problem.discount))
        return unmet

    def _unsold_weight(
        self, program: Program, n: int, given: list[Linear], unmet: Linear
    ) -> Linear:
        """What last period's unmet demand takes off z."""
        if not self.sales_matter:
            return Linear()
        if self.layout.foreseen is None or self.counts_backlog or not n:
            return unmet
        weight = program.variable()
        program.at_most(given[self.layout.foreseen], weight)
        program.at_most(weight, unmet * self._weights[n - 1].most)
        program.at_most(weight, given[self.layout.recent.start])
        return weight

    def _sampled(self, program: Program, given: list[Linear], unmet: Linear) -> list[Linear]:
        """How many of last period's shipments are in the sample, if there is one."""
        if self.layout.foreseen is None or not self.counts_backlog:
            return []
        shipped = program.variable()
        program.at_most(given[self.layout.foreseen] - unmet, shipped)
        program.at_most(shipped, given[self.layout.recent.start] - unmet)
        return [shipped]

    def _whole(
        self,
        program: Program,
        n: int,
        stated: tuple[Draw, ...],
        level: Linear,
        last_unmet: Linear,
        sampled: list[Linear],
        rest: list[Linear],
    ) -> tuple[Part, ...]:
        mass, level = program.variable(self.unit, self.unit), program.named(level)
        h, _ = self._holding_and_backlog(n)
        shortfall = self._shortfall(program, stated, level, mass)
        program.charge(h * (level - _mean_demand(stated)))
        program.charge((self._per_unmet(n) - self._paid_later(n)) * shortfall)
        if self.counts_backlog:
            sales = [program.named(level + last_unmet, 0.0), program.named(last_unmet, 0.0)]
        else:
            sales = [program.named(level), program.variable(0.0, 0.0)]
        return (self._part(program, n, mass, level, [*sales, *sampled], rest),)

    def _shelf_or_backlog(
        self,
        program: Program,
        n: int,
        stated: tuple[Draw, ...],
        level: Linear,
        on_hand: Linear,
        rest: list[Linear],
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
        for z, lag in zip(of_short[self.layout.stocks - 1 :], self._lags(n), strict=False):
            program.at_most(z, short * (lag.most / self.unit))

        (h, p), mean = self._holding_and_backlog(n), _mean_demand(stated)
        unmet = self._shortfall(program, stated, shelf, stocked) + short * (mean / self.unit)
        program.charge(h * (level - mean) - (h + p) * owing)
        program.charge((self._per_unmet(n) - self._paid_later(n)) * unmet)
        selling = [program.named(shelf), program.variable(0.0, 0.0)]
        sold_out = [program.variable(0.0, 0.0), program.variable(0.0, 0.0)]
        return (
            self._part(program, n, stocked, shelf, selling, of_stocked),
            self._part(program, n, short, owing, sold_out, of_short),
        )

    def _part(
        self,
        program: Program,
        n: int,
        mass: Linear,
        level: Linear,
        sales: list[Linear],
        rest: list[Linear],
    ) -> Part:
        columns = [each if len(each.terms) == 1 else program.named(each) for each in rest]
        stocks = self.layout.stocks - 1
        unused = [program.variable(0.0, 0.0) for _ in range(self.layout.sales - len(sales))]
        state = [level, *columns[:stocks], *sales, *unused, *columns[stocks:]]
        future = program.variable(0.0, 0.0)  # until the first cut
        if n + 1 < self.problem.periods:
            program.charge(future * (self.problem.discount * self.price))
        return Part(mass.column, _columns(state), future.column)

    def _shortfall(
        self, program: Program, stated: tuple[Draw, ...], level: Linear, mass: Linear
    ) -> Linear:
        """E(D − y0)⁺ in a part of the mixture, times its share."""
        shortfall = program.variable()
        lines = shortfall_lines(stated)
        for height, slope in zip(*lines, strict=True):
            program.at_most(mass * (height / self.unit) - level * slope, shortfall)
        return shortfall

    def _maps_and_shifts(self, draws: list[Band]) -> tuple[Floats, Floats]:
        layout, cores = self.layout, self.plants[0].core_rows
        available, backlog = layout.least_unmet, layout.most_unmet  # as after the decision
        demands = np.array([draw.demand for draw in draws])
        weights = np.array([draw.weight for draw in draws])
        maps = np.tile(np.eye(layout.size), (len(draws), 1, 1))
        shifts = np.zeros((len(draws), layout.size))
        maps[:, cores, layout.recent] = [draw.rates for draw in draws]
        shifts[:, SERVICEABLE], shifts[:, cores] = -demands, [draw.unprompted for draw in draws]
        maps[:, layout.least_unmet, available] = -1.0
        # Each of these counts all that is asked for: the demand, and any backlog.
        for limit in layout.least_unmet, layout.most_unmet:
            shifts[:, limit], maps[:, limit, backlog] = demands, 1.0
        maps[:, layout.recent, layout.recent] = np.eye(layout.lags, k=-1)
        shifts[:, layout.recent.start], maps[:, layout.recent.start, backlog] = weights, 1.0
        if (row := layout.foreseen) is None:
            return maps, shifts
        if self.counts_backlog:
            # A unit in the sample acts as one of the latest z would, times its weight over 1.
            excess = np.array([[draw.sample_weight - 1] for draw in draws])
            maps[:, :, row] = excess * maps[:, :, layout.recent.start]
            shifts[:, row] = [draw.sampled for draw in draws]
        else:
            shifts[:, row], maps[:, row, row] = weights, 0.0
            maps[:, row, available] = [-draw.mean_weight for draw in draws]
        return maps, shifts

    def _is_split(self, n: int) -> bool:
        if self.loses_sales or self.counts_backlog:
            return False
        return self._chooses_unmet(n) or bool(self.sales_matter and self.plants[n].sale_credit)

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
        later = self.plants[n + 1 :]
        shares = np.max(self._most_returned[n + 1 :][: self.layout.lags], axis=0)
        prices = np.max([[core.price for core in plant.cores] for plant in later], axis=0)
        stocked = later[: 2 * self.layout.lags + 4]
        stocking = np.sum([[core.stocking for core in plant.cores] for plant in stocked], axis=0)
        return min(self._per_unmet(n), float(shares @ (prices + stocking)))

    def _per_unmet(self, n: int) -> float:
        """What a unit of period n's demand costs if it is unmet, beside one that is sold."""
        forgone_credit = self.plants[n].sale_credit if self.sales_matter else 0.0
        if self.counts_backlog and n + 1 < self.problem.periods:  # it adds to the next z instead
            forgone_credit -= self.problem.discount * self.plants[n + 1].sale_credit
        return sum(self._holding_and_backlog(n)) + forgone_credit

    def _holding_and_backlog(self, n: int) -> tuple[float, float]:
        plant, discount = self.plants[n], self.problem.discount
        if n + 1 < self.problem.periods:
            return plant.holding, plant.backlog
        closing = closing_values(self.problem)
        return (
            plant.holding - discount * closing.serviceable,
            plant.backlog + discount * closing.backlog,
        )

    def _lags(self, n: int) -> tuple[Lag, ...]:
        """What is known of z in period n."""
        known, lags = padded(self.problem.stock.recent, self.layout.lags), []
        for source in range(n - 1, n - 1 - self.layout.lags, -1):
            if source < 0:
                lags.append(Lag(known[~source], math.ceil(known[~source])))
            else:
                heaviest = self._weights[source].most
                most = math.ceil(self._most_z[source] * heaviest)
                lags.append(Lag(self.mean_demands[source], most, is_weighed=heaviest > 1))
        return tuple(lags)

    @cached_property
    def _most_returned(self) -> list[Floats]:
        """By period and kind of core, the highest total of a band's rates."""
        rates = ([draw.rates for draw in draws] for draws in self._draws)
        return [np.sum(each, axis=2).max(axis=0) for each in rates]

    @cached_property
    def _weights(self) -> list[Weight]:
        """Of a unit of each period's demand."""
        periods = range(self.problem.periods)
        if not (is_slow(self._stated) if self.foresight is None else self.foresight):
            return [EVEN for _ in periods]
        return [weight_in(self._stated, n) for n in periods]

    def _told(self, n: int) -> Foresight:
        if not (self.counts_backlog and self.foresees):
            return Foresight(self._weights[n])
        sample = sample_size(self._stated[n])
        if not n:
            return Foresight(sample=sample)
        return Foresight(EVEN, sample, self._weights[n - 1], sample_size(self._stated[n - 1]))

    @cached_property
    def _most_z(self) -> list[float]:
        """By period. Shipments can take in a backlog of all the demand so far."""
        highest = [max(atoms(draw.demand).highest for draw in each) for each in self._stated]
        if self.problem.model != "C" or self.loses_sales:
            return highest
        opening_backlog = max(-self.problem.stock.serviceable, 0.0)
        return [opening_backlog + demand for demand in accumulate(highest)]

    @cached_property
    def _transitions(self) -> Floats | None:
        return transitions(self.problem)

    @cached_property
    def _penalty(self) -> float:
        """For a unit by which an extension's constraint is broken: more than it could be worth."""
        additions = self.scaled.extension.periods if self.extension else ()
        own = max((abs(a) for each in additions for a in each.cost.terms.values()), default=0.0)
        periods = sum(self.problem.discount**n for n in range(self.problem.periods))
        return 10 * (periods + 1) * max(self.price, own)

    @cached_property
    def _stated(self) -> list[tuple[Draw, ...]]:
        return [draws_in(self.problem, n) for n in range(self.problem.periods)]

    @cached_property
    def _draws(self) -> list[list[Band]]:
        stated = enumerate(self._stated)
        return [banded_draws(draws, self._lags(n), self._told(n)) for n, draws in stated]


def _mean_demand(draws: tuple[Draw, ...]) -> float:
    return sum(draw.probability * atoms(draw.demand).mean for draw in draws)


def _columns(variables: list[Linear]) -> Ints:
    return np.array([variable.column for variable in variables])
