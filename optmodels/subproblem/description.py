"""A program with actual costs, described once for every back end.

Minimise Σ Φi(yi) over the decisions y, subject to the program's linear constraints. The Lagrangian
is Φ + Σ λ·(smaller side − larger side) with λ ≥ 0, as in the paper. An equality adds
λ·(left side − right side), with λ of either sign.

The default program is subproblem (11)–(12). Its optimal value has slopes λ3, λ5 − λ3 and −λ4 in
x0, x1 and x2. With new units, constraint 4 is y2 ≤ x2 + q, and q ≥ 0 adds κ·q to the cost.
"""

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from functools import cache, cached_property
from numbers import Real
from typing import Any, NamedTuple, TypeAlias, get_args

from optmodels.errors import InputError, abridged, require_choice
from optmodels.inputs import as_echelons, by_name, echelons, labelled, native, numbers
from optmodels.subproblem.convex import Convex, PiecewiseLinear, first_rise
from optmodels.subproblem.program import Program
from optmodels.subproblem.programs import NEW_UNITS, PAPER, grades
from optmodels.subproblem.rows import CONSTRAINTS as CONSTRAINTS
from optmodels.subproblem.rows import ByConstraint, Row, rows_of, typeset
from optmodels.subproblem.rows import Multipliers as Multipliers
from optmodels.subproblem.thresholds import Thresholds, Ties, find_thresholds, slope_floor

#: Numbers in the program's order, or by name.
Values: TypeAlias = Sequence[float] | Mapping[str, float]

_NO_PART: Any = None
_grades = cache(grades)


class _Implied(dict[str, float]):
    """Parameters that came with a default program, which `dataclasses.replace` chooses afresh."""


def with_order(x: Any, q: Any) -> tuple[Any, Any, Any]:
    """The stocks that the constraints see. A new unit counts as a normal core that is bought."""
    return x[0], x[1], x[2] + q


