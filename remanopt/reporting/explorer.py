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
from optmodels.problem.keys import Problem
from optmodels.subproblem.description import CONSTRAINTS
from optmodels.subproblem.thresholds import moves
from remanopt.wording import quantity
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
    own, step = [math.floor(at) for at in (*grid.stock, *grid.recent)], grid.step
    usual = [(-demand, 2 * demand), (0, 2 * demand), (0, 2 * demand), (0, demand - 1)]
    widened = [(min(low, at), max(high, at)) for (low, high), at in zip(usual, own, strict=True)]
    limits = next((each for each in (widened, usual) if _fits(grid, each)), None)
    if limits is None:
        raise LimitError(
            "this scenario is too large for it; a coarser step or fewer periods may fit"
        )

    cells = np.array(_cells(limits))

    def slopes(part: Any) -> list[float]:
        on_cells = np.array(part.slopes)[np.searchsorted(part.knots, step * (cells + 0.5))]
        return [float(f"{slope:.9g}") for slope in on_cells]

    periods = []
    for n in range(len(grid.periods)):
        rest = grid.restarted(n, State((0, 0, 0), (0,)))
        solved = PeriodObjectives(solve_slopes(rest, settings, everywhere=True))
        objectives = [solved.at((z,)).objective for z in range(limits[-1][1] + 1)]
        by_recent = [
            {
                "thresholds": [_in_steps(level, step) for level in phi.thresholds(settings.ties)],
                "slopes": [slopes(phi.phi1), slopes(phi.phi2)],
            }
            for phi in objectives
        ]
        periods.append({"slopes": slopes(objectives[0].phi0), "byRecent": by_recent})
    names = "serviceable", "buyback", "normal", "recent"
    starts = zip(names, limits, own, strict=True)
    return {
        "step": step,
        "firstCell": int(cells[0]),
        "sliders": {
            "period": [1, len(periods), 1],
            **{name: [low, high, min(max(at, low), high)] for name, (low, high), at in starts},
        },
        "periods": periods,
        "constraints": [row._asdict() for row in CONSTRAINTS],
        "names": {"stocks": STOCKS, "thresholds": THRESHOLDS, "slopes": SLOPES},
        "moves": _move_weights(),
        "cases": [_case_data(case) for case in CASES],
    }


def _cells(limits: list[tuple[int, int]]) -> range:
    """Those on either side of every echelon stock that the sliders can give."""
    return range(limits[0][0] - 1, sum(high for _, high in limits[:3]) + 1)


def _fits(grid: Grid, limits: list[tuple[int, int]]) -> bool:
    periods, recents = len(grid.periods), limits[-1][1] + 1
    return periods <= _MAX_PERIODS and 2 * periods * recents * len(_cells(limits)) <= MAX_SLOPES


def about_opening(data: dict[str, Any], problem: Problem) -> str:
    """Whether the sliders start at the plant's own stock, and if not, how they differ."""
    stock, step = problem.stock, data["step"]
    own = {
        "serviceable": ("serviceable stock", stock.serviceable),
        "buyback": ("buyback cores", stock.buyback),
        "normal": ("normal cores", stock.normal),
    }
    if stock.recent:
        own["recent"] = "z", stock.recent[0]
    differences = []
    for slider, (words, amount) in own.items():
        low, high, start = (step * steps for steps in data["sliders"][slider])
        if not math.isclose(start, amount):
            why = f"moves in steps of {quantity(step)}" if low < amount < high else "ends there"
            differences.append(
                f"{words} at {quantity(start)}, not {quantity(amount)}, as the slider {why}"
            )
    if differences:
        return f"It can't open on the plant's own stock. It has {'; '.join(differences)}."
    return "It opens on the plant's own stock, in period 1."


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
