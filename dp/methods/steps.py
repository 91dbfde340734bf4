"""The step for a plant that has none set, and that is too large to solve exactly."""

from itertools import takewhile

from dp.methods.fast import coarsest_step, fast_needs, round_numbers
from dp.runtime.settings import Settings
from optmodels.grid.discretise import discretise
from optmodels.grid.form import Grid
from optmodels.grid.structure import added_keys, why_no_thresholds
from optmodels.problem.keys import Problem

# With about this many steps up to the highest likely demand, the forecast policy is quick.
_STEPS_A_DEMAND = 250


def chosen_step(problem: Problem, grid: Grid, settings: Settings, seconds: float) -> float:
    """The finest round step that is quick enough, or else the coarsest that resolves the laws.

    Where Model A's thresholds fit in memory, quick means that they take at most `seconds`.
    """
    if added_keys(grid, new_units=False):
        return grid.step  # the tuned policy and the cuts' take any volume as it is
    coarsest = coarsest_step(grid)
    coarser = takewhile(lambda step: step <= coarsest, round_numbers(above=grid.step))
    steps = [grid.step, *coarser]
    if has_thresholds(grid, settings):
        for step in steps[:-1]:
            coarse = discretise(problem.replace({"step": step}))
            if fast_needs(coarse.following_demand()).seconds <= seconds:
                return step
        return steps[-1]
    laws = {period.draws.demand for period in grid.periods}
    likely = grid.step * max(law.likely(1e-7).high for law in laws)
    fine = [step for step in steps if step <= max(coarsest / 5, grid.step)]
    return next((step for step in fine if likely / step <= _STEPS_A_DEMAND), fine[-1])


def has_thresholds(grid: Grid, settings: Settings) -> bool:
    """Whether Model A's policy has thresholds, and their table fits in memory."""
    if why_no_thresholds(grid):
        return False
    return fast_needs(grid.following_demand()).bytes <= settings.max_memory