@dataclass(frozen=True, init=False)
class Objective:
    """A program with actual costs Φ, for one period and one z. Call it with y for their sum.

    Give one part for each decision that is not `linear`, in the program's order. Each part is
    `PiecewiseLinear` or `Smooth`. With no program, three parts mean the paper's, and each further
    part adds a grade of core.

    Args:
        phi0: The cost of y0, which in the paper is the serviceable stock.
        phi1: The cost of y1, which adds the buyback cores. Theorem 4 needs it nondecreasing.
        phi2: The cost of y2, which adds the normal cores too.
        *more: The costs of any further decisions.
        order_margin: κ = m − r1 + u, if new units can be had at once for m each. Constraint 4 is
            then y2 ≤ x2 + q, and q ≥ 0 costs κ·q. The closed form needs Φ2' ≥ −κ. With three
            parts, y and the multipliers leave out q and its constraint, which follow from the rest.
        program: The stocks, decisions and constraints. Its `assume` is not needed, nor checked.
        parameters: A number for each of the program's parameters.

    Raises:
        InputError: If the parts or parameters don't fit the program, or `order_margin` is negative
            or not finite.

    Example:
        >>> from remanopt.subproblem import Objective, PiecewiseLinear
        >>> phi = Objective(
        ...     PiecewiseLinear([6], [-1, 2]),
        ...     PiecewiseLinear([0], [2, 2]),
        ...     PiecewiseLinear([8], [-1, 1]),
        ... )
        >>> phi((5, 5, 7))
        12
        >>> phi.thresholds()
        Thresholds(buyback_up_to=6, normal_up_to=-inf, scrap_down_to=8)
        >>> from remanopt.subproblem import CvxpyModel, Program
        >>> line = Program(["x"], ["y"], {"line full": "y - x <= C"}, parameters=["C"])
        >>> limited = Objective(phi.phi0, program=line, parameters={"C": 4})
        >>> CvxpyModel(limited).solve({"x": 1}).multipliers["line full"]
        1.0
    """

    phi0: Convex
    phi1: Convex
    phi2: Convex
    order_margin: float | None
    program: Program
    parameters: Mapping[str, float] = field(hash=False)
    _more: tuple[Convex, ...] = field(init=False, repr=False)

    def __init__(
        self,
        phi0: Convex = _NO_PART,
        phi1: Convex = _NO_PART,
        phi2: Convex = _NO_PART,
        *more: Convex,
        order_margin: float | None = None,
        program: Program | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        if order_margin is not None and not 0 <= order_margin < math.inf:
            raise InputError(
                f"order_margin must be finite and at least 0, not {order_margin}; "
                "leave it out if there are no new units"
            )
        if isinstance(parameters, _Implied) and program in (PAPER, NEW_UNITS):
            program = parameters = None
        if program is None:
            if parameters:
                raise InputError("parameters belong to a program; give program too")
            program, parameters = _default_program(len(more), order_margin)
        elif not isinstance(program, Program):
            raise InputError(f"program must be a Program, not {abridged(program)}")
        elif order_margin is not None:
            raise InputError("order_margin can't go with a program; give κ among its parameters")
        else:
            parameters = _checked_parameters(program, parameters)
        vars(self).update(phi0=phi0, phi1=phi1, phi2=phi2, _more=more, order_margin=order_margin)
        vars(self).update(program=program, parameters=parameters)
        self._check_parts()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "program" not in state:  # as earlier releases pickled it
            parts = state["phi0"], state["phi1"], state["phi2"]
            state = vars(Objective(*parts, order_margin=state.get("order_margin")))
        vars(self).update(state)

    def _check_parts(self) -> None:
        names = list(self.program.slopes)
        given = self.phi0, self.phi1, self.phi2, *self._more
        if len(self.parts) != len(names) or any(part is None for part in given[: len(names)]):
            raise InputError(
                f"the program needs one part for each decision that is not linear "
                f"({', '.join(names) or 'there is none'}), but has {len(self.parts)}; "
                "give those parts, or another program"
            )
        for name, part in zip(names, self.parts, strict=True):
            if not hasattr(part, "subgradient"):
                raise InputError(
                    f"the cost of {name} must be PiecewiseLinear or Smooth, not {abridged(part)}"
                )

    @cached_property
    def parts(self) -> tuple[Convex, ...]:
        """Φ0, Φ1 and so on: the cost of each decision that is not linear."""
        given = self.phi0, self.phi1, self.phi2, *self._more
        return tuple(part for part in given if part is not None)

    @cached_property
    def unit_costs(self) -> dict[str, float]:
        """The slope of each linear decision."""
        return {y: slope.at(self.parameters) for y, slope in self.program.unit_costs.items()}

    @cached_property
    def costs(self) -> tuple[Convex, ...]:
        """The cost of every decision, linear ones too."""
        costs = dict(zip(self.program.slopes, self.parts, strict=True))
        costs |= {y: PiecewiseLinear([0], [slope, slope]) for y, slope in self.unit_costs.items()}
        return tuple(costs[y] for y in self.program.decisions)

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        """The constraints, as coefficients."""
        return rows_of(self.program, self.parameters)

    def __call__(self, y: Values) -> float:
        costs, names = self.costs, self.program.decisions
        if _leaves_out(self, y, names):
            costs, names = self.parts, PAPER.decisions
        levels: Any = y
        if names == PAPER.decisions:
            levels = as_echelons(y, "y") if labelled(y) else y
        else:
            levels = map(by_name(y, names, "y").get, names)
        return sum(cost(level) for cost, level in zip(costs, levels, strict=True))

    @cached_property
    def steepest(self) -> float:
        """The size of the largest slope of a piecewise-linear part, or 0."""
        pieces = [part for part in self.parts if isinstance(part, PiecewiseLinear)]
        return max((abs(part.slopes[end]) for part in pieces for end in (0, -1)), default=0)

    @property
    def scale(self) -> float:
        """The power of 1,000 that back ends divide Φ by, since solvers' tolerances are absolute."""
        steepest = self.steepest if self.parts else max(map(abs, self.unit_costs.values()))
        return float(1000.0 ** round(math.log(steepest or 1, 1000)))

    def thresholds(self, ties: Ties = "smallest") -> Thresholds:
        """Find the thresholds by equation (13) and Proposition 3.

        Args:
            ties: Which of several minimisers to take: "smallest" or "largest".

        Returns:
            ξ0, ξ1 and η2.

        Raises:
            InputError: If `ties` is neither of those, or the program is not the paper's.
        """
        if self.program not in (PAPER, NEW_UNITS):
            raise InputError("Theorem 4's thresholds are for the paper's program; use derive")
        require_choice("ties", ties, get_args(Ties))
        floor = self._floor(ties)
        return find_thresholds(lambda which: first_rise([self.parts[i] for i in which], floor))

    @cached_property
    def xi2(self) -> float | None:
        """ξ2, the first level where Φ0' + Φ1' + Φ2' reaches −κ. None without new units."""
        if self.program != NEW_UNITS:
            return None
        return first_rise(self.costs, self._floor("smallest"))

    def _floor(self, ties: Ties) -> float:
        is_rounded = isinstance(self.steepest, float)
        return slope_floor(ties, 1e-11 * self.steepest if is_rounded else 0.0)


def _default_program(
    further_grades: int, order_margin: float | None
) -> tuple[Program, Mapping[str, float]]:
    parameters = _Implied() if order_margin is None else _Implied(kappa=order_margin)
    if further_grades:
        return _grades(2 + further_grades, order_margin is not None), parameters
    return PAPER if order_margin is None else NEW_UNITS, parameters


def _checked_parameters(program: Program, given: Mapping[str, float] | None) -> dict[str, float]:
    names, given = program.parameters, {} if given is None else given
    if not names and len(given):
        raise InputError("the program has no parameters; leave them out")
    values = by_name(given, names, "parameters")
    for name, value in values.items():
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"parameter {name} must be a finite number, not {abridged(value)}")
    return {name: native(values[name]) for name in names}


