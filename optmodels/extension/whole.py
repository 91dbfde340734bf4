"""Limits on a decision, rounded to what whole units can reach.

The relaxed plant would count on 6⅔ a period under 3·x ≤ 20, and leave too much of a commitment for
later. Rounded to 3·x ≤ 18, the row allows the same whole decisions, and the plan can be kept.
"""

import math
from dataclasses import replace
from fractions import Fraction

from optmodels.extension.addition import Extension
from optmodels.grid.discretise import default_step
from optmodels.linear import Linear
from optmodels.plant.addition import PLANT, Row
from optmodels.problem.keys import Problem, outcomes_in
from optmodels.problem.laws import atoms

_MOVES = PLANT.index("serviceable")  # so many of the first columns


def in_whole_units(extension: Extension, problem: Problem) -> Extension:
    """Unchanged if the plant can make fractions, since the bound must hold for those too."""
    if not _counts_units(problem):
        return extension
    return Extension(
        tuple(
            replace(period, constraints={n: _rounded(row) for n, row in period.constraints.items()})
            for period in extension.periods
        )
    )


def _counts_units(problem: Problem) -> bool:
    if default_step(problem, for_tables=False) != 1 or (problem.step or 1) % 1:
        return False
    demands = {each.demand for n in range(problem.periods) for each in outcomes_in(problem, n)}
    return not any((atoms(demand).values % 1).any() for demand in demands)


def _rounded(row: Row) -> Row:
    terms = row.excess.terms
    if row.is_equality or not terms or max(terms) >= _MOVES:
        return row
    least = min(map(abs, terms.values()))
    ratios = [entry / least for entry in terms.values()]
    fractions = [Fraction(ratio).limit_denominator(1000) for ratio in ratios]
    if not all(math.isclose(a, b, rel_tol=1e-13) for a, b in zip(ratios, fractions, strict=True)):
        return row
    # Whole decisions give only multiples of this.
    grain = least / math.lcm(*(fraction.denominator for fraction in fractions))
    grains = -row.excess.constant / grain
    if abs(grains) > 1e9:
        return row
    return Row(Linear(terms, -grain * math.floor(grains + 1e-6)), False)
