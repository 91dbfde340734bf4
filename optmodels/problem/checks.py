"""Keys that are each valid, but at odds with one another."""

from functools import partial
from typing import TYPE_CHECKING

from optmodels.problem.laws import require_total_of_one
from optmodels.problem.schema import FieldError, in_period

if TYPE_CHECKING:
    from optmodels.problem.keys import Problem

MAX_LEAD_TIME = 52
MAX_GRADES = 8  # beyond the paper's two
MAX_REGIMES = 12  # outcomes, where they have memory

_NORMAL_COSTS = ("remanufacture_normal", "stock_normal", "disposal")
# Names that a stock already has, as an attribute or as a column of results.
_TAKEN = (
    "serviceable",
    "recent",
    "on_order",
    "last_outcome",
    "cores",
    "count",
    "index",
    "outcome",
    "demand",
    "sales",
    "unmet",
    "cost",
    "path",
    "period",
    "manufacture",
    "failed",
    "shipments",
    "expected_cost",
    "discount_factor",
    "cls",
)


def check_together(problem: "Problem") -> None:
    for check in _service, _draws, _regimes, _grades, _normal_cores, _whole_units, _orders:
        check(problem)


def _service(problem: "Problem") -> None:
    target = problem.target_fill_rate
    if target is None and problem.costs.backlog is None:
        fix = "give it, or set a target_fill_rate such as 0.98 above the first table"
        raise FieldError(f"missing {{field}}; {fix}", "costs.backlog")
    if target is not None and not 0 < target < 1:
        example = f"{target / 100:g} for {target:g}%" if 1 < target < 100 else "a share like 0.98"
        raise FieldError(
            f"{{field}} must be above 0 and below 1, not {target:g}; give {example}",
            "target_fill_rate",
        )
    if problem.unmet_demand == "lost" and problem.stock.serviceable < 0:
        fix = 'set it to 0, or set unmet_demand = "backlog"'
        raise FieldError(f"{{field}} is a backlog, but sales are lost; {fix}", "stock.serviceable")


def _draws(problem: "Problem") -> None:
    returns, outcomes = problem.buyback_returns, problem.outcomes
    if not returns.rates and not (outcomes and all(each.rates for each in outcomes)):
        raise FieldError("missing {field}; give a list such as [0.8]", "buyback_returns.rates")
    if not outcomes:
        if problem.demand == ():
            raise FieldError("missing {field}; give a number or a law", "demand")
        return
    require_total_of_one(tuple(each.probability for each in outcomes), "outcomes' probabilities")
    separate = {
        "demand": problem.demand != (),
        "normal_returns": problem.normal_returns != 0,
        "buyback_returns.noise": returns.noise != 0,
    }
    if given := [field for field, is_given in separate.items() if is_given]:
        raise FieldError("outcomes replace {field}; keep one or the other", *given)


def _regimes(problem: "Problem") -> None:
    count, last = len(problem.outcomes), problem.stock.last_outcome
    if not any(outcome.next for outcome in problem.outcomes):
        if last is not None:
            fix = "give the outcomes a next, or leave it out"
            raise FieldError(
                f"{{field}} has no bearing on what follows; {fix}", "stock.last_outcome"
            )
        return
    if count > MAX_REGIMES:
        limit = f"{count} entries and with next the limit is {MAX_REGIMES}; merge some"
        raise FieldError(f"{{field}} has {limit}", "outcomes")
    for number, outcome in enumerate(problem.outcomes, start=1):
        field = f"outcomes[{number}].next"
        if len(outcome.next or ()) != count:
            raise FieldError(
                f"{{field}} must have a chance for each of the {count} outcomes", field
            )
        require_total_of_one(outcome.next or (), f"the chances in {field}")
    if last is not None and not 1 <= last <= count:
        raise FieldError(f"{{field}} must be from 1 to {count}, not {last}", "stock.last_outcome")


