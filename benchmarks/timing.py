"""Two sides of a comparison, checked for the same answer and then timed in turn."""

import math
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

SCENARIOS = Path(__file__).parent / "scenarios"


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
    for _ in range(rounds):
        for side, times in zip(sides, seconds, strict=True):
            start = time.perf_counter()
            side()
            times.append(time.perf_counter() - start)
    return [Timing(statistics.median(times), min(times), max(times)) for times in seconds]


def repeated(work: Callable[[], object], times: int) -> Callable[[], None]:
    """For work too short to time alone."""

    def run() -> None:
        for _ in range(times):
            work()

    return run
