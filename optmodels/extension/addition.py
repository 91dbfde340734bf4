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

    @property
    def named(self) -> dict[str, int]:
        """The columns of the variables, and of the outgoing states."""
        return self.variables | {name: carry.outgoing for name, carry in self.carries.items()}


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
    def counted(self) -> dict[str, float]:
        """The states that an equation hands on to a decision, which must be in whole steps.

        With each is how much of it makes one unit of that decision.
        """
        found: dict[str, float] = {}
        for period in self.periods:
            equations = [row.excess.terms for row in period.constraints.values() if row.is_equality]
            for name, carry in period.carries.items():
                free = {carry.outgoing, *period.variables.values()}
                for terms in equations:
                    if carry.incoming in terms and not terms.keys() & free:
                        others = [abs(a) for k, a in terms.items() if k != carry.incoming]
                        own = abs(terms[carry.incoming])
                        found.setdefault(name, min(others, default=own) / own)
        return {name: found[name] for name in self.initial if name in found}
