"""The layouts that a history can have.

To add one, write a module whose `prepare` gives a `Reader`, list it here, and name it in `Shape`.
Any new part needs its usual names in `names.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass

from remanopt.fitting.history import Shape
from remanopt.fitting.reading.layouts import cohorts, items, totals, transactions
from remanopt.fitting.reading.movements import Reader
from remanopt.fitting.reading.rows import Mask, Rows


@dataclass(frozen=True)
class Layout:
    shape: Shape
    #: Takes every row and which of them are wanted, since the others may still date the file.
    prepare: Callable[[Rows, Mask], Reader]
    needed: tuple[str, ...]
    optional: tuple[str, ...] = ()

    @property
    def parts(self) -> set[str]:
        return {*self.needed, *self.optional}


#: A table has the first of these that its columns allow.
LAYOUTS = (
    Layout(
        "items",
        items.prepare,
        needed=("sold_on", "returned_on"),
        optional=("quantity", "returned_quantity"),
    ),
    Layout("totals", totals.prepare, needed=("sales", "returns"), optional=("date",)),
    Layout("transactions", transactions.prepare, needed=("date", "quantity"), optional=("kind",)),
    Layout("transactions", transactions.prepare, needed=("date", "kind")),
)
#: These two have periods for headings.
ACROSS = Layout("across", transactions.prepare, needed=("date", "quantity"), optional=("kind",))
COHORTS = Layout("cohorts", cohorts.prepare, needed=("date", "sales"))
