"""The nested recursion's time on five grades, and beside the general solver on a small plant."""

from collections.abc import Iterator

import remanopt
from benchmarks.general import three_grades
from benchmarks.timing import few, in_turn, require_same, scenario, sized


def grades() -> Iterator[str]:
    yield "\n| Plant | Periods | Time | General solver |\n" + "|---" * 4 + "|"
    plants = {
        "five-grades.toml, a demand of 200": {},
        "without new units, so a backlog builds up": {"costs.manufacture": None},
        "with a seasonal demand of 150 to 250": {
            "demand": [remanopt.Poisson(mean=150 + 4 * min(n, 51 - n)) for n in range(52)]
        },
    }
    for name, changes in few(plants.items()):
        problem = scenario("five-grades", changes)
        if remanopt.solve(problem).grade_thresholds is None:
            raise SystemExit(f"{name} was not solved by the nested recursion")
        (timing,) = in_turn(lambda p=problem: remanopt.solve(p), rounds=3)
        yield f"| {name} | {problem.periods} | {timing} | too large |"

    changes = {"costs.setup_remanufacture": 0, "costs.disposal": 100}
    small = three_grades(sized(8, tiny=2)).as_model("A").replace(changes)
    sides = [lambda m=method: remanopt.solve(small, method=m) for method in ("fast", "general")]
    require_same(*(side().expected_cost for side in sides))
    ours, general = in_turn(*sides, rounds=3)
    yield f"| three grades, a demand of 0 to 6 | {small.periods} | {ours} | {general} |"
