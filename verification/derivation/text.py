"""A derivation in words and tables, for the terminal and for notebooks alike."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

from optmodels.subproblem.convex import PiecewiseLinear
from optmodels.subproblem.expressions import Affine, Call
from optmodels.subproblem.program import Program
from verification.blocks import Block, Heading, Table
from verification.derivation.premises import listed
from verification.derivation.separability import Coupling
from verification.derivation.table import PolicyTable, TableCase, Threshold

PROVED = (
    "Z3 proved that each case meets the KKT conditions, that the cases miss no state, and that "
    "each can occur. The proof is for one period and all convex costs, kinked or flat ones too.",
    "A state on an edge fits several cases, and each is optimal there. At a kink, the multipliers "
    "hold for some choice of slopes between those on either side.",
)
THRESHOLDS = (
    "Each threshold is the lowest level that minimises its cost, and may be infinite. A case "
    "applies only where its decision is finite."
)

_TYPESET = {"<=": "≤", ">=": "≥", "==": "=", "*": "·"}


def typeset(formula: object) -> str:
    text = re.sub(r"[<>=]=|\*", lambda found: _TYPESET[found[0]], str(formula))
    return re.sub(r"\bxi(?=\d)", "ξ", re.sub(r"(?<!\w)-", "−", text))


def figure(value: Any) -> str:
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    return typeset(Affine(constant=Fraction(value)))


def assigned(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{typeset(name)} = {figure(value)}" for name, value in values.items())


def _times(factor: Affine, name: str) -> Affine:
    """A product, as one more symbol, for printing only."""
    if not factor.terms:
        return Affine.of(name) * factor.constant
    is_bare = str(factor).isidentifier()
    return Affine.of(f"{factor}*{name}" if is_bare else f"({factor})*{name}")


def _cost(slope: str, level: Affine) -> Affine:
    return Affine.of(Call(f"Φ{slope[1:]}", (level,)))


def objective(program: Program) -> str:
    parts = [_cost(g, Affine.of(y)) for y, g in program.slopes.items()]
    return str(Affine.total([*parts, *(_times(c, y) for y, c in program.unit_costs.items())]))


def lagrangian(program: Program) -> str:
    return f"{objective(program)} + {' + '.join(_penalties(program))}"


def _penalties(program: Program) -> list[str]:
    return [f"λ{k}*({row.excess})" for k, row in enumerate(program.rows.values(), start=1)]


def stationarity(program: Program) -> Iterator[str]:
    for y in program.decisions:
        rows = enumerate(program.rows.values(), start=1)
        pulls = Affine.total(Affine.of(f"λ{k}") * row.excess[y] for k, row in rows)
        yield f"{program.slope_of(y) + pulls} == 0"


def minimised(threshold: Threshold) -> str:
    """The cost whose least a derived threshold marks, in t; or in t1, t2, … if it is several."""
    count = len(threshold.names)
    levels = ["t"] if count == 1 else [f"t{i + 1}" for i in range(count)]
    slopes = threshold.renamed(levels).own_slopes
    calls = sorted({call for slope in slopes for call in slope.calls}, key=lambda c: c.function)
    parts = [_cost(call.function, call.arguments[0]) for call in calls]
    for level, slope in zip(levels, slopes, strict=True):
        parts.append(_times(slope - Affine({call: slope[call] for call in slope.calls}), level))
    return str(Affine.total(parts))


def costs(program: Program, parts: Sequence[PiecewiseLinear]) -> Iterator[str]:
    for g, part in zip(program.slopes.values(), parts, strict=True):
        (first, *inner, last), knots = map(figure, part.slopes), list(map(figure, part.knots))
        between = (f"{s} from {a} to {b}" for s, (a, b) in zip(inner, pairwise(knots), strict=True))
        pieces = listed([f"{first} below {knots[0]}", *between, f"{last} above {knots[-1]}"])
        shape = f"{first} everywhere" if first == last else pieces
        yield f"Let Φ{g[1:]}({knots[0]}) = 0, with slope {shape}."


def separability(program: Program, coupling: Coupling | None) -> list[str]:
    if coupling is None:
        return [
            "The optimal value is separable: Z3 proved that its slope in each stock depends on "
            "that stock alone."
        ]
    first, second = (
        f"{figure(slope)} at {assigned(state)}"
        for slope, state in zip(coupling.slopes, coupling.states, strict=True)
    )
    given = f"With {assigned(coupling.parameters)}, the" if coupling.parameters else "The"
    return [
        "The optimal value is not separable, so this table need not hold in earlier periods.",
        *costs(program, coupling.parts),
        f"{given} value's slope in {coupling.stock} is then {first}, but {second}.",
    ]


def one_case(case: TableCase) -> Iterator[str]:
    levels = ", ".join(f"{y} = {level}" for y, level in case.levels.items())
    yield typeset(f"In the table that derive finds, this is the case {case.condition}: {levels}.")
    formulas = ", ".join(f"λ{k} = {m}" for k, m in enumerate(case.formulas.values(), start=1) if m)
    yield typeset(f"There ξ01 minimises Φ0 + Φ1, and so on. Its multipliers are {formulas or 0}.")


def derivation(summary: str, table: PolicyTable, conclusions: Sequence[str]) -> Iterator[Block]:
    program = table.program
    yield Heading(summary)
    yield Heading("1. The program")
    yield f"Minimise {typeset(objective(program))}, where each Φi is convex with slope gi."
    numbered = enumerate(program.rows.items(), start=1)
    rows: tuple[tuple[str, ...], ...] = tuple(
        (f"λ{k}", name, typeset(row)) for k, (name, row) in numbered
    )
    yield Table(("Multiplier", "Constraint", "Subject to"), rows, left=3)
    if assumed := [*program.state_assumptions, *program.slope_assumptions]:
        yield f"Assume {listed([typeset(each) for each in assumed])}."

    yield Heading("2. The Lagrangian")
    yield f"L = {typeset(objective(program))}"
    penalties = _penalties(program)
    for first in range(0, len(penalties), 3):  # three to a line, so that none is split
        yield typeset(f"  + {' + '.join(penalties[first : first + 3])}")
    rows = tuple(zip(program.decisions, map(typeset, stationarity(program)), strict=True))
    yield Table(("Decision", "The slope of L is 0"), rows, left=2)

    if table.thresholds:
        yield Heading("3. The thresholds")
        rows = tuple(
            (typeset(t.name), typeset(minimised(t)), typeset(t.equation)) for t in table.thresholds
        )
        yield Table(("Threshold", "Minimises", "So without a kink"), rows, left=3)
        yield THRESHOLDS

    yield Heading(f"{4 if table.thresholds else 3}. The cases, and their multipliers")
    cases = list(enumerate(table.cases, start=1))
    header = ("Case", "If", *program.decisions)
    decisions = ((n, case.condition, *case.decision.values()) for n, case in cases)
    yield Table(header, tuple(tuple(map(typeset, row)) for row in decisions), left=len(header))
    yield "In the multipliers, each gi is the slope at the case's decision."
    header = ("Case", *(f"λ{k + 1}" for k in range(len(program.rows))))
    multipliers = ((n, *case.multipliers.values()) for n, case in cases)
    yield Table(header, tuple(tuple(map(typeset, row)) for row in multipliers), left=len(header))

    yield Heading(f"{5 if table.thresholds else 4}. What is proved")
    yield from conclusions
