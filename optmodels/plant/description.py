"""The plant, stated once: its stocks, its moves and its draws in one period.

Every solver that takes any plant reads this and nothing else, so a new key only adds a line here.

State      serviceable stock, each kind of core, the good units under way, soonest first, and
           any last outcome; and z, the recent demand, sales or shipments from which cores come back
Decision   an amount for each move
Order      1. what is due arrives, 2. the moves are made, 3. their yields are seen, 4. cores arrive,
           5. demand is met or not, 6. what is then in stock or unmet is paid for
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.linalg import matrix_power

from optmodels.arrays import Floats, Ints
from optmodels.plant.addition import Addition
from optmodels.problem.keys import Problem, lags, or_endless, outcomes_in, padded
from optmodels.problem.laws import Law
from optmodels.problem.schema import in_period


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
    minimum: float = 0.0  # unless it is 0
    multiple: float = 0.0  # or 0 for any amount
    setup: float = 0.0  # paid in a period in which the total is not 0

    @property
    def has_batches(self) -> bool:
        return bool(self.minimum or self.multiple)

    @property
    def smallest(self) -> float:
        """The least total above 0 that the batch rules allow, or 0 if they allow any."""
        if not self.multiple:
            return self.minimum
        return self.multiple * max(math.ceil(self.minimum / self.multiple - 1e-9), 1)

    def allows(self, total: Ints | int) -> Any:
        """Of whole steps."""
        is_a_batch = (total >= self.minimum) & (total % (self.multiple or 1) == 0)
        return (total == 0) | (is_a_batch & (total <= self.maximum))

    def in_steps(self, step: float) -> "Line":
        """The totals that are whole steps, and that keep the rules."""
        maximum = (self.maximum / step + 1e-9) // 1 if self.maximum < math.inf else math.inf
        minimum = math.ceil(self.minimum / step - 1e-9)
        multiple = (
            Fraction(self.multiple / step).limit_denominator(1000).numerator if self.multiple else 0
        )
        least, each = (float(steps) if steps > 1 else 0.0 for steps in (minimum, multiple))
        return self._replace(maximum=maximum, minimum=least, multiple=each)


class Move(NamedTuple):
    name: str
    component: str  # the kind of cost that it counts as
    cost: float
    takes: str | None = None  # the kind of core that it uses up
    line: Line | None = None  # on which it makes a serviceable unit; scrapping has none
    good_share: float = 1.0  # its yield: the chance that a unit comes out good
    credit: float = 0.0  # the closing value of what it makes, if that arrives after the horizon
    adds: tuple[int, ...] = ()  # only an extension's: to serviceable stock and each kind of core


class Inflow(NamedTuple):
    """How one kind of core arrives: some whatever z is, and a share of each lag of z."""

    unprompted: float | Law
    rates: tuple[float, ...] = ()
    is_binomial: bool = True  # or else exactly those shares


class Draw(NamedTuple):
    """One way that a period can turn out, within which the laws are independent."""

    probability: float  # as seen from the start of the horizon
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
    addition: Addition | None = None  # an extension's rules and costs, in the user's units

    def extended_by(self, additions: Sequence[Addition], period: int) -> Self:
        """With a move for each variable that moves stock in any period. Its cost is a charge."""
        addition, moves = additions[period], list(self.moves)
        for name in dict.fromkeys(name for each in additions for name in each.moves):
            adds = tuple(addition.moves.get(name, {}).get(stock, 0) for stock in self.stock_names)
            moves.append(Move(name, "extension", 0.0, adds=adds))
        return replace(self, moves=tuple(moves), addition=addition)

    @cached_property
    def added(self) -> list[int]:
        """The positions of an extension's moves, which are the last."""
        return [k for k, move in enumerate(self.moves) if move.adds]

    @property
    def own_moves(self) -> tuple[Move, ...]:
        return self.moves[: len(self.moves) - len(self.added)]

    @property
    def stock_names(self) -> tuple[str, ...]:
        return "serviceable", *(core.name for core in self.cores)

    def amounts_of(self, move: Move, step: float) -> tuple[int, float, int]:
        """In steps: the least and most of an extension's move, and of what it is a multiple."""
        assert self.addition
        if move.name not in self.addition.moves:
            return 0, 0, 1
        column = self.addition.variables[move.name]
        lower, upper = self.addition.bounds[column - len(self.addition.quantities)]
        each = round(1 / step) if column in self.addition.integers else 1
        return math.ceil(lower / step - 1e-9), upper / step + 1e-9, each

    def moved(self, amounts: Ints) -> list[Any]:
        """What an extension's moves add to each row of the stocks."""
        changes: list[Any] = [0] * self.due_rows.stop
        for k in self.added:
            for row, each in enumerate(self.moves[k].adds):
                if each:
                    changes[row] = changes[row] + amounts[k] * each
        return changes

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

    @cached_property
    def uncertain(self) -> list[int]:
        """The positions of the moves that can fail."""
        return [k for k, move in enumerate(self.moves) if move.good_share < 1]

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
        return [k for k, move in enumerate(self.own_moves) if move.line == line]

    def received(self, stock: Ints) -> Ints:
        """Columns of stocks once this period's units have come. Any numbers or symbols serve."""
        result, due = stock.copy(), self.due_rows
        if self.lead_time:
            result[0] = stock[0] + stock[due.start]
            result[due.start : due.stop - 1] = stock[due.start + 1 : due.stop]
            result[due.stop - 1] = 0 * stock[0]
        return result

    def after(self, stock: Ints, amounts: Ints, good: Ints | None = None) -> Ints:
        """Columns of stocks once this period's units have come and the moves are made.

        `good` is how many of each amount came out good, if not all.
        """
        result, good = self.received(stock), amounts if good is None else good
        for move, amount, made in zip(self.moves, amounts, good, strict=True):
            if (source := self.takes_from(move)) is not None:
                result[source] = result[source] - amount
            if (destination := self.gives_to(move)) is not None:
                result[destination] = result[destination] + made
        if self.added:
            for row, change in enumerate(self.moved(amounts)):
                result[row] = result[row] + change
        return result

    def broken_rule(self, stock: Ints, amounts: Ints, step: float) -> tuple[int, str] | None:
        """A column whose moves can't be made, and what is wrong with them."""
        faults = {"takes more cores than there are": self.after(stock, amounts)[self.core_rows] < 0}
        for line in self.lines:
            total = amounts[self.on(line)].sum(axis=0, keepdims=True)
            if line.name == "remanufacture":
                faults[f"is over the capacity, {line.maximum * step:g}"] = total > line.maximum
            elif not line.maximum:
                faults["orders new units, and the plant has no costs.manufacture"] = total > 0
            faults[f"breaks batches.{line.name}"] = ~line.allows(total)
        for k in self.added:
            least, most, each = self.amounts_of(self.moves[k], step)
            amount, name = amounts[k, None], self.moves[k].name
            faults[f"has {name} outside its limits"] = (amount < least) | (amount > most)
            faults[f"has {name} at a fraction"] = amount % each > 0
        if self.added:
            on_hand = np.maximum(self.received(stock)[:1], 0)
            faults["takes more serviceable units than are on hand"] = (
                on_hand + self.moved(amounts)[0] < 0
            )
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
    costs, yields = problem.costs, problem.yields

    def cost(value: Any) -> float:
        return (step or 1.0) * float(in_period(value, period) or 0.0)

    def line(name: str, lead_time: int, capacity: float) -> Line:
        rules, setup = getattr(problem.batches, name), getattr(costs, f"setup_{name}")
        maximum, setup = min(capacity, rules.maximum or math.inf), float(in_period(setup, period))
        stated = Line(name, lead_time, maximum, rules.minimum, rules.multiple or 0.0, setup)
        return stated.in_steps(step) if step else stated

    def remanufacturing(kind: str, price: Any) -> Move:
        name, good_share = f"remanufacture_{kind}", yields.get(kind, 1.0)
        return Move(name, "remanufacturing", cost(price), kind, workshop, good_share)

    def scrapping(kind: str, price: Any) -> list[Move]:
        return [] if price is None else [Move(f"dispose_{kind}", "disposal", cost(price), kind)]

    capacity = or_endless(problem.capacity, period)
    workshop = line("remanufacture", problem.remanufacture_lead_time, capacity)
    supply = 0.0 if costs.manufacture is None else math.inf
    supplier = line("manufacture", problem.manufacture_lead_time, supply)
    # Where there are no normal cores and so no costs for them, any that allow thresholds serve.
    normal_making = _given(costs.remanufacture_normal, costs.remanufacture_buyback)
    normal_stocking = _given(costs.stock_normal, costs.stock_buyback)
    cores = [
        CoreStock("buyback", cost(costs.stock_buyback), cost(costs.buyback_price)),
        CoreStock("normal", cost(normal_stocking), cost(costs.normal_price)),
    ]
    moves = [
        remanufacturing("buyback", costs.remanufacture_buyback),
        remanufacturing("normal", normal_making),
        Move("dispose", "disposal", cost(costs.disposal), "normal"),
        Move("manufacture", "manufacturing", cost(costs.manufacture), line=supplier),
        *scrapping("buyback", costs.disposal_buyback),
    ]
    for grade in problem.cores:
        cores.append(CoreStock(grade.name, cost(grade.stocking), cost(grade.price)))
        moves.append(remanufacturing(grade.name, grade.remanufacture))
        moves += scrapping(grade.name, grade.disposal)
    return Plant(cost(costs.holding), cost(costs.backlog), tuple(cores), tuple(moves))


