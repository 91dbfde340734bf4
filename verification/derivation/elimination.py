"""Fourier–Motzkin elimination for small systems. An inequality is an expression that is ≤ 0."""

from collections.abc import Iterable
from itertools import product

from optmodels.subproblem.expressions import Affine


def eliminated(system: Iterable[Affine], name: str) -> list[Affine]:
    """Inequalities without this name, which hold just when some value of it meets the system."""
    rows = list(system)
    above = [row * (1 / row[name]) for row in rows if row[name] > 0]
    below = [row * (-1 / row[name]) for row in rows if row[name] < 0]
    if equality := next((row for row in above if -row in below), None):
        found = [row - equality * row[name] for row in rows]
    else:
        found = [row for row in rows if not row[name]] + [a + b for a, b in product(above, below)]
    scaled = (row * (1 / max(map(abs, row.terms.values()))) for row in found if row.terms)
    return list(dict.fromkeys(scaled))


def solved_for(row: Affine, name: str) -> Affine:
    """The value of the name at which the expression is 0."""
    return Affine.of(name) - row * (1 / row[name])
