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
from functools import lru_cache
from typing import NamedTuple

from optmodels.plant.long_run import LongRun, Source, annuity, mean_flows
from optmodels.problem.keys import Problem, in_period, lags, padded

_BASES = {
    "buyback": "remanufacturing a buyback core",
    "normal": "remanufacturing a normal core that would otherwise be scrapped",
    "new": "a new unit",
}


class ClosingValues(NamedTuple):
    """For one unit, in the money of the period after the last."""

    serviceable: float  # on the shelf or on order
    backlog: float  # a cost
    cores: Mapping[str, float]  # by kind
    core_to_come: float = 0.0  # net of its price, as it arrives
    basis: str = ""  # what a serviceable unit's value is the cost of, if the plant carries on


def closing_values(problem: Problem) -> ClosingValues:
    if problem.terminal.ongoing:
        return ongoing_values(problem)
    backlog = problem.terminal.backlog if problem.unmet_demand == "backlog" else 0.0
    return ClosingValues(0.0 - problem.terminal.holding, backlog, {"buyback": 0.0, "normal": 0.0})


@lru_cache(maxsize=16)
def ongoing_values(problem: Problem) -> ClosingValues:
    plant = LongRun(problem, problem.periods - 1)
    unit, basis = _replacement(plant)
    owed = unit if problem.unmet_demand == "backlog" else 0.0
    # What a core can be turned into, which is less than a unit where it must wait or can't be used.
    outlet = _outlet(plant, unit)
    if outlet < unit and plant.margin.spare_capacity >= plant.margin.uncovered:
        unit = max(outlet, 0.0)
        owed, basis = min(owed, unit), "a unit from the stock that outlasts the horizon"
    if _can_sink(plant):
        owed = max(owed, plant.for_good(plant.cost("backlog")))
    if plant.decline is not None:
        unit *= _chance_of_selling(plant)
        outlet, basis = min(outlet, unit), f"{basis}, less what falling demand may leave unsold"
    unit = min(unit, _most_that_pays_no_order(problem))
    cores = {each.name: _core_value(plant, each, outlet) for each in (plant.buyback, plant.normal)}
    to_come = _net_of_price(plant, cores["buyback"])
    if problem.model == "B" and (share := _returning(problem.discount, plant.flows[-1].rates, 0)):
        # Cores that are a burden must not make a closing shortage earn money.
        penalty = min(in_period(problem.costs.backlog, n) for n in range(problem.periods))
        to_come = max(to_come, -penalty / share)
    return ClosingValues(unit, owed, cores, to_come, basis)


def _replacement(plant: LongRun) -> tuple[float, str]:
    """The cost of one more unit. Going short is a source too."""
    margin = plant.margin
    making = max(margin.dearest.cost, 0.0) if margin.is_enough else math.inf
    shortage = _shortage(plant, making)
    if shortage < making:
        return shortage, "a shortage"
    return making, _BASES[margin.dearest.name]


def _shortage(plant: LongRun, making: float) -> float:
    problem, penalty = plant.problem, plant.cost("backlog")
    if problem.unmet_demand == "backlog":
        # With no source to fill it a backlog has no end, so another horizon stands for that.
        periods = problem.periods if making == math.inf else math.inf
        return penalty and penalty * annuity(problem.discount, periods)
    if problem.model == "A":
        return penalty
    # A lost sale also loses its cores, whose worth depends in turn on that of a unit.
    returning = min(_returning(problem.discount, plant.flows[-1].rates, 0), 0.95)
    unit = min(making, penalty / (1 - returning))
    for _ in range(500):
        core = _core_value(plant, plant.buyback, _outlet(plant, unit))
        unit = min(unit, max(penalty + returning * _net_of_price(plant, core), 0))
    return unit


def _can_sink(plant: LongRun) -> bool:
    """Whether a backlog, by stopping sales and so their returns, can outgrow every source."""
    problem = plant.problem
    if problem.model == "A" or problem.unmet_demand == "lost" or plant.new.making < math.inf:
        return False
    return plant.normal.supply + plant.flows[-1].noise < plant.demand


def _outlet(plant: LongRun, unit: float) -> float:
    """What the last core is worth once remanufactured, allowing for the capacity and any queue."""
    margin, problem = plant.margin, plant.problem
    if margin.at_capacity:
        return min(unit, margin.at_capacity.cost)
    drawdown = min(margin.uncovered, margin.spare_capacity)
    surplus = plant.opening_stock - plant.demand - problem.periods * drawdown
    if surplus <= 0 or (margin.is_enough and margin.dearest.name != "new"):
        return unit
    core = plant.normal if problem.stock.normal > problem.stock.buyback else plant.buyback
    if drawdown <= 0:
        return min(unit, core.cost)
    wait = surplus / drawdown
    worth = problem.discount**wait * (unit - core.making)
    worth -= core.stocking * annuity(problem.discount, wait)
    return min(unit, core.making + max(worth, core.unused))


def _core_value(plant: LongRun, core: Source, outlet: float) -> float:
    if core.name == "buyback" and core in plant.margin.used:
        # It can't be scrapped, so it may be a burden, which displaces a cheaper unit.
        return max(outlet - core.making, -plant.for_good(core.stocking))
    return max(outlet - core.making, core.unused)


def _net_of_price(plant: LongRun, buyback: float) -> float:
    """A core pays its price and its stocking as it arrives, and can be used a period later."""
    paid = plant.cost("buyback_price") + plant.cost("stock_buyback")
    return plant.problem.discount * buyback - paid


def _chance_of_selling(plant: LongRun) -> float:
    """Roughly, that all the demand still to come in a decline takes a usual safety stock."""
    assert plant.decline is not None
    remaining = plant.demand / (1 - plant.decline)
    return -math.expm1(-remaining / (1 + 2 * math.sqrt(plant.flows[-1].variance)))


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


def _returning(discount: float, rates: Sequence[float], periods_left: int) -> float:
    """The share of a period's sales that comes back after the horizon, discounted to the sale."""
    lagged = enumerate(rates, start=1)
    return sum(rate * discount**lag for lag, rate in lagged if lag > periods_left)


def sale_credit(problem: Problem, period: int) -> tuple[float, float]:
    """The closing value of the cores from one sale in a period, and from its mean demand."""
    flows, left = mean_flows(problem), problem.periods - 1 - period
    late = _returning(problem.discount, flows[-1].rates, left)
    credit = late * ongoing_values(problem).core_to_come
    return credit, credit * flows[period].demand


def under_way(
    problem: Problem, period: int, recent: Sequence[float], on_order: Sequence[float]
) -> float:
    """The closing value, as a period starts, of earlier sales' cores and of earlier orders."""
    if not problem.terminal.ongoing:
        return 0.0
    values, discount, left = ongoing_values(problem), problem.discount, problem.periods - period
    rates = mean_flows(problem)[-1].rates
    cores = sum(
        sold * rate * discount**wait
        for age, sold in enumerate(padded(tuple(recent), lags(problem)))
        for wait, rate in enumerate(rates[age:])
        if wait >= left
    )
    units = sum(due * discount**wait for wait, due in enumerate(on_order) if wait >= left)
    return values.core_to_come * cores + values.serviceable * units
