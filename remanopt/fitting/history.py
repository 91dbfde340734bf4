"""A history of sales and returns, period by period."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from optmodels.arrays import Floats, Ints

Shape: TypeAlias = Literal["items", "totals", "transactions", "across", "cohorts"]


class Items(NamedTuple):
    """For each item row: the period of its sale, its return's lag or −1, and its units."""

    sold: Ints
    lag: Ints
    units: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    shape: Shape
    columns: dict[str, str]
    period: str  #: month, week or day; or just "period" where rows have no such dates
    span: tuple[str, str]
    sales: Floats = field(repr=False)
    returns: Floats = field(repr=False)
    whole: range  #: the periods that the file covers from start to end
    items: Items | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()  #: what was left out or assumed
