"""Exact Model B on a window of states, beside 58c2648, which tables every reachable one."""

import random
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from unittest import mock

import remanopt
from benchmarks.release import both_sides
from benchmarks.timing import Row, Timing, few, in_turn, require_same, scenario, scenario_code
from dp.exact.lattice.windows import plans

_FULL_TABLES = "58c2648"
# Linux's own count, since `ru_maxrss` starts from the parent's peak.
_PEAK = """
from remanopt import load, solve
{}
kibibytes = open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]
print(int(kibibytes) * 1024 // 10**6)
"""
_KINDS = "balanced", "scarce cores", "surplus cores", "cheap backlog"


def _cost(name: str, **changes: object) -> str:
    return f"solve({scenario_code(name, changes)}, method='fast', max_memory=12).expected_cost"


def _peak(expression: str) -> str:
    megabytes = subprocess.check_output([sys.executable, "-c", _PEAK.format(expression)], text=True)
    return f"the whole process peaks at {megabytes.strip()} MB"


def windows() -> Iterator[Row]:
    paper = partial(_cost, "paper", discount=0.99)
    mid, lags = "mid-volume", "small-two-lags"
    with both_sides(_FULL_TABLES) as (today, released):
        for name, work, target, rounds in few(
            [
                ("the paper's case at 0.99, 15 periods", paper(periods=15), 1, 41),
                ("the same, 60 periods", paper(periods=60), 20, 3),
                ("small-two-lags.toml", _cost(lags), 10, 3),
                ("mid-volume.toml", _cost(mid), 2, 11),
            ]
        ):
            require_same(today(work), released(work))
            ours, theirs = in_turn(partial(today, work), partial(released, work), rounds=rounds)
            yield Row(f"Model B, {name}", ours, _FULL_TABLES, theirs, target, _peak(work))
        for name, long, short, times in few(
            [
                (
                    "the paper's case at 0.99, 600 periods",
                    paper(periods=600),
                    paper(periods=60),
                    10,
                ),
                ("mid-volume.toml, 60 periods", _cost(mid, periods=60), _cost(mid), 5),
            ]
        ):
            ours, theirs = in_turn(partial(today, long), partial(today, short), rounds=3)
            yield Row(
                f"Model B, {name}", ours, f"1/{times} of them", theirs, 1 / times, _peak(long)
            )


def synthetic_plant(seed: int) -> dict[str, object]:
    """Changes to the paper's case, of a size that the full tables can still solve."""
    rng, kind = random.Random(seed), _KINDS[seed % len(_KINDS)]
    lags = 2 if seed % 5 == 0 else 1
    mean = rng.randint(2, 3) if lags == 2 else rng.randint(3, 9)
    rate = rng.uniform(0.3, 0.9)
    supply = {"scarce cores": 0.6, "surplus cores": 1.8}.get(kind, 1.1)
    normal = max(supply - rate, 0) * mean
    is_bounded, r0 = lags == 2 or rng.random() < 0.5, rng.uniform(1, 10)
    return {
        "periods": rng.randint(14, 20) if lags == 2 else rng.randint(16, 26),
        "discount": rng.choice([0.9, 0.99, 1]),
        "demand": {"kind": "discrete_uniform", "low": 0, "high": 2 * mean}
        if is_bounded
        else {"kind": "poisson", "mean": mean},
        "normal_returns": round(normal)
        if rng.random() < 0.6
        else {"kind": "discrete_uniform", "low": 0, "high": round(2 * normal)},
        "buyback_returns.rates": [rate] if lags == 1 else [0.6 * rate, 0.4 * rate],
        "costs": {
            "holding": rng.uniform(0.5, 2),
            "backlog": rng.uniform(0.2, 1.5) if kind == "cheap backlog" else rng.uniform(15, 30),
            "buyback_price": rng.uniform(0, 6),
            "remanufacture_buyback": r0,
            "remanufacture_normal": r0 + rng.uniform(0, 5),
            "stock_buyback": rng.uniform(0.2, 1),
            "stock_normal": rng.uniform(0.1, 1),
            "disposal": rng.uniform(0, 2),
        },
    }


def _cost_by_windows(changes: dict[str, object]) -> float:
    """Many small plants would go straight to the full tables, and so test no window."""
    with mock.patch.multiple(plans, _QUICK_SECONDS=0, _SHARE_OF_TIME=1000):
        problem = scenario("paper", changes)
        return remanopt.solve(problem, method="fast", max_memory=12).expected_cost


def agreement() -> Iterator[Row]:
    """Stops at the first of 100 synthetic plants whose cost is a billionth off the release's."""
    with both_sides(_FULL_TABLES) as sides:
        for side in sides:
            side(_cost("paper", periods=30))  # to compile
        for first, kind in enumerate(_KINDS):
            seconds, worst = [0.0, 0.0], 0.0
            for seed in few(range(first, 100, len(_KINDS))):
                work, costs = _cost("paper", **synthetic_plant(seed)), []
                tasks = [lambda side=side, w=work, c=costs: c.append(side(w)) for side in sides]
                times = in_turn(*tasks, rounds=1)
                for cost in costs[0], _cost_by_windows(synthetic_plant(seed)):
                    require_same(cost, costs[1])
                    worst = max(worst, abs(cost / costs[1] - 1))
                seconds = [total + time.median for total, time in zip(seconds, times, strict=True)]
            ours, theirs = (Timing(total, total, total) for total in seconds)
            remark = f"costs differ by at most {worst:.1g} of themselves"
            yield Row(f"Model B, 25 plants, {kind}", ours, _FULL_TABLES, theirs, 1, remark)
