"""The layouts that a history can have.

To add one, write a function that gives a `Reader`, list it here, and name it in `Shape`.
Any new part needs its usual names in `contents.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass

from remanopt.fitting.history import Shape
from remanopt.fitting.reading.layouts.events import prepare_items, prepare_transactions
from remanopt.fitting.reading.layouts.totals import prepare_cohorts, prepare_totals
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
        prepare_items,
        needed=("sold_on", "returned_on"),
        optional=("quantity", "returned_quantity"),
    ),
    Layout("totals", prepare_totals, needed=("sales", "returns"), optional=("date",)),
    Layout("transactions", prepare_transactions, needed=("date", "quantity"), optional=("kind",)),
    Layout("transactions", prepare_transactions, needed=("date", "kind")),
)
#: These two have periods for headings.
ACROSS = Layout("across", prepare_transactions, needed=("date", "quantity"), optional=("kind",))
COHORTS = Layout("cohorts", prepare_cohorts, needed=("date", "sales"))
