"""The time to derive and prove each built-in program's policy."""

from collections.abc import Iterator

import remanopt
from benchmarks.timing import few, in_turn

PROGRAMS = "clark-scarf", "paper", "capacity", "grades-4", "grades-8"


def derive() -> Iterator[str]:
    yield "\n| Program | Cases | Proved | Time |\n" + "|---" * 4 + "|"
    for name in few(PROGRAMS):
        result = remanopt.derive(name)
        (timing,) = in_turn(lambda name=name: remanopt.derive(name), rounds=3)
        yield f"| {name} | {len(result.cases)} | {result.proved} | {timing} |"
