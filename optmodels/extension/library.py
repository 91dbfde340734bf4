"""What is needed of a modelling library."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

from optmodels.linear import Linear
from optmodels.plant.addition import Row

#: Gives the column of a native variable, or with None a new free one.
Columns: TypeAlias = Callable[[Any], int]


class UnsuitableError(Exception):
    """An expression can't be taken. The message goes on from the expression's name."""


class Bounds(NamedTuple):
    lower: float
    upper: float
    is_integer: bool


class Library(Protocol):
    """Makes one period's native variables, and reads the expressions that come back."""

    def variable(self, name: str, lower: float, upper: float, integer: bool) -> Any: ...

    def relation(self, constraint: Any) -> tuple[Any, bool]:
        """The expression that must be at most 0, or equal to 0, and whether it is the latter."""

    def variables_in(self, expression: Any, must_be_affine: bool) -> Iterable[Any]:
        """Raises UnsuitableError unless it is one convex, piecewise-linear number."""

    def bounds(self, variable: Any) -> Bounds:
        """As they are now, since a user can change them."""

    def linear(self, expressions: Sequence[Any], column: Columns) -> tuple[list[Linear], list[Row]]:
        """Each expression in columns, and the rows that define any new ones."""
