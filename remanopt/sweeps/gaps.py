"""A policy's cost as a percentage above the optimum, and how far that figure can be trusted."""

from typing import NamedTuple

from dp.compare import Comparison, PolicyCost
from dp.solution import Solution

EXACT, SIMULATED, APPROXIMATE = "exact", "simulated", "approximate"
BOUND, UNDEFINED = "against a bound", "undefined"

#: An optimum that is no more than this share of a policy's cost is too near zero to divide by.
_NEAR_ZERO = 0.01
_ROUNDING = 1e-9


class Reference(NamedTuple):
    """What gaps are measured from."""

    cost: float | None
    kind: str


class Gap(NamedTuple):
    """The fields end the names of a policy's columns."""

    gap_percent: float | None = None
    gap_ci95_low: float | None = None
    gap_ci95_high: float | None = None
    gap_kind: str | None = None


def reference_of(solution: Solution, comparison: Comparison) -> Reference:
    optimum = solution if solution.policy_name == "optimal" else comparison.policies.get("optimal")
    if optimum is not None and optimum.expected_cost is not None:
        return Reference(optimum.expected_cost, EXACT if optimum.exact else APPROXIMATE)
    bounds = solution.lower_bound, comparison.lower_bound
    return Reference(max((bound for bound in bounds if bound is not None), default=None), BOUND)


def gap_of(cost: PolicyCost, reference: Reference) -> Gap:
    least, kind = reference
    if cost.expected_cost is None:
        return Gap()
    if least is None or least <= max(_NEAR_ZERO * abs(cost.expected_cost), _ROUNDING):
        return Gap(gap_kind=UNDEFINED)

    def percent(amount: float) -> float:
        share = amount / least - 1
        return 100 * share if abs(share) > _ROUNDING else 0.0

    if kind == EXACT and not cost.exact:
        kind = SIMULATED if cost.is_simulated else APPROXIMATE
    if cost.ci95 and cost.is_simulated:
        return Gap(percent(cost.expected_cost), percent(cost.ci95[0]), percent(cost.ci95[1]), kind)
    return Gap(percent(cost.expected_cost), gap_kind=kind)