def _grades(problem: "Problem") -> None:
    if len(problem.cores) > MAX_GRADES:
        limit = f"{len(problem.cores)} grades and the limit is {MAX_GRADES}; merge some"
        raise FieldError(f"{{field}} has {limit}", "cores")
    names = ["buyback", "normal"]
    for number, grade in enumerate(problem.cores, start=1):
        if grade.name.lower() in (*map(str.lower, names), *_TAKEN):
            clash = "is reserved" if grade.name.lower() in _TAKEN else "names another kind of core"
            fault = f"is {grade.name!r}, which {clash}; give each grade a name of its own"
            raise FieldError(f"{{field}} {fault}", f"cores[{number}].name")
        names.append(grade.name)
    for name in problem.yields:
        if name not in names:
            raise FieldError(
                f"{{field}} is no grade; choose from {', '.join(names)}", f"yields.{name}"
            )


def has_normal_cores(problem: "Problem") -> bool:
    """Whether any are in stock or can arrive."""
    laws = [problem.normal_returns, *(outcome.normal_returns for outcome in problem.outcomes)]
    arrive = any(each != 0 for law in laws for each in (law if isinstance(law, tuple) else [law]))
    return arrive or problem.stock.normal > 0


def _normal_cores(problem: "Problem") -> None:
    missing = [f"costs.{name}" for name in _NORMAL_COSTS if getattr(problem.costs, name) is None]
    if missing and has_normal_cores(problem):
        raise FieldError("missing {field}, since the plant has normal cores", *missing)


def _whole_units(problem: "Problem") -> None:
    if not problem.step or problem.step.is_integer():
        return
    if problem.buyback_returns.law == "binomial":
        fix = 'round it, or set buyback_returns.law = "proportional"'
        raise FieldError(f"{{field}} must be whole with binomial returns; {fix}", "step")
    if problem._counts_cores:
        why = "with yields or a grade's rates, which count whole cores; round it"
        raise FieldError(f"{{field}} must be whole {why}", "step")


def _orders(problem: "Problem") -> None:
    if problem.costs.manufacture is None:
        about_new_units = {
            "manufacture_lead_time": problem.manufacture_lead_time,
            "stock.on_order": problem.stock.on_order and not problem.remanufacture_lead_time,
            "costs.setup_manufacture": problem.costs.setup_manufacture,
            "batches.manufacture": problem.batches.manufacture.to_dict(),
        }
        for field in filter(about_new_units.get, about_new_units):
            fix = "set costs.manufacture to their cost, or leave it out"
            raise FieldError(f"{{field}} is about new units, and there are none; {fix}", field)
    key = max("manufacture_lead_time", "remanufacture_lead_time", key=partial(getattr, problem))
    lead_time, orders = getattr(problem, key), len(problem.stock.on_order)
    if lead_time > MAX_LEAD_TIME:
        limit = f"{lead_time:,} and the limit is {MAX_LEAD_TIME}; use longer periods"
        raise FieldError(f"{{field}} is {limit}", key)
    if orders > lead_time:
        raise FieldError(
            f"{{field}} has {orders} {'entry' if orders == 1 else 'entries'} and "
            f"{key} is {lead_time}; give at most one for each period of it",
            "stock.on_order",
        )


def check_salvage(problem: "Problem") -> None:
    """A new unit that is only held to the end must not earn money."""
    held, wait, discount = problem.terminal.holding, problem.manufacture_lead_time, problem.discount
    if problem.costs.manufacture is None or held >= 0:
        return
    for arrival in reversed(range(wait, problem.periods)):
        held = in_period(problem.costs.holding, arrival) + discount * held
        price = in_period(problem.costs.manufacture, arrival - wait)
        gain = -price - discount**wait * held
        if gain > 1e-13 * price:
            raise FieldError(
                f"{{field}} repays making new units without end, as each that is ordered in "
                f"period {arrival - wait + 1} gains {gain:.6g}; lower the salvage value, or raise "
                "costs.manufacture",
                "terminal.holding",
            )
