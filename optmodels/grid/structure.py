"""The two conditions under which Model A's optimal policy has thresholds."""

from optmodels.errors import InputError
from optmodels.grid.form import Grid


def broken_inequality(grid: Grid) -> str | None:
    """The first condition that fails, in the scenario's words, or None if both hold."""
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
    return broken_convexity(grid)


def broken_convexity(grid: Grid) -> str | None:
    curvature = sum(grid.holding_and_backlog(len(grid.periods) - 1))
    if curvature < -grid.tie_tolerance:
        return (
            "holding + backlog + discount * (terminal.holding + terminal.backlog) >= 0 "
            f"fails in period {len(grid.periods)} ({curvature / grid.step:.6g} < 0)"
        )
    return None


def require_thresholds(grid: Grid, purpose: str) -> None:
    _refuse(broken_inequality(grid), f"{purpose} needs thresholds, and these costs allow none")


def require_convexity(grid: Grid, purpose: str) -> None:
    _refuse(broken_convexity(grid), f"{purpose} needs convex costs")


def _refuse(broken: str | None, need: str) -> None:
    if broken:
        raise InputError(f"{need}: {broken}; change the costs, or use `solve --method fast`")
