"""What an extension adds, with nothing left of the library that it was written in."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from optmodels.linear import Linear

#: The plant's own quantities, which are the first columns of every addition.
PLANT = (
    *("remanufacture_buyback", "remanufacture_normal", "dispose", "manufacture"),
    *("serviceable", "buyback", "normal"),
)


class Row(NamedTuple):
    """excess ≤ 0, or excess = 0."""

    excess: Linear
    is_equality: bool


class Carry(NamedTuple):
    incoming: int
    outgoing: int
    initial: float


class Addition(NamedTuple):
    """One period's. Numbers of columns count the plant's quantities too."""

    bounds: tuple[tuple[float, float], ...]  # of each column after the plant's
    variables: dict[str, int]
    carries: dict[str, Carry]
    constraints: dict[str, Row]
    definitions: tuple[Row, ...]  # of the columns that stand for piecewise-linear terms
    cost: Linear


@dataclass(frozen=True)
class Extension:
    periods: tuple[Addition, ...]

    @cached_property
    def initial(self) -> dict[str, float]:
        """The user's own states as period 1 starts."""
        return {name: carry.initial for name, carry in self.periods[0].carries.items()}

    @cached_property
    def constraints(self) -> tuple[str, ...]:
        return tuple({name: None for period in self.periods for name in period.constraints})

    @cached_property
    def readings(self) -> tuple[str, ...]:
        """The names of the variables, and then of the states."""
        variables = {name: None for period in self.periods for name in period.variables}
        return (*variables, *self.initial)

    @cached_property
    def counted(self) -> tuple[str, ...]:
        """The states that an equation hands on to a decision, which must be in whole steps."""

        def is_handed_on(period: Addition, name: str) -> bool:
            carry, free = period.carries[name], set(period.variables.values())
            return any(
                row.is_equality
                and carry.incoming in row.excess.terms
                and not row.excess.terms.keys() & {carry.outgoing, *free}
                for row in period.constraints.values()
            )

        return tuple(n for n in self.initial if any(is_handed_on(p, n) for p in self.periods))
