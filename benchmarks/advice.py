"""Whether the advice is safe to follow: closing values, service targets and a replay."""

import tempfile
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import remanopt
from benchmarks.timing import few, sized
from dp.policies.interface import Policy
from dp.policies.rescaled import on_grid
from dp.pricing.service import service
from dp.pricing.simulation import simulate
from dp.runtime.settings import Settings
from optmodels.arrays import Ints
from optmodels.grid.discretise import discretise
from optmodels.grid.form import Grid
from optmodels.problem.keys import Problem

PLANTS, PERIODS = 20, 12


def ongoing_plant(seed: int, periods: int = PERIODS) -> Problem:
    """Synthetic. New units, lead times, seasons, lost sales and the two models take turns."""
    random = np.random.default_rng([22, seed])
    mean, lags = float(random.choice([8, 25, 60, 150])), int(random.integers(1, 5))
    returned, has_new_units, is_lost = random.uniform(0.4, 0.75), seed % 4 != 3, seed % 5 in (1, 3)
    lead_time = int(random.integers(1, 4)) if seed % 4 in (0, 1) else 0
    mean, lags, lead_time = sized((mean, lags, lead_time), tiny=(2.0, 1, 0))
    phase, swing = random.uniform(0, 12), 0.3 * (seed % 3 == 0)
    means = mean * (1 + swing * np.sin((np.arange(periods) + phase) * np.pi / 6))
    spare = random.uniform(0, 0.15) if has_new_units else random.uniform(1.1, 1.3) - returned
    making, new = random.uniform(25, 45), 100.0
    costs = {
        "holding": random.uniform(1, 2.5),
        "backlog": random.uniform(130, 180) if is_lost else random.uniform(8, 30),
        "buyback_price": random.uniform(5, 15),
        "remanufacture_buyback": making,
        "remanufacture_normal": making + random.uniform(5, 20),
        "stock_buyback": 0.5,
        "stock_normal": 0.4,
        "disposal": random.uniform(0, 2),
    }
    bought = round(mean * max(1 - returned - spare, 0))
    return Problem.model_validate(
        {
            "periods": periods,
            "discount": float(random.choice([1, 0.99])),
            "terminal": "ongoing",
            "demand": [
                {"kind": "negative_binomial", "mean": m, "sd": (2 * m) ** 0.5} for m in means
            ],
            "normal_returns": {"kind": "poisson", "mean": spare * mean},
            "manufacture_lead_time": lead_time,
            "unmet_demand": "lost" if is_lost else "backlog",
            "buyback_returns": {
                "driven_by": ("demand", "sales")[seed // 2 % 2],
                "rates": (returned * random.dirichlet([4] * lags)).tolist(),
            },
            "costs": costs | ({"manufacture": new} if has_new_units else {}),
            "stock": {
                "serviceable": round(mean * random.uniform(0.2, 0.6)),
                "buyback": round(mean * returned),
                "normal": round(mean * (spare + 0.2)),
                "recent": [round(mean)] * lags,
                "on_order": [bought] * lead_time,
            },
        }
    )


@dataclass(frozen=True, eq=False, repr=False)
class _After(Policy):
    """One policy in the first period, and then another."""

    grid: Grid
    first: Policy
    then: Policy

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        return (self.then if period else self.first).act(period, stock, recent)


def _early_fill_rate(grid: Grid, policy: Policy, settings: Settings) -> float:
    early = replace(grid, periods=grid.periods[:6])
    return service(early, on_grid(policy, grid), settings).fill_rate


def ongoing(seeds: Iterable[int] = range(PLANTS)) -> Iterator[str]:
    yield "\n| Plant | Today | Five times as long | Loss, of a period's cost | Fill rates |"
    yield "|---" * 5 + "|"
    for seed in few(seeds):
        plants = ongoing_plant(seed), ongoing_plant(seed, 5 * PERIODS)
        short, long = (remanopt.solve(each, decision_only=True, within=20) for each in plants)
        grid = discretise(plants[1])
        then = on_grid(long.policy, grid)
        settings = Settings(paths=sized(300 if then.effort > 1e5 else 4000, tiny=100), seed=1)
        mixed, pure = (
            simulate(grid, each, settings)
            for each in (_After(grid, on_grid(short.policy, grid), then), then)
        )
        weights = sum(plants[1].discount ** n for n in range(5 * PERIODS))
        loss, (_, high) = mixed.minus(pure)
        a_period = (pure.cost.mean - pure.components["terminal"].mean) / weights
        fills = (f"{_early_fill_rate(grid, each.policy, settings):.1%}" for each in (short, long))
        decisions = (list(each.decision.to_dict().values()) for each in (short, long))
        cells = *decisions, f"{loss / a_period:+.2%} ± {(high - loss) / a_period:.2%}"
        yield f"| {seed} | {' | '.join(map(str, cells))} | {', '.join(fills)} |"


def targets() -> Iterator[str]:
    yield "\n| Plant | Policy | Target | On fresh paths | Backlog cost | Times a plain solve |"
    yield "|---" * 6 + "|"
    for seed in few(range(0, PLANTS, 3)):
        plant = ongoing_plant(seed)
        remanopt.solve(plant, within=0.5)  # to load the kernels
        plain = _timed(plant, None)[1]
        for target in few([0.9, 0.95, 0.99]):
            solution, seconds = _timed(plant, target)
            grid, first = discretise(plant), plant.manufacture_lead_time
            fresh = service(grid, on_grid(solution.policy, grid), Settings(seed=99), first)
            yield (
                f"| {seed} | {solution.policy_name} | {target:.0%} | {fresh.fill_rate:.2%} | "
                f"{solution.implied_backlog_cost:.4g} | {seconds / plain:.1f} |"
            )


def _timed(plant: Problem, target: float | None) -> tuple[remanopt.Solution, float]:
    start = time.perf_counter()
    solution = remanopt.solve(plant, fill_rate=target, within=10)
    assert solution.fill_rate is not None
    return solution, time.perf_counter() - start


def replay() -> Iterator[str]:
    """The synthetic catalogue's last two years, with the time that they take."""
    months = sized(24, tiny=1)
    with tempfile.TemporaryDirectory() as folder:
        names = {"history": "history.csv", "parts": "parts.csv", "plant": "plant.toml"}
        history, parts, plant = (Path(folder, name) for name in names.values())
        for kind, name in names.items():
            Path(folder, name).write_text(remanopt.example(f"catalogue-{kind}"), "utf-8")
        where = sized(None, tiny={"part": "ALT-1001"})
        start = time.perf_counter()
        result = remanopt.replay(
            history, base=plant, by="part", parts=parts, last=months, where=where
        )
    seconds = time.perf_counter() - start
    yield "\n| Policy | Cost | Fill rate | Mean stock | Time for all |\n" + "|---" * 5 + "|"
    for name, score in result.policies.items():
        service = f"{score.fill_rate:.1%} | {score.mean_stock:,.0f}"
        yield f"| {name} | {score.cost:,.0f} | {service} | {seconds:.0f} s |"
