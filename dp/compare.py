"""The standard policies side by side on one problem."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from dp.exact.accuracy import certified
from dp.policies.interface import Policy, in_units
from dp.pricing.evaluation import evaluate
from dp.pricing.simulation import Simulation, affordable, simulate
from dp.runtime.settings import Settings
from dp.standard_policies import POLICIES, fast_optimum, named_policy, policy_names
from optmodels.errors import InputError, LimitError
from optmodels.grid.form import Grid
from optmodels.grid.structure import broken_inequality
from optmodels.problem.discretise import discretise
from optmodels.problem.plant import ModelName, Problem


@dataclass(frozen=True, eq=False, kw_only=True)
class PolicyCost:
    """One policy's expected cost. The numbers are None if the policy could not be computed.

    Example:
        >>> cost = remanopt.compare("paper", policies=["optimal"]).policies["optimal"]
        >>> round(cost.expected_cost, 4), cost.exact, cost.extra_cost
        (48.3725, True, 0.0)
    """

    expected_cost: float | None = None  #: discounted, over the whole horizon
    ci95: tuple[float, float] | None = None  #: for a simulated cost
    exact: bool = False  #: whether this is the policy's exact cost on the stated laws
    extra_cost: float | None = None  #: over the baseline policy
    extra_ci95: tuple[float, float] | None = None  #: from paired paths, where one is simulated
    simulation: Simulation | None = field(default=None, repr=False)  #: if one was run
    policy: Policy | None = field(default=None, repr=False)  #: the policy itself

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, without the policy."""
        plain = {key: getattr(self, key) for key in self.__dataclass_fields__ if key != "policy"}
        return plain | {"simulation": self.simulation and self.simulation.to_dict()}


@dataclass(frozen=True, eq=False)
class Comparison:
    """Several policies' costs on one problem.

    Example:
        >>> comparison = remanopt.compare("paper", policies=["myopic", "optimal"])
        >>> list(comparison.policies), comparison.baseline
        (['optimal', 'myopic'], 'optimal')
    """

    policies: Mapping[str, PolicyCost]  #: by name, in the standard order
    baseline: str  #: the first policy that could be computed
    model: ModelName  #: A where returns follow demand, B where they follow sales
    step: float  #: the grid's unit
    notes: tuple[str, ...]  #: why any policy could not be computed

    def to_dict(self) -> dict[str, Any]:
        """What `remanopt compare --json` prints."""
        return vars(self) | {"policies": {k: cost.to_dict() for k, cost in self.policies.items()}}


def compare(
    problem: Problem,
    names: Collection[str] | None,
    settings: Settings,
    always_simulate: bool = False,
) -> Comparison:
    """Price each policy exactly where that fits the limits, and by simulation elsewhere."""
    grid = discretise(problem)
    names = policy_names(_worth_comparing(grid) if names is None else names)
    if not names:
        raise InputError(f"name at least one policy; choose from {', '.join(POLICIES)}")
    costs: dict[str, PolicyCost] = {}
    refusals: dict[str, LimitError] = {}
    for name in names:
        try:
            costs[name] = _exact_cost(name, problem, grid, settings, costs)
        except LimitError as refusal:
            costs[name], refusals[name] = PolicyCost(), refusal
    policies = {name: cost.policy for name, cost in costs.items() if cost.policy}
    if not policies:
        raise next(iter(refusals.values()))

    if always_simulate or any(costs[name].expected_cost is None for name in policies):
        settings = affordable(settings, policies.values())
        for name, policy in policies.items():
            costs[name] = _with_simulation(costs[name], simulate(grid, policy, settings))
    baseline = next(iter(policies))
    for name in policies:
        costs[name] = _with_extra(costs[name], costs[baseline])
    notes = tuple(
        f"{why.shortfall}, so there is no {name} policy." for name, why in refusals.items()
    )
    return Comparison(costs, baseline, problem.model, in_units(1, grid.step), notes)


def _worth_comparing(grid: Grid) -> list[str]:
    with_thresholds = ["forecast"] * (len(grid.recent) > 1) + ["unlinked"]
    return ["optimal", "feasible", "myopic", *([] if broken_inequality(grid) else with_thresholds)]


def _exact_cost(
    name: str, problem: Problem, grid: Grid, settings: Settings, known: Mapping[str, PolicyCost]
) -> PolicyCost:
    """The policy, with its cost unless that has to be simulated."""
    if name == "optimal" or (name == "feasible" and not grid.sales_matter):
        if "optimal" in known and known["optimal"].policy:
            return known["optimal"]
        optimum, _ = certified(problem, grid, partial(fast_optimum, settings=settings))
        return PolicyCost(expected_cost=optimum.cost, exact=grid.exact, policy=optimum.policy)
    policy = named_policy(name, grid, settings)
    try:
        value, _ = certified(problem, grid, partial(evaluate, policy=policy, settings=settings))
    except LimitError:
        return PolicyCost(policy=policy)
    return PolicyCost(expected_cost=value.cost, exact=grid.exact, policy=policy)


def _with_simulation(cost: PolicyCost, simulation: Simulation) -> PolicyCost:
    if cost.expected_cost is None:
        cost = replace(cost, expected_cost=simulation.cost.mean, ci95=simulation.cost.ci95)
    return replace(cost, simulation=simulation)


def _with_extra(cost: PolicyCost, baseline: PolicyCost) -> PolicyCost:
    if cost.simulation and baseline.simulation and (cost.ci95 or baseline.ci95):
        extra = cost.simulation.minus(baseline.simulation)
        return replace(cost, extra_cost=extra.mean, extra_ci95=extra.ci95)
    return replace(cost, extra_cost=(cost.expected_cost or 0.0) - (baseline.expected_cost or 0.0))
