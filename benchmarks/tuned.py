"""The tuned policy against the exact optimum of Model B, on small synthetic plants."""

from collections.abc import Iterator

import numpy as np

from benchmarks.timing import few, sized
from dp.methods.fast import fast_optimum
from dp.methods.policies import named_policy
from dp.methods.workspace import Workspace
from dp.pricing.evaluation import evaluate
from dp.runtime.settings import Settings
from optmodels.grid.discretise import discretise
from optmodels.problem.keys import Problem

PROBLEMS = 30
RIVALS = "feasible", "forecast", "unlinked"


def small_plant(seed: int) -> Problem:
    """Horizons and the supply of cores take turns. One plant in five has two lags."""
    random = np.random.default_rng(seed)
    lags = 2 if seed % 5 == 4 else 1
    periods = ((6, 12, 24, 40) if lags == 1 else (6, 12))[seed % (4 // lags)]
    mean = int(random.integers(4, 9)) if lags == 1 else 3
    half_width = int(random.integers(2, mean // 2 + 2))
    returned, supply = random.uniform(0.4, 0.8), (0.9, 1.05, 1.25)[seed % 3]
    normal = mean * (supply - returned)
    remanufacture = int(random.integers(4, 10))
    return Problem.model_validate(
        {
            "periods": periods,
            "discount": random.choice([0.95, 0.99]),
            "demand": {
                "kind": "discrete_uniform",
                "low": mean - half_width,
                "high": mean + half_width,
            },
            "normal_returns": {
                "kind": "table",
                "values": [int(normal), int(normal) + 1],
                "probabilities": [1 - normal % 1, normal % 1],
            },
            "buyback_returns": {
                "driven_by": "sales",
                "rates": (returned * random.dirichlet([4] * lags)).tolist(),
            },
            "costs": {
                "holding": 1,
                "backlog": random.uniform(4, 20),
                "buyback_price": random.uniform(1, 7),
                "remanufacture_buyback": remanufacture,
                "remanufacture_normal": remanufacture + random.uniform(1, 8),
                "stock_buyback": random.uniform(0.3, 0.6),
                "stock_normal": random.uniform(0.1, 0.3),
                "disposal": random.uniform(0, 1),
            },
            "stock": {
                "serviceable": 1,
                "buyback": mean // 2,
                "normal": mean,
                "recent": [mean] * lags,
            },
            "terminal": {"holding": -remanufacture / 2, "backlog": 16},
        }
    )


def tuned() -> Iterator[str]:
    names, settings = ("tuned", *RIVALS), Settings()
    yield f"\n| Plant | Periods | Lags | Optimum | {' | '.join(names)} |\n|{'---|' * 8}"
    excesses = []
    for seed in few(range(PROBLEMS)):
        problem = small_plant(seed).replace(sized({}, tiny={"periods": 2}))
        grid = discretise(problem, tail=1e-9)
        least = fast_optimum(grid, settings).cost
        work = Workspace(problem, settings)
        policies = [named_policy(name, work) for name in names]
        excesses.append([evaluate(grid, policy, settings).cost / least - 1 for policy in policies])
        yield _row(f"{seed} | {problem.periods} | {len(grid.recent)} | {least:,.2f}", excesses[-1])
    yield _row("mean | | |", np.mean(excesses, axis=0).tolist())
    yield _row("worst | | |", np.max(excesses, axis=0).tolist())


def _row(start: str, excesses: list[float]) -> str:
    return f"| {start} | {' | '.join(f'{excess:+.2%}' for excess in excesses)} |"
