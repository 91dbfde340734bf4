"""What is left after the last period, valued for a plant that carries on.

Each thing is worth what it would cost to replace. With v the cost of one more serviceable unit
from the dearest source that the plant needs in the long run, a unit on the shelf is worth v and a
backlog costs v. A core is worth v less its remanufacturing, or what it fetches unused.

These values are linear, so they fold into the periods' own costs and no solver needs a case for
them: a closing core lowers the last period's stocking cost, and an order that arrives after the
end lowers its price.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from optmodels.arrays import Floats
from optmodels.plant.description import CoreStock, Move, Plant, describe
from optmodels.plant.long_run import NEW, LongRun, Source, annuity, mean_flows
from optmodels.problem.keys import Problem
from optmodels.problem.schema import in_period


class ClosingValues(NamedTuple):
    """For one unit, in the money of the period after the last."""

    serviceable: float  # on the shelf or on order
    backlog: float  # a cost
    cores: Mapping[str, float]  # by kind
    cores_to_come: Mapping[str, float]  # likewise, net of their price, as they arrive
    basis: str = ""  # what a serviceable unit's value is the cost of, if the plant carries on


def closing_values(problem: Problem) -> ClosingValues:
    if problem.terminal.ongoing:
        return ongoing_values(problem)
    backlog = problem.terminal.backlog if problem.unmet_demand == "backlog" else 0.0
    nothing = dict.fromkeys(["buyback", "normal", *(grade.name for grade in problem.cores)], 0.0)
    return ClosingValues(0.0 - problem.terminal.holding, backlog, nothing, nothing)


@lru_cache(maxsize=16)
def ongoing_values(problem: Problem) -> ClosingValues:
    run = LongRun(problem, problem.periods - 1)
    unit, basis = _replacement(run)
    owed = unit if problem.unmet_demand == "backlog" else 0.0
    # What a core can be turned into, which is less than a unit where it must wait or can't be used.
    outlet = _outlet(run, unit)
    if outlet < unit and run.margin.spare_capacity >= run.margin.uncovered:
        unit = max(outlet, 0.0)
        owed, basis = min(owed, unit), "a unit from the stock that outlasts the horizon"
    if _can_sink(run):
        owed = max(owed, run.for_good(run.plant.backlog))
    if run.decline is not None:
        unit *= _chance_of_selling(run)
        outlet, basis = min(outlet, unit), f"{basis}, less what falling demand may leave unsold"
    unit = min(unit, _most_that_pays_no_order(problem))
    cores = {core.name: _core_value(run, core, outlet) for core in run.cores}
    to_come = _net_of_price(run, outlet)
    penalty = min(in_period(problem.costs.backlog, n) for n in range(problem.periods))
    burden = -float(_returning(problem, 0) @ np.minimum(to_come, 0))
    if problem.model != "A" and burden > penalty:  # a closing shortage must not earn money
        to_come = np.where(to_come < 0, to_come * penalty / burden, to_come)
    return ClosingValues(unit, owed, cores, dict(zip(cores, to_come.tolist(), strict=True)), basis)


def _replacement(run: LongRun) -> tuple[float, str]:
    """The cost of one more unit. Going short is a source too."""
    margin = run.margin
    making = max(margin.dearest.cost, 0.0) if margin.is_enough else math.inf
    shortage = _shortage(run, making)
    if shortage < making:
        return shortage, "a shortage"
    if margin.dearest.name == NEW:
        return making, "a new unit"
    spare = " that would otherwise be scrapped" if margin.dearest.can_scrap else ""
    return making, f"remanufacturing one more {margin.dearest.name} core{spare}"


def _shortage(run: LongRun, making: float) -> float:
    problem, penalty = run.problem, run.plant.backlog
    if problem.unmet_demand == "backlog":
        # With no source to fill it a backlog has no end, so another horizon stands for that.
        periods = problem.periods if making == math.inf else math.inf
        return penalty and penalty * annuity(problem.discount, periods)
    if problem.model == "A":
        return penalty
    # A lost sale also loses its cores, whose worth depends in turn on that of a unit.
    returning = _returning(problem, 0)
    returning *= min(0.95 / (returning.sum() or 1), 1)
    unit = min(making, penalty / (1 - returning.sum()))
    for _ in range(500):
        lost = max(penalty + float(returning @ _net_of_price(run, _outlet(run, unit))), 0)
        if lost >= unit:
            break
        unit = lost
    return float(unit)


def _can_sink(run: LongRun) -> bool:
    """Whether a backlog, by stopping sales and so their returns, can outgrow every source."""
    if run.problem.model != "B" or run.problem.unmet_demand == "lost":
        return False
    unprompted = float(np.mean([flow.unprompted.sum() for flow in run.flows]))
    return unprompted + run.new.supply < run.demand


def _outlet(run: LongRun, unit: float) -> float:
    """What the last core is worth once remanufactured, allowing for the capacity and any queue."""
    margin, problem = run.margin, run.problem
    if margin.at_capacity:
        return min(unit, margin.at_capacity.cost)
    drawdown = min(margin.uncovered, margin.spare_capacity)
    surplus = run.opening_stock - run.demand - problem.periods * drawdown
    if surplus <= 0 or (margin.is_enough and margin.dearest.name != NEW):
        return unit
    core = max(run.cores, key=lambda core: run.on_hand[core.name])
    if drawdown <= 0:
        return min(unit, core.cost)
    wait = surplus / drawdown
    worth = problem.discount**wait * core.worth(unit)
    worth -= core.stocking * annuity(problem.discount, wait)
    return min(unit, (core.making + max(worth, core.unused)) / core.weight)


def _core_value(run: LongRun, core: Source, outlet: float) -> float:
    if not core.can_scrap and core in run.margin.used:
        # It may be a burden, which displaces a cheaper unit.
        return max(core.worth(outlet), -run.for_good(core.stocking))
    return max(core.worth(outlet), core.unused)


def _net_of_price(run: LongRun, outlet: float) -> Floats:
    """Each kind pays its price and its stocking as it arrives, and can be used a period later."""
    values = np.array([_core_value(run, core, outlet) for core in run.cores])
    paid = np.array([core.price + core.stocking for core in run.plant.cores])
    return np.asarray(run.problem.discount * values - paid)


def _chance_of_selling(run: LongRun) -> float:
    """Roughly, that all the demand still to come in a decline takes a usual safety stock."""
    assert run.decline is not None
    remaining = run.demand / (1 - run.decline)
    return -math.expm1(-remaining / (1 + 2 * math.sqrt(run.flows[-1].variance)))


def _most_that_pays_no_order(problem: Problem) -> float:
    """The highest closing value at which no new unit repays its price and its holding."""
    if problem.costs.manufacture is None:
        return math.inf
    discount, lead_time = problem.discount, problem.manufacture_lead_time
    cheapest = late = math.inf  # a unit's cost by the end of each period; and of one on order then
    for n in range(problem.periods + lead_time):
        if n >= lead_time:
            price = in_period(problem.costs.manufacture, n - lead_time)
            arrived = price / max(discount**lead_time, 1e-6)
            if n >= problem.periods:
                late = min(late, arrived)
            else:
                cheapest = (min(cheapest, arrived) + in_period(problem.costs.holding, n)) / discount
    return min(cheapest, late)


def _returning(problem: Problem, periods_left: int) -> Floats:
    """By kind, the share of a period's sales that comes back after the horizon, discounted."""
    rates = mean_flows(problem)[-1].rates
    lagged = rates * problem.discount ** np.arange(1, rates.shape[1] + 1)
    shares: Floats = lagged[:, periods_left:].sum(axis=1)
    return shares