def _given(value: Any, otherwise: Any) -> Any:
    return otherwise if value is None else value


def draws_in(problem: Problem, period: int) -> tuple[Draw, ...]:
    """The ways that a period can turn out. Period 1 has no noise unless the plant has a past."""
    outcomes, window = outcomes_in(problem, period), lags(problem)
    has_past = period > 0 or problem.stock.recent is not None
    is_binomial = problem.buyback_returns.law == "binomial"
    further = [
        Inflow(
            in_period(grade.arrivals, period), padded(grade.rates, window) if grade.rates else ()
        )
        for grade in problem.cores
    ]
    chances = [outcome.probability for outcome in outcomes]
    if (following := transitions(problem)) is not None:
        first = following[problem.stock.last_outcome or 0]
        # No outcome is dropped, since another start could lead to it.
        chances = np.maximum(first @ matrix_power(following[1:], period), 1e-100).tolist()
    return tuple(
        Draw(
            chance / sum(chances),
            each.demand,
            (
                Inflow(each.noise if has_past else 0.0, padded(each.rates, window), is_binomial),
                Inflow(each.normal_returns),
                *further,
            ),
        )
        for chance, each in zip(chances, outcomes, strict=True)
        if chance > 0
    )


def transitions(problem: Problem) -> Floats | None:
    """The chances of each draw, in a row for each last outcome from 1, and row 0 for none known.

    It is None where outcomes have no memory.
    """
    if not (problem.outcomes and problem.outcomes[0].next):
        return None
    first = [outcome.probability for outcome in problem.outcomes]
    rows = np.array([first, *(outcome.next for outcome in problem.outcomes)], np.float64)
    return np.asarray(rows / rows.sum(axis=1, keepdims=True))


