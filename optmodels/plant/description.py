"""The plant, stated once: its stocks, its moves and its draws in one period.

Every solver that takes any plant reads this and nothing else, so a new key only adds a line here.

State      serviceable stock, each kind of core, and the good units under way, soonest first; and z,
           the recent demand or sales from which cores come back
Decision   an amount for each move
Order      1. what is due arrives, 2. the moves are made, 3. cores arrive, 4. demand is met or not,
           5. what is then in stock or unmet is paid for
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from optmodels.arrays import Ints
from optmodels.problem.keys import Problem, in_period, lags, or_endless, outcomes_in, padded
from optmodels.problem.laws import Law


class CoreStock(NamedTuple):
    name: str
    stocking: float  # a period, from the period in which a core arrives
    price: float  # for each that arrives
    credit: float = 0.0  # the closing value of one that is in stock as the period ends


class Line(NamedTuple):
    """Moves that make serviceable units, and that share their rules."""

    name: str
    lead_time: int = 0
    maximum: float = math.inf  # of their total in a period


class Move(NamedTuple):
    name: str
    component: str  # the kind of cost that it counts as
    cost: float
    takes: str | None = None  # the kind of core that it uses up
    line: Line | None = None  # on which it makes a serviceable unit; scrapping has none
    credit: float = 0.0  # the closing value of a unit that arrives after the horizon


class Inflow(NamedTuple):
    """How one kind of core arrives: some whatever z is, and a share of each lag of z."""

    unprompted: float | Law
    rates: tuple[float, ...] = ()
    is_binomial: bool = True  # or else exactly those shares


class Draw(NamedTuple):
    """One way that a period can turn out, within which the laws are independent."""

    probability: float
    demand: float | Law
    inflows: tuple[Inflow, ...]  # for each kind of core


@dataclass(frozen=True)
class Plant:
    """One period. The paper's two kinds of core and its three moves come first, then new units."""

    holding: float
    backlog: float
    cores: tuple[CoreStock, ...]
    moves: tuple[Move, ...]
    sale_credit: float = 0.0  # the closing value of the cores that a sale brings after the horizon
    fixed_credit: float = 0.0  # closing value that no decision changes, if all demand is sold

    @cached_property
    def lines(self) -> tuple[Line, ...]:
        return tuple(dict.fromkeys(move.line for move in self.moves if move.line))

    @cached_property
    def lead_time(self) -> int:
        """For how many periods units can be under way."""
        return max(line.lead_time for line in self.lines)

    @cached_property
    def unit_costs(self) -> list[float]:
        """The size of each cost that is paid by the unit, net of any closing value."""
        costs = [self.holding, self.backlog, self.sale_credit]
        costs += [move.cost - move.credit for move in self.moves]
        for core in self.cores:
            costs += [core.stocking - core.credit, core.price]
        return [abs(cost) for cost in costs]

    @property
    def core_rows(self) -> slice:
        """Of a column of stocks, whose row 0 is serviceable stock."""
        return slice(1, 1 + len(self.cores))

    @property
    def due_rows(self) -> slice:
        return slice(self.core_rows.stop, self.core_rows.stop + self.lead_time)

    def takes_from(self, move: Move) -> int | None:
        """The row that a move lowers."""
        names = [core.name for core in self.cores]
        return None if move.takes is None else 1 + names.index(move.takes)

    def gives_to(self, move: Move) -> int | None:
        """The row that a move raises, once what was due has arrived."""
        if move.line is None:
            return None
        return self.due_rows.start + move.line.lead_time - 1 if move.line.lead_time else 0

    def on(self, line: Line | None) -> list[int]:
        """The positions of a line's moves, or of those that scrap."""
        return [k for k, move in enumerate(self.moves) if move.line == line]

    def received(self, stock: Ints) -> Ints:
        """Columns of stocks once this period's units have come. Any numbers or symbols serve."""
        result, due = stock.copy(), self.due_rows
        if self.lead_time:
            result[0] = stock[0] + stock[due.start]
            result[due.start : due.stop - 1] = stock[due.start + 1 : due.stop]
            result[due.stop - 1] = 0 * stock[0]
        return result

    def after(self, stock: Ints, amounts: Ints) -> Ints:
        """Columns of stocks once this period's units have come and the moves are made."""
        result = self.received(stock)
        for move, amount in zip(self.moves, amounts, strict=True):
            if (source := self.takes_from(move)) is not None:
                result[source] = result[source] - amount
            if (destination := self.gives_to(move)) is not None:
                result[destination] = result[destination] + amount
        return result

    def broken_rule(self, stock: Ints, amounts: Ints, step: float) -> tuple[int, str] | None:
        """A column whose moves can't be made, and what is wrong with them."""
        faults = {"takes more cores than there are": self.after(stock, amounts)[self.core_rows] < 0}
        for line in self.lines:
            fault = f"is over the capacity, {line.maximum * step:g}"
            if line.name == "manufacture":
                fault = "orders new units, and the plant has no costs.manufacture"
            faults[fault] = amounts[self.on(line)].sum(axis=0, keepdims=True) > line.maximum
        for fault, is_broken in faults.items():
            if is_broken.any():
                return int(np.argmax(is_broken.any(axis=0))), fault
        return None

    def without_credits(self) -> Self:
        """As a planner who gives no thought to the end would see it."""
        cores = tuple(core._replace(credit=0.0) for core in self.cores)
        moves = tuple(move._replace(credit=0.0) for move in self.moves)
        return replace(self, cores=cores, moves=moves, sale_credit=0.0, fixed_credit=0.0)


