"""The plain rules, which a planner could keep in a spreadsheet, and the tuning of one of them.

Both use the cheapest cores first, pass over any that cost more than a new unit, and keep the
plant's batch rules, lead times and capacity.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from optmodels.arrays import Floats
from optmodels.plant.description import Line, Plant
from remanopt.fitting.demand.season import LENGTHS
from remanopt.planning.replay.floor import Columns, Events, Floor, Prices

_WINDOWS = (3, 6, 12, 24)
_SAFETY = (-1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0)
_LOTS = (0, 1, 3)
_KEPT = (math.inf, 12, 6, 3, 1)
_SPREAD_WINDOW = 12
_TUNING_PERIODS = 36  # before the replay; its own periods are added as they pass


class Levels(NamedTuple):
    """The order-up-to rule's settings, each with an entry for every column."""

    window: Floats  # periods in the moving average, or 0 for the same periods a year before
    shelf_safety: Floats  # in standard deviations, for remanufacturing
    order_safety: Floats  # likewise for new units
    shelf_lot: Floats  # further periods of demand to cover, whenever cores are started
    order_lot: Floats  # likewise whenever new units are ordered
    cores_kept: Floats  # in periods of demand; the rest are scrapped


def candidates(plant: Plant, has_year: bool) -> Levels:
    """Every combination of the settings that bear on this plant."""
    workshop, supplier = plant.lines
    choices = (
        (*_WINDOWS, 0) if has_year else _WINDOWS,
        _SAFETY,
        _SAFETY if supplier.maximum else (0,),
        _LOTS if workshop.setup else (0,),
        _LOTS if supplier.setup else (0,),
        _KEPT,
    )
    return Levels(*np.array(list(product(*choices)), float).T)


def order_up_to(plant: Plant, levels: Levels, stock: Columns, past: Events, year: int) -> Columns:
    """Start cores up to one level, and order new units up to another, net of the cores to come."""
    (workshop, supplier), usable = plant.lines, _usable(plant)
    spread = past.demand[-_SPREAD_WINDOW:].std()
    usual = _forecast(past.demand, levels.window, 1, 0)
    moves = np.zeros((len(plant.moves), stock.shape[1]))

    def short_of(line: Line, safety: Floats, lot: Floats, supply: Floats | float) -> Floats:
        periods = line.lead_time + 1
        level = _forecast(past.demand, levels.window, periods, year)
        level += safety * spread * math.sqrt(periods)
        short = np.rint(level - _position(plant, stock, periods) - supply)
        return np.where(short > 0, short + np.rint(lot * usual), 0)

    _start(plant, stock, moves, short_of(workshop, levels.shelf_safety, levels.shelf_lot, 0))
    # Cores that are started within so many periods are ready when a new unit would be.
    periods = max(supplier.lead_time - workshop.lead_time + 1, 0)
    room, from_cores = np.full(stock.shape[1], periods and periods * workshop.maximum, float), 0.0
    for k, row in usable:
        to_come = _forecast(past.arrivals[row - 1], levels.window, max(periods - 1, 0), 0)
        started = moves[k] if periods == 1 else np.minimum(stock[row] + to_come, room)
        room, from_cores = room - started, from_cores + started * plant.moves[k].good_share
    wanted = short_of(supplier, levels.order_safety, levels.order_lot, from_cores)
    moves[plant.on(supplier)[0]] = _batch(supplier, wanted, math.inf)
    _scrap(plant, stock, moves, levels, past)
    return moves


def min_max(
    plant: Plant, limits: tuple[float, float], levels: Levels, stock: Columns, past: Events
) -> Columns:
    """At or below the minimum, refill to the maximum from cores and then with new units.

    A min/max says nothing of cores, so they are scrapped as the order-up-to rule has it.
    """
    (minimum, maximum), supplier = limits, plant.lines[1]
    moves = np.zeros((len(plant.moves), stock.shape[1]))
    position = _position(plant, stock, plant.lead_time)
    wanted = np.where(position <= minimum, maximum - position, 0)
    _start(plant, stock, moves, wanted)
    from_cores = sum(moves[k] * plant.moves[k].good_share for k, _ in _usable(plant))
    moves[plant.on(supplier)[0]] = _batch(supplier, np.rint(wanted - from_cores), math.inf)
    _scrap(plant, stock, moves, levels, past)
    return moves


def _forecast(series: Floats, windows: Floats, periods: int, year: int) -> Floats:
    """The total of the coming periods, for each window. A year of 0 leaves out the season."""
    totals = np.empty(len(windows))
    for window in np.unique(windows):
        if window or not year or len(series) < year:
            total = periods * series[-(int(window) or _SPREAD_WINDOW) :].mean()
        else:
            total = np.resize(series[-year:], periods).sum()
        totals[windows == window] = total
    return totals


