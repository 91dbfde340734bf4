"""How time and memory grow with demand and with the horizon."""

import tracemalloc
from collections.abc import Iterator

import remanopt
from benchmarks.timing import few, in_turn, scenario


def scaling() -> Iterator[str]:
    yield "\n| Scenario | Demand | Periods | Time | Memory allocated |\n|---|---|---|---|---|"
    plants = {
        "high-volume.toml": scenario("high-volume"),
        "paper, Model B": scenario("paper"),
    }
    for name, base in plants.items():
        for volume, horizon in few([(1, 1), (3, 1), (10, 1), (1, 3), (1, 10)]):
            fields = base.to_dict()
            key = "mean" if "mean" in fields["demand"] else "high"
            changes = {f"stock.{kind}": volume * units for kind, units in fields["stock"].items()}
            changes |= {
                f"demand.{key}": volume * fields["demand"][key],
                "periods": horizon * base.periods,
            }
            problem = base.replace(changes | {"normal_returns": volume * base.normal_returns})
            start = f"| {name} | ×{volume} | {problem.periods} |"
            tracemalloc.start()
            try:
                remanopt.solve(problem, method="fast")
            except remanopt.LimitError as refusal:
                yield f"{start} refused | {refusal.shortfall} |"
                continue
            finally:
                peak = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
            (timing,) = in_turn(lambda p=problem: remanopt.solve(p, method="fast"), rounds=3)
            yield f"{start} {timing} | {peak / 1e6:,.1f} MB |"
