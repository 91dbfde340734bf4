"""Which solver gives each of the standard policies."""

from collections.abc import Callable, Collection
from dataclasses import replace

from dp.exact.slopes.solver import thresholds_alone
from dp.heuristics.forecast import forecast_policy
from dp.heuristics.myopic import myopic_thresholds
from dp.heuristics.unlinked import unlinked_policy
from dp.methods.enough import tuned_far_enough
from dp.methods.fast import fast_optimum
from dp.methods.table import METHODS, exact_method, require_exact
from dp.methods.workspace import Workspace
from dp.policies.interface import Policy
from dp.policies.rescaled import on_grid
from dp.runtime.settings import Settings
from optmodels.errors import require_choice
from optmodels.grid.form import Grid
from optmodels.grid.structure import why_no_thresholds


def feasible_policy(grid: Grid, settings: Settings) -> Policy:
    """The paper's π̄: Model A's optimal policy, to be fed with whichever z the plant sees."""
    grid = grid.following_demand()
    if exact_method(grid) == "slopes":
        return thresholds_alone(grid, settings)
    return fast_optimum(grid, settings).policy


def myopic_policy(grid: Grid, settings: Settings) -> Policy:
    blind = grid.in_blocks(1)
    if why_no_thresholds(blind):
        return fast_optimum(blind, settings).policy
    return replace(myopic_thresholds(blind, settings), grid=grid)


def _cuts(work: Workspace) -> Policy:
    from dp.cuts.extended import ExtendedPolicy  # HiGHS is slow to import
    from dp.cuts.policy import CutsPolicy

    return (ExtendedPolicy if work.extension else CutsPolicy)(work.true_grid, work.lot, work.cuts)


def under_extension(policy: Policy, work: Workspace) -> Policy:
    """A policy's own moves, held to any extension's constraints and charged its costs."""
    if work.extension is None or getattr(policy, "extension", None) == work.extension:
        return policy
    if not work.extension.initial:  # the grid then has all that it takes
        return on_grid(policy, work.true_grid if policy.grid.step < work.grid.step else work.grid)
    from dp.cuts.extended import ExtendedPolicy

    METHODS["cuts"].require(work.grid)
    return ExtendedPolicy(work.true_grid, 1, work.cuts, leader=on_grid(policy, work.true_grid))


_BUILDERS: dict[str, Callable[[Workspace], Policy]] = {
    "optimal": lambda work: work.optimum[0].policy,
    "tuned": tuned_far_enough,
    "cuts": _cuts,
    "feasible": lambda work: feasible_policy(work.grid, work.settings),
    "forecast": lambda work: forecast_policy(work.grid, work.settings),
    "myopic": lambda work: myopic_policy(work.grid, work.settings),
    "unlinked": lambda work: unlinked_policy(work.grid, work.settings),
}
POLICIES = tuple(_BUILDERS)


def named_policy(name: str, work: Workspace) -> Policy:
    require_choice("policy", name, POLICIES)
    if name == "optimal":
        require_exact(work.grid)
    planner = work.unextended if work.extension and name not in ("optimal", "cuts") else work
    if name in METHODS:
        METHODS[name].require(planner.grid)
    if name not in work.policies:
        work.policies[name] = under_extension(_BUILDERS[name](planner), work)
    return work.policies[name]


def policy_names(names: Collection[str]) -> list[str]:
    """One name or several, checked, and in the standard order."""
    names = [names] if isinstance(names, str) else names
    for name in names:
        require_choice("policy", name, POLICIES)
    return [name for name in POLICIES if name in names]
