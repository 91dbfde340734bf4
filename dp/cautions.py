"""Signs that an answer is the optimum of the wrong problem.

Each comes from the plant's mean flows and its costs, with no second solve.
"""

import math
from collections.abc import Iterator
from statistics import NormalDist

from dp.policies.tuples import Decision
from optmodels.display import counted, shown
from optmodels.plant.closing import closing_values
from optmodels.plant.long_run import NEW, LongRun, Source, annuity
from optmodels.problem.keys import Problem
from optmodels.problem.schema import in_period

_DRIVES = "The end of the horizon drives today's decision"
_ONGOING = 'If the plant carries on, set terminal = "ongoing".'
_LONG_HORIZON = 60  # periods; none longer is asked for


def cautions(problem: Problem, decision: Decision) -> tuple[str, ...]:
    run = LongRun(problem, 0)
    if not any(flow.demand for flow in run.flows):
        return ()
    if cheap := _cheap_shortage(run):
        return (cheap,)
    return tuple(_about_the_horizon(run, decision))[:1]


def _cheap_shortage(run: LongRun) -> str | None:
    problem, source = run.problem, run.margin.dearest
    if problem.target_fill_rate:
        return None
    penalty = max(in_period(problem.costs.backlog, n) for n in range(problem.periods))
    making = f"costs.manufacture is {shown(source.making)}"
    if source.name != NEW:
        making = f"a unit from {source.name} cores costs {shown(source.cost)}"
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


def _about_the_horizon(run: LongRun, decision: Decision) -> Iterator[str]:
    """The reasons why a longer horizon would decide otherwise, the gravest first."""
    problem, source = run.problem, _source_for_today(run)
    wait = source.lead_time if source else 0
    if problem.periods <= wait:
        also = "" if problem.terminal.ongoing else ', and set terminal = "ongoing"'
        yield (
            f"{_DRIVES}: making a unit takes {counted(wait, 'period')}, so none can arrive "
            f"before it. Raise periods to {2 * wait + 2} or more{also}."
        )
    if source and problem.periods - wait < (cycle := _periods_a_lot(run, source)):
        cure = f"Raise periods to {math.ceil(wait + 2 * cycle)} or more."
        yield f"{_DRIVES}: an economic lot or a batch lasts about {cycle:.0f} periods. {cure}"
    if not problem.terminal.ongoing:
        if source and _gives_up(run, source, wait):
            yield (
                f"{_DRIVES}: leaving demand unmet until the end costs less than making the unit, "
                f"so the plan soon stops making any. {_ONGOING}"
            )
        if source and _fears_leftovers(run, source, wait):
            yield (
                f"{_DRIVES}: stock that is left at the end loses its value, so the plan keeps too "
                f"little. {_ONGOING}"
            )
        if _makes_for_salvage(run):
            yield f"{_DRIVES}: it pays to make units only for terminal.holding. {_ONGOING}"
    scrapped = {m.takes for m in run.plant.moves if not m.line and decision.moves[m.name]}
    waits = (_worth_keeping_for(run, core) for core in run.cores if core.name in scrapped)
    if (periods := max(waits, default=0)) > problem.periods:
        cure = f"Raise periods to {periods} or more."
        if not problem.terminal.ongoing:
            cure = f"{_ONGOING} If this warning stays, raise periods to {periods}."
        yield f"{_DRIVES}: it scraps cores that would be worth keeping for later periods. {cure}"


def _source_for_today(run: LongRun) -> Source | None:
    """The dearest source that the opening stock doesn't make needless for now, on any horizon."""
    problem, margin = run.problem, run.margin
    ready = problem.stock.serviceable + sum(problem.stock.on_order)
    if margin.dearest.name == NEW:
        covered = problem.manufacture_lead_time + 1
        ample = run.demand + covered * margin.uncovered + 4 * run.spread * math.sqrt(covered)
        if (ready if margin.at_capacity else run.opening_stock) <= ample:
            return margin.dearest
    if problem.stock.serviceable > run.demand + 4 * run.spread:
        return None
    if margin.dearest.name != NEW:
        return margin.dearest
    on_hand = [core for core in run.cores if run.on_hand[core.name]] or run.cores[:1]
    return max(on_hand, key=lambda core: core.cost)


