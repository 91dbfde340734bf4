"""A floor under the set-ups and a share of the stock costs, by a one-dimensional dynamic program.

Its state is the inventory position, which is serviceable stock plus what is under way, and any last
outcome. With L the shortest lead time, the position after period n's decision, less the demand of
periods n to n + L, is the stock that period n + L pays for. Each of these only lowers the cost:

- Cores never run out.
- A line with a longer lead time may put off its decision until L periods before the units are due.
  It still pays as of the period in which they would have been started.
- A lot may be any amount from the line's smallest batch to its largest.
- Where cores can fail, the plant chooses the number of good units. It gets at least those that the
  smallest batch gives at the worst yield, since any true lot gives stochastically more.
- Positions are cells, and the two at the ends are unbounded. A cell costs what its cheapest point
  does, and a demand or a lot takes it to the cheapest cell that any of its points could reach. So
  by induction a cell's value is under that of all its points, whatever the step and the laws.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np
from scipy.ndimage import minimum_filter1d

from optmodels.arrays import Floats
from optmodels.chance.returns import ReturnsLaw
from optmodels.period.split import Split, shortest_lead_time
from optmodels.plant.description import Draw, Line, Plant, describe, draws_in, transitions
from optmodels.problem.keys import Problem
from optmodels.problem.laws import Law, atoms

_CELLS = 4096  # at most, and over half as many
_MARGIN = 1e-7  # for rounding


@dataclass(frozen=True)
class LotSizing:
    problem: Problem

    @cached_property
    def plants(self) -> list[Plant]:
        return [describe(self.problem, n) for n in range(self.problem.periods)]

    @cached_property
    def lead_time(self) -> int:
        return shortest_lead_time(self.plants[0])

    @property
    def applies(self) -> bool:
        """Whether there are lots to size, and the position says enough."""
        has_lots = any(line.setup or line.smallest for each in self.plants for line in each.lines)
        return has_lots and not self._loses_sales_while_waiting

    def cheaper_line(self) -> tuple[str, float]:
        """The line whose lots cost less, and roughly by how much a unit, at a steady demand."""
        plant, draws = self.plants[len(self.plants) // 2], chain.from_iterable(self._draws)
        demand = sum(d.probability * atoms(d.demand).mean for d in draws) / len(self.plants)
        lines = [line for line in plant.lines if line.maximum]
        if len(lines) < 2 or not demand:
            return "", 0.0

        def a_unit(line: Line) -> float:
            lot = max(min(self._usual_lot(plant, line, demand), line.maximum), demand)
            return (line.setup / lot) + max(plant.holding, 0) * (lot / demand - 1) / 2

        cheaper, dearer = sorted(lines, key=a_unit)
        return cheaper.name, a_unit(dearer) - a_unit(cheaper)

    def _usual_lot(self, plant: Plant, line: Line, demand: float) -> float:
        """The economic order quantity, up to all the horizon's demand; or the smallest batch."""
        economic = math.sqrt(2 * line.setup * demand / max(plant.holding, 1e-12))
        return max(min(economic, demand * len(self.plants)), line.smallest)

    def least_cost(self, split: Split) -> float:
        """In the money of period 1."""
        assert not self._loses_sales_while_waiting
        problem, following = self.problem, transitions(self.problem)
        values = np.zeros((1 if following is None else len(following), len(self._lower_edges)))
        for n in reversed(range(problem.periods - self.lead_time)):
            due = n + self.lead_time
            if self._loses_sales:
                empty = self._cell(self._due_after(n))
                values[:, :empty] = values[:, [empty]]
            paid = np.tile(self._stock_costs(split, due), (len(values), 1))
            for period in range(due, n, -1):
                paid = self._before_demand(paid, period)
            values = self._before_demand(values, n) + self._before_demand(paid, n)
            # Remanufacturing is the first line, so nothing is decided after its yields are seen.
            for position, line in enumerate(self.plants[0].lines):
                if (started := due - line.lead_time) >= 0:
                    own = self.plants[started].lines[position]
                    values = np.minimum(values, self._with_a_lot(values, split, started, own))
        cost = float(values[problem.stock.last_outcome or 0, self._cell(self._opening)])
        return cost - _MARGIN * abs(cost)

    def _stock_costs(self, split: Split, period: int) -> Floats:
        """Of each cell as a period ends."""
        holding, backlog = split.stock_costs(self.plants, period)
        lowest = self._lower_edges - self._due_after(period)
        left, unmet = np.maximum(lowest, 0), np.maximum(-(lowest + self._width), 0)
        return np.asarray(self.problem.discount**period * (holding * left + backlog * unmet))

    def _before_demand(self, values: Floats, period: int) -> Floats:
        """The expectation of values that follow a period's demand. Rows are by last outcome."""
        draws, following = self._draws[period], transitions(self.problem)
        if following is None:
            rows, following = [values[0]] * len(draws), np.array([[d.probability for d in draws]])
        else:
            rows = list(values[1:])
        pairs = zip(rows, draws, strict=True)
        return np.asarray(following @ [_lowered(row, d.demand, self._width) for row, d in pairs])

    def _with_a_lot(self, values: Floats, split: Split, started: int, line: Line) -> Floats:
        """From each cell, a floor under the cost of any lot that is better than none."""
        if not line.maximum:
            return values
        plant, weight, cells = self.plants[started], self.problem.discount**started, values.shape[1]
        worst_yield = min(plant.moves[k].good_share for k in plant.on(line))
        price = weight * split.unit_cost(self.plants, started, line)
        bought = values + price * self._lower_edges
        most = math.ceil(min(line.maximum / self._width, cells))
        fewest = min(math.floor(line.smallest / self._width), most) if worst_yield == 1 else 0
        # A lot that leaves the position in its cell is no better than none.
        least = _least_within(bought, max(fewest, 1), most)
        least[:, 0] = bought[:, 1 : most + 1].min(axis=1)
        if worst_yield < 1 and line.smallest >= 1 and line.lead_time == self.lead_time:
            good = ReturnsLaw((worst_yield,), True, 1).given((math.floor(line.smallest),))
            onward, reached = _least_within(bought, 0, cells), np.zeros_like(values)
            for units, chance in good.support():
                rise = math.floor(units / self._width)
                reached += chance * onward.take(np.arange(cells) + rise, axis=1, mode="clip")
            least[:, 1:] = np.maximum(least, reached)[:, 1:]
        paid_for = np.minimum(self._lower_edges + self._width, self._lower_edges[-1])
        return np.asarray(weight * line.setup + least - price * paid_for)

    def _due_after(self, period: int) -> float:
        """The opening orders that are in the position but not yet on the shelf."""
        return sum(self.problem.stock.on_order[period + 1 :])

    def _cell(self, position: float) -> int:
        return max(int(np.searchsorted(self._lower_edges, position, "right")) - 1, 0)

    @property
    def _loses_sales(self) -> bool:
        return self.problem.unmet_demand == "lost"

    @property
    def _loses_sales_while_waiting(self) -> bool:
        """Then the stock after the lead time is not the position less the demand."""
        return self._loses_sales and self.lead_time > 0

    @property
    def _opening(self) -> float:
        return self.problem.stock.serviceable + self._due_after(-1)

    @cached_property
    def _draws(self) -> list[tuple[Draw, ...]]:
        return [draws_in(self.problem, n) for n in range(self.problem.periods)]

    @property
    def _width(self) -> float:
        return float(self._lower_edges[1] - self._lower_edges[0])

    @cached_property
    def _lower_edges(self) -> Floats:
        """Over the likely positions. A width that is a power of 2 suits whole demands."""
        laws = [atoms(draw.demand) for draws in self._draws for draw in draws]
        high = max(law.values[np.searchsorted(law.chances.cumsum(), 0.999)] for law in laws)
        lot = 2 * max(self._usual_lot(p, line, high) for p in self.plants for line in p.lines)
        lowest = min(self._opening, 0.0) - lot - high
        highest = max(self._opening, self._due_after(-1)) + lot + (self.lead_time + 2) * high
        width = 2.0 ** math.ceil(math.log2((highest - lowest or 1.0) / _CELLS))
        cells = np.arange(math.floor(lowest / width) - 1, math.ceil(highest / width) + 2)
        return np.asarray(width * cells)


