"""Whether the advice is safe to follow: closing values, service targets and monthly refits."""

import tempfile
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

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
from remanopt.files.toml import scenario_text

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


_RATES, _LEAD_TIME, _PAST, _MONTHS = np.array([0.25, 0.2, 0.12, 0.08]), 2, 36, 24
_COSTS = {"holding": 6, "backlog": 54, "buyback_price": 90, "manufacture": 600, "disposal": 0}
_COSTS |= {"remanufacture_buyback": 210, "remanufacture_normal": 210}
_COSTS |= {"stock_buyback": 1.8, "stock_normal": 1.8}


@dataclass
class _Firm:
    """A synthetic firm, whose cores come back from what it ships. Its own books keep the cost."""

    random: np.random.Generator
    demand: list[int]
    shipped: list[int]
    returned: list[int]
    shelf: int = 15
    cores: int = 40
    on_order: tuple[int, ...] = (21,) * _LEAD_TIME
    cost: float = 0.0

    @classmethod
    def of(cls, seed: int) -> "_Firm":
        random = np.random.default_rng([24, seed])
        demand = random.poisson(60, len(_RATES) + _PAST + _MONTHS).tolist()
        firm = cls(random, demand, demand[: len(_RATES)], [0] * len(_RATES))
        for units in demand[len(_RATES) : -_MONTHS]:
            firm._ship(units)
        return firm

    def _ship(self, units: int) -> None:
        # A generator for each month, so that two policies' returns stay alike.
        random = self.random.spawn(1)[0]
        back = random.random((len(_RATES), 400)) < _RATES[:, None]
        by_lag = zip(back, reversed(self.shipped), strict=False)
        self.returned.append(int(sum(row[:sold].sum() for row, sold in by_lag)))
        self.shipped.append(units)

    def run_month(self, remanufacture: int, order: int) -> None:
        demand, waiting = self.demand[len(self.shipped)], max(-self.shelf, 0)
        self.shelf += remanufacture + self.on_order[0] - demand
        self._ship(demand + waiting - max(-self.shelf, 0))
        self.cores += self.returned[-1] - remanufacture
        self.on_order = (*self.on_order[1:], order)
        self.cost += 210 * remanufacture + 600 * order + 90 * self.returned[-1] + 1.8 * self.cores
        # Luck in the number of returns, each worth 300 net, would drown the difference.
        self.cost += 300 * (self.returned[-1] - _RATES @ self.shipped[-2:-6:-1])
        self.cost += 6 * max(self.shelf, 0) + 54 * max(-self.shelf, 0)

    def closed(self) -> float:
        """The cost, less what is left at its replacement cost."""
        to_come = sum(n * _RATES[age:].sum() for age, n in enumerate(self.shipped[:-5:-1]))
        left = 600 * (self.shelf + sum(self.on_order)) + 390 * self.cores + 300 * to_come
        return float(self.cost - left)


def _by_refit(firm: _Firm, folder: Path) -> tuple[int, int]:
    months = pd.period_range("2020-01", periods=len(firm.shipped), freq="M").astype(str)
    history = pd.DataFrame({"month": months, "sales": firm.shipped, "returns": firm.returned})
    base = {"manufacture_lead_time": _LEAD_TIME, "costs": _COSTS}
    stock = {"serviceable": firm.shelf, "buyback": firm.cores, "normal": 0}
    base["stock"] = stock | {"on_order": list(firm.on_order)}
    (folder / "base.toml").write_text(scenario_text(base))
    plan = remanopt.fit(history[len(_RATES) :], lags=len(_RATES)).problem(folder / "base.toml")
    within = sized(10, tiny=0.5)
    decision = remanopt.solve(plan, method="tuned", decision_only=True, within=within).decision
    return int(decision.remanufacture_buyback), int(decision.manufacture)


def _by_rule(firm: _Firm) -> tuple[int, int]:
    """Order up to the demand of the lead time and a month, less the returns that are due in it."""
    mean, spread = np.mean(firm.shipped[-24:]), np.std(firm.shipped[-24:], ddof=1)
    share = sum(firm.returned[-24:]) / sum(firm.shipped[-24:])
    safety = 1.28 * spread  # backlog / (backlog + holding) is 90%
    wanted = round(mean + safety) - firm.shelf - firm.on_order[0]
    level = (_LEAD_TIME + 1 - _LEAD_TIME * share) * mean + safety * (_LEAD_TIME + 1) ** 0.5
    order = round(level) - firm.shelf - firm.cores - sum(firm.on_order)
    return min(max(wanted, 0), firm.cores), max(order, 0)


def monthly() -> Iterator[str]:
    yield "\n| Firm | Fit and solve | Order-up-to rule | Difference |\n" + "|---" * 4 + "|"
    with tempfile.TemporaryDirectory() as folder:
        for seed in few(range(6)):
            ours, theirs = _Firm.of(seed), _Firm.of(seed)
            for _ in few(range(_MONTHS)):
                ours.run_month(*_by_refit(ours, Path(folder)))
                theirs.run_month(*_by_rule(theirs))
            costs = ours.closed(), theirs.closed()
            yield f"| {seed} | {costs[0]:,.0f} | {costs[1]:,.0f} | {costs[0] / costs[1] - 1:+.2%} |"