def new_units(objective: Objective, x: Sequence[float], y: Sequence[float]) -> float:
    """q: the fewest new units with which x reaches y."""
    return 0 if objective.order_margin is None else max(0, y[2] - x[2])


def total_cost(objective: Objective, x: Sequence[float], y: Sequence[float]) -> float:
    """Φ(y) + κ·q."""
    return objective(y) + (objective.order_margin or 0) * new_units(objective, x, y)


def constraint_texts(objective: Objective) -> list[str]:
    """The five constraints as they read for this objective."""
    return [typeset(row.text) for row in objective.rows[: len(CONSTRAINTS)]]


class SubproblemSolution(NamedTuple):
    """What a back end found at one state.

    Example:
        >>> from remanopt.subproblem import CvxpyModel, Objective, PiecewiseLinear
        >>> phi = Objective(
        ...     PiecewiseLinear([6], [-1, 2]),
        ...     PiecewiseLinear([0], [2, 2]),
        ...     PiecewiseLinear([8], [-1, 1]),
        ... )
        >>> solution = CvxpyModel(phi).solve((1, 5, 7))
        >>> solution.value, solution.multipliers.nothing_scrapped
        (12.0, 1.0)
    """

    target: tuple[float, ...]  #: the optimal y
    value: float  #: Φ there, with the cost of any linear decisions
    multipliers: Any  #: the solver's, with the paper's sign, by position or name like `Multipliers`


def read_stocks(objective: Objective, x: Values) -> tuple[Any, ...]:
    names = objective.program.stocks
    return echelons(x) if names == PAPER.stocks else numbers(x, names, "x")


def checked_stocks(objective: Objective, x: Values) -> list[float]:
    """The stocks as floats. Whether they are feasible is left to the solver to judge."""
    stocks = read_stocks(objective, x)
    if not all(map(math.isfinite, stocks)):
        raise InputError(f"x must be finite stocks, not {stocks}")
    return [float(level) for level in stocks]


# `order_margin` on the paper's three parts is a short form of the program with new units. It
# leaves out the last decision, q, and the last multiplier. The functions below put them back on the
# way in, and drop them on the way out.


def _is_short(objective: Objective) -> bool:
    return objective.order_margin is not None and objective.program == NEW_UNITS


def _leaves_out(objective: Objective, given: Any, names: Sequence[str]) -> bool:
    if not _is_short(objective):
        return False
    if (entries := labelled(given)) is not None:
        return names[-1] not in entries
    return not (isinstance(given, Sized) and len(given) == len(names))


def read_decisions(objective: Objective, x: Sequence[float], y: Values) -> tuple[Any, ...]:
    """Every decision, in the program's order."""
    names = objective.program.decisions
    if _leaves_out(objective, y, names):
        levels = echelons(y, "y")
        return *levels, new_units(objective, x, levels)
    return echelons(y, "y") if names == PAPER.decisions else numbers(y, names, "y")


def read_multipliers(objective: Objective, multipliers: Values) -> tuple[Any, ...]:
    """Every multiplier, in the program's order."""
    names = list(objective.program.constraints)
    if _leaves_out(objective, multipliers, names):
        five = numbers(multipliers, names[:-1], "multipliers")
        return *five, objective.order_margin - five[3]  # by stationarity in q
    return numbers(multipliers, names, "multipliers")


def shown(objective: Objective, values: Iterable[Any]) -> tuple[Any, ...]:
    """A value for each decision, or for each constraint, as a result has them."""
    return tuple(values)[:-1] if _is_short(objective) else tuple(values)


def by_constraint(objective: Objective, values: Iterable[float]) -> ByConstraint:
    names = shown(objective, objective.program.constraints)
    return ByConstraint.of(names, shown(objective, values))