def opening_stock(problem: Problem) -> tuple[float, ...]:
    """Serviceable stock and each kind of core, as period 1 starts."""
    stock = problem.stock
    return stock.serviceable, stock.buyback, stock.normal, *(each.stock for each in problem.cores)


def keys_in_use(problem: Problem) -> tuple[str, ...]:
    """Those by which a plant goes past the paper's. A fast path declines any it doesn't name."""
    in_use = {
        "costs.manufacture": problem.costs.manufacture is not None,
        "manufacture_lead_time": problem.manufacture_lead_time > 0,
        "capacity": problem.capacity is not None,
        'unmet_demand = "lost"': problem.unmet_demand == "lost",
        "costs.disposal_buyback": problem.costs.disposal_buyback is not None,
        "cores": bool(problem.cores),
        "yields": min(problem.yields.values(), default=1) < 1,
        "remanufacture_lead_time": problem.remanufacture_lead_time > 0,
        "costs.setup_remanufacture": problem.costs.setup_remanufacture != 0,
        "costs.setup_manufacture": problem.costs.setup_manufacture != 0,
        "batches": any(r.minimum or r.multiple or r.maximum for _, r in problem.batches),
        "outcomes.next": any(outcome.next for outcome in problem.outcomes),
    }
    return tuple(key for key, is_used in in_use.items() if is_used)
