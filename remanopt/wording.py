"""Results in the user's words, for the terminal and for reports."""

import math
from collections.abc import Iterator

from dp.compare import Comparison, PolicyCost
from dp.policies.interface import Decision
from dp.solution import Solution
from optmodels.problem.plant import ModelName

MODELS: dict[ModelName, str] = {
    "A": "Model A, returns follow demand",
    "B": "Model B, returns follow sales",
}


def quantity(value: float) -> str:
    """A count or a level, with no needless digits."""
    return f"{value + 0.0:.10g}"


def figure(value: float) -> str:
    """A slope, price or level to six digits, with rounding noise shown as 0."""
    return f"{round(value, 10) + 0.0:.{6 if abs(value) < 1e5 else 10}g}"


def count(value: float, noun: str) -> str:
    return f"{quantity(value)} {noun}{'' if value == 1 else 's'}"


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


def instruction(decision: Decision) -> str:
    buyback, normal, scrap = decision
    return (
        f"remanufacture {count(buyback, 'buyback core')} and {count(normal, 'normal core')}, "
        f"scrap {count(scrap, 'normal core')}"
    )


def cost_of(solution: Solution) -> Iterator[str]:
    """Sentences on the expected cost, and on how far it can be trusted."""
    cost, about = solution.expected_cost, f"{solution.policy_name} policy; {MODELS[solution.model]}"
    if cost is None:
        yield f"Expected cost: not computed ({about})."
    elif solution.ci95:
        yield f"Expected cost: {estimate(cost, solution.ci95)} (simulated, 95%; {about})."
    elif solution.exact:
        yield f"Expected cost: {money(cost)} (exact; {about})."
    else:
        yield f"Expected cost: about {cost:.7g} (on a grid of step {solution.step:g}; {about})."
    if solution.error_estimate is not None:
        yield f"The step of {solution.step:g} may move that by about {solution.error_estimate:.2g}."
    if solution.lower_bound is not None and solution.ci95:
        gain = max(solution.ci95[1] - solution.lower_bound, 0)
        share = f" ({gain / cost:.2%})" if cost and cost > 0 else ""
        where = "" if solution.error_estimate is None else " on this grid"
        yield (
            f"No policy{where} costs less than {solution.lower_bound:.7g}, "
            f"so at most about {float(f'{gain:.3g}'):g}{share} is left to gain."
        )


def about_comparison(comparison: Comparison) -> Iterator[str]:
    costs = comparison.policies
    if run := next((cost.simulation for cost in costs.values() if cost.simulation), None):
        yield f"± is a 95% interval from {len(run.path_costs):,} paths, the same for every policy."
    if any(
        cost.expected_cost is not None and not (cost.exact or cost.ci95) for cost in costs.values()
    ):
        yield f"The grid has a step of {comparison.step:g}; `solve` estimates the error from that."
    if unlinked := costs.get("unlinked"):
        extra = unlinked.extra_ci95[0] if unlinked.extra_ci95 else unlinked.extra_cost or 0
        worth = (
            "its extra cost is what forecasting is worth"
            if extra > 0
            else "here that loses nothing clear"
        )
        yield f"Unlinked takes returns to be independent of the past; {worth}."


def policy_cost(cost: PolicyCost) -> tuple[str, str, str]:
    """A compared policy's cost, its extra cost over the baseline, and how they were found."""
    if cost.expected_cost is None or cost.extra_cost is None:
        return "-", "-", "too large"
    extra = money(cost.extra_cost, like=cost.expected_cost)
    if cost.extra_ci95:
        extra = estimate(cost.extra_cost, cost.extra_ci95)
    if cost.ci95:
        return estimate(cost.expected_cost, cost.ci95), extra, "simulated"
    return money(cost.expected_cost), extra, "exact" if cost.exact else "on the grid"
