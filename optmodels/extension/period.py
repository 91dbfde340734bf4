"""The period that a user's function is handed."""

import math
from collections.abc import Mapping
from numbers import Real
from types import MappingProxyType
from typing import Any

import numpy as np

from optmodels.errors import InputError, suggest
from optmodels.extension.library import Bounds, Library, UnsuitableError
from optmodels.linear import Linear
from optmodels.plant.addition import PLANT, Addition, Carry, Row
from optmodels.plant.description import Plant

# A variable that moves stock is an attribute of a decision, and a column in the table of paths.
_TAKEN = "cls", "moves", "to_dict", "demand", "sales", "unmet", "cost", "path", "period"


class Period:
    """One period of the plant, to which an extension adds. It is made for you.

    The quantities are native CVXPY or Pyomo variables, in the scenario's units. The stocks are
    those after the whole decision, with every `move` in it, wherever in your function that is
    called. `serviceable` counts yields at their mean. Further grades are in `cores` and `moves`.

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
    cores: Mapping[str, Any]  #: the cores of every grade that are left, by name
    moves: Mapping[str, Any]  #: every move of the plant's own, named as in `Decision.moves`

    def __init__(
        self, number: int, library: Library, earlier: dict[int, Any], plant: Plant | None = None
    ) -> None:
        vars(self)["number"], self._library = number, library
        self._earlier = earlier  # the native variables of all periods so far, by identity
        self._columns: dict[int, int] = {}
        self._natives: list[Any] = []  # by column, with None for one that the library adds
        self._variables: dict[str, int] = {}
        self._carries: dict[str, Carry] = {}
        self._constraints: dict[str, tuple[Any, bool]] = {}
        self._charges: list[Any] = []
        self._moved: list[tuple[str, Any]] = []
        moves = [move.name for move in plant.moves] if plant else PLANT[:4]
        self._stocks = plant.stock_names if plant else PLANT[4:]
        self._quantities = tuple(dict.fromkeys([*PLANT, *moves, *self._stocks]))
        natives = {name: self._native(name) for name in self._quantities}
        vars(self).update(
            {name: natives[name] for name in PLANT},
            cores=MappingProxyType({name: natives[name] for name in self._stocks[1:]}),
            moves=MappingProxyType({name: natives[name] for name in moves}),
        )

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise self._error(
                f"period.{name}",
                "can't be assigned, which would change nothing in the plant; "
                "change a stock with period.move, limit the decisions with period.require, "
                "and add costs with period.charge",
            )
        super().__setattr__(name, value)

    def variable(
        self,
        name: str,
        lower: float | None = 0,
        upper: float | None = None,
        *,
        integer: bool = False,
    ) -> Any:
        """A decision of your own, which is nonnegative by default.

        Args:
            name: By which to read it in `Simulation.variables`.
            lower: Its least value, or None for no limit.
            upper: Its greatest value. A limit whose price you want belongs in `require`.
            integer: Whether it is a whole number. With `upper=1` it is a choice of yes or no.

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
        return self._native(name, least, most, bool(integer))

    def move(self, /, **changes: Any) -> None:
        """Add to the plant's stocks, or take from them, as part of the decision.

        The change comes before the plant's own moves, so a core that it brings can be used at once.
        It can take only what is on hand. Each variable in it becomes a move of the plant, which is
        made in whole steps and shows in the decision under the variable's name.

        Args:
            **changes: For `serviceable` or any grade of core, a sum of whole multiples of your own
                variables, such as `buyback=-scrapped` or `normal=12 * pallets`.

        Raises:
            InputError: There is no such stock, or a change is not such a sum.

        Example:
            >>> def broker(period):
            ...     bought = period.variable("bought", upper=2)
            ...     period.move(serviceable=bought)
            ...     period.charge(0.5 * bought)
            >>> problem = remanopt.load("paper").replace({"periods": 1, "demand": 30})
            >>> remanopt.solve(problem, extend=broker, method="general").decision.moves["bought"]
            2
        """
        for stock, change in changes.items():
            if stock not in self._stocks:
                hint = suggest(stock, list(self._stocks))
                raise self._error("period.move", f"has no stock called {stock!r}; {hint}")
            try:
                self._admit(change, True)
            except UnsuitableError as fault:
                raise self._error(f"the move of {stock}", str(fault)) from None
            self._moved.append((stock, change))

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
            if id(variable) in self._earlier and id(variable) not in self._columns:
                raise UnsuitableError(
                    f"uses {variable} from an earlier period; hand it on with period.carry"
                )
            self._column(variable)

    def _native(
        self, name: str, lower: float = -math.inf, upper: float = math.inf, integer: bool = False
    ) -> Any:
        variable = self._library.variable(name, float(lower), float(upper), integer)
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
                if bounds.is_integer:  # so that even the relaxation keeps to whole limits
                    lower, upper = np.ceil(bounds.lower - 1e-9), np.floor(bounds.upper + 1e-9)
                    bounds = Bounds(float(lower), float(upper), True)
                if not bounds.lower <= bounds.upper:
                    raise UnsuitableError("has no value within its limits; check them")
            except UnsuitableError as fault:
                raise self._error(f"variable {str(variable)!r}", str(fault)) from None
            limits.append((bounds.lower, bounds.upper))
        return limits

    def _limits_as_rows(self, limits: list[tuple[float, float]]) -> dict[str, Row]:
        """Those on the plant's quantities and on states, which the decision alone may not meet."""
        columns, rows = {name: k for k, name in enumerate(self._quantities)}, {}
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
        stated += [change for _, change in self._moved]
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
        cost, limits = sum((next(rows) for _ in self._charges), Linear()), self._limits()
        constraints |= self._limits_as_rows(limits)
        return Addition(
            bounds=tuple(limits[len(self._quantities) :]),
            variables=self._variables,
            carries=self._carries,
            constraints=constraints,
            definitions=tuple(definitions),
            cost=cost,
            quantities=self._quantities,
            integers=self._integers(),
            moves=self._moves(list(rows)),
        )

    def _integers(self) -> tuple[int, ...]:
        states = {k for carry in self._carries.values() for k in (carry.incoming, carry.outgoing)}
        columns = []
        for column, variable in enumerate(self._natives):
            if variable is not None and self._library.bounds(variable).is_integer:
                if column < len(self._quantities) or column in states:
                    raise self._error(
                        f"variable {str(variable)!r}",
                        "can't be made an integer variable; "
                        "require it to equal a period.variable(name, integer=True)",
                    )
                columns.append(column)
        return tuple(columns)

    def _moves(self, changes: list[Linear]) -> dict[str, dict[str, int]]:
        totals = dict.fromkeys(self._stocks, Linear())
        for (stock, _), change in zip(self._moved, changes, strict=True):
            totals[stock] += change
        names = {column: name for name, column in self._variables.items()}
        moves: dict[str, dict[str, int]] = {}
        for stock, change in totals.items():
            if change.constant or change.terms.keys() - names.keys():
                raise self._error(
                    f"the move of {stock}",
                    "has a term that is not a multiple of a period.variable; "
                    "move a variable, and require it to equal that term",
                )
            for column, each in sorted(change.terms.items()):
                name = names[column]
                if abs(each - round(each)) > 1e-9 * abs(each):
                    raise self._error(
                        f"the move of {stock}",
                        f"is {each:g} for each {name!r}, which would leave part of a step; "
                        "count the variable in lots that move whole units, with integer=True",
                    )
                if name in self._quantities or name in _TAKEN or name.startswith("_"):
                    raise self._error(
                        f"variable {name!r}", "has a name that is taken; choose another"
                    )
                moves.setdefault(name, {})[stock] = round(each)
        return moves


def _is_finite(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)