def _periods_a_lot(run: LongRun, source: Source) -> float:
    """How long a lot lasts, where the end of the horizon would cut it short."""
    workshop, supplier = run.plant.lines
    line, use = (supplier, run.margin.uncovered) if source.name == NEW else (workshop, run.demand)
    holding = run.plant.holding + (1 - run.problem.discount) * source.cost
    if use <= 0 or holding <= 0:
        return 0.0
    lot = min(math.sqrt(2 * line.setup * use / holding), line.maximum)
    # An ongoing plant gets back the cost of a batch that it must take, but not a set-up.
    return (lot if run.problem.terminal.ongoing else max(lot, line.smallest)) / use


def _gives_up(run: LongRun, source: Source, wait: int) -> bool:
    """Whether a backlog is left to stand, from today's decision or the next one on."""
    problem = run.problem
    if problem.unmet_demand == "lost":
        return False
    standing = closing_values(problem).backlog
    for n in reversed(range(min(wait + 1, problem.periods - 1), problem.periods)):
        standing = in_period(problem.costs.backlog, n) + problem.discount * standing
    return standing < source.cost


def _fears_leftovers(run: LongRun, source: Source, wait: int) -> bool:
    """Whether the risk that today's safety stock outlasts the horizon doubles what it costs."""
    problem, unit = run.problem, source.cost
    later = problem.periods - wait - 1  # the periods in which it could still be used
    used = later * (run.margin.uncovered if source.name == NEW else run.demand)
    safety, spread = run.spread * math.sqrt(wait + 1), run.spread * math.sqrt(max(later, 0))
    if not safety or run.decline is not None or not run.margin.is_enough:
        return False
    chance = NormalDist(used, spread).cdf(safety) if spread else 1.0
    loss = chance * problem.discount ** (later + 1) * (unit - closing_values(problem).serviceable)
    return loss > run.plant.holding + (1 - problem.discount) * unit


def _makes_for_salvage(run: LongRun) -> bool:
    """Whether a spare core that is remanufactured today and only held repays that."""
    problem, source = run.problem, run.margin.dearest
    salvage = problem.discount**problem.periods * closing_values(problem).serviceable
    held = run.plant.holding * annuity(problem.discount, problem.periods)
    is_spare = run.margin.is_enough and source.name != NEW and source.can_scrap
    return is_spare and salvage > max(source.cost + held, 0)


def _worth_keeping_for(run: LongRun, core: Source) -> int:
    """For how many periods a core that is spare today could wait, and still beat scrap."""
    problem, margin = run.problem, run.margin
    if margin.at_capacity or run.decline is not None:
        return 0
    if margin.dearest.name == NEW:
        gain = core.worth(margin.dearest.cost)
    elif problem.unmet_demand == "lost":
        gain = core.worth(run.plant.backlog)
    else:  # once cores run out a backlog lasts
        gain = core.worth(run.plant.backlog * annuity(problem.discount, _LONG_HORIZON) / 4)
    # Cores run out when the shortfall has drained the stock, or where they only just cover
    # demand, after a run of bad luck. That gets less likely as the surplus outgrows the spread.
    surplus = sum(each.good_share * each.supply for each in run.cores) - run.demand
    if surplus < 0:
        needed_by = run.opening_stock / max(min(-surplus, margin.spare_capacity), 1e-9)
    else:
        needed_by = (run.spread / max(2 * surplus, 1e-9)) ** 2
    for periods in range(math.ceil(min(needed_by, _LONG_HORIZON))):
        stocking = core.stocking * annuity(problem.discount, periods)
        if problem.discount**periods * gain - stocking <= core.unused:
            return periods
    return math.ceil(min(needed_by, _LONG_HORIZON))
