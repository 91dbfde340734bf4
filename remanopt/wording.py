"""Results in the user's words. Reports round numbers as a person would; the terminal keeps more."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial

from dp.compare import Comparison, PolicyCost
from dp.policies.tuples import Decision
from dp.pricing.simulation import Estimate
from dp.solution import Solution
from optmodels.display import counted, shown, significant
from optmodels.grid.structure import listed
from optmodels.problem.checks import has_normal_cores
from optmodels.problem.keys import Batch, ModelName, Problem

MODELS: dict[ModelName, str] = {
    "A": "Model A, returns follow demand",
    "B": "Model B, returns follow sales",
    "C": "Model C, returns follow shipments",
}

POLICIES = {
    "optimal": "has the least expected cost",
    "feasible": "plans as if returns followed demand, met or not",
    "myopic": "looks at one period at a time",
    "tuned": "is a rule whose levels are tuned by simulation",
    "cuts": "decides by a lower estimate of the cost to come",
    "forecast": "sets its levels each period from the returns that the recent past promises",
    "unlinked": "ignores the link from the past to returns",
}

# The keys that warnings name, each with a planner's words for it. Longer phrases come first.
_KEYS_IN_WORDS = {
    'set terminal = "ongoing"': "give its closing stock a value",
    "set costs.manufacture to allow new units": "allow new units to be bought",
    "set target_fill_rate": "set a target for the fill rate",
    "set costs.backlog to": "price a shortage at",
    "costs.backlog": "the cost of a shortage",
    "costs.manufacture": "the cost of a new unit",
    "terminal.holding": "their closing value",
    "aise periods": "aise the number of periods",
}


def without_keys(warning: str) -> str:
    """For a reader who has never seen the scenario file."""
    for key, words in _KEYS_IN_WORDS.items():
        warning = warning.replace(key, words)
    return warning


def quantity(value: float) -> str:
    """A count or a level, with no needless digits."""
    return significant(value, 10)


def money(value: float, like: float | None = None) -> str:
    """A cost to ten digits or six decimals at most, or to the same decimals as another."""
    size = abs(value if like is None else like)
    magnitude = math.floor(math.log10(size)) if size > 1e-12 else 0
    decimals = 4 - magnitude if magnitude < -2 else min(max(9 - magnitude, 0), 6)
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def estimate(mean: float, ci95: tuple[float, float]) -> str:
    """A simulated figure and the half-width of its interval, to the digits that are known."""
    margin = (ci95[1] - ci95[0]) / 2
    if margin <= 1e-9 * max(abs(mean), 1e-3):
        return f"{round(mean, 6) + 0.0:.10g} ± 0"
    decimals = max(1 - math.floor(math.log10(margin)), 0)
    return f"{mean:.{decimals}f} ± {margin:.{decimals}f}"


# Names that are spoken with a vowel first: aged and unsorted but not used, and R2 or OEM by letter.
_VOWEL_FIRST = re.compile(
    r"[AEFHILMNORSX](?![a-z]|[A-Z]{3})|8|1[18](?!\d)|(?!U(?![a-z]|[A-Z]{3}))"
    r"(?i:(?!eu|one\b|us[aeu]|uti|uni[^dmn]|u\b)[aeiou]|hour)"
)


def one_core(kind: str) -> str:
    """As in "a worn core" and "an aged core"."""
    return f"{'an' if _VOWEL_FIRST.match(kind) else 'a'} {kind} core"


def capitalised(name: str) -> str:
    """The rest stays as the user wrote it."""
    return name[:1].upper() + name[1:]


def kinds_of_core(problem: Problem) -> list[str]:
    """Those that the plant has, and so is told about."""
    normal = ["normal"] if has_normal_cores(problem) else []
    return ["buyback", *normal, *(grade.name for grade in problem.cores)]


def instruction(
    decision: Decision,
    may_order: bool = False,
    has_normal: bool = True,
    added: Collection[str] = (),
) -> str:
    """The paper's moves are given even where they are 0, and further ones only if they are made.

    `added` names an extension's.
    """
    units = partial(counted, thousands="")  # as the report's explorer writes them
    made = {"buyback": decision.remanufacture_buyback}
    if has_normal:
        made["normal"] = decision.remanufacture_normal
    scrapped = {"normal": decision.dispose} if decision.dispose else {}
    for name, amount in decision.moves.items():
        verb, _, grade = name.partition("_")
        if grade and amount and name not in added:
            (scrapped if verb == "dispose" else made)[grade] = amount

    def cores(amounts: dict[str, float]) -> str:
        return listed([units(amount, f"{grade} core") for grade, amount in amounts.items()])

    parts = [f"remanufacture {cores(made)}"]
    if scrapped or (has_normal and not may_order):
        parts.append(f"scrap {cores(scrapped or {'normal': 0})}")
    if may_order:
        parts.append(f"order {units(decision.manufacture, 'new unit')}")
    parts += [f"set {name} to {decision.moves[name]}" for name in added]
    return ", ".join(parts)


def now(solution: Solution) -> str:
    may_order, has_normal = solution.policy.grid.has_new_units, has_normal_cores(solution._problem)
    plant = solution.policy.grid.plant
    added = [plant.moves[k].name for k in plant.added]
    return f"Now: {instruction(solution.decision, may_order, has_normal, added)}."


def _span(values: float | Sequence[float]) -> str:
    each = values if isinstance(values, Sequence) else (values,)
    return " to ".join(dict.fromkeys(map(quantity, (min(each), max(each)))))


def about_plant(problem: Problem) -> Iterator[str]:
    """A sentence on each thing that the plant adds to the paper's."""
    if (price := problem.costs.manufacture) is not None:
        lead_time = problem.manufacture_lead_time
        when = f"{counted(lead_time, 'period')} after the order" if lead_time else "at once"
        yield f"New units cost {_span(price)} each, and arrive {when}."
    if lead_time := problem.remanufacture_lead_time:
        yield f"Remanufacturing takes {counted(lead_time, 'period')}."
    if any(orders := problem.stock.on_order):
        state = "Under way" if problem.remanufacture_lead_time else "On order"
        yield f"{state}, from period 1 on: {', '.join(map(quantity, orders))}."
    if problem.capacity is not None:
        yield f"The capacity is {_span(problem.capacity)} cores a period."
    if rules := _batch_rules(problem.batches.remanufacture):
        yield f"The cores started in a period, if any, must number {rules}."
    if rules := _batch_rules(problem.batches.manufacture):
        yield f"An order of new units must be {rules}."
    if setup := problem.costs.setup_remanufacture:
        yield f"A set-up costs {_span(setup)} in each period in which cores are started."
    if setup := problem.costs.setup_manufacture:
        yield f"Placing an order costs {_span(setup)}."
    yield from _about_cores(problem)
    if any(outcome.next for outcome in problem.outcomes):
        last = problem.stock.last_outcome
        known = f", which was outcome {last}" if last else ""
        yield f"The chances of each period's outcome depend on the last{known}."
    if problem.unmet_demand == "lost":
        is_priced = problem.costs.backlog is not None and not problem.target_fill_rate
        penalty = f", at {_span(problem.costs.backlog or 0)} a unit" if is_priced else ""
        yield f"Unmet demand is lost{penalty}."


