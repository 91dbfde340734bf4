"""A program's constraints as rows of coefficients, and a number for each of them by name."""

from collections import namedtuple
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from optmodels.errors import suggest
from optmodels.subproblem.expressions import Affine, plain
from optmodels.subproblem.program import Program
from optmodels.subproblem.programs import PAPER


class Row(NamedTuple):
    """on_y · y ≤ on_x · x + constant, or the two sides equal. Coefficients are exact."""

    name: str
    text: str
    on_y: tuple[Any, ...]
    on_x: tuple[Any, ...]
    constant: Any
    is_equality: bool
    size: Any  #: of the largest coefficient of y, which turns an excess into units of stock

    def excess(self, x: Any, y: Any) -> Any:
        """Left side less right side, for numbers or for any library's variables."""
        return _excess(self, x, y) - self.constant if self.constant else _excess(self, x, y)

    def stated(self, x: Any, y: Any) -> Any:
        """The constraint on a library's variables. Neither library takes fractions."""
        on_y, on_x = tuple(map(float, self.on_y)), tuple(map(float, self.on_x))
        excess = self._replace(on_y=on_y, on_x=on_x, constant=float(self.constant)).excess(x, y)
        return excess == 0 if self.is_equality else excess <= 0

    def __str__(self) -> str:
        return f"{self.name} ({self.text})"


def _excess(row: "Row | Constraint", x: Any, y: Any) -> Any:
    terms = [(a, y[i]) for i, a in enumerate(row.on_y) if a]
    terms += [(-a, x[i]) for i, a in enumerate(row.on_x) if a]
    return sum(a * value for a, value in terms)


def rows_of(program: Program, parameters: Mapping[str, Any]) -> tuple[Row, ...]:
    """The constraints at these values of the parameters, in the program's order."""
    rows = _symbolic_rows(program)
    return tuple(row._replace(constant=row.constant.at(parameters)) for row in rows)


@lru_cache(maxsize=64)
def _symbolic_rows(program: Program) -> list[Row]:
    rows = []
    for name, relation in program.rows.items():
        excess = relation.excess
        on_y = tuple(plain(excess[y]) for y in program.decisions)
        on_x = tuple(plain(-excess[x]) for x in program.stocks)
        constant = -Affine({p: excess[p] for p in program.parameters}, excess.constant)
        text, size = (
            program.constraints[name],
            plain(max(abs(excess[y]) for y in program.decisions)),
        )
        rows.append(Row(name, text, on_y, on_x, constant, relation.is_equality, size))
    return rows


def typeset(text: str) -> str:
    return text.replace("<=", "≤").replace(">=", "≥").replace("-", "−")


class Constraint(NamedTuple):
    """on_y · y ≤ on_x · x: one of the paper's rows, which have no constant."""

    name: str
    text: str
    on_y: tuple[int, ...]
    on_x: tuple[int, ...]

    def excess(self, x: Any, y: Any) -> Any:
        """Left side less right side, for numbers or for any library's variables."""
        return _excess(self, x, y)


CONSTRAINTS = tuple(
    Constraint(row.name, typeset(row.text), row.on_y, row.on_x) for row in rows_of(PAPER, {})
)


class ByConstraint(tuple[float, ...]):
    """A tuple with a number for each constraint, which can also be read by its name."""

    _fields: tuple[str, ...]

    @staticmethod
    def of(names: Sequence[str], values: Iterable[float]) -> "ByConstraint":
        if tuple(names) == Multipliers._fields:
            return Multipliers(*values)
        named = ByConstraint(values)
        named._fields = tuple(names)
        return named

    def _asdict(self) -> dict[str, float]:
        return dict(zip(self._fields, self, strict=True))

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in self._fields:
                raise KeyError(f"there is no constraint {key!r}; {suggest(key, self._fields)}")
            key = self._fields.index(key)
        return tuple.__getitem__(self, key)

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_fields", ()):
            raise AttributeError(f"there is no constraint {name!r}")
        return self[name]

    def __repr__(self) -> str:
        return f"Multipliers({self._asdict()})"


_named_tuple: Any = namedtuple  # mypy can't follow fields that are computed
_PaperFields: Any = _named_tuple("_PaperFields", PAPER.constraints)


class Multipliers(_PaperFields, ByConstraint):  # type: ignore[misc]
    """The paper's λ1 … λ5, each named for what is true when its constraint binds.

    `CONSTRAINTS` lists them. Any other program's multipliers are read in the same three ways.

    Example:
        >>> from remanopt.subproblem import Multipliers
        >>> prices = Multipliers(1, 0, 0, 3, 2)
        >>> prices[3], prices["nothing_scrapped"], prices.nothing_scrapped
        (3, 3, 3)
    """

    # A named tuple's own indexing would come first.
    __getitem__ = ByConstraint.__getitem__

    if TYPE_CHECKING:

        def __new__(cls, *values: float, **named: float) -> "Multipliers": ...
