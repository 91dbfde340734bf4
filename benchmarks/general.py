"""The general solver's time and memory on plants that no fast path takes."""

import tracemalloc
from collections.abc import Iterator

import remanopt
from benchmarks.timing import few, in_turn, sized


def three_grades(periods: int) -> remanopt.Problem:
    """Synthetic, with a set-up and a demand of 0 to 6."""
    costs = {"holding": 1, "backlog": 9, "buyback_price": 1, "disposal": 0.5}
    costs |= {"remanufacture_buyback": 2, "stock_buyback": 0.4, "setup_remanufacture": 4}
    costs |= {"remanufacture_normal": 3, "stock_normal": 0.3}
    worn = {"name": "worn", "stock": 2, "remanufacture": 4, "stocking": 0.2, "disposal": 0.3}
    return remanopt.Problem(
        periods=periods,
        discount=0.95,
        demand=remanopt.DiscreteUniform(low=0, high=6),
        normal_returns=remanopt.DiscreteUniform(low=0, high=2),
        buyback_returns={"driven_by": "sales", "rates": [0.5]},
        cores=[worn | {"arrivals": remanopt.DiscreteUniform(low=0, high=2)}],
        costs=costs,
        stock={"serviceable": 2, "buyback": 2, "normal": 2, "recent": [3]},
    )


def general() -> Iterator[str]:
    yield "\n| Plant | Periods | Time | Memory allocated |\n" + "|---" * 4 + "|"
    plant, shorter = three_grades(sized(8, tiny=2)), three_grades(5)
    plants = {
        "three grades and a set-up": plant,
        "with shipments": shorter.as_model("C"),
        "with a yield": shorter.replace({"yields.buyback": 0.8}),
        "with batches": shorter.replace({"batches.remanufacture": {"minimum": 4, "multiple": 2}}),
    }
    for name, problem in few(plants.items()):
        tracemalloc.start()
        remanopt.solve(problem, method="general")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        (timing,) = in_turn(lambda p=problem: remanopt.solve(p, method="general"), rounds=3)
        yield f"| {name} | {problem.periods} | {timing} | {peak / 1e6:,.0f} MB |"
