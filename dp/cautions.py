"""Signs that an answer is the optimum of the wrong problem.

Each comes from the plant's mean flows and its costs, with no second solve.
"""

import math
from collections.abc import Iterator
from statistics import NormalDist

from dp.policies.tuples import Decision
from optmodels.display import counted, shown
from optmodels.plant.closing import closing_values
from optmodels.plant.long_run import LongRun, Source, annuity
from optmodels.problem.keys import Problem, in_period

_DRIVES = "The end of the horizon drives today's decision"
_ONGOING = 'If the plant carries on, set terminal = "ongoing".'
_LONG_HORIZON = 60  # periods; none longer is asked for
_MAKING = {
    "buyback": "costs.remanufacture_buyback",
    "normal": "costs.remanufacture_normal",
    "new": "costs.manufacture",
}


def cautions(problem: Problem, decision: Decision) -> tuple[str, ...]:
    plant = LongRun(problem, 0)
    if not any(flow.demand for flow in plant.flows):
        return ()
    if cheap := _cheap_shortage(plant):
        return (cheap,)
    return tuple(_about_the_horizon(plant, decision))[:1]


def _cheap_shortage(plant: LongRun) -> str | None:
    problem, source = plant.problem, plant.margin.dearest
    if problem.target_fill_rate:
        return None
    penalty = max(in_period(problem.costs.backlog, n) for n in range(problem.periods))
    key = _MAKING[source.name]
    making = f"{key} is {shown(plant.cost(key.removeprefix('costs.')))}"
    outcome = "so the plan leaves demand unmet on purpose"
    if problem.unmet_demand == "lost" and penalty < source.cost:
        return (
            f"A lost sale costs less than making the unit: costs.backlog is {shown(penalty)} and "
            f"{making}, {outcome}. A lost sale already saves its making, so set costs.backlog to "
            "the selling price, not the margin, or set target_fill_rate."
        )
    if problem.unmet_demand == "backlog" and penalty < (1 - problem.discount) * source.cost:
        return (
            f"A backlog costs less than the interest on making the unit: costs.backlog is "
            f"{shown(penalty)} a period, {making} and the discount is {problem.discount:g}, "
            f"{outcome}. Raise costs.backlog, or set target_fill_rate."
        )
    return None


def _about_the_horizon(plant: LongRun, decision: Decision) -> Iterator[str]:
    """The reasons why a longer horizon would decide otherwise, the gravest first."""
    problem, source = plant.problem, _source_for_today(plant)
    wait = problem.manufacture_lead_time if source and source.name == "new" else 0
    if problem.periods <= wait:
        also = "" if problem.terminal.ongoing else ', and set terminal = "ongoing"'
        yield (
            f"{_DRIVES}: an order takes {counted(wait, 'period')} and would arrive after it, so "
            f"none is placed. Raise periods to {2 * wait + 2} or more{also}."
        )
    if not problem.terminal.ongoing:
        if source and _gives_up(plant, source, wait):
            yield (
                f"{_DRIVES}: leaving demand unmet until the end costs less than making the unit, "
                f"so the plan soon stops making any. {_ONGOING}"
            )
        if source and _fears_leftovers(plant, source, wait):
            yield (
                f"{_DRIVES}: stock that is left at the end loses its value, so the plan keeps too "
                f"little. {_ONGOING}"
            )
        if _makes_for_salvage(plant):
            yield f"{_DRIVES}: it pays to make units only for terminal.holding. {_ONGOING}"
    if decision.dispose and (periods := _worth_keeping_for(plant)) > problem.periods:
        cure = f"Raise periods to {periods} or more."
        if not problem.terminal.ongoing:
            cure = f"{_ONGOING} If this warning stays, raise periods to {periods}."
        yield f"{_DRIVES}: it scraps cores that would be worth keeping for later periods. {cure}"


def _source_for_today(plant: LongRun) -> Source | None:
    """The dearest source that the opening stock doesn't make needless for now, on any horizon."""
    problem, margin = plant.problem, plant.margin
    ready = problem.stock.serviceable + sum(problem.stock.on_order)
    if margin.dearest.name == "new":
        covered = problem.manufacture_lead_time + 1
        ample = plant.demand + covered * margin.uncovered + 4 * plant.spread * math.sqrt(covered)
        if (ready if margin.at_capacity else plant.opening_stock) <= ample:
            return margin.dearest
    if problem.stock.serviceable > plant.demand + 4 * plant.spread:
        return None
    if margin.dearest.name != "new":
        return margin.dearest
    return plant.normal if problem.stock.normal else plant.buyback


def _gives_up(plant: LongRun, source: Source, wait: int) -> bool:
    """Whether a backlog is left to stand, from today's decision or the next one on."""
    problem = plant.problem
    if problem.unmet_demand == "lost":
        return False
    standing = closing_values(problem).backlog
    for n in reversed(range(min(wait + 1, problem.periods - 1), problem.periods)):
        standing = in_period(problem.costs.backlog, n) + problem.discount * standing
    return standing < source.cost


def _fears_leftovers(plant: LongRun, source: Source, wait: int) -> bool:
    """Whether the risk that today's safety stock outlasts the horizon doubles what it costs."""
    problem, unit = plant.problem, source.cost
    later = problem.periods - wait - 1  # the periods in which it could still be used
    used = later * (plant.margin.uncovered if source.name == "new" else plant.demand)
    safety, spread = plant.spread * math.sqrt(wait + 1), plant.spread * math.sqrt(max(later, 0))
    if not safety or plant.decline is not None or not plant.margin.is_enough:
        return False
    chance = NormalDist(used, spread).cdf(safety) if spread else 1.0
    loss = chance * problem.discount ** (later + 1) * (unit - closing_values(problem).serviceable)
    return loss > plant.cost("holding") + (1 - problem.discount) * unit


def _makes_for_salvage(plant: LongRun) -> bool:
    """Whether a spare core that is remanufactured today and only held repays that."""
    problem, source = plant.problem, plant.margin.dearest
    salvage = problem.discount**problem.periods * closing_values(problem).serviceable
    held = plant.cost("holding") * annuity(problem.discount, problem.periods)
    is_spare = plant.margin.is_enough and source.name == "normal"
    return is_spare and salvage > max(source.cost + held, 0)


def _worth_keeping_for(plant: LongRun) -> int:
    """For how many periods a normal core that is spare today could wait, and still beat scrap."""
    problem, margin, core = plant.problem, plant.margin, plant.normal
    if margin.at_capacity or plant.decline is not None:
        return 0
    if margin.dearest.name == "new":
        gain = margin.dearest.cost - core.making
    elif problem.unmet_demand == "lost":
        gain = plant.cost("backlog") - core.making
    else:  # once cores run out a backlog lasts
        gain = plant.cost("backlog") * annuity(problem.discount, _LONG_HORIZON) / 4 - core.making
    # Cores run out when the shortfall has drained the stock, or where they only just cover
    # demand, after a run of bad luck. That gets less likely as the surplus outgrows the spread.
    surplus = plant.buyback.supply + core.supply - plant.demand
    if surplus < 0:
        needed_by = plant.opening_stock / max(min(-surplus, margin.spare_capacity), 1e-9)
    else:
        needed_by = (plant.spread / max(2 * surplus, 1e-9)) ** 2
    for periods in range(math.ceil(min(needed_by, _LONG_HORIZON))):
        stocking = core.stocking * annuity(problem.discount, periods)
        if problem.discount**periods * gain - stocking <= core.unused:
            return periods
    return math.ceil(min(needed_by, _LONG_HORIZON))
