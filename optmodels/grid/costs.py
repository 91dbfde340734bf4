"""A period's costs under the paper's symbols, and every coefficient that is derived from them.

In echelon stocks x before the decision and y after it, equation (3) gives a period's cost as::

    on_x · x + on_y · y + h·E(y0 − D)⁺ + p·E(D − y0)⁺
    + per_buyback_return·E R + per_normal_return·E B
"""

from typing import NamedTuple

from optmodels.arrays import Floats
from optmodels.plant.description import Plant


class UnitCosts(NamedTuple):
    """A period's costs for one step. Read them by name."""

    h: float
    p: float
    b: float
    r0: float
    r1: float
    s0: float
    s1: float
    u: float
    c: float

    @classmethod
    def of(cls, plant: Plant) -> "UnitCosts":
        """The part of a plant that the paper has, net of any closing values."""
        buyback, normal = plant.cores[:2]
        r0, r1, u = (move.cost for move in plant.moves[:3])
        s0, s1 = buyback.stocking - buyback.credit, normal.stocking - normal.credit
        return cls(plant.holding, plant.backlog, buyback.price, r0, r1, s0, s1, u, normal.price)

    @property
    def premium(self) -> float:
        """How much more a normal core costs to remanufacture than a buyback core."""
        return self.r1 - self.r0

    @property
    def on_x(self) -> tuple[float, float, float]:
        return -self.r0, -self.premium, self.u

    @property
    def on_y(self) -> tuple[float, float, float]:
        """The constant terms of Φ0', Φ1' and Φ2'."""
        return self.r0 - self.s0, self.premium + self.s0 - self.s1, self.s1 - self.u

    @property
    def per_buyback_return(self) -> float:
        """A core is bought, and stocked from the period in which it arrives."""
        return self.s0 + self.b

    @property
    def per_normal_return(self) -> float:
        return self.s1 + self.c

    def on_stocks(self, x: tuple[float, ...]) -> float:
        """The part of the period's cost that no decision changes, for echelon stocks x."""
        return sum(cost * level for cost, level in zip(self.on_x, x, strict=True))

    def slope_in_y0(self, met: Floats) -> Floats:
        """Φ0' with no regard to later periods, where demand is met with the given chances."""
        return self.on_y[0] + self.h * met - self.p * (1 - met)

    def for_one_unit(self, step: float) -> "UnitCosts":
        return UnitCosts(**{name: cost / step for name, cost in self._asdict().items()})
