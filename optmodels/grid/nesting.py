"""Any number of grades as nested echelon stocks, and the conditions under which that is optimal.

With K grades from best to worst, x0 is serviceable stock and xk adds grade k to the one before. A
decision turns x into y, and the period's cost is linear in both but for holding and backlog::

    on_x · x + on_y · y + h·E(y0 − D)⁺ + p·E(D − y0)⁺ + what the arriving cores cost

The policy has thresholds if only the worst grade is ever scrapped, and each grade and the next
meet the paper's condition on costs.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from optmodels.arrays import Floats
from optmodels.grid.form import Grid
from optmodels.plant.description import Plant

#: Those past the paper's plant that nested thresholds allow.
NESTED_KEYS = "costs.manufacture", "costs.disposal_buyback", "cores"
_NORMAL = 1  # their place among the kinds of core


class GradeMoves(NamedTuple):
    """A kind of core, by its positions among a plant's cores and moves."""

    name: str
    kind: int
    remanufacture: int
    dispose: int | None


class EchelonCosts(NamedTuple):
    """A period's costs for one step."""

    on_x: Floats
    on_y: Floats
    order_margin: float  # κ = m − r + u for the worst grade, which is infinite without new units


@dataclass(frozen=True, eq=False)
class Nesting:
    """A plant's grades from best to worst. Normal cores are left out where there are never any."""

    grid: Grid
    grades: tuple[GradeMoves, ...]
    scrappable: tuple[GradeMoves, ...]  # those that it may ever pay to scrap

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(grade.name for grade in self.grades)

    @property
    def can_scrap(self) -> bool:
        """Whether the worst grade can be scrapped. No other ever is."""
        return self.grades[-1].dispose is not None

    @property
    def rows(self) -> list[int]:
        """Those of a column of stocks whose running totals are the echelon stocks."""
        return [0, *(1 + grade.kind for grade in self.grades)]

    @cached_property
    def costs(self) -> tuple[EchelonCosts, ...]:
        """For each period."""
        by_period = []
        for period in self.grid.periods:
            moves, worst = period.plant.moves, self.grades[-1]
            making = [moves[grade.remanufacture].cost for grade in self.grades]
            stocking = [_stocking(period.plant, grade) for grade in self.grades]
            disposal = _disposal(period.plant, worst) if self.can_scrap else 0.0
            on_x = np.append(-np.diff(making, prepend=0.0), disposal)
            on_y = -on_x - np.diff(stocking, prepend=0.0, append=0.0)
            by_period.append(EchelonCosts(on_x, on_y, period.manufacture - making[-1] + disposal))
        return tuple(by_period)


@lru_cache(maxsize=4)
def nesting(grid: Grid) -> Nesting:
    """The only order that can meet the conditions. `broken_nesting` says whether it does."""
    has_normal = grid.stock[1 + _NORMAL] or any(each.draws.normal.high for each in grid.periods)
    grades = [
        _moves_of(grid.plant, kind)
        for kind in range(len(grid.plant.cores))
        if has_normal or kind != _NORMAL
    ]
    scrappable = tuple(grade for grade in grades if _may_be_scrapped(grid, grade))
    grades.sort(key=lambda grade: (grade in scrappable, sum(_cost_of_using_now(grid, grade))))
    return Nesting(grid, tuple(grades), scrappable)


@lru_cache(maxsize=4)
def broken_nesting(grid: Grid) -> str | None:
    """The first condition on the grades' costs that fails, in the scenario's words."""
    nested = nesting(grid)
    if len(nested.scrappable) > 1:
        one, other = (grade.name for grade in nested.scrappable[:2])
        return f"only the worst grade may be scrapped, and both {one} and {other} cores can be"
    return _broken_by_neighbours(nested) or _broken_by_new_units(nested)


def _moves_of(plant: Plant, kind: int) -> GradeMoves:
    name = plant.cores[kind].name
    by_use = {bool(move.line): k for k, move in enumerate(plant.moves) if move.takes == name}
    return GradeMoves(name, kind, by_use[True], by_use.get(False))


def _stocking(plant: Plant, grade: GradeMoves) -> float:
    core = plant.cores[grade.kind]
    return core.stocking - core.credit


def _disposal(plant: Plant, grade: GradeMoves) -> float:
    return np.inf if grade.dispose is None else plant.moves[grade.dispose].cost


def _may_be_scrapped(grid: Grid, grade: GradeMoves) -> bool:
    """Not if that always costs more than keeping the core to the end."""
    keeping = 0.0
    for period in reversed(grid.periods):
        keeping = _stocking(period.plant, grade) + period.discount * keeping
        if _disposal(period.plant, grade) <= keeping + grid.tie_tolerance:
            return True
    return False


def _cost_of_using_now(grid: Grid, grade: GradeMoves) -> list[float]:
    """By period, r − s − α·(the next period's r): remanufacturing a core now, against later."""
    making = [period.plant.moves[grade.remanufacture].cost for period in grid.periods]
    return [
        now - _stocking(period.plant, grade) - period.discount * later
        for period, now, later in zip(grid.periods, making, [*making[1:], 0.0], strict=True)
    ]


def _broken_by_neighbours(nested: Nesting) -> str | None:
    """Φk' ≥ 0: it never pays to use a core while one of a better grade is in stock."""
    grid = nested.grid
    for better, worse in pairwise(nested.grades):
        costs = zip(_cost_of_using_now(grid, better), _cost_of_using_now(grid, worse), strict=True)
        for n, (first, second) in enumerate(costs, start=1):
            if second < first - grid.tie_tolerance:
                is_last = worse in nested.scrappable
                why = "can be scrapped" if is_last else "are dearer to use in other periods"
                return (
                    f"{worse.name} cores {why}, so they must be used after {better.name} cores, "
                    "but their remanufacture - stocking - discount * next period's remanufacture "
                    f"is lower in period {n} ({second / grid.step:.6g} < {first / grid.step:.6g})"
                )
    return None


def _broken_by_new_units(nested: Nesting) -> str | None:
    """If a core of the worst grade could be bought for m − r, it must not pay to scrap or stock."""
    grid, worst = nested.grid, nested.grades[-1]
    if not grid.has_new_units:
        return None
    later_worth, worth_is = 0.0, "manufacture - remanufacture"
    for n, period in reversed(list(enumerate(grid.periods, start=1))):
        worth = period.manufacture - period.plant.moves[worst.remanufacture].cost
        later = period.discount * later_worth
        later_is = f"discount * next period's ({worth_is})" if later else "0"
        sides = {
            f"{worth_is} + stocking >= {later_is}": (worth + _stocking(period.plant, worst), later)
        }
        if nested.can_scrap:
            sides[f"{worth_is} + disposal >= 0"] = worth + _disposal(period.plant, worst), 0.0
        for inequality, (left, right) in sides.items():
            if left < right - grid.tie_tolerance:
                values = f"{left / grid.step:.6g} < {right / grid.step:.6g}"
                return f"{inequality} fails for {worst.name} cores in period {n} ({values})"
        later_worth = worth
    return None