def _least_within(values: Floats, first: int, last: int) -> Floats:
    """For each cell, the least of those from `first` to `last` places up, or as far as the top."""
    cells, size = values.shape[-1], last - first + 1
    reach = values.take(np.arange(first, cells + last), axis=-1, mode="clip")
    return np.asarray(minimum_filter1d(reach, size, origin=-(size // 2))[..., :cells])


def _lowered(values: Floats, demand: float | Law, width: float) -> Floats:
    """For each cell, the expected value of the cheapest that a demand can take it to."""
    cells, result, at_the_top = len(values), np.zeros(len(values)), 0.0
    onward = np.minimum.accumulate(values[::-1])  # from so many cells under the top, upward
    for fewest, spread, chances in _falls(demand, width, cells):
        most = fewest + len(chances) - 1
        reach = values.take(np.arange(-most - spread, cells), mode="clip")
        cheapest = _least_within(reach, 0, spread)[: cells + most - fewest]
        result += np.convolve(cheapest, chances, "valid")
        falls = np.arange(fewest, most + 1) + spread
        at_the_top += float(chances @ onward.take(falls, mode="clip"))
    result[-1] = at_the_top
    return result


@lru_cache(maxsize=256)
def _falls(demand: float | Law, width: float, cells: int) -> list[tuple[int, int, Floats]]:
    """Groups (k, spread, chances). With chances[i], demand is from k + i cells to `spread` more."""
    values, chances, highest = atoms(demand)
    low = high = values
    if highest > values[-1]:  # these are means of bands, which lie between their neighbours
        low, high = np.append(0.0, values[:-1]), np.append(values[1:], highest)
    fewest = np.minimum(np.floor(low / width), cells).astype(np.int64)
    spreads = np.minimum(np.ceil(high / width), cells).astype(np.int64) - fewest
    wide = spreads > 2  # these are rounded up, to make few groups
    spreads[wide] = 2 ** np.ceil(np.log2(spreads[wide]))
    groups: list[tuple[int, int, Floats]] = []
    for spread in np.unique(spreads):
        own = spreads == spread
        least = int(fewest[own].min())
        by_fall = np.bincount(fewest[own] - least, chances[own]).astype(np.float64)
        groups.append((least, int(spread), by_fall))
    return groups
