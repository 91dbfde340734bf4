"""Which shape a history has, and which column plays which part."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

from optmodels.errors import InputError
from remanopt.files.table import Table, plain

Shape: TypeAlias = Literal["items", "totals", "transactions"]

_DATES = (
    "date month week day period yearmonth timestamp datetime time weekstart weekending monthend "
    "invoicedate transactiondate orderdate postingdate documentdate"
)
_DATE_LIKE = r"\d{4}[-/]W?\d\d?\b|\d\d?[-/.]\d\d?[-/.]\d\d|(\d\d?[ -])?[A-Za-z]{3,9}[ -]\d{4}\b"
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
}
# For each shape: the parts that it needs, and those that it can use.
_PARTS: dict[Shape, tuple[set[str], set[str]]] = {
    "items": ({"sold_on", "returned_on"}, {"quantity"}),
    "totals": ({"sales", "returns"}, {"date"}),
    "transactions": ({"date", "quantity"}, set()),
}


def flag(part: str) -> str:
    return "--" + part.replace("_", "-")


def is_header(row: Sequence[str], given: Mapping[str, str]) -> bool:
    names = set(map(plain, row))
    if given:
        return all(plain(name) in names for name in given.values())
    return sum(not names.isdisjoint(known.split()) for known in _NAMES.values()) >= 2


def identify(table: Table, given: Mapping[str, str]) -> tuple[Shape, dict[str, str]]:
    """The shape, and the column for each of its parts. Named columns settle both."""
    named = {part: table.find(name) for part, name in given.items()}
    free = [name for name in table.cells.columns if name not in named.values()]
    candidates = {p: [c for c in free if plain(c) in known.split()] for p, known in _NAMES.items()}
    # "Sold" and "returned" may head dates as well as counts.
    for count, date in ("sales", "sold_on"), ("returns", "returned_on"):
        candidates[date] += [name for name in candidates[count] if _holds_dates(table, name)]
    if not candidates["date"]:
        taken = {name for names in candidates.values() for name in names}
        others = [name for name in free[:50] if name not in taken and free.count(name) == 1]
        candidates["date"] = [name for name in others if _holds_dates(table, name)]
    candidates["sold_on"] = candidates["sold_on"] or candidates["date"]
    candidates |= {part: [name] for part, name in named.items()}

    for shape, (needed, optional) in _PARTS.items():
        if named.keys() <= needed | optional and all(candidates[part] for part in needed):
            parts = [part for part in _NAMES if part in needed | optional and candidates[part]]
            for part in parts:
                if len(candidates[part]) > 1:
                    both = " and ".join(candidates[part])
                    raise InputError(f"columns {both} both look right; choose with {flag(part)}")
            return shape, {part: table.find(candidates[part][0]) for part in parts}
    raise InputError(
        f"cannot tell what the columns mean ({', '.join(table.cells.columns[:12])[:200]}); name "
        "--sales and --returns for a row a period, --sold-on and --returned-on for a row an "
        "item, or --date and --quantity for a row a transaction"
    )


def _holds_dates(table: Table, name: str) -> bool:
    column = table.cells[table.find(name)]
    return any(re.match(_DATE_LIKE, cell) for cell in column[column != ""][:1])
