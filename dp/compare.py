"""Policies side by side on one problem."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from dp.exact.accuracy import certified
from dp.methods import stand_in
from dp.methods.fast import advised
from dp.methods.policies import POLICIES, named_policy, policy_names, under_extension
from dp.methods.service_target import with_backlog_cost
from dp.methods.table import UnsuitedError, exact_method, require_exact
from dp.methods.weak_side import reported_bound
from dp.methods.workspace import Workspace
from dp.policies.function import RandomPolicyError
from dp.policies.interface import Policy, in_units
from dp.policies.rescaled import on_grid
from dp.pricing.evaluation import evaluate
from dp.pricing.simulation import Estimate, Simulation, affordable, simulate
from dp.runtime.progress import expecting, offering_within
from optmodels.display import Displayed, counted, ends, shown
from optmodels.errors import BrokenConstraintError, InputError, LimitError
from optmodels.grid.form import Grid
from optmodels.grid.structure import added_keys, why_no_thresholds
from optmodels.plain import plain
from optmodels.problem.keys import ModelName

_MOST_IN_A_SUMMARY = 5


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PolicyCost(Displayed):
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
    #: (`expected_cost` − the comparison's `lower_bound`) / `abs(expected_cost)`, if there is one.
    gap: float | None = None
    simulation: Simulation | None = field(default=None, repr=False)  #: if one was run
    #: Why there are no numbers: "too large", or "not suited" whatever the plant's size.
    left_out: str | None = None
    policy: Policy | None = field(default=None, repr=False)  #: the policy itself

    @property
    def is_simulated(self) -> bool:
        """Whether the cost is a simulation's. An exact one may have a point as its interval."""
        return self.ci95 is not None and not self.exact

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, without the policy."""
        fields = {key: getattr(self, key) for key in self.__dataclass_fields__ if key != "policy"}
        return plain(fields | {"simulation": self.simulation and self.simulation.to_dict()})

    def _summary(self) -> str:
        if self.expected_cost is None:
            return "PolicyCost: not computed"
        return f"PolicyCost: {self._in_words()}, {shown(self.extra_cost)} over the baseline"

    def _in_words(self) -> str:
        if self.expected_cost is None:
            return "not computed"
        cost = shown(self.expected_cost)
        if self.ci95 and self.is_simulated:
            return f"{cost} ± {shown(self.ci95[1] - self.expected_cost)} (simulated)"
        return f"{cost} ({'exact' if self.exact else 'approximate'})"

    def _rows(self) -> list[dict[str, Any]]:
        row = {"expected_cost": self.expected_cost, **ends("ci95", self.ci95), "exact": self.exact}
        row |= {"extra_cost": self.extra_cost, **ends("extra_ci95", self.extra_ci95)}
        row["gap"] = self.gap
        if run := self.simulation:
            row |= {"fill_rate": run.fill_rate.mean, "mean_backlog": run.mean_backlog.mean}
        return [row]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayed):
    """Several policies' costs on one problem.

    Example:
        >>> comparison = remanopt.compare("paper", policies=["myopic", "optimal"])
        >>> list(comparison.policies), comparison.baseline
        (['optimal', 'myopic'], 'optimal')
    """

    policies: Mapping[str, PolicyCost]  #: by name, in the standard order and then your own
    baseline: str  #: the first policy that could be computed
    model: ModelName  #: A where returns follow demand, B where they follow sales
    step: float  #: the grid's unit
    notes: tuple[str, ...]  #: why any policy could not be computed, and any choice of step
    lower_bound: float | None = None  #: on the optimal cost, where that is out of reach

    def to_dict(self) -> dict[str, Any]:
        """What `remanopt compare --json` prints."""
        policies = {name: cost.to_dict() for name, cost in self.policies.items()}
        return plain(vars(self) | {"policies": policies})

    def _summary(self) -> str:
        costs = [f"{name} {cost._in_words()}" for name, cost in self.policies.items()]
        if len(costs) > _MOST_IN_A_SUMMARY:
            costs[_MOST_IN_A_SUMMARY:] = [f"and {len(costs) - _MOST_IN_A_SUMMARY} more"]
        notes = f"; see {counted(len(self.notes), 'note')}" if self.notes else ""
        return f"Comparison of expected costs, with {self.baseline} as the baseline{notes}\n" + (
            ", ".join(costs)
        )

    def _rows(self) -> list[dict[str, Any]]:
        return [{"policy": name} | cost._rows()[0] for name, cost in self.policies.items()]

    def _notes(self) -> Sequence[str]:
        return self.notes


def compare(
    work: Workspace,
    names: Collection[str] | None,
    always_simulate: bool = False,
    own: Mapping[str, Policy] | None = None,
    costs_only: bool = False,
) -> Comparison:
    """Price each policy exactly where that fits the limits, and by simulation elsewhere."""
    work = with_backlog_cost(work)
    has_optimum = _has_optimum(work, names)
    names = policy_names(_worth_comparing(work, has_optimum) if names is None else names)
    names += own or {}
    if not names:
        raise InputError(f"name at least one policy; choose from {', '.join(POLICIES)}")
    rest, budget = work if has_optimum else work.for_heuristics, work.budget
    seconds = 0.0 if has_optimum else budget.tuning + budget.simulating + budget.bounding
    bound = None
    with offering_within(), expecting(seconds, "comparing the policies"):
        # Beside a bound on the true laws, only a cost on the true laws means anything.
        grid = rest.grid if has_optimum else rest.true_grid
        costs, notes = _costs(names, work, rest, grid, own or {})
        policies = {name: cost.policy for name, cost in costs.items() if cost.policy}
        if (
            always_simulate
            or (_is_general(work) and not costs_only)
            or any(costs[name].expected_cost is None for name in policies)
        ):
            followed = {name: on_grid(policy, grid) for name, policy in policies.items()}
            settings = affordable(work.settings, followed.values(), 1.5 * budget.simulating)
            for name, policy in followed.items():
                try:
                    costs[name] = _with_simulation(costs[name], simulate(grid, policy, settings))
                except BrokenConstraintError as error:
                    if name == "cuts" or len(policies) == 1:
                        raise
                    notes.append(f"The {name} policy knows nothing of the extension: {error}.")
                    del costs[name], policies[name]
        if not has_optimum:
            shown_bound, doubts = reported_bound(rest, _least(costs[name] for name in policies))
            bound, notes = shown_bound.cost if shown_bound else None, notes + doubts
        elif _is_general(work) and work.has_optimum:
            bound = work.optimum[0].cost - work.optimum[1]
            costs = {name: _with_interval(cost) for name, cost in costs.items()}
    planned = [name for name in ("optimal", "cuts") if work.extension and name in policies]
    baseline = next(iter(planned or policies))
    for name in policies:
        cost = _with_extra(costs[name], costs[baseline])
        costs[name] = replace(cost, gap=stand_in.gap(cost.expected_cost, bound))
    notes += stand_in.about_the_step(rest)
    notes += [note for policy in (own or {}).values() for note in policy._notes()]
    if work.target:
        implied = shown(work.problem.costs.backlog)
        notes.append(f"Every policy pays the backlog cost that the target implies, {implied}.")
    if work.extension and (unaware := policies.keys() - {*planned, *(own or ())}):
        listed = ", ".join(sorted(unaware))
        notes.append(f"These policies just pay for the extension, with no plan for it: {listed}.")
    step = in_units(1, rest.grid.step)
    return Comparison(costs, baseline, work.problem.model, step, tuple(notes), bound)


def _has_optimum(work: Workspace, names: Collection[str] | None) -> bool:
    """It is only solved for where it is wanted, or where an extension could rule it out."""
    if names is None or "optimal" in names:
        with offering_within():
            return work.has_quick_optimum
    return work.fits(work.grid) and not work.needs_cuts


def _least(costs: Iterable[PolicyCost]) -> Estimate:
    return min(
        Estimate(cost.expected_cost, cost.ci95 or (cost.expected_cost, cost.expected_cost))
        for cost in costs
        if cost.expected_cost is not None
    )


def _worth_comparing(work: Workspace, has_optimum: bool) -> list[str]:
    if work.extension:
        return ["optimal", "tuned", "cuts"] if has_optimum else ["tuned", "cuts"]
    # Past the thresholds' reach, these three all rest on a table of every state.
    are_out_of_reach = not has_optimum and added_keys(work.grid, new_units=False)
    names = [] if are_out_of_reach else ["optimal", "feasible", "myopic"]
    if not has_optimum or _is_general(work):
        names += ["tuned", "cuts"] if stand_in.needs_cuts_policy(work) else ["tuned"]
    if not why_no_thresholds(work.grid):
        names += ["forecast", "unlinked"] if len(work.grid.recent) > 1 else ["unlinked"]
    return names


def _is_general(work: Workspace) -> bool:
    """Such a plant keeps the heuristics, simulations and bound that it has where it is large."""
    return exact_method(work.grid) == "general"


def _costs(
    names: list[str], work: Workspace, rest: Workspace, grid: Grid, own: Mapping[str, Policy]
) -> tuple[dict[str, PolicyCost], list[str]]:
    """Each policy, with its cost on the grid unless that must be simulated; and what was refused.

    The optimum is that of `work`, and the other policies are found in `rest`.
    """
    costs: dict[str, PolicyCost] = {}
    refusals: dict[str, LimitError | UnsuitedError] = {}
    breaches: list[str] = []
    can_be_exact = grid is rest.grid and (not work.extension or work.fits(work.grid))
    for name in names:
        is_model_a = name == "feasible" and not grid.sales_matter and grid is work.grid
        try:
            if name == "optimal" or (is_model_a and not work.extension):
                require_exact(work.grid)
                policy, cost, _ = work.optimum[0]
                costs[name] = PolicyCost(expected_cost=cost, exact=work.grid.exact, policy=policy)
            else:
                policy = (
                    under_extension(own[name], rest) if name in own else named_policy(name, rest)
                )
                is_slow = policy.effort and policy._follower(None).has_charges
                is_simulated = is_slow or not can_be_exact
                exact = None if is_simulated else _exact_cost(name, policy, rest, len(names))
                is_exact = exact is not None and grid.exact
                costs[name] = PolicyCost(expected_cost=exact, exact=is_exact, policy=policy)
        except BrokenConstraintError as error:
            if name in ("optimal", "cuts") or len(names) == 1:
                raise
            breaches.append(f"The {name} policy knows nothing of the extension: {error}.")
        except LimitError as refusal:
            costs[name], refusals[name] = PolicyCost(left_out="too large"), refusal
        except UnsuitedError as refusal:
            costs[name], refusals[name] = PolicyCost(left_out="not suited"), refusal
    if len(refusals) + len(breaches) == len(names):
        first = next(iter(refusals.values()), BrokenConstraintError(" ".join(breaches)))
        raise (
            advised(first, work.problem, work.settings) if isinstance(first, LimitError) else first
        )
    notes = [
        f"{why.shortfall}, so the {name} policy was not computed." for name, why in refusals.items()
    ]
    return costs, notes + breaches


def _exact_cost(name: str, policy: Policy, work: Workspace, among: int) -> float | None:
    """None where it would take too long. The policies share whatever time there is."""
    settings = work.settings
    if settings.within or name in ("tuned", "cuts"):
        settings = replace(settings, within=work.budget.simulating / among)
    price = partial(evaluate, policy=on_grid(policy, work.grid), settings=settings)
    try:
        return certified(work.problem, work.grid, price)[0].cost
    except (LimitError, RandomPolicyError):
        return None


def _with_simulation(cost: PolicyCost, simulation: Simulation) -> PolicyCost:
    if cost.expected_cost is None:
        cost = replace(cost, expected_cost=simulation.cost.mean, ci95=simulation.cost.ci95)
    return replace(cost, simulation=simulation)


def _with_interval(cost: PolicyCost) -> PolicyCost:
    if cost.exact and cost.expected_cost is not None:
        return replace(cost, ci95=(cost.expected_cost, cost.expected_cost))
    return cost


def _with_extra(cost: PolicyCost, baseline: PolicyCost) -> PolicyCost:
    if cost.simulation and baseline.simulation and (cost.is_simulated or baseline.is_simulated):
        paired = cost.simulation.minus(baseline.simulation)
        return replace(cost, extra_cost=paired.mean, extra_ci95=paired.ci95)
    extra = (cost.expected_cost or 0.0) - (baseline.expected_cost or 0.0)
    return replace(cost, extra_cost=extra, extra_ci95=cost.ci95 and (extra, extra))
