"""The kernels beside NumPy, and beside the fastest loop that the machine runs."""

import math
from collections.abc import Iterator

import numpy as np
from numba import njit

import remanopt
from benchmarks.timing import Row, in_turn, require_same, scenario
from dp.exact.lattice.regions import origins, regions_by_z
from dp.exact.lattice.solver import solve_stages
from dp.exact.lattice.stage import Stage
from dp.exact.slopes.backward import Pass
from dp.exact.slopes.plain import plain_cost
from dp.exact.slopes.solver import run_passes, solve_slopes
from dp.exact.slopes.window import tabled_ranges
from dp.runtime import parallel
from dp.runtime.settings import Settings
from optmodels.grid.discretise import discretise

_LENGTH, _REPEATS = 8000, 20_000
_X, _Y = np.ones(_LENGTH), np.zeros(_LENGTH)
_AXPY = "an element of `y += a*x`"


@njit(fastmath=True)
def _add(y: np.ndarray, x: np.ndarray, a: float) -> None:
    for i in range(len(y)):
        y[i] += a * x[i]


@njit
def _add_often(y: np.ndarray, x: np.ndarray) -> None:
    for _ in range(_REPEATS):
        _add(y, x, 1e-9)


def _axpy() -> None:
    _add_often(_Y, _X)


def model_a() -> Iterator[Row]:
    problem = scenario("high-volume")
    grid = discretise(problem)
    window = solve_slopes(grid, Settings()).window

    def one_pass() -> float:
        return run_passes([Pass(grid, window, False, 0.0, math.nan)], Settings())[0].cost

    require_same(one_pass(), plain_cost(grid, window))
    _axpy()
    ours, plain, axpy, whole = in_turn(
        one_pass, lambda: plain_cost(grid, window), _axpy, lambda: remanopt.solve(problem)
    )
    cells = window.size * sum(len(tabled_ranges(grid, n)[0]) for n in range(problem.periods))
    remark = f"NumPy {plain.per(cells)} a cell; the whole `solve`, two passes on two cores, {whole}"
    yield Row(
        "high-volume.toml, one pass on one core", ours, "our NumPy version", plain, 10, remark
    )
    yield Row(
        "One (stock, z) cell of that", ours.per(cells), _AXPY, axpy.per(_LENGTH * _REPEATS), 1 / 3
    )


def _states_swept(stage: Stage) -> int:
    """For how many (x0, c1, c2, z) a step back finds V."""
    each_history = sum(
        region.size
        for origin in origins(stage.grid.follows_sales)
        for region in regions_by_z(origin, stage.reach, stage.ranges[0][-1])
    )
    return each_history * math.prod(map(len, stage.ranges[1:]))


def model_b() -> Iterator[Row]:
    _axpy()
    paper = scenario("paper", {"periods": 15})
    for name, problem in (
        ("the paper's case, 15 periods", paper),
        ("mid-volume.toml", scenario("mid-volume")),
    ):
        grid = discretise(problem)
        states = sum(map(_states_swept, solve_stages(grid, Settings())[1:]))

        def one_core(grid=grid) -> None:
            with parallel.on_one_core():
                solve_stages(grid, Settings())

        ours, axpy = in_turn(one_core, _axpy, rounds=5)
        remark = f"the full tables, {states:.2g} states on one core"
        yield Row(
            f"One Model B state, {name}",
            ours.per(states),
            _AXPY,
            axpy.per(_LENGTH * _REPEATS),
            1 / 8,
            remark,
        )


def new_units() -> Iterator[Row]:
    plain = scenario("high-volume")
    problem = plain.replace({"costs.manufacture": 30})
    solution = remanopt.solve(problem)
    grid = discretise(problem)
    require_same(
        solution.expected_cost or 0.0, plain_cost(grid, solve_slopes(grid, Settings()).window)
    )
    ours, without = in_turn(lambda: remanopt.solve(problem), lambda: remanopt.solve(plain))
    yield Row("high-volume.toml with new units at 30", ours, "without them", without, 1 / 1.5)
