"""The slope kernel beside the NumPy version, on the same window and one core each."""

import math

import remanopt
from benchmarks.timing import SCENARIOS, in_turn, require_same
from dp.settings import Settings
from dp.slopes.backward import Pass
from dp.slopes.plain import plain_cost
from dp.slopes.solver import run_passes, solve_slopes
from optmodels.discretise import discretise

grid = discretise(remanopt.load(SCENARIOS / "high-volume.toml"))
window = solve_slopes(grid, Settings()).window


def kernel() -> float:
    return run_passes([Pass(grid, window, False, (0.0, math.nan))], Settings())[0].cost


require_same(kernel(), plain_cost(grid, window))
ours, theirs = in_turn(kernel, lambda: plain_cost(grid, window))
print(f"kernel {ours}, NumPy {theirs}: {theirs.median / ours.median:.1f} times as fast")
