"""The conditions under which Model A's optimal policy has thresholds."""

from functools import lru_cache

from optmodels.grid.form import Grid
from optmodels.grid.nesting import NESTED_KEYS, broken_nesting


def added_keys(grid: Grid, new_units: bool = True) -> str:
    """The keys by which a plant goes past the paper's, in words. Empty if there are none."""
    return listed([key for key in grid.keys if new_units or key != "costs.manufacture"])


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def why_no_thresholds(grid: Grid) -> str | None:
    """A clause that names the key or the inequality at fault, or None for the paper's three."""
    if others := [key for key in grid.keys if key not in NESTED_KEYS]:
        return f"there are no thresholds with {listed(others)}"
    if broken := broken_for_thresholds(grid):
        return f"these costs allow no thresholds: {broken}"
    if keys := added_keys(grid, new_units=False):
        return f"with {keys} the thresholds go by grade, and only Model A's optimum has them"
    return None


def goes_by_grade(keys: tuple[str, ...]) -> bool:
    """Whether any thresholds are nested ones, because the grades are not just the paper's."""
    return "cores" in keys or "costs.disposal_buyback" in keys


def broken_for_thresholds(grid: Grid) -> str | None:
    """The first condition on the costs that fails, for whichever grades the plant has."""
    if goes_by_grade(grid.keys):
        return broken_nesting(grid) or broken_convexity(grid)
    return broken_inequality(grid)


@lru_cache(maxsize=4)  # each method that is considered asks
def broken_inequality(grid: Grid) -> str | None:
    """The first condition on the paper's two grades that fails, in the scenario's words."""
    return _broken_by_cores(grid) or _broken_by_new_units(grid) or broken_convexity(grid)


def _broken_by_cores(grid: Grid) -> str | None:
    later_premium = 0.0
    for n, period in reversed(list(enumerate(grid.periods))):
        # Φ1' ≥ 0: it never pays to use a normal core while a buyback core is in stock.
        left, right = period.costs.on_y[1], period.discount * later_premium
        if left < right - grid.tie_tolerance:
            later = "discount * next period's (remanufacture_normal - remanufacture_buyback)"
            return (
                "remanufacture_normal - remanufacture_buyback + stock_buyback - stock_normal >= "
                f"{later if right else 0} fails in period {n + 1} "
                f"({left / grid.step:.6g} < {right / grid.step:.6g})"
            )
        later_premium = period.costs.premium
    return None


def _broken_by_new_units(grid: Grid) -> str | None:
    """If a normal core could be bought for m − r1, it must not pay to scrap it or to stock it."""
    if not grid.has_new_units:
        return None
    later_worth, worth = 0.0, "manufacture - remanufacture_normal"
    for n, period in reversed(list(enumerate(grid.periods))):
        later = period.discount * later_worth
        sides = {
            f"{worth} + disposal >= 0": (period.order_margin, 0.0),
            f"{worth} + stock_normal >= "
            + (f"discount * next period's ({worth})" if later else "0"): (
                period.core_worth + period.costs.s1,
                later,
            ),
        }
        for inequality, (left, right) in sides.items():
            if left < right - grid.tie_tolerance:
                values = f"{left / grid.step:.6g} < {right / grid.step:.6g}"
                return f"{inequality} fails in period {n + 1} ({values})"
        later_worth = period.core_worth
    return None


def broken_convexity(grid: Grid) -> str | None:
    curvature = sum(grid.holding_and_backlog(len(grid.periods) - 1))
    if grid.loses_sales and grid.follows_sales:
        curvature += grid.periods[-1].plant.sale_credit
    if curvature < -grid.tie_tolerance:
        return (
            "holding + backlog + discount * (terminal.holding + terminal.backlog) >= 0 "
            f"fails in period {len(grid.periods)} ({curvature / grid.step:.6g} < 0)"
        )
    return None
