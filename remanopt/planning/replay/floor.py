"""The plant stepped through periods that really happened, as a simulation steps it.

Stocks are columns in the user's units, so that many settings of a rule can run side by side.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dp.methods.service_target import Newsvendor
from dp.pricing.draws import draw_returns
from dp.pricing.paths import Drawn, draw, moved_on, uniforms_needed
from dp.pricing.period import Outcome, charged
from optmodels.arrays import Floats
from optmodels.grid.discretise import discretise
from optmodels.grid.form import Grid
from optmodels.plant.closing import ongoing_values
from optmodels.plant.description import Plant, describe
from optmodels.problem.keys import ONGOING, Problem, lists_by_period, padded
from optmodels.problem.schema import in_period
from remanopt.fitting.history import History

#: A row for each stock or move. The plant's own functions take them, whole or not.
Columns: TypeAlias = NDArray[Any]

_OPENING_PERIODS = 12  # whose means give the opening stock
_FITTED = ("demand", "buyback_returns.noise", "buyback_returns.rates")


class Events(NamedTuple):
    """What each whole period brought, whatever the policy. Periods are the last axis."""

    demand: Floats
    arrivals: Floats  # a row for each kind of core
    luck: Floats  # a row for each move: the quantile at which its yield comes out

    def before(self, period: int) -> "Events":
        return Events(*(each[..., :period] for each in self))


class Step(NamedTuple):
    """How one period went, for each column."""

    stock: Columns  # as the next period starts
    spend: Floats  # every cost but that of shortage
    unmet: Floats  # the backlog at its end, or the sales lost in it
    served: Floats  # the demand that was met at once


@dataclass(frozen=True, eq=False)
class Floor:
    """One part's plant, with none of what was fitted."""

    plant: Plant
    grid: Grid

    @classmethod
    def of(cls, problem: Problem) -> Self:
        unfitted = {"demand": 0, "buyback_returns.rates": [0], "buyback_returns.noise": 0}
        books = {"periods": 1, "step": 1, "terminal": {}, "costs.backlog": 0}
        bare = problem.replace(unfitted | books)
        return cls(describe(bare, 0), discretise(bare))

    def events(self, history: History, seed: int) -> Events:
        """The history's sales and returns. What it doesn't record is drawn, a period at a time."""
        grid, window = self.grid, len(self.grid.recent)
        arrivals, luck = [], []
        for period in history.whole:
            rng = np.random.default_rng([seed, period])
            sold = padded(tuple(history.sales[:period][::-1]), window)
            recent = np.rint(sold).astype(np.int64)[:, None]
            uniforms = rng.random((uniforms_needed(grid), 1))
            unrecorded = draw(grid, 0, np.zeros((grid.rows, 1), np.int64), recent, uniforms)
            arrivals.append([history.returns[period], *unrecorded.arrivals[1:, 0]])
            luck.append(rng.random(len(self.plant.moves)))
        return Events(history.sales[history.whole], np.transpose(arrivals), np.transpose(luck))

    def opening(self, past: Events) -> Columns:
        """A mean period's sales on the shelf, its returns in the yard, and its supply under way."""
        plant, (workshop, supplier) = self.plant, self.plant.lines
        demand = past.demand[-_OPENING_PERIODS:].mean()
        cores = past.arrivals[:, -_OPENING_PERIODS:].mean(axis=1)
        shares = [plant.moves[k].good_share for k in plant.on(workshop)]
        remade = min(cores @ shares, workshop.maximum * max(shares), demand)
        bought = min(demand - remade, supplier.maximum)
        due = [
            remade * (wait < workshop.lead_time) + bought * (wait < supplier.lead_time)
            for wait in range(plant.lead_time)
        ]
        return np.rint([demand, *cores, *due])[:, None]

    def step(self, stock: Columns, moves: Columns, events: Events, period: int) -> Step:
        good, columns = moves.copy(), stock.shape[1]
        for k in self.plant.uncertain:
            law, luck = self.grid.yield_law(self.plant.moves[k]), events.luck[k, period]
            started, where = np.unique(moves[k].astype(np.int64), return_inverse=True)
            good[k] = draw_returns(law, started[None], np.full((1, len(started)), luck))[where]
        decided = self.plant.after(stock, moves, good)
        demand, arrivals = np.full(columns, events.demand[period]), events.arrivals[:, [period]]
        served = np.clip(decided[0], 0, demand)
        left, unmet = np.maximum(decided[0] - demand, 0), np.maximum(demand - decided[0], 0)
        costs = charged(self.grid, 0, decided, moves, Outcome(left, unmet, served, arrivals))
        drawn: Any = demand, arrivals, None
        following, _ = moved_on(self.grid, decided, np.zeros((1, columns), np.int64), Drawn(*drawn))
        return Step(following, costs.sum(axis=0), unmet, served)

    def posed_at(self, problem: Problem, stock: Floats, past: Events) -> Problem:
        """The problem with this stock in place of its own."""
        plant, units = self.plant, np.round(stock, 9).tolist()
        serviceable, buyback, normal, *grades = units[: plant.core_rows.stop]
        window = max(len(problem.stock.recent or ()), len(self.grid.recent))
        state = {"serviceable": serviceable, "buyback": buyback, "normal": normal}
        state |= {"on_order": units[plant.due_rows], "recent": past.demand[::-1][:window].tolist()}
        further = zip(problem.cores, grades, strict=True)
        return problem.replace(
            {"stock": state} | {f"cores.{grade.name}.stock": count for grade, count in further}
        )


class Prices(NamedTuple):
    """What puts policies that end with different stock and service on one scale."""

    shortage: float  # for a unit of backlog a period, or for a lost sale
    serviceable: float  # on the shelf or under way
    owed: float  # for a unit of backlog at the end
    cores: tuple[float, ...]
    discount: float

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """A service target's shortage price is a newsvendor's, which no policy has a hand in."""
        # Returns come as they really did, so a sale that is lost takes no core with it.
        problem = problem.replace({"terminal": ONGOING}).as_model("A")
        if (target := problem.target_fill_rate) is not None:
            scale = Newsvendor.like(problem)
            price = float(f"{scale.backlog_cost(scale.place_for(target)):.3g}")
            problem = problem.replace({"costs.backlog": price})
        values, shortage = ongoing_values(problem), in_period(problem.costs.backlog, 0)
        cores = tuple(values.cores.values())
        return cls(shortage, values.serviceable, values.backlog, cores, problem.discount)

    def worth(self, stock: Columns) -> Floats:
        cores, due = np.split(stock[1:], [len(self.cores)])
        units = np.maximum(stock[0], 0) + due.sum(axis=0)
        owed = np.maximum(-stock[0], 0)
        return np.asarray(self.serviceable * units - self.owed * owed + self.cores @ cores)

    def cost(self, opening: Columns, step: Step) -> Floats:
        """A period's costs and the stock that it used up. A discount is interest on what stays."""
        used_up = self.worth(opening) - self.discount * self.worth(step.stock)
        return step.spend + self.shortage * step.unmet + used_up


def lists_held_level(problem: Problem) -> dict[str, Any]:
    """The first entry of each list by period, since those are about the periods still to come."""
    changes = {}
    for key, values in lists_by_period(problem):
        for number, grade in enumerate(problem.cores, start=1):
            key = key.replace(f"cores[{number}]", f"cores.{grade.name}")
        if key not in _FITTED:
            changes[key] = values[0]
    return changes
