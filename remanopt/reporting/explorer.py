"""The numbers behind the report's explorer. Its script only looks them up and adds them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from dp.exact.slopes.objective import PeriodObjectives
from dp.exact.slopes.solver import solve_slopes
from dp.methods.table import METHODS
from dp.runtime.settings import Settings
from optmodels.errors import InputError, LimitError
from optmodels.grid.form import Grid, State
from optmodels.grid.structure import added_keys
from optmodels.subproblem.description import CONSTRAINTS
from optmodels.subproblem.thresholds import moves
from verification.theorem_4.cases import CASES, Case, comparisons_of, formulas_of, safe_end
from verification.theorem_4.statement import SLOPES, STOCKS, THRESHOLDS

#: About 6 MB of page.
MAX_SLOPES = 600_000
_MAX_PERIODS = 60


def explorer_data(grid: Grid, settings: Settings) -> dict[str, Any]:
    """Φ's slopes and the thresholds for every period and z, and Theorem 4's cases as data."""
    if keys := added_keys(grid):
        raise InputError(f"it shows the paper's subproblem, which has no place for {keys}")
    replace(METHODS["explain"], title="it").require(grid)
    if len(grid.recent) > 1:
        raise InputError("it has one slider for z, and this scenario has several lags")
    demand = max(int(p.draws.demand.quantile(np.array(0.999))) for p in grid.periods) + 1
    lowest, most, step = -demand, 2 * demand, grid.step
    cells = np.arange(lowest - 1, 3 * most + 1)
    if len(grid.periods) > _MAX_PERIODS or 2 * len(grid.periods) * demand * len(cells) > MAX_SLOPES:
        raise LimitError(
            "this scenario is too large for it; a coarser step or fewer periods may fit"
        )

    def slopes(part: Any) -> list[float]:
        on_cells = np.array(part.slopes)[np.searchsorted(part.knots, step * (cells + 0.5))]
        return [float(f"{slope:.9g}") for slope in on_cells]

    periods = []
    for n in range(len(grid.periods)):
        rest = grid.restarted(n, State((0, 0, 0), (0,)))
        solved = PeriodObjectives(solve_slopes(rest, settings, everywhere=True))
        objectives = [solved.at((z,)).objective for z in range(demand)]
        by_recent = [
            {
                "thresholds": [_in_steps(level, step) for level in phi.thresholds(settings.ties)],
                "slopes": [slopes(phi.phi1), slopes(phi.phi2)],
            }
            for phi in objectives
        ]
        periods.append({"slopes": slopes(objectives[0].phi0), "byRecent": by_recent})
    limits = (lowest, most), (0, most), (0, most), (0, demand - 1)
    names = "serviceable", "buyback", "normal", "recent"
    starts = zip(names, limits, (*grid.stock, *grid.recent), strict=True)
    return {
        "step": step,
        "firstCell": int(cells[0]),
        "sliders": {
            "period": [1, len(periods), 1],
            **{name: [low, high, min(max(int(at), low), high)] for name, (low, high), at in starts},
        },
        "periods": periods,
        "constraints": [row._asdict() for row in CONSTRAINTS],
        "names": {"stocks": STOCKS, "thresholds": THRESHOLDS, "slopes": SLOPES},
        "moves": _move_weights(),
        "cases": [_case_data(case) for case in CASES],
    }


def _move_weights() -> list[list[int]]:
    """Each move is linear in x and y. These are its weights on x0, x1, x2, y0, y1 and y2."""
    units = np.eye(6, dtype=int)
    return [weights.tolist() for weights in moves(units[:3], units[3:])]


def _case_data(case: Case) -> dict[str, Any]:
    """The text that the script shows, and beside it the same as data for it to evaluate."""
    return case._asdict() | {
        "comparisons": [comparison._asdict() for comparison in comparisons_of(case)],
        "terms": [formula.terms for formula in formulas_of(case)],
        "slopeLimits": case.slope_limits,
        "balanced": case.balanced,
        "safeEnd": safe_end(case),
    }


def _in_steps(level: float, step: float) -> float:
    return round(level / step) if math.isfinite(level) else level
