"""Costs so far apart that rounding in the largest hides differences in the rest."""

from statistics import median_low

import numpy as np

from optmodels.errors import InputError
from optmodels.grid.form import Grid
from optmodels.problem.keys import Problem

# Shares of an ordinary cost that the solvers may take for a tie: worth a note, and too much.
_NOTICEABLE, _RUINOUS = 1e-5, 0.1


def require_cost_range(problem: Problem, grid: Grid) -> None:
    if apart := _apart(problem, grid, _RUINOUS):
        raise InputError(
            f"{apart}, so rounding would hide the others; keep it within a million times"
        )


def about_cost_range(problem: Problem, grid: Grid) -> list[str]:
    apart, tie = _apart(problem, grid, _NOTICEABLE), grid.tie_tolerance / grid.step
    if not apart:
        return []
    return [f"{apart}, so costs within {tie:.1g} a unit of each other count as equal."]


def _apart(problem: Problem, grid: Grid, share: float) -> str:
    """Which cost is out of scale, if more than this share of an ordinary one counts as a tie."""
    sizes = {
        f"{table}.{name}": max(map(abs, value)) if isinstance(value, tuple) else abs(value)
        for table in ("costs", "terminal")
        for name, value in vars(getattr(problem, table)).items()
        if value
    }
    for grade in problem.cores:
        own = np.hstack([grade.remanufacture, grade.stocking, grade.price, grade.disposal or 0])
        sizes[f"a cost of {grade.name} cores"] = float(np.abs(own).max())
    ordinary = median_low([size for size in sizes.values() if size] or [0.0])
    if grid.tie_tolerance / grid.step <= share * ordinary:
        return ""
    dearest = max(sizes, key=sizes.__getitem__)
    return f"{dearest} is {sizes[dearest] / ordinary:.0e} times an ordinary cost here"
