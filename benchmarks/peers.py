"""remanopt beside the solvers that one would use instead."""

import time
import warnings
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import numpy as np

import remanopt
from benchmarks.decision_process import PlantAsMDP
from benchmarks.timing import Row, in_turn, repeated, require_same, scenario
from dp.methods.fast import fast_optimum
from dp.runtime.settings import Settings
from optmodels.grid.discretise import discretise
from optmodels.subproblem.convex import PiecewiseLinear
from optmodels.tree import TreeProgram


def tree() -> Iterator[Row]:
    problem = scenario("paper", {"periods": 3}).as_model("A")
    grid, settings = discretise(problem), Settings()

    def build() -> TreeProgram:
        return TreeProgram(grid, grid.starts[0][1])

    require_same(remanopt.solve(problem).expected_cost, build().cost())
    programs = [build() for _ in range(7)]  # a solved one would start from its optimum
    ours, whole, theirs, building = in_turn(
        repeated(lambda: fast_optimum(grid, settings), 200),
        repeated(lambda: remanopt.solve(problem), 200),
        lambda: programs.pop().cost(),
        build,
    )
    remark = f"building the LP {building}; our whole `solve` call {whole.per(200)}"
    yield Row(
        "Model A, the paper's case, 3 periods",
        ours.per(200),
        "HiGHS on the tree",
        theirs,
        1000,
        remark,
    )


def quantecon() -> Iterator[Row]:
    from quantecon.markov import backward_induction

    periods = 2
    while PlantAsMDP(periods + 1).bytes_held() <= 4e9:
        periods += 1
    start, plant = time.perf_counter(), PlantAsMDP(periods)
    process, first = plant.build()
    building = time.perf_counter() - start
    problem = remanopt.load("paper").replace({"periods": periods})

    def peer() -> float:
        return -backward_induction(process, 3 * periods)[0][0, first]

    require_same(remanopt.solve(problem).expected_cost, peer())
    ours, theirs = in_turn(lambda: remanopt.solve(problem), peer, rounds=3)
    remark = f"building its arrays {building:.0f} s, {plant.bytes_held() / 1e9:.1f} GB"
    yield Row(
        f"Model B, the paper's case, {periods} periods", ours, "QuantEcon", theirs, 50, remark
    )


def plentiful_cores() -> remanopt.Problem:
    """With cores that are free to keep and never run out, the plant is one stock that orders."""
    return remanopt.Problem(
        periods=52,
        discount=0.99,
        step=1,
        demand=remanopt.Normal(mean=100, sd=20),
        buyback_returns={"driven_by": "demand", "rates": [0]},
        costs=remanopt.Costs(
            holding=1,
            backlog=20,
            buyback_price=0,
            remanufacture_buyback=2,
            remanufacture_normal=3,
            stock_buyback=0,
            stock_normal=0,
            disposal=0,
        ),
        stock={"serviceable": 0, "buyback": 15_000, "normal": 0},
    )


def stockpyl() -> Iterator[Row]:
    from stockpyl.finite_horizon import finite_horizon_dp

    problem = plentiful_cores()

    def peer() -> float:
        with warnings.catch_warnings(action="ignore"):
            return finite_horizon_dp(52, 1, 20, 0, 0, 2, 0, 100, 20, discount_factor=0.99)[2]

    def solve() -> float:
        return remanopt.solve(problem, decision_only=True).expected_cost

    cost, their_cost = solve(), peer()
    require_same(cost, their_cost, 2e-3)  # it cuts demand at four standard deviations
    ours, theirs = in_turn(solve, peer, rounds=3)
    remark = f"the costs differ by {abs(their_cost / cost - 1):.0e}, as its DP is approximate"
    yield Row("Plentiful cores, 52 periods", ours, "stockpyl", theirs, 100, remark)


def serial() -> Iterator[Row]:
    """Clark and Scarf's two echelons. One more period adds stockpyl's long-run cost."""
    from stockpyl.demand_source import DemandSource
    from stockpyl.helpers import find_nearest
    from stockpyl.ssm_serial import optimize_base_stock_levels

    store, depot, backlog, most = 2, 1, 20, 40  # the first two are echelon holding costs
    demands, shortage = np.arange(most + 1), backlog + store + depot
    met = np.arange(most + 2) / (most + 1)
    at_store = PiecewiseLinear(
        demands.tolist(), (store - shortage * (1 - met)).tolist(), (shortage - store) * most / 2
    )
    at_depot = PiecewiseLinear([most / 2], [depot, depot])
    shifts = {(-demand, -demand): 1 / (most + 1) for demand in demands.tolist()}
    derivation = remanopt.derive("clark-scarf")

    def solve(periods: int = 12) -> tuple[float, dict[str, float]]:
        result = remanopt.chain(
            derivation, periods=periods, start=[0, 0], costs=[at_store, at_depot], shifts=shifts
        )
        return result.expected_cost, result.thresholds[1]

    def nearest(array: Any, values: Any, *others: Any, **options: Any) -> Any:
        """Under NumPy 2, stockpyl 1.0.2 fails here on a single number."""
        return find_nearest(array, np.atleast_1d(values), *others, **options).squeeze()

    @patch("stockpyl.ssm_serial.find_nearest", nearest)
    def peer() -> tuple[dict[int, float], float]:
        tails = ("ltd_lower", "ltd_upper", "sum_ltd_lower", "sum_ltd_upper")
        levels, cost = optimize_base_stock_levels(
            num_nodes=2,
            echelon_holding_cost={1: store, 2: depot},
            lead_time=1,
            stockout_cost=backlog,
            demand_source=DemandSource(type="UD", lo=0, hi=most),
            **{f"{tail}_tail_prob": 1e-12 for tail in tails},
        )
        return levels, cost

    (cost, levels), (their_levels, their_cost) = solve(), peer()
    require_same(levels["xi0"], their_levels[1])
    require_same(levels["xi1"], their_levels[2])
    require_same(solve(13)[0] - cost, their_cost)
    ours, theirs = in_turn(solve, peer)
    remark = f"both give levels of {levels['xi0']:g} and {levels['xi1']:g}, at {their_cost:.6f}"
    yield Row("`chain` on two echelons, 12 periods", ours, "stockpyl, long run", theirs, 1, remark)
