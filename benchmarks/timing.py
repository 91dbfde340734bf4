"""The size of a benchmark, and its two sides, checked for the same answer and timed in turn."""

import math
import os
import statistics
import time
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import remanopt

SCENARIOS = Path(__file__).parent / "scenarios"

#: With this environment variable set, a benchmark does the least that shows that it still runs.
TINY = "REMANOPT_TINY_BENCHMARKS"
_TINY_PLANT = {
    "periods": 2,
    "demand": {"kind": "discrete_uniform", "low": 1, "high": 3},
    "normal_returns": 1,
    **{f"stock.{kind}": 1 for kind in ("serviceable", "buyback", "normal")},
}

T = TypeVar("T")


def sized(full: T, tiny: T) -> T:
    return tiny if os.environ.get(TINY) else full


def few(cases: Iterable[T]) -> list[T]:
    """All the cases, or in a tiny run the first."""
    return list(islice(cases, sized(None, tiny=1)))


def scenario(name: str, changes: dict[str, Any] | None = None) -> remanopt.Problem:
    """The paper's case or a file in `scenarios`, with changes, and shrunk in a tiny run."""
    problem = remanopt.load(_source(name)).replace(changes or {})
    return problem.replace(sized({}, tiny=_TINY_PLANT))


def scenario_code(name: str, changes: dict[str, Any] | None = None) -> str:
    """The same as an expression, for a process that has imported `load`."""
    return f"load({_source(name)!r}).replace({changes or {}}).replace({sized({}, _TINY_PLANT)})"


def _source(name: str) -> str:
    return name if name == "paper" else str(SCENARIOS / f"{name}.toml")


class Timing(NamedTuple):
    median: float
    least: float
    most: float

    def per(self, count: float) -> "Timing":
        return Timing(*(seconds / count for seconds in self))

    def __str__(self) -> str:
        units = ("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)
        unit, size = next((each for each in units if self.median >= each[1]), units[-1])
        median, least, most = (f"{float(f'{seconds / size:.3g}'):g}" for seconds in self)
        return f"{median} {unit} ({least}–{most})"


class Row(NamedTuple):
    work: str
    ours: Timing
    peer: str
    theirs: Timing
    target: float  # how many times as fast; below 1 for how many times as slow at most
    remark: str = ""

    def __str__(self) -> str:
        ratio = self.theirs.median / self.ours.median
        found, target = f"{ratio:,.3g}×" if ratio < 100 else f"{ratio:,.0f}×", f"{self.target:,g}×"
        if self.target < 1:
            found, target = f"{1 / ratio:.2g}× as long", f"at most {1 / self.target:.2g}×"
        met = "met" if ratio >= self.target else "missed"
        cells = self.work, self.ours, self.peer, self.theirs, found, f"{target}, {met}", self.remark
        return f"| {' | '.join(map(str, cells))} |"


def require_same(ours: float, theirs: float, tolerance: float = 1e-9) -> None:
    if not math.isclose(ours, theirs, rel_tol=tolerance):
        raise SystemExit(f"the two sides disagree: {ours!r} against {theirs!r}")


def in_turn(*sides: Callable[[], object], rounds: int = 7) -> list[Timing]:
    """Alternate between warm sides, so that a change in the machine's load hits them all."""
    seconds: list[list[float]] = [[] for _ in sides]
    for _ in range(sized(rounds, tiny=1)):
        for side, times in zip(sides, seconds, strict=True):
            start = time.perf_counter()
            side()
            times.append(time.perf_counter() - start)
    return [Timing(statistics.median(times), min(times), max(times)) for times in seconds]


def repeated(work: Callable[[], object], times: int) -> Callable[[], None]:
    """For work too short to time alone."""

    def run() -> None:
        for _ in range(sized(times, tiny=1)):
            work()

    return run