def _scrapping(disposal: float | Sequence[float] | None) -> str:
    if disposal is None:
        return "can't be scrapped"
    if isinstance(disposal, float) and disposal < 0:
        return f"earns {quantity(-disposal)} as scrap"
    return f"costs {_span(disposal)} to scrap"


def _about_cores(problem: Problem) -> Iterator[str]:
    if problem.costs.disposal_buyback is not None:
        yield f"A buyback core {_scrapping(problem.costs.disposal_buyback)}."
    for grade in problem.cores:
        core, making = capitalised(one_core(grade.name)), _span(grade.remanufacture)
        yield f"{core} costs {making} to remanufacture, and {_scrapping(grade.disposal)}."
    if shares := [
        f"{quantity(100 * share)}% of {kind} cores"
        for kind in kinds_of_core(problem)
        if (share := problem.yields.get(kind, 1)) < 1
    ]:
        yield f"Of those started, {listed(shares)} come out good."


def _batch_rules(batch: Batch) -> str:
    rules = {"at least": batch.minimum, "at most": batch.maximum, "a multiple of": batch.multiple}
    return listed([f"{words} {quantity(amount)}" for words, amount in rules.items() if amount])


def shortage(comparison: Comparison) -> str:
    """The plant's word for unmet demand."""
    policy = comparison.policies[comparison.baseline].policy
    return "lost sales" if policy and policy.grid.loses_sales else "backlog"


def component_names(comparison: Comparison) -> dict[str, str]:
    """The words for each kind of cost that was simulated, by its key."""
    runs = (cost.simulation for cost in comparison.policies.values() if cost.simulation)
    words = {"backlog": shortage(comparison), "setups": "set-up"}
    return {
        part: words.get(part, part.replace("_", " ")) for run in runs for part in run.components
    }


