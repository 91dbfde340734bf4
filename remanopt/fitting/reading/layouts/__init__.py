"""The layouts that a history can have.

To add one, write a module whose `read` gives `Movements`, list it here, and name it in `Shape`.
Any new part needs its usual names in `names.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass

from remanopt.fitting.history import Shape
from remanopt.fitting.reading.layouts import items, totals, transactions
from remanopt.fitting.reading.movements import Movements
from remanopt.fitting.reading.rows import Mask, Rows


@dataclass(frozen=True)
class Layout:
    shape: Shape
    #: Takes every row and which of them are wanted, since the others may still date the file.
    read: Callable[[Rows, Mask], Movements]
    needed: tuple[str, ...]
    optional: tuple[str, ...] = ()

    @property
    def parts(self) -> set[str]:
        return {*self.needed, *self.optional}


#: A table has the first of these that its columns allow.
LAYOUTS = (
    Layout("items", items.read, needed=("sold_on", "returned_on"), optional=("quantity",)),
    Layout("totals", totals.read, needed=("sales", "returns"), optional=("date",)),
    Layout("transactions", transactions.read, needed=("date", "quantity")),
)
