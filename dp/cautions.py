"""Signs that an answer is the optimum of the wrong problem.

Each comes from the plant's mean flows and its costs, with no second solve.
"""

import math
from collections.abc import Iterator
from statistics import NormalDist

from dp.policies.tuples import Decision
from optmodels.display import counted, shown
from optmodels.problem.closing import closing_values
from optmodels.problem.long_run import LongRun, annuity
from optmodels.problem.plant import Problem, in_period

_DRIVES = "The end of the horizon drives today's decision"
_ONGOING = 'If the plant carries on, set terminal = "ongoing".'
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
    problem, margin = plant.problem, plant.margin
    orders = margin.dearest.name == "new"
    wait = problem.manufacture_lead_time if orders else 0
    makes_soon = not _is_stocked_up(plant, wait)
    if makes_soon and problem.periods <= wait:
        also = "" if problem.terminal.ongoing else ', and set terminal = "ongoing"'
        yield (
            f"{_DRIVES}: an order takes {counted(wait, 'period')} and would arrive after it, so "
            f"none is placed. Raise periods to {2 * wait + 2} or more{also}."
        )
    if not problem.terminal.ongoing:
        if makes_soon and _gives_up(plant, wait):
            yield (
                f"{_DRIVES}: leaving demand unmet until the end costs less than making the unit, "
                f"so the plan soon stops {'ordering' if orders else 'making'}. {_ONGOING}"
            )
        if makes_soon and _fears_leftovers(plant, wait):
            yield (
                f"{_DRIVES}: stock that is left at the end loses its value, so the plan keeps too "
                f"little. {_ONGOING}"
            )
        if _makes_for_salvage(plant):
            yield f"{_DRIVES}: it pays to make units only for terminal.holding. {_ONGOING}"
    if decision.dispose and (periods := _worth_keeping_for(plant)) > problem.periods:
        cure = f"Raise periods to {periods} or more." if problem.terminal.ongoing else _ONGOING
        yield f"{_DRIVES}: it scraps cores that would be worth keeping for later periods. {cure}"


def _is_stocked_up(plant: LongRun, wait: int) -> bool:
    """Whether the opening stock makes the dearest source needless for now, on any horizon."""
    stock, covered = plant.problem.stock, wait + 1
    ample = plant.demand + 4 * plant.spread * math.sqrt(covered)
    if plant.margin.dearest.name == "new" and not plant.margin.at_capacity:
        return plant.opening_stock > ample + covered * plant.margin.uncovered
    return stock.serviceable + sum(stock.on_order) > ample + wait * plant.margin.uncovered


def _gives_up(plant: LongRun, wait: int) -> bool:
    """Whether a backlog is left to stand, from today's decision or the next one on."""
    problem = plant.problem
    if problem.unmet_demand == "lost":
        return False
    standing = closing_values(problem).backlog
    for n in reversed(range(min(wait + 1, problem.periods - 1), problem.periods)):
        standing = in_period(problem.costs.backlog, n) + problem.discount * standing
    return standing < plant.margin.dearest.cost


def _fears_leftovers(plant: LongRun, wait: int) -> bool:
    """Whether the risk that today's safety stock outlasts the horizon doubles what it costs."""
    problem, unit = plant.problem, plant.margin.dearest.cost
    later = problem.periods - wait - 1  # the periods in which it could still be used
    is_new = plant.margin.dearest.name == "new"
    used = later * (plant.margin.uncovered if is_new else plant.demand)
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
    """How many periods a normal core can wait to replace a dearer unit, and still beat scrap."""
    problem, margin, core = plant.problem, plant.margin, plant.normal
    if margin.dearest.name != "new" or margin.at_capacity or plant.decline is not None:
        return 0
    gain, periods = margin.dearest.cost - core.making, 0
    lasts = plant.opening_stock / max(min(margin.uncovered, margin.spare_capacity), 1e-9)
    while periods < min(lasts, 1000):
        stocking = core.stocking * annuity(problem.discount, periods)
        if problem.discount**periods * gain - stocking <= core.unused:
            break
        periods += 1
    return periods
