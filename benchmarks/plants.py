"""Synthetic plants of plausible sizes: how long each takes, and how good its answer is.

Each is solved by the command, so times include start-up. As a script it takes `plants` or `hard`,
and then a pattern for the names of the plants to keep.
"""

import json
import math
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import remanopt
from benchmarks.release import RELEASE, ROOT, environment_for, source_of
from benchmarks.timing import few, scenario, sized
from dp.methods.fast import fast_needs
from dp.runtime.settings import DEFAULT_MEMORY
from optmodels.grid.discretise import discretise

_RATES = (
    [0.6],
    [0.3, 0.2, 0.1],
    [0.05, 0.1, 0.15, 0.1, 0.08, 0.06, 0.04, 0.02],
    [0.02, 0.04, 0.06, 0.08, 0.09, 0.08, 0.07, 0.05, 0.04, 0.03, 0.02, 0.02],
)
_HARD_COSTS = {
    "holding": 1,
    "backlog": 12,
    "buyback_price": 6,
    "remanufacture_buyback": 9,
    "remanufacture_normal": 16,
    "stock_buyback": 0.4,
    "stock_normal": 0.3,
    "disposal": 0.5,
}


def _plants() -> Iterator[tuple[str, remanopt.Problem]]:
    for model, mean, rates, periods in product("BA", (50, 300, 2000, 20_000), _RATES, (12, 60)):
        stock = {"serviceable": mean // 5, "buyback": mean // 2, "normal": mean}
        changes = {
            "periods": periods,
            "demand.mean": mean,
            "demand.sd": mean // 5,
            "normal_returns.mean": mean // 2,
            "buyback_returns.rates": rates,
            "stock": stock | {"recent": [mean] * len(rates)},
        }
        problem = scenario("long-one-lag", changes).as_model(model)
        yield f"{model} | {mean} | {len(rates)} | {periods}", problem


def _hard_plants(driver: str) -> Iterator[tuple[str, remanopt.Problem]]:
    def poisson(mean: float) -> dict:
        return {"kind": "poisson", "mean": round(mean, 2)}

    def spread(mean: float, sd: float) -> dict:
        return {"kind": "negative_binomial", "mean": round(mean, 2), "sd": round(sd, 2)}

    def season(shift: int) -> list[dict]:
        means = (120 + 85 * math.sin((n + shift) * math.pi / 6) for n in range(24))
        return [spread(mean, 0.2 * mean + 3) for mean in means]

    def ordering(lead_time: int) -> dict:
        return {"costs.manufacture": 28, "manufacture_lead_time": lead_time}

    lumps = {"kind": "table", "values": [0, 20, 60], "probabilities": [0.75, 0.2, 0.05]}
    whole = ordering(4) | {"costs.backlog": 42, "capacity": 95, "unmet_demand": "lost"}
    # Each with its mean demand, that law, its normal returns as a share of it, and other keys.
    for name, mean, demand, normal, changes in (
        ("slowest", 0.4, poisson(0.4), 0.5, {}),
        ("slow", 2.5, poisson(2.5), 0.5, {}),
        ("slowest, lead time", 0.4, poisson(0.4), 0.2, ordering(3)),
        ("intermittent", 7, lumps, 0.5, {}),
        ("erratic", 50, spread(50, 65), 0.5, {}),
        ("season", 120, season(0), 0.5, {}),
        ("season, capacity", 120, season(6), 0.5, {"capacity": 130}),
        ("season, whole plant", 120, season(6), 0.4, whole),
        ("long lead time", 120, spread(120, 28), 0.1, ordering(12) | {"periods": 36}),
        ("shortage", 120, spread(120, 24), 0.2, {}),
        ("dear backlog", 120, spread(120, 24), 0.2, ordering(2) | {"costs.backlog": 2000}),
        ("phase-out", 120, [poisson(120 - 8 * n) for n in range(15)] + [0] * 9, 0.4, {}),
    ):
        stock = {
            "serviceable": int(mean) + 1,
            "buyback": int(mean / 2) + 1,
            "normal": int(mean) + 1,
            "recent": [round(mean)] * 8,
            "on_order": [round((0.4 - normal) * mean)] * changes.get("manufacture_lead_time", 0),
        }
        plant = remanopt.Problem(
            periods=24,
            discount=0.99,
            demand=demand,
            normal_returns=poisson(normal * mean),
            buyback_returns={"driven_by": driver, "rates": _RATES[2]},
            stock=stock | {"on_order": []},
            costs=_HARD_COSTS,
            terminal={"holding": -8, "backlog": 16},
        )
        yield name, plant.replace(changes | {"stock": stock})


def _solved(problem: remanopt.Problem, tree: Path = ROOT) -> tuple[float, float]:
    """The gap and the seconds, by the command of a source tree."""
    with tempfile.TemporaryDirectory() as folder:
        remanopt.save(problem, path := Path(folder, "plant.toml"))
        command = [sys.executable, "-m", "remanopt", "solve", path, "--json"]
        command += sized([], tiny=["--within", "0.1"])
        start = time.perf_counter()
        output = subprocess.check_output(
            command, cwd=folder, env=environment_for(tree), stderr=subprocess.DEVNULL
        )
        return json.loads(output)["gap"], time.perf_counter() - start


def plants(keep: str = "") -> Iterator[str]:
    """Those of the 64 that are not exact, beside the latest release."""
    yield (
        f"\n| Model | Demand | Lags | Periods | Gap | Seconds | Gap in {RELEASE} | Seconds "
        "| Times as fast |\n" + "|---" * 9 + "|"
    )
    chosen = [
        (name, problem)
        for name, problem in few(_plants())
        if re.search(keep, name)
        and sized(fast_needs(discretise(problem)).bytes > DEFAULT_MEMORY, tiny=True)
    ]
    with source_of(RELEASE) as released:
        for tree in sized((ROOT, released), tiny=()):  # to compile the kernels
            _solved(chosen[0][1], tree)
        for name, problem in chosen:
            (gap, seconds), (old_gap, old_seconds) = _solved(problem), _solved(problem, released)
            yield (
                f"| {name} | {gap:.2%} | {seconds:.1f} | {old_gap:.2%} | {old_seconds:.1f} "
                f"| {old_seconds / seconds:.1f} |"
            )


def hard(keep: str = "") -> Iterator[str]:
    """Twelve kinds of plant that fill real catalogues, under each driver of returns."""
    drivers = few(["demand", "shipments", "sales"])
    yield f"\n| Plant | {' | '.join(drivers)} |\n" + "|---" * (1 + len(drivers)) + "|"
    for row in few(zip(*map(_hard_plants, drivers), strict=True)):
        if re.search(keep, name := row[0][0]):
            cells = ("{:.1%} in {:.0f} s".format(*_solved(problem)) for _, problem in row)
            yield f"| {name} | {' | '.join(cells)} |"


if __name__ == "__main__":
    for line in {"plants": plants, "hard": hard}[sys.argv[1]](*sys.argv[2:]):
        print(line, flush=True)
