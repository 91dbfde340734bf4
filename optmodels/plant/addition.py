"""What an extension adds to one period, with nothing left of the library that it was written in."""

from dataclasses import dataclass, field
from typing import NamedTuple

from optmodels.linear import Linear

#: The quantities that every plant has, which are the first columns of every addition.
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


@dataclass(frozen=True)
class Addition:
    """One period's. Numbers of columns count the plant's quantities too."""

    bounds: tuple[tuple[float, float], ...]  # of each column after the plant's
    variables: dict[str, int]
    carries: dict[str, Carry]
    constraints: dict[str, Row]
    definitions: tuple[Row, ...]  # of the columns that stand for piecewise-linear terms
    cost: Linear
    quantities: tuple[str, ...] = PLANT  # and then any further moves and grades
    integers: tuple[int, ...] = ()
    #: For each variable that moves stock, what one unit of it adds to each stock.
    moves: dict[str, dict[str, int]] = field(default_factory=dict)

    def __hash__(self) -> int:
        return hash((self.bounds, *self.constraints))

    @property
    def named(self) -> dict[str, int]:
        """The columns of the variables, and of the outgoing states."""
        return self.variables | {name: carry.outgoing for name, carry in self.carries.items()}

    @property
    def rows(self) -> list[Row]:
        return [*self.constraints.values(), *self.definitions]

    @property
    def decided(self) -> dict[str, int]:
        """The columns that a decision settles: the plant's, and the variables that move stock."""
        plant = {name: column for column, name in enumerate(self.quantities)}
        return plant | {name: self.variables[name] for name in self.moves}

    @property
    def mentioned(self) -> set[str]:
        """The names of those that a row or a cost has."""
        used = {column for row in self.rows for column in row.excess.terms} | set(self.cost.terms)
        return {name for name, column in self.decided.items() if column in used}

    def largest_charge(self, units: float) -> float:
        """The size that the cost can have where no quantity of the plant is over `units`."""
        reach = units
        for excess, _ in self.rows:
            if sizes := [abs(entry) for entry in excess.terms.values()]:
                reach = max(reach, (units * sum(sizes) + abs(excess.constant)) / min(sizes))
        limits = [units] * len(self.quantities)
        limits += [min(max(-low, high), max(reach, low, -high)) for low, high in self.bounds]
        return abs(self.cost.constant) + sum(abs(a) * limits[k] for k, a in self.cost.terms.items())
