"""Which solver gives each of the standard policies."""

from collections.abc import Callable, Collection

from dp.exact.lattice.solver import solve_lattice
from dp.exact.needs import needs_lattice
from dp.exact.slopes.solver import solve_slopes
from dp.heuristics.forecast import forecast_policy
from dp.heuristics.myopic import myopic_policy
from dp.heuristics.unlinked import unlinked_policy
from dp.policies.interface import Optimum, Policy
from dp.runtime.settings import Settings
from optmodels.errors import require_choice
from optmodels.grid.form import Grid


def fast_optimum(grid: Grid, settings: Settings) -> Optimum:
    if needs_lattice(grid):
        return solve_lattice(grid, settings)
    policy, cost, bound, *_ = solve_slopes(grid, settings)
    return Optimum(policy, cost, bound)


def feasible_policy(grid: Grid, settings: Settings) -> Policy:
    """The paper's π̄: Model A's optimal policy, to be fed with whichever z the plant sees."""
    return fast_optimum(grid.following_demand(), settings).policy


_BUILDERS: dict[str, Callable[[Grid, Settings], Policy]] = {
    "optimal": lambda grid, settings: fast_optimum(grid, settings).policy,
    "feasible": feasible_policy,
    "forecast": forecast_policy,
    "myopic": myopic_policy,
    "unlinked": unlinked_policy,
}
POLICIES = tuple(_BUILDERS)


def named_policy(name: str, grid: Grid, settings: Settings) -> Policy:
    require_choice("policy", name, POLICIES)
    return _BUILDERS[name](grid, settings)


def policy_names(names: Collection[str]) -> list[str]:
    """One name or several, checked, and in the standard order."""
    names = [names] if isinstance(names, str) else names
    for name in names:
        require_choice("policy", name, POLICIES)
    return [name for name in POLICIES if name in names]
