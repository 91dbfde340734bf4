"""Which solver gives each of the standard policies."""

from collections.abc import Callable, Collection

from dp.exact.fast import fast_optimum
from dp.heuristics.forecast import forecast_policy
from dp.heuristics.myopic import myopic_policy
from dp.heuristics.tuned import tuned_policy
from dp.heuristics.unlinked import unlinked_policy
from dp.policies.interface import Policy
from dp.runtime.settings import Settings
from dp.workspace import Workspace
from optmodels.errors import require_choice
from optmodels.grid.form import Grid
from optmodels.grid.structure import require_convexity


def feasible_policy(grid: Grid, settings: Settings) -> Policy:
    """The paper's π̄: Model A's optimal policy, to be fed with whichever z the plant sees."""
    return fast_optimum(grid.following_demand(), settings).policy


def _tuned(work: Workspace) -> Policy:
    return tuned_policy(work.problem, work.true_grid, work.lot, work.settings, work.budget.tuning)


def _cuts(work: Workspace) -> Policy:
    from dp.cuts.policy import CutsPolicy  # HiGHS is slow to import

    require_convexity(work.grid, "the cuts policy")
    return CutsPolicy(work.true_grid, work.lot, work.cuts)


_BUILDERS: dict[str, Callable[[Workspace], Policy]] = {
    "optimal": lambda work: work.optimum[0].policy,
    "tuned": _tuned,
    "cuts": _cuts,
    "feasible": lambda work: feasible_policy(work.grid, work.settings),
    "forecast": lambda work: forecast_policy(work.grid, work.settings),
    "myopic": lambda work: myopic_policy(work.grid, work.settings),
    "unlinked": lambda work: unlinked_policy(work.grid, work.settings),
}
POLICIES = tuple(_BUILDERS)


def named_policy(name: str, work: Workspace) -> Policy:
    require_choice("policy", name, POLICIES)
    if name not in work.policies:
        work.policies[name] = _BUILDERS[name](work)
    return work.policies[name]


def policy_names(names: Collection[str]) -> list[str]:
    """One name or several, checked, and in the standard order."""
    names = [names] if isinstance(names, str) else names
    for name in names:
        require_choice("policy", name, POLICIES)
    return [name for name in POLICIES if name in names]
