"""The period that a user's function is handed."""

import math
from numbers import Real
from typing import Any

import numpy as np

from optmodels.errors import InputError
from optmodels.extension.addition import PLANT, Addition, Carry, Row
from optmodels.extension.library import Bounds, Library, UnsuitableError
from optmodels.linear import Linear

_NO_INTEGERS = (
    "an integer model has no multipliers to cut with, so use period.variable, "
    "and the plant's decisions stay whole"
)


class Period:
    """One period of the plant, to which an extension adds. It is made for you.

    The quantities are native CVXPY or Pyomo variables, in the scenario's units. A further grade of
    core has none, so a sum of these leaves it out. `serviceable` counts yields at their mean.

    Example:
        >>> def small_line(period):
        ...     used = period.remanufacture_buyback + period.remanufacture_normal
        ...     period.require("line", used <= 2)
        >>> problem = remanopt.load("paper").replace({"periods": 1, "demand": 8})
        >>> sum(remanopt.solve(problem, extend=small_line, paths=2).decision[:2])
        2
    """

    number: int  #: counted from 1
    remanufacture_buyback: Any  #: buyback cores started
    remanufacture_normal: Any  #: normal cores started
    dispose: Any  #: normal cores scrapped
    manufacture: Any  #: new units ordered; always 0 without `costs.manufacture`
    serviceable: Any  #: after the decision and before demand; negative for a backlog
    buyback: Any  #: buyback cores left after the decision
    normal: Any  #: normal cores left after the decision

    def __init__(self, number: int, library: Library, earlier: dict[int, Any]) -> None:
        vars(self)["number"], self._library = number, library
        self._earlier = earlier  # the native variables of all periods so far, by identity
        self._columns: dict[int, int] = {}
        self._natives: list[Any] = []  # by column, with None for one that the library adds
        self._variables: dict[str, int] = {}
        self._carries: dict[str, Carry] = {}
        self._constraints: dict[str, tuple[Any, bool]] = {}
        self._charges: list[Any] = []
        for name in PLANT:
            vars(self)[name] = self._native(name)

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise self._error(
                f"period.{name}",
                "can't be assigned, which would change nothing in the plant; "
                "limit the decisions with period.require, and add costs with period.charge",
            )
        super().__setattr__(name, value)

    def variable(self, name: str, lower: float | None = 0, upper: float | None = None) -> Any:
        """A continuous decision of your own, which is nonnegative by default.

        Args:
            name: By which to read it in `Simulation.variables`.
            lower: Its least value, or None for no limit.
            upper: Its greatest value. A limit whose price you want belongs in `require`.

        Returns:
            A native variable.

        Raises:
            InputError: The name is taken, or no value lies within the limits.
        """
        self._require_new("variable", name, [*self._variables, *self._carries])
        least, most = -math.inf if lower is None else lower, math.inf if upper is None else upper
        if not (least <= most and least < math.inf and most > -math.inf):
            raise self._error(f"variable {name!r}", f"has no value from {lower} to {upper}")
        self._variables[name] = len(self._natives)
        return self._native(name, least, most)

    def carry(self, name: str, initial: float) -> tuple[Any, Any]:
        """A state of your own, which each period hands to the next. Declare it in every period.

        Args:
            name: By which to read its outgoing value in `Simulation.variables`.
            initial: Its value as period 1 starts.

        Returns:
            The incoming value, and the outgoing one, which your constraints must define.

        Raises:
            InputError: The name is taken, or `initial` is not a finite number.
        """
        self._require_new("state", name, [*self._variables, *self._carries])
        if not _is_finite(initial):
            raise self._error(f"state {name!r}", f"must start at a finite number, not {initial!r}")
        self._carries[name] = Carry(len(self._natives), len(self._natives) + 1, float(initial))
        return self._native(f"{name} in"), self._native(f"{name} out")

    def require(self, name: str, constraint: Any) -> None:
        """Add a constraint that every decision must keep.

        Args:
            name: By which to read its price in `Solution.prices`.
            constraint: Two sides joined by <=, >= or ==.

        Raises:
            InputError: The name is taken, or the constraint is not convex and piecewise linear.
        """
        self._require_new("constraint", name, list(self._constraints))
        if isinstance(constraint, bool | np.bool_):  # no variable was left in it
            self._constraints[name] = -1.0 if constraint else 1.0, False
            return
        try:
            excess, is_equality = self._library.relation(constraint)
            self._admit(excess, is_equality)
        except UnsuitableError as fault:
            raise self._error(f"constraint {name!r}", str(fault)) from None
        self._constraints[name] = excess, is_equality

    def charge(self, cost: Any) -> None:
        """Add to the period's cost.

        Args:
            cost: In this period's money; negative for an earning.

        Raises:
            InputError: The cost is not convex and piecewise linear.
        """
        try:
            self._admit(cost, False)
        except UnsuitableError as fault:
            raise self._error(f"charge {len(self._charges) + 1}", str(fault)) from None
        self._charges.append(cost)

    def _admit(self, expression: Any, must_be_affine: bool) -> None:
        if isinstance(expression, Real):
            if not _is_finite(expression):
                raise UnsuitableError("is not finite; leave it out")
            return
        for variable in self._library.variables_in(expression, must_be_affine):
            if self._library.bounds(variable).is_integer:
                raise UnsuitableError(f"has an integer variable, {variable}; {_NO_INTEGERS}")
            if id(variable) in self._earlier and id(variable) not in self._columns:
                raise UnsuitableError(
                    f"uses {variable} from an earlier period; hand it on with period.carry"
                )
            self._column(variable)

    def _native(self, name: str, lower: float = -math.inf, upper: float = math.inf) -> Any:
        variable = self._library.variable(name, float(lower), float(upper))
        self._column(variable)
        return variable

    def _column(self, variable: Any) -> int:
        if id(variable) in self._columns:
            return self._columns[id(variable)]
        if variable is not None:
            self._columns[id(variable)], self._earlier[id(variable)] = len(self._natives), variable
        self._natives.append(variable)
        return len(self._natives) - 1

    def _limits(self) -> list[tuple[float, float]]:
        """Each column's as they are now, since Pyomo lets them change after a variable is made."""
        limits, free = [], Bounds(-math.inf, math.inf, False)
        for variable in self._natives:
            try:
                bounds = free if variable is None else self._library.bounds(variable)
                if bounds.is_integer:
                    raise UnsuitableError(f"is an integer variable; {_NO_INTEGERS}")
                if not bounds.lower <= bounds.upper:
                    raise UnsuitableError("has no value within its limits; check them")
            except UnsuitableError as fault:
                raise self._error(f"variable {str(variable)!r}", str(fault)) from None
            limits.append((bounds.lower, bounds.upper))
        return limits

    def _limits_as_rows(self, limits: list[tuple[float, float]]) -> dict[str, Row]:
        """Those on the plant's quantities and on states, which the decision alone may not meet."""
        columns, rows = dict(zip(PLANT, range(len(PLANT)), strict=True)), {}
        for name, carry in self._carries.items():
            columns |= {f"{name} in": carry.incoming, f"{name} out": carry.outgoing}
        for name, column in columns.items():
            (lower, upper), limits[column] = limits[column], (-math.inf, math.inf)
            if lower > -math.inf:
                rows[f"lower limit of {name}"] = Row(Linear({column: -1.0}, lower), False)
            if upper < math.inf:
                rows[f"upper limit of {name}"] = Row(Linear({column: 1.0}, -upper), False)
        for name in rows:
            self._require_new("constraint", name, list(self._constraints))
        return rows

    def _require_new(self, kind: str, name: object, taken: list[str]) -> None:
        if not isinstance(name, str) or not name:
            raise self._error(f"a {kind}", "needs a name as its first argument")
        if name in taken:
            raise self._error(f"{kind} {name!r}", "has a name that is taken; choose another")

    def _error(self, what: str, fault: str) -> InputError:
        return InputError(f"{what} in period {self.number} {fault}")

    def _addition(self) -> Addition:
        """All that the function has added, in columns."""
        stated = [*(excess for excess, _ in self._constraints.values()), *self._charges]
        native = [each for each in stated if not isinstance(each, Real)]
        self._limits()  # a fault in a variable is named before any that follows from it
        try:
            for expression in native:
                self._admit(expression, False)  # again, as a variable may have been freed since
            read, definitions = self._library.linear(native, self._column) if native else ([], [])
        except UnsuitableError as fault:
            raise self._error("a constraint or charge", str(fault)) from None
        rows = (Linear({}, float(e)) if isinstance(e, Real) else read.pop(0) for e in stated)
        constraints = {name: Row(next(rows), pair[1]) for name, pair in self._constraints.items()}
        limits = self._limits()
        constraints |= self._limits_as_rows(limits)
        return Addition(
            bounds=tuple(limits[len(PLANT) :]),
            variables=self._variables,
            carries=self._carries,
            constraints=constraints,
            definitions=tuple(definitions),
            cost=sum(rows, Linear()),
        )


def _is_finite(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)
