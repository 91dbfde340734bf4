"""The exact linear algebra of a program's constraints, by SymPy.

Two things come from it. A *face* is what is left when some constraints hold with equality. A
*circuit* is a direction that keeps as many constraints and decisions unchanged as any can. Every
direction is a sum of circuits that agree with it in sign (Rockafellar's elementary vectors). So for
a separable convex cost, a decision is optimal just when no feasible circuit lowers the cost.
"""

from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from itertools import combinations
from math import comb
from typing import NamedTuple

from sympy import QQ
from sympy.polys.matrices import DomainMatrix

from dp.runtime.progress import track
from optmodels.errors import LimitError
from optmodels.subproblem.expressions import Affine
from optmodels.subproblem.program import Program
from verification.derivation.table import Direction

_MOST_CIRCUIT_TRIALS = 30_000


def gradient(expression: Affine, names: Iterable[str]) -> Direction:
    return tuple(expression[name] for name in names)


def _matrix(rows: Sequence[Sequence[Fraction]], width: int) -> DomainMatrix:
    entries = {
        i: {j: QQ(a.numerator, a.denominator) for j, a in enumerate(row) if a}
        for i, row in enumerate(rows)
        if any(row)
    }
    return DomainMatrix(entries, (len(rows), width), QQ)


def _fractions(matrix: DomainMatrix) -> list[Direction]:
    rows = matrix.to_list()
    return [tuple(Fraction(int(a.numerator), int(a.denominator)) for a in row) for row in rows]


def null_space(rows: Sequence[Direction], width: int) -> list[Direction]:
    return _fractions(_matrix(rows, width).nullspace())


def _leading_one(vector: Direction) -> Direction:
    lead = next(a for a in vector if a)
    return tuple(a / lead for a in vector)


def lines(normals: Iterable[Direction], width: int) -> list[Direction]:
    """Each line in which some of these planes meet, scaled to begin with 1."""
    distinct = list(dict.fromkeys(_leading_one(normal) for normal in normals if any(normal)))
    trials = comb(len(distinct), width - 1)
    if trials > _MOST_CIRCUIT_TRIALS:
        raise LimitError(
            f"the program has up to {trials:,} directions to try, and the limit is "
            f"{_MOST_CIRCUIT_TRIALS:,}; use fewer decisions or constraints"
        )
    found: dict[Direction, None] = {}
    for planes in track(combinations(distinct, width - 1), "Finding directions", trials):
        if len(meeting := null_space(planes, width)) == 1:
            found[_leading_one(meeting[0])] = None
    return list(found)


class Circuit(NamedTuple):
    direction: Direction
    loosens: frozenset[str]  #: the constraints whose slack grows along it
    tightens: frozenset[str]  #: those whose slack shrinks, and any equality that it breaks
    moves: frozenset[str]  #: the decisions that change


def circuits(program: Program, also_fixing: Collection[str] = ()) -> list[Circuit]:
    """Both ways along every circuit. A linear cost has no kink, so its decision needs no plane."""
    names = program.decisions
    normals = {name: gradient(row.excess, names) for name, row in program.rows.items()}
    axes = [gradient(Affine.of(y), names) for y in names if y in program.slopes or y in also_fixing]
    found = []
    for line in lines([*normals.values(), *axes], len(names)):
        rates = {
            name: sum(a * d for a, d in zip(normal, line, strict=True) if a)
            for name, normal in normals.items()
        }
        broken = {name for name, rate in rates.items() if rate and program.rows[name].is_equality}
        rising = frozenset(name for name, rate in rates.items() if rate > 0)
        falling = frozenset(name for name, rate in rates.items() if rate < 0)
        moves = frozenset(y for y, d in zip(names, line, strict=True) if d)
        found.append(Circuit(line, falling, rising | broken, moves))
        found.append(Circuit(tuple(-d for d in line), rising, falling | broken, moves))
    return found


def edges(program: Program, every: Sequence[Circuit], binding: Collection[str]) -> list[Circuit]:
    """The circuits that these binding constraints allow, less those that are sums of others."""
    allowed = [each for each in every if each.tightens.isdisjoint(binding)]
    changes = [
        (each.loosens.intersection(binding), each.moves.intersection(program.slopes))
        for each in allowed
    ]

    def is_sum(rows: frozenset[str], moves: frozenset[str]) -> bool:
        return any(r <= rows and m <= moves and (r, m) != (rows, moves) for r, m in changes)

    return [each for each, change in zip(allowed, changes, strict=True) if not is_sum(*change)]


class Face(NamedTuple):
    binding: tuple[str, ...]
    levels: dict[str, Affine]  #: each decision, in the stocks, parameters and free decisions
    free: tuple[str, ...]  #: the decisions that the binding constraints leave to be chosen
    formulas: dict[str, Affine]  #: the multipliers that make the other decisions stationary


def face(program: Program, binding: Sequence[str]) -> Face | None:
    """Solve the binding constraints for the decisions, and stationarity for their multipliers.

    There is no face if the constraints are dependent. Nor is there if they leave only linear
    decisions free along some line: the cost is then least at that line's end, on another face.
    """
    # Pivots are taken from the left, so the free decisions are the earliest ones with a Φ.
    order = [*program.linear, *reversed(program.slopes)]
    excesses = [program.rows[name].excess for name in binding]
    beside_identity = [
        (*gradient(excess, order), *(Fraction(i == j) for j in range(len(binding))))
        for i, excess in enumerate(excesses)
    ]
    reduced, pivots = _matrix(beside_identity, len(order) + len(binding)).rref()
    if any(pivot >= len(order) for pivot in pivots):
        return None
    solved = [order[pivot] for pivot in pivots]
    free = tuple(y for y in program.decisions if y not in solved)
    if any(y in program.linear for y in free):
        return None

    levels = {y: Affine.of(y) for y in program.decisions}
    formulas = dict.fromkeys(program.rows, Affine())
    for y, row in reversed(list(zip(solved, _fractions(reduced), strict=True))):
        for name, excess, weight in zip(binding, excesses, row[len(order) :], strict=True):
            if weight:
                levels[y] -= excess * weight
                formulas[name] -= program.slope_of(y) * weight
    return Face(tuple(binding), levels, free, formulas)


def independent_equalities(program: Program) -> list[str]:
    """The equality constraints, less any whose left side follows from the earlier ones."""
    names = [name for name, row in program.rows.items() if row.is_equality]
    normals = [gradient(program.rows[name].excess, program.decisions) for name in names]
    _, pivots = _matrix(normals, len(program.decisions)).transpose().rref()
    return [names[pivot] for pivot in pivots]