def _position(plant: Plant, stock: Columns, periods: int) -> Floats:
    """Serviceable stock, with what is due within so many periods."""
    return np.asarray(stock[0] + stock[plant.due_rows][:periods].sum(axis=0))


def _usable(plant: Plant) -> list[tuple[int, int]]:
    """The moves that are worth making from cores, cheapest first, each with its row of stock."""
    workshop, supplier = plant.lines
    new = plant.moves[plant.on(supplier)[0]].cost if supplier.maximum == math.inf else math.inf
    scrapping = {plant.moves[k].takes: plant.moves[k].cost for k in plant.on(None)}

    def unit_cost(k: int) -> float:
        """Net of the scrapping that it spares."""
        move = plant.moves[k]
        return (move.cost - scrapping.get(move.takes, 0.0)) / move.good_share

    worthwhile = sorted((k for k in plant.on(workshop) if unit_cost(k) <= new), key=unit_cost)
    return [(k, plant.takes_from(plant.moves[k]) or 0) for k in worthwhile]


def _start(plant: Plant, stock: Columns, moves: Columns, wanted: Floats) -> None:
    """Set the cores to start for so many good units."""
    usable, needed, on_hand = _usable(plant), np.zeros(len(wanted)), np.floor(stock + 1e-9)
    for k, row in usable:
        share = plant.moves[k].good_share
        taken = np.clip(np.rint(wanted / share), 0, on_hand[row])
        needed, wanted = needed + taken, wanted - taken * share
    total = _batch(plant.lines[0], needed, sum(on_hand[row] for _, row in usable))
    for k, row in usable:
        moves[k] = np.minimum(total, on_hand[row])
        total = total - moves[k]


def _batch(line: Line, wanted: Floats, available: Floats | float) -> Floats:
    """The least total that covers what is wanted and keeps the rules, or else the most."""
    each = line.multiple or 1.0
    enough = each * np.ceil(np.maximum(wanted, line.minimum) / each - 1e-9)
    most = each * np.floor(np.minimum(available, line.maximum) / each + 1e-9)
    total = np.minimum(enough, most)
    return np.where((wanted > 0) & (total >= line.minimum), total, 0.0)


def _scrap(plant: Plant, stock: Columns, moves: Columns, levels: Levels, past: Events) -> None:
    """Keep the cheapest cores up to the limit, and none that will never be used."""
    left = np.floor(plant.after(stock, moves) + 1e-9)
    usual = max(past.demand[-_SPREAD_WINDOW:].mean(), 1e-9)
    room = np.maximum(np.ceil(levels.cores_kept * usual), plant.lines[0].smallest)
    for _, row in _usable(plant):
        kept = np.minimum(left[row], room)
        left[row], room = left[row] - kept, room - kept
    for k in plant.on(None):
        moves[k] = left[plant.takes_from(plant.moves[k])]


class Tuning:
    """Every candidate run through the past, and on through each period once it is over."""

    def __init__(self, floor: Floor, past: Events, period_name: str) -> None:
        self.floor, self.year = floor, LENGTHS.get(period_name, 0)
        self.levels = candidates(floor.plant, has_year=self.year > 0)
        known = len(past.demand)
        self.period = self.first = max(known - max(_TUNING_PERIODS, self.year), min(known, 3))
        opening = floor.opening(past.before(self.first))
        self.stock = np.repeat(opening, len(self.levels.window), axis=1)
        self.spend, self.unmet, self.served = np.zeros((3, self.stock.shape[1]))
        self.held = np.zeros_like(self.stock)  # summed over the periods

    def best(self, past: Events, prices: Prices, target: float | None) -> Levels:
        """The cheapest so far, among those that reached any target or came nearest to it."""
        self._run_through(past)
        if self.period == self.first:  # nothing to go by, so a textbook's settings
            return Levels(*np.array([[12, 1.5, 1.5, 0, 0, math.inf]]).T)
        interest = (1 - prices.discount) * prices.worth(self.held)
        costs = self.spend + prices.shortage * self.unmet + interest - prices.worth(self.stock)
        if target is not None:
            enough = min(target * past.demand[self.first :].sum(), self.served.max())
            costs = np.where(self.served >= enough - 1e-9, costs, math.inf)
        return Levels(*(setting[[np.argmin(costs)]] for setting in self.levels))

    def _run_through(self, past: Events) -> None:
        for period in range(self.period, len(past.demand)):
            known = past.before(period)
            moves = order_up_to(self.floor.plant, self.levels, self.stock, known, self.year)
            step = self.floor.step(self.stock, moves, past, period)
            self.stock, self.period = step.stock, period + 1
            self.spend += step.spend
            self.unmet += step.unmet
            self.served += step.served
            self.held += np.maximum(step.stock, 0)
