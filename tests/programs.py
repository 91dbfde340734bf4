"""Random programs for Hypothesis, with costs and states. Every number is whole or a fraction.

Each is feasible, since doing nothing (y = x, q = 0) meets its constraints in any ordered state.
Each has a minimum, since every part falls at first and rises at last, and q ≥ 0 is never free.
"""

from fractions import Fraction
from typing import NamedTuple

from hypothesis import strategies as st

from optmodels.subproblem.convex import PiecewiseLinear
from optmodels.subproblem.description import Objective
from optmodels.subproblem.program import Program

YIELDS = "1", "0.9", "0.5", "0.75", "2"


class Instance(NamedTuple):
    program: Program
    parts: list
    parameters: dict
    x: tuple

    @property
    def objective(self):
        return Objective(*self.parts, program=self.program, parameters=self.parameters)


def halves(low, high):
    return st.integers(2 * low, 2 * high).map(lambda n: Fraction(n, 2))


@st.composite
def programs(draw, most_stocks=3, most_rows=4, yields=YIELDS, equalities=True, linear=True):
    """Rows limit sums of the moves yi − xi, each times a yield, or keep the y in order."""
    count = draw(st.integers(1, most_stocks))
    has_q = linear and draw(st.booleans())
    constraints = {}
    for k in range(draw(st.integers(1, most_rows))):
        kind = draw(st.sampled_from(["<=", ">=", "<=", "order", "==" if equalities else ">="]))
        if kind == "order" and count > 1:
            i = draw(st.integers(0, count - 2))
            constraints[f"row {k}"] = f"y{i} <= y{i + 1}"
            continue
        moves = [
            f"{draw(st.sampled_from('+-'))} {draw(st.sampled_from(yields))}*(y{i} - x{i})"
            for i in sorted(draw(st.sets(st.integers(0, count - 1), min_size=1)))
        ]
        if has_q and draw(st.booleans()):
            moves.append("- q")
        room = draw(st.sampled_from(["0", "0", "C", "1.5"]))
        limit = {"==": "== 0", ">=": f">= -{room}"}.get(kind, f"<= {room}")
        constraints[f"row {k}"] = f"{' '.join(moves)} {limit}"
    parameters = ["C"] if any("C" in text for text in constraints.values()) else []
    assume = [*(f"x{i} <= x{i + 1}" for i in range(count - 1)), *(f"{p} >= 0" for p in parameters)]
    if has_q:
        constraints["nothing ordered"] = "q >= 0"
        parameters.append("kappa")
        assume.append("kappa > 0")
    return Program(
        stocks=[f"x{i}" for i in range(count)],
        decisions=[f"y{i}" for i in range(count)],
        constraints=constraints,
        assume=assume,
        parameters=parameters,
        linear={"q": "kappa"} if has_q else {},
    )


@st.composite
def parts(draw):
    """A convex piecewise-linear cost with a minimum. It may be flat in places."""
    knots = sorted(draw(st.sets(halves(-4, 8), min_size=1, max_size=3)))
    inner = [draw(st.integers(-5, 5)) for _ in knots[1:]]
    slopes = sorted([draw(st.integers(-6, -1)), *inner, draw(st.integers(1, 6))])
    return PiecewiseLinear(knots, slopes, draw(st.integers(-3, 3)))


def states(program):
    """Stocks in increasing order, with ties."""
    count = len(program.stocks)
    return st.lists(halves(-4, 8), min_size=count, max_size=count).map(sorted).map(tuple)


@st.composite
def instances(draw, of=None):
    """A program drawn from `of`, or from `programs()`, with all that is needed to solve it."""
    program = draw(programs() if of is None else of)
    return Instance(
        program,
        [draw(parts()) for _ in program.slopes],
        {name: draw(halves(1 if name == "kappa" else 0, 5)) for name in program.parameters},
        draw(states(program)),
    )
