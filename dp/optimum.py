"""The numba path: which solver gives each of the standard policies."""

from dp.lattice.solver import solve_lattice
from dp.policy import Optimum, Policy
from dp.settings import Settings
from dp.slopes.solver import solve_slopes
from optmodels.grid import Grid
from optmodels.structure import broken_inequality


def fast_optimum(grid: Grid, settings: Settings) -> Optimum:
    if grid.sales_matter or broken_inequality(grid):
        return solve_lattice(grid, settings)
    policy, cost, bound, *_ = solve_slopes(grid, settings)
    return Optimum(policy, cost, bound)


def feasible_policy(grid: Grid, settings: Settings) -> Policy:
    """The paper's π̄: Model A's optimal policy, to be fed with whichever z the plant sees."""
    return fast_optimum(grid.following_demand(), settings).policy