def describe(problem: Problem, period: int, step: float | None = None) -> Plant:
    """A period, counted from 0, in the user's units or in whole steps, with no credits yet."""
    size = step or 1.0

    def cost(name: str) -> float:
        return size * float(in_period(getattr(problem.costs, name), period) or 0.0)

    def at_most(units: float) -> float:
        return float(np.floor(units / step + 1e-9)) if step else units

    workshop = Line("remanufacture", 0, at_most(or_endless(problem.capacity, period)))
    supply = 0.0 if problem.costs.manufacture is None else math.inf
    supplier = Line("manufacture", problem.manufacture_lead_time, supply)
    cores = [
        CoreStock("buyback", cost("stock_buyback"), cost("buyback_price")),
        CoreStock("normal", cost("stock_normal"), cost("normal_price")),
    ]
    moves = [
        _remanufacturing("buyback", cost("remanufacture_buyback"), workshop),
        _remanufacturing("normal", cost("remanufacture_normal"), workshop),
        Move("dispose", "disposal", cost("disposal"), takes="normal"),
        Move("manufacture", "manufacturing", cost("manufacture"), line=supplier),
    ]
    if problem.costs.disposal_buyback is not None:
        moves.append(Move("dispose_buyback", "disposal", cost("disposal_buyback"), takes="buyback"))
    return Plant(cost("holding"), cost("backlog"), tuple(cores), tuple(moves))


def _remanufacturing(grade: str, cost: float, line: Line) -> Move:
    return Move(f"remanufacture_{grade}", "remanufacturing", cost, grade, line)


def draws_in(problem: Problem, period: int) -> tuple[Draw, ...]:
    """The ways that a period can turn out. Period 1 has no noise unless the plant has a past."""
    outcomes, window = outcomes_in(problem, period), lags(problem)
    total = sum(outcome.probability for outcome in outcomes)
    has_past = period > 0 or problem.stock.recent is not None
    is_binomial = problem.buyback_returns.law == "binomial"
    return tuple(
        Draw(
            each.probability / total,
            each.demand,
            (
                Inflow(each.noise if has_past else 0.0, padded(each.rates, window), is_binomial),
                Inflow(each.normal_returns),
            ),
        )
        for each in outcomes
        if each.probability > 0
    )


def opening_stock(problem: Problem) -> tuple[float, ...]:
    """Serviceable stock and each kind of core, as period 1 starts."""
    return problem.stock.serviceable, problem.stock.buyback, problem.stock.normal


def keys_in_use(problem: Problem) -> tuple[str, ...]:
    """Those by which a plant goes past the paper's. A fast path declines any it doesn't name."""
    in_use = {
        "costs.manufacture": problem.costs.manufacture is not None,
        "manufacture_lead_time": problem.manufacture_lead_time > 0,
        "capacity": problem.capacity is not None,
        'unmet_demand = "lost"': problem.unmet_demand == "lost",
        "costs.disposal_buyback": problem.costs.disposal_buyback is not None,
    }
    return tuple(key for key, is_used in in_use.items() if is_used)
