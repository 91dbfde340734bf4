"""The parts that a history's columns can play, and the names that people give them."""

from collections.abc import Mapping, Sequence

from remanopt.files.tables.table import plain
from remanopt.fitting.reading.across import period_headings
from remanopt.fitting.reading.contents import says

_DATES = (
    "date month week day period yearmonth timestamp datetime time weekstart weekending monthend "
    "invoicedate transactiondate orderdate postingdate documentdate"
)
_NAMES = {
    "date": _DATES,
    "sales": "sales sold unitssold soldunits salesunits salesqty qtysold quantitysold "
    "salesquantity totalsales shipments shipped demand",
    "returns": "returns returned unitsreturned returnedunits returnsqty returnqty qtyreturned "
    "quantityreturned returnquantity totalreturns cores coresreturned corereturns",
    "sold_on": "soldon soldat datesold solddate saledate salesdate dateofsale shipdate shippedon "
    "dateshipped purchasedate dateout",
    "returned_on": "returnedon returnedat datereturned returneddate returndate dateofreturn "
    "corereturndate dateback",
    "quantity": "quantity qty units",
    "returned_quantity": "",  # these two are found by their contents
    "kind": "",
}

PARTS = tuple(_NAMES)


def is_name_for(part: str, column: str) -> bool:
    return plain(column) in _NAMES[part].split()


def flag(part: str) -> str:
    return "--" + part.replace("_", "-")


def is_header(row: Sequence[str], given: Mapping[str, str], is_one_side: bool = False) -> bool:
    """`is_one_side` is for a table of sales alone or returns alone, which lacks some columns."""
    names = set(map(plain, row))
    if len(period_headings(row)) > max(len(row) / 2, 3):
        return True
    if is_one_side:
        return sum(map(bool, row)) > 1 and any(
            says("count", name) or any(is_name_for(part, name) for part in PARTS) for name in row
        )
    if given:
        return all(plain(name) in names for name in given.values())
    return sum(not names.isdisjoint(known.split()) for known in _NAMES.values()) >= 2