def valued(problem: Problem, period: int, step: float | None = None) -> Plant:
    """A period's plant, with its share of any ongoing closing values as credits."""
    plant, size = describe(problem, period, step), step or 1.0
    if not problem.terminal.ongoing:
        return plant
    values, discount, left = ongoing_values(problem), problem.discount, problem.periods - 1 - period

    def core_credit(core: CoreStock) -> float:
        return 0.0 if left else size * discount * values.cores[core.name]

    def move_credit(move: Move) -> float:
        if move.line is None or move.line.lead_time <= left:
            return 0.0
        worth = size * move.good_share * discount**move.line.lead_time * values.serviceable
        return worth if move.takes else min(worth, move.cost)  # which only rounding could pass

    sale = float(_returning(problem, left) @ list(values.cores_to_come.values()))
    fixed = sale * mean_flows(problem)[period].demand
    if period == 0:
        fixed += under_way(problem, 0, problem.stock.recent or (), problem.stock.on_order)
    return replace(
        plant,
        cores=tuple(core._replace(credit=core_credit(core)) for core in plant.cores),
        moves=tuple(move._replace(credit=move_credit(move)) for move in plant.moves),
        sale_credit=size * sale,
        fixed_credit=fixed,
    )


def under_way(
    problem: Problem, period: int, recent: Sequence[float], on_order: Sequence[float]
) -> float:
    """The closing value, as a period starts, of earlier sales' cores and of earlier orders."""
    if not problem.terminal.ongoing:
        return 0.0
    values, discount, left = ongoing_values(problem), problem.discount, problem.periods - period
    by_lag = np.array(list(values.cores_to_come.values())) @ mean_flows(problem)[-1].rates
    cores = sum(
        sold * worth * discount**wait
        for age, sold in enumerate(recent)
        for wait, worth in enumerate(by_lag[age:].tolist())
        if wait >= left
    )
    units = sum(due * discount**wait for wait, due in enumerate(on_order) if wait >= left)
    return float(cores + values.serviceable * units)
