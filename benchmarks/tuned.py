"""The tuned policy against the exact optimum, on small synthetic plants."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.timing import few, sized
from dp.methods.fast import fast_needs, fast_optimum
from dp.methods.policies import named_policy
from dp.methods.workspace import Workspace
from dp.pricing.evaluation import evaluate
from dp.runtime.settings import Settings
from optmodels.grid.discretise import discretise
from optmodels.problem.keys import Problem

PROBLEMS = 30
MIXED_PLANTS = 40
MIXED_KEYS = "grade", "scrap", "yields", "wait", "set-ups", "batches", "regimes"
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


def mixed_plant(seed: int) -> Problem:
    """As many periods, from 4 to 8, as are solved in seconds. One too large is drawn again."""
    rng = np.random.default_rng([1, seed])
    while True:
        plant = _mixed_keys(rng, ("demand", "sales", "shipments")[seed % 3], seed % 2 == 1)
        for periods in sized(range(8, 3, -1), tiny=range(2, 3)):
            problem = Problem.model_validate(plant | {"periods": periods})
            if fast_needs(discretise(problem)).seconds < 2:
                return problem


def _mixed_keys(rng: np.random.Generator, driver: str, is_ongoing: bool) -> dict[str, Any]:
    """With two to four of `MIXED_KEYS`."""
    keys = set(rng.choice(MIXED_KEYS, rng.integers(2, 5), replace=False))
    mean, making = int(rng.integers(2, 4)), rng.uniform(5, 10)
    costs = {
        "holding": 1,
        "backlog": rng.uniform(6, 20),
        "buyback_price": rng.uniform(1, 5),
        "remanufacture_buyback": making,
        "remanufacture_normal": making + rng.uniform(1, 6),
        "stock_buyback": rng.uniform(0.3, 0.6),
        "stock_normal": rng.uniform(0.1, 0.3),
        "disposal": rng.uniform(0, 1),
    }
    plant: dict[str, Any] = {
        "discount": rng.choice([0.95, 0.99]),
        "buyback_returns": {"driven_by": driver, "rates": [rng.uniform(0.3, 0.7)]},
        "costs": costs,
        "stock": {"serviceable": mean, "buyback": 2, "normal": 2, "recent": [mean]},
        "terminal": "ongoing" if is_ongoing else {"holding": -making / 2, "backlog": 25},
    }
    lines, kinds = ["remanufacture"], ["buyback", "normal"]
    # Without new units, closing values can cancel the cost, and a share of that means nothing.
    if rng.random() < 0.7 or is_ongoing:
        lines.append("manufacture")
        costs["manufacture"] = making + rng.uniform(8, 14)
        plant["manufacture_lead_time"] = int(rng.integers(2))
    if rng.random() < 0.25:
        plant["unmet_demand"] = "lost"
        costs["backlog"] += 25
    normal = _one_or_none(rng.uniform(0.4, 1))
    if "regimes" in keys:
        stay = rng.uniform(0.7, 0.9)
        plant["outcomes"] = [
            {"probability": 0.5, "demand": demand, "normal_returns": normal, "next": following}
            for demand, following in (
                (_uniform(0, mean - 1), [stay, 1 - stay]),
                (_uniform(mean, mean + 2), [1 - stay, stay]),
            )
        ]
    else:
        plant |= {"demand": _uniform(mean - 2, mean + 2), "normal_returns": normal}
    if "grade" in keys:
        kinds.append("worn")
        grade = {"name": "worn", "stock": 1, "arrivals": _one_or_none(rng.uniform(0.3, 0.8))}
        grade |= {"remanufacture": making + rng.uniform(-1, 8), "stocking": rng.uniform(0.1, 0.4)}
        plant["cores"] = [grade | {"disposal": rng.uniform(-1, 1)}]
    if "scrap" in keys:
        costs["disposal_buyback"] = rng.uniform(-1, 1)
    if "yields" in keys:
        plant["yields"] = {kind: rng.uniform(0.65, 0.95) for kind in kinds}
    if "wait" in keys:
        plant["remanufacture_lead_time"] = 1
    if "set-ups" in keys:
        costs |= {f"setup_{line}": rng.uniform(3, 20) for line in lines}
    if "batches" in keys:
        rules = {"minimum": 3}, {"multiple": 2}, {"multiple": 3}, {"minimum": 2, "maximum": 4}
        plant["batches"] = {line: rules[rng.integers(len(rules))] for line in lines}
    return plant


def _uniform(low: int, high: int) -> dict[str, Any]:
    return {"kind": "discrete_uniform", "low": low, "high": high}


def _one_or_none(chance: float) -> dict[str, Any]:
    return {"kind": "table", "values": [0, 1], "probabilities": [1 - chance, chance]}


def mixed() -> Iterator[str]:
    """The rule's form was chosen on the first two sets of plants, so the third is the fair test."""
    yield f"\n| Plant | Periods | Model | Keys | Optimum | tuned |\n|{'---|' * 6}"
    for first in few(range(0, 3 * MIXED_PLANTS, MIXED_PLANTS)):
        excesses = []
        for seed in few(range(first, first + MIXED_PLANTS)):
            work = Workspace(problem := mixed_plant(seed), Settings())
            least = fast_optimum(work.grid, work.settings).cost
            cost = evaluate(work.grid, named_policy("tuned", work), work.settings).cost
            excesses.append((cost - least) / abs(least))
            about = f"{seed} | {problem.periods} | {problem.model} | {', '.join(work.grid.keys)}"
            yield _row(f"{about} | {least:,.2f}", excesses[-1:])
        yield _row("mean | | | |", [float(np.mean(excesses))])
        yield _row("worst | | | |", [max(excesses)])


def _row(start: str, excesses: list[float]) -> str:
    return f"| {start} | {' | '.join(f'{excess:+.2%}' for excess in excesses)} |"
