"""Each solver's estimate of its time beside the CPU time that it takes, and the rates refitted.

To cover another solver, write a function that makes a `Job` of a problem, and add it to `_jobs`.
The rates that its estimate reads are found by nudging each one in `dp/runtime/rates.py`.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy.optimize import nnls

import remanopt
from benchmarks.timing import few, scenario, sized
from dp.cuts.engine import Cuts, Training
from dp.exact.accuracy import certified
from dp.exact.chained import chained_needs, solve_chained
from dp.exact.general.solver import general_needs, solve_general
from dp.exact.lattice.solver import lattice_needs, solve_lattice
from dp.exact.nested.solver import nested_needs
from dp.exact.slopes.solver import slope_needs, solve_slopes
from dp.exact.tree import solve_tree, tree_needs
from dp.heuristics.forecast import forecast_policy
from dp.methods.fast import fast_optimum
from dp.methods.policies import myopic_policy
from dp.pricing.simulation import seconds_a_path, simulate
from dp.runtime import parallel
from dp.runtime import rates as table
from dp.runtime.settings import Settings
from optmodels.grid.discretise import discretise
from optmodels.period.relaxation import Relaxation
from optmodels.subproblem.backends import model_class

_PROMISED_FACTOR = 2
# How hard the fit holds a rate to its present value. It decides where the jobs say little.
_INERTIA = 0.1
_NUDGE = 1e-6


class Job(NamedTuple):
    estimate: Callable[[], float]  # in seconds, from the rates as they are when it is called
    run: Callable[[], object]


def _exact(needs: Callable, solve: Callable, problem: remanopt.Problem) -> Job:
    grid, solve = discretise(problem), partial(solve, settings=Settings())
    return Job(lambda: needs(grid).seconds, lambda: certified(problem, grid, solve))


_slopes = partial(_exact, slope_needs, solve_slopes)
_nested = partial(_exact, nested_needs, fast_optimum)
_lattice = partial(_exact, lattice_needs, solve_lattice)


_general = partial(_exact, general_needs, solve_general)
_tree = partial(_exact, lambda grid: tree_needs(grid, grid.starts[0][1]), solve_tree)


def _simulation(problem: remanopt.Problem) -> Job:
    grid, settings = discretise(problem), Settings(paths=sized(10_000, tiny=2))
    policy = myopic_policy(grid, settings)
    return Job(
        lambda: settings.paths * seconds_a_path([policy]), lambda: simulate(grid, policy, settings)
    )


def _cuts(problem: remanopt.Problem) -> Job:
    """Its estimate is of the solves that it made, with the cuts that it ended with."""

    def run() -> Cuts:
        training = Training(Relaxation(problem), 0)
        return training.cuts(training.until(sized(3, tiny=0.01)))

    stages = run().stages
    solves = [stage.work / stage.seconds_a_solve for stage in stages]
    return Job(lambda: np.dot(solves, [stage.seconds_a_solve for stage in stages]), run)


def _chained(problem: remanopt.Problem) -> Job:
    solve = partial(solve_chained, backend=model_class("cvxpy"))
    return _exact(lambda grid: chained_needs(grid)[1], solve, problem)


def _forecast(problem: remanopt.Problem) -> Job:
    grid, count = discretise(problem), sized(1000, tiny=2)
    policy, demand = forecast_policy(grid, Settings()), grid.periods[0].draws.demand
    recent = demand.quantile(np.random.default_rng(0).random((len(grid.recent), count)))
    return Job(
        lambda: count * policy.effort * table.MULTIPLICATION, lambda: policy.thresholds(0, recent)
    )


def _jobs() -> Iterator[tuple[str, Job]]:
    two_lags = {"buyback_returns.rates": [0.5, 0.3]}
    model_a = {"buyback_returns.driven_by": "demand"}
    lead_time = {"costs.manufacture": 2, "manufacture_lead_time": 1}
    plants = {
        ("slope recursion", _slopes): [
            ("high-volume", {}),
            ("high-volume", {"periods": 300, "demand.mean": 20, "normal_returns": 5}),
            ("high-volume", {"periods": 12, "buyback_returns.law": "proportional"}),
            ("paper", {"periods": 30, "demand.high": 100} | two_lags | model_a),
        ],
        ("nested recursion", _nested): [
            ("five-grades", {"periods": 12}),
            ("five-grades", {"periods": 8, "demand.mean": 8, "normal_returns": 2} | two_lags),
        ],
        ("lattice", _lattice): [
            ("paper", {"periods": 10}),
            ("paper", {"periods": 60, "discount": 0.99}),
            ("paper", {"periods": 10, "capacity": 8}),
            ("mid-volume", {}),
            ("small-two-lags", {}),
        ],
        ("general solver", _general): [
            ("paper", {"periods": 8}),
            ("paper", {"periods": 5, "demand.high": 8} | lead_time),
        ],
        ("scenario tree", _tree): [("paper", {"periods": 3} | model_a)],
        ("simulation", _simulation): [("eight-lags", {}), ("high-volume", {})],
        ("cuts", _cuts): [("eight-lags", {})],
        ("chained DP", _chained): [("paper", {"periods": 2} | model_a)],
        ("forecast policy", _forecast): [("eight-lags", {}), ("long-eight-lags", {})],
    }
    for (solver, job), cases in plants.items():
        for name, changes in few(cases):
            changed = "".join(f", {key} = {value}" for key, value in changes.items())
            yield f"{solver} | {name}{changed}", job(scenario(name, changes))


def _cpu_seconds(job: Job) -> float:
    """The lesser of two runs, since the first may compile."""
    times = []
    for _ in range(sized(2, tiny=1)):
        with parallel.on_one_core():
            start = time.process_time()
            job.run()
            times.append(time.process_time() - start)
    return max(min(times), time.get_clock_info("process_time").resolution)


def seconds_by_rate(job: Job) -> dict[str, float]:
    """How much of a job's estimate is due to each rate."""
    whole, parts = job.estimate(), {}
    for name in filter(str.isupper, vars(table)):
        with mock.patch.object(table, name, getattr(table, name) * (1 + _NUDGE)):
            parts[name] = (job.estimate() - whole) / _NUDGE
    return parts