def cost_of(solution: Solution, as_text: Callable[[float], str] | None = None) -> Iterator[str]:
    """Sentences on the expected cost, and on how far it can be trusted."""
    cost, about = solution.expected_cost, f"{solution.policy_name} policy; {MODELS[solution.model]}"
    if cost is None:
        yield f"Expected cost: not computed ({about})."
    elif solution.ci95 and not solution.exact:
        yield f"Expected cost: {estimate(cost, solution.ci95)} (simulated, 95%; {about})."
    elif solution.exact:
        yield f"Expected cost: {(as_text or money)(cost)} (exact; {about})."
    else:
        near = as_text(cost) if as_text else f"{cost:.7g}"
        yield f"Expected cost: about {near} (on a grid of step {solution.step:g}; {about})."
    if solution.error_estimate is not None:
        error = significant(solution.error_estimate, 2)
        yield f"The step of {solution.step:g} may move that by about {error}."
    if solution.lower_bound is not None and solution.ci95 and not solution.exact:
        yield f"That is {distance(solution.ci95[1], solution.lower_bound)}, with 95% confidence."
        yield f"No policy can cost less than {bound(solution.lower_bound)}."


def answer(solution: Solution, as_text: Callable[[float], str] | None = None) -> Iterator[str]:
    """All that follows the decision and its warnings: the cost, what it covers, and the service."""
    yield from cost_of(solution, as_text)
    yield from covered(solution)
    yield from service_of(solution)


def covered(solution: Solution) -> Iterator[str]:
    horizon = solution.horizon
    values, discount = horizon["closing_values"], horizon["discount"]
    discounted = "not discounted" if discount == 1 else f"discounted by {discount:g} a period"
    start = f"The cost covers {counted(horizon['periods'], 'period')}, {discounted}"
    unit, backlog = (shown(values[name]) for name in ("serviceable", "backlog"))
    owed = "" if solution.policy.grid.loses_sales else f", and a backlog costs {backlog}"
    if horizon["ongoing"]:
        kinds = kinds_of_core(solution._problem)
        cores = listed([f"{one_core(kind)} {shown(values['cores'][kind])}" for kind in kinds])
        yield f"{start}, less the value of closing stock."
        yield (f"A closing unit is worth {unit} (the cost of {values['basis']}), {cores}{owed}.")
    elif values["serviceable"] or values["backlog"]:
        yield f"{start}. A closing unit is worth {unit} and a core nothing{owed}."
    else:
        yield f"{start}, with no value on closing stock{' or backlog' if owed else ''}."


def service_of(solution: Solution) -> Iterator[str]:
    if (fill_rate := solution.fill_rate) is not None:
        share = "over 99.9%" if 0.9995 <= fill_rate < 1 else f"{fill_rate:.1%}"
        if (ci95 := solution.fill_rate_ci95) and fill_rate < 0.9995:
            share += f" ± {_rounded_up(max(100 * (ci95[1] - fill_rate), 0.01), 1)}"
        yield f"Fill rate: {share} of demand is met at once."
    if (implied := solution.implied_backlog_cost) is not None:
        when = "for a lost sale" if solution.policy.grid.loses_sales else "a unit and period"
        yield f"The target implies a backlog cost of {shown(implied)} {when}; the cost includes it."
    if solution.last_point_cost is not None:
        last_point = significant(solution.last_point_cost, 2)
        yield f"The last point of service costs about {last_point} over the horizon."


def bound(value: float) -> str:
    """A lower bound to six digits or more, rounded down so that it stays true."""
    decimals = max(5 - math.floor(math.log10(abs(value) or 1)), 0)
    return f"{math.floor(value * 10**decimals) / 10**decimals:.{decimals}f}"


def distance(top: float, lower_bound: float) -> str:
    """How far a cost of at most `top` can be from an optimum that is at least the bound."""
    width = max(top - lower_bound, 0.0)
    # The optimum lies between the two, so the share is of whichever is nearer to zero.
    least = min(abs(top), abs(lower_bound)) if top * lower_bound > 0 else 0.0
    if width < least:
        return f"at most {_rounded_up(max(100 * width / least, 0.01))}% above the best possible"
    return f"at most {_rounded_up(width)} above the best possible"


def _rounded_up(value: float, digits: int = 2) -> str:
    unit = 10.0 ** (math.floor(math.log10(value or 1)) + 1 - digits)
    return f"{math.ceil(value / unit - 1e-9) * unit:.10g}"


