"""The optimal cost from any state, which is the optimum of the periods that remain."""

from collections.abc import Sequence

import numpy as np

from dp.exact.accuracy import certified
from dp.methods.fast import fast_optimum
from dp.policies.interface import Optimum, Stocks, grid_state, period_index, users_state
from dp.runtime.settings import Settings
from optmodels.chance.pmf import snap
from optmodels.errors import InputError
from optmodels.grid.discretise import discretise
from optmodels.grid.form import Grid
from optmodels.plant.addition import Addition
from optmodels.plant.closing import under_way
from optmodels.problem.keys import Problem


def cost_to_go(
    problem: Problem,
    settings: Settings,
    period: int,
    stock: Stocks,
    recent: Sequence[float],
    additions: Sequence[Addition] = (),
) -> float:
    """The period is counted from 1, and the state is in the user's units."""
    grid = discretise(problem).extended_by(additions)
    n = period_index(grid, period)
    given, further = users_state(grid, n, stock, recent)
    state = grid_state(grid, given, further)
    units = [given.serviceable, given.buyback, given.normal, *further, *(given.recent or ())]
    steps = snap(np.array(units) / grid.step)
    if (steps != np.rint(steps)).any():
        raise InputError(f"stock and recent must be multiples of the step, {grid.step:g}")

    def remaining(whole: Grid) -> Optimum:
        return fast_optimum(whole.restarted(n, state), settings)

    # Period 1's costs include the closing value of what was under way at the problem's own start.
    credit = under_way(problem, n, given.recent or (), given.on_order)
    if n == 0:
        credit -= under_way(problem, 0, problem.stock.recent or (), problem.stock.on_order)
    return float(certified(problem, grid, remaining)[0].cost) - credit