def refit(parts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """The factor on each rate that brings the estimates nearest to the times, in proportion.

    `parts` has a row of `seconds_by_rate` for each job.
    """
    jobs, count = parts.shape
    rows = np.vstack([parts / seconds[:, None], _INERTIA * np.eye(count)])
    return nnls(rows, np.append(np.ones(jobs), np.full(count, _INERTIA)))[0]


def rates() -> Iterator[str]:
    yield "\n| Solver | Plant | Estimate | CPU time | Ratio | Within a factor of 2 |"
    yield "|---" * 6 + "|"
    by_job, times = [], []
    for name, job in _jobs():
        estimate, seconds = job.estimate(), _cpu_seconds(job)
        by_job.append(seconds_by_rate(job))
        times.append(seconds)
        ratio = estimate / seconds
        met = "met" if 1 / _PROMISED_FACTOR <= ratio <= _PROMISED_FACTOR else "missed"
        yield f"| {name} | {estimate:.3g} s | {seconds:.3g} s | {ratio:.2f} | {met} |"

    yield "\n| Rate | Now | Refitted | Its largest share of an estimate |\n" + "|---" * 4 + "|"
    parts = np.array([list(each.values()) for each in by_job])
    shares = (parts / parts.sum(axis=1, keepdims=True)).max(axis=0)
    for name, factor, share in zip(by_job[0], refit(parts, np.array(times)), shares, strict=True):
        now = getattr(table, name)
        refitted = f"{now * factor:.2g}" if share else "no job reads it"
        yield f"| {name} | {now:.2g} | {refitted} | {share:.0%} |"