def about_comparison(comparison: Comparison, with_gap: bool = True) -> Iterator[str]:
    costs, baseline = comparison.policies, comparison.baseline
    if run := next((cost.simulation for cost in costs.values() if cost.simulation), None):
        yield f"± is a 95% interval from {len(run.path_costs):,} paths, the same for every policy."
    if any(
        cost.expected_cost is not None and not (cost.exact or cost.ci95) for cost in costs.values()
    ):
        yield f"The grid has a step of {comparison.step:g}; solving estimates the error from that."
    if with_gap and comparison.lower_bound is not None and baseline != "optimal":
        priced = {name: cost for name, cost in costs.items() if cost.expected_cost is not None}
        best = min(priced, key=lambda name: priced[name].expected_cost or 0.0)
        ci95, lower_bound = priced[best].ci95, comparison.lower_bound
        top = ci95[1] if ci95 else priced[best].expected_cost or 0.0
        confidence = ", with 95% confidence" if ci95 else ""
        yield (
            f"No policy can cost less than {bound(lower_bound)}, so {best} is "
            f"{distance(top, lower_bound)}{confidence}."
        )
    unlinked = costs.get("unlinked")
    if unlinked and unlinked.extra_cost is not None and baseline != "unlinked":
        yield "Unlinked plans as if returns were independent of the past."
        yield _loss(unlinked, baseline)


def _loss(cost: PolicyCost, baseline: str) -> str:
    extra = cost.extra_cost or 0.0
    noise = 1e-9 * abs(cost.expected_cost or 0.0)
    low, high = cost.extra_ci95 or (extra, extra)
    size = estimate(abs(extra), (low, high)) if cost.extra_ci95 else significant(abs(extra), 3)
    if low > noise:
        return (
            f"It loses {size} against {baseline}. That is the cost of this one wrong model, "
            "and another rule that ignores the past may lose less."
        )
    if high < -noise:
        return f"Even so, {baseline} loses {size} against it."
    return f"Here it shows no clear difference from {baseline}."


def policy_cost(cost: PolicyCost) -> tuple[str, str, str]:
    """A compared policy's cost, its extra cost over the baseline, and how they were found."""
    if cost.expected_cost is None or cost.extra_cost is None:
        return "-", "-", cost.left_out or ""
    extra = money(cost.extra_cost, like=cost.expected_cost)
    if cost.extra_ci95 and cost.extra_ci95[0] < cost.extra_ci95[1]:
        extra = estimate(cost.extra_cost, cost.extra_ci95)
    if cost.ci95 and cost.is_simulated:
        return estimate(cost.expected_cost, cost.ci95), extra, "simulated"
    return money(cost.expected_cost), extra, "exact" if cost.exact else "on the grid"


def rounded(value: float, digits: int = 4, like: float | None = None) -> str:
    """To so many digits of the value, or of another. No whole unit is rounded away."""
    size = abs(value if like is None else like)
    decimals = max(digits - 1 - math.floor(math.log10(size)), 0) if size > 1e-9 else 0
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def grouped(text: str) -> str:
    """The same text, with commas between the thousands."""
    return re.sub(r"(?<![\d.,])\d{4,}", lambda number: f"{int(number[0]):,}", text)


def rounded_estimate(value: Estimate, scale: float = 1.0) -> str:
    """A simulated mean to three digits at most, and its margin rounded up to match."""
    mean, margin = scale * value.mean, scale * (value.ci95[1] - value.ci95[0]) / 2
    if margin <= 1e-9 * max(abs(mean), 1e-3):
        return f"{rounded(mean, 3)} ± 0"
    unit = 10.0 ** min(math.floor(math.log10(max(margin, abs(mean) / 100))), 0)
    margin = math.ceil(margin / unit) * unit
    return f"{rounded(mean, 1, like=unit)} ± {rounded(margin, 1, like=unit)}"


def rounded_policy_cost(cost: PolicyCost) -> tuple[str, str, str]:
    """The cells of `policy_cost`, with exact figures rounded."""
    total, extra, basis = map(grouped, policy_cost(cost))
    if cost.expected_cost is not None and not cost.is_simulated:
        total = rounded(cost.expected_cost)
    if cost.extra_cost is not None and len(set(cost.extra_ci95 or ())) < 2:
        is_noise = abs(cost.extra_cost) <= 1e-9 * abs(cost.expected_cost or 0.0)
        extra = "0" if is_noise else rounded(cost.extra_cost, 2)
    return total, extra, basis
