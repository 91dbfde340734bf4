"""Tables 1–7 by the paper's own protocol, beside the exact costs that it lacked.

The paper solves three periods at a time and starts afresh after each block. A published figure is
a mean over 100 paths. Its expectation is computed here exactly, and its standard error from a much
larger simulation. The myopic figures match the largest thresholds, and the others the smallest.
"""

import csv
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from dp.methods.fast import fast_optimum
from dp.methods.policies import feasible_policy, myopic_policy
from dp.pricing.evaluation import evaluate
from dp.pricing.simulation import simulate
from dp.runtime.progress import reporting_to, track
from dp.runtime.settings import Settings
from optmodels.arrays import Floats
from optmodels.display import Displayed
from optmodels.errors import InputError
from optmodels.grid.discretise import discretise
from optmodels.grid.form import Grid
from optmodels.plain import plain
from verification.claims.paper.bounds import theorem_5_bound
from verification.experiments import BASE_CASE

BLOCK = 3
PUBLISHED_PATHS = 100
#: With these, published figures count as reproduced, in standard errors.
WORST_ALLOWED, RMS_ALLOWED = 3.5, 1.2


class Setting(NamedTuple):
    """What the tables vary, under the paper's symbols. Stocks are echelons."""

    x0: float
    x1: float
    x2: float
    N: float
    alpha: float
    h: float
    p: float

    def grid(self) -> Grid:
        stock = {"serviceable": self.x0, "buyback": self.x1 - self.x0, "normal": self.x2 - self.x1}
        changes = {"periods": self.N, "discount": self.alpha, "stock": stock}
        return discretise(
            BASE_CASE.replace(changes | {"costs.holding": self.h, "costs.backlog": self.p})
        )


class Figure(NamedTuple):
    published: float
    computed: float  #: the exact expectation under the paper's protocol
    standard_error: float  #: of a mean over 100 paths

    @property
    def deviation(self) -> float | None:
        """Published less computed, in standard errors, or None where there is no variation."""
        return (
            (self.published - self.computed) / self.standard_error
            if self.standard_error > 1e-9
            else None
        )


class WholeHorizon(NamedTuple):
    """Exact costs with no blocks."""

    optimal: float
    feasible: float
    gap: float
    theorem_5_bound: float
    myopic_smallest_ties: float
    myopic_largest_ties: float


class Line(NamedTuple):
    """One line of a table."""

    table: int
    setting: Setting
    figures: dict[str, Figure]  #: by policy
    difference: Figure  #: feasible less optimal, or in Tables 6 and 7 myopic less feasible
    whole_horizon: WholeHorizon


@dataclass(frozen=True, repr=False)
class Reproduction(Displayed):
    lines: tuple[Line, ...]

    @property
    def deviations(self) -> list[float]:
        return [figure.deviation or 0.0 for line in self.lines for figure in line.figures.values()]

    @property
    def worst(self) -> float:
        return max(map(abs, self.deviations))

    @property
    def root_mean_square(self) -> float:
        return math.sqrt(sum(z * z for z in self.deviations) / len(self.deviations))

    @property
    def passed(self) -> bool:
        """The root mean square of a single table is too noisy to judge by."""
        is_whole = len({line.table for line in self.lines}) > 1
        return self.worst <= WORST_ALLOWED and not (
            is_whole and self.root_mean_square >= RMS_ALLOWED
        )

    def to_dict(self) -> dict[str, Any]:
        """What `remanopt reproduce --json` prints."""
        heads = [({"table": line.table, **line.setting._asdict()}, line) for line in self.lines]
        return plain(
            {
                "rows": [
                    head | {"policy": policy, **figure._asdict()}
                    for head, line in heads
                    for policy, figure in line.figures.items()
                ],
                "differences": [head | line.difference._asdict() for head, line in heads],
                "whole_horizon": [head | line.whole_horizon._asdict() for head, line in heads],
                "worst": self.worst,
                "root_mean_square": self.root_mean_square,
                "passed": self.passed,
            }
        )

    def _summary(self) -> str:
        return (
            f"Reproduction {'passed' if self.passed else 'failed'}: of {len(self.deviations)} "
            f"published figures, the furthest is {self.worst:.2f} standard errors from ours"
        )

    def _rows(self) -> list[dict[str, Any]]:
        return list(self.to_dict()["rows"])


def reproduce(table: int | None, settings: Settings) -> Reproduction:
    if table is not None and table not in range(1, 8):
        raise InputError(f"table must be from 1 to 7, not {table}")
    text = (Path(__file__).parent / "data" / "tables.csv").read_text("utf-8")
    rows = [row for row in csv.DictReader(text.splitlines()) if table in (None, int(row["table"]))]
    return Reproduction(tuple(_lines(rows, settings)))


def _lines(rows: list[dict[str, str]], settings: Settings) -> Iterator[Line]:
    @cache
    def by_protocol(setting: Setting, name: str) -> tuple[float, Floats]:
        grid = setting.grid()
        if name == "myopic":
            policy = myopic_policy(grid, Settings("largest"))
        else:
            blocks = grid.in_blocks(BLOCK)
            policy = fast_optimum(
                blocks if name == "optimal" else blocks.following_demand(), settings
            ).policy
        return evaluate(grid, policy, settings).cost, simulate(grid, policy, settings).path_costs

    def figure(published: str, computed: float, paths: Floats) -> Figure:
        return Figure(float(published), computed, float(paths.std(ddof=1)) / PUBLISHED_PATHS**0.5)

    whole_horizon = cache(_whole_horizon)
    for row in track(rows, "Tables"):
        setting = Setting(*(float(row[key]) for key in Setting._fields))
        # Tables 6 and 7 repeat the feasible figures of Tables 1 and 2.
        pair = ("myopic", "feasible") if row["myopic"] else ("feasible", "optimal")
        with reporting_to(None):
            (dearer, its_paths), (cheaper, other_paths) = (by_protocol(setting, n) for n in pair)
            figures = {
                n: figure(row[n], *by_protocol(setting, n))
                for n in pair[: 1 if row["myopic"] else 2]
            }
            difference = figure(row["difference"], dearer - cheaper, its_paths - other_paths)
            exact = whole_horizon(setting)
        yield Line(int(row["table"]), setting, figures, difference, exact)


def _whole_horizon(setting: Setting) -> WholeHorizon:
    grid, smallest, largest = setting.grid(), Settings("smallest"), Settings("largest")
    policies = (
        feasible_policy(grid, smallest),
        myopic_policy(grid, smallest),
        myopic_policy(grid, largest),
    )
    feasible, *myopic = (evaluate(grid, policy, smallest).cost for policy in policies)
    optimal = fast_optimum(grid, smallest).cost
    return WholeHorizon(optimal, feasible, feasible - optimal, theorem_5_bound(grid), *myopic)
