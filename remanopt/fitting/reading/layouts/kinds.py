"""Which transactions are sales, which are returns, and which were cancelled."""

import numpy as np
import pandas as pd

from optmodels.arrays import Days, Floats, Ints
from optmodels.errors import InputError
from remanopt.files.tables.cells import Column, refuse_errors
from remanopt.fitting.reading.contents import holds_labels, rough_numbers, says
from remanopt.fitting.reading.rows import Mask, Rows

_MOST_KINDS = 12
_DAYS_TO_CANCEL = 31
_HOW = "give --sale-kind and --return-kind"


def _meaning(value: str) -> str:
    meanings = ("cancelled", "neither", "money", "return", "sale")
    return next((meaning for meaning in meanings if says(meaning, value)), "unknown")


def kinds_of(rows: Rows) -> "Column | None":
    """Each row's kind, from the column that says it. None leaves it to the quantity's sign."""
    said = dict.fromkeys(map(str.casefold, rows.conventions.sale_kinds), "sale")
    said |= dict.fromkeys(map(str.casefold, rows.conventions.return_kinds), "return")
    if "kind" not in rows.columns and (name := _kind_column(rows, said)):
        rows.columns["kind"] = name
    if "kind" not in rows.columns:
        return None
    column = rows.column("kind")
    refuse_errors(column)
    if missing := said.keys() - {value.casefold() for value in column.unique()}:
        raise InputError(f"no row has {column.name} = {min(missing)}; check the spelling")
    meanings = {}
    for value in column.unique():
        meaning = said.get(value.casefold()) or _meaning(value)
        is_passed_over = meaning in said.values() or len(set(said.values())) == 2
        if value.casefold() not in said and is_passed_over and meaning != "cancelled":
            meaning = "neither"
        if meaning == "unknown":
            raise InputError(
                f"row {(column == value).idxmax()}, column {column.name}: cannot tell whether "
                f"{value!r} is a sale, a return or neither; {_HOW}"
            )
        meanings[value] = meaning
    return column.map(meanings)


def _kind_column(rows: Rows, said: dict[str, str]) -> str | None:
    few = [name for name in rows.unused() if 2 <= rows.cells[name].nunique() <= _MOST_KINDS]
    is_negative = pd.Series(False, rows.cells.index)
    if "quantity" in rows.columns:
        is_negative = rough_numbers(rows.column("quantity")) < 0
    for name in few:
        column = rows.cells[name]
        if said:
            if said.keys() & {value.casefold() for value in column.unique()}:
                return name
            continue
        kinds = column.map({value: _meaning(value) for value in column.unique()})
        is_return = kinds == "return"
        signs_agree = (is_return == is_negative).all() and not (kinds == "neither").any()
        is_sale, is_unsigned = kinds == "sale", is_negative.sum() < 2
        names_both = is_return.any() and is_sale.any()
        names_one = is_return.any() or (is_sale.any() and (kinds == "unknown").any())
        if (names_both or (names_one and is_unsigned)) and not signs_agree:
            return name
    if said:
        raise InputError(f"no column has the kind {min(said)!r}; check it, or give --kind")
    labels = [name for name in few if holds_labels(rows.cells[name])]
    coded = [name for name in labels if rows.cells[name].str.len().max() <= 3]
    if doubtful := labels if not is_negative.any() else coded if is_negative.sum() < 2 else []:
        raise InputError(
            f"next to no quantity is negative, and column {doubtful[0]} may say which rows are "
            f"returns; {_HOW}, or --ignore {doubtful[0]!r}"
        )
    return None


def marked_cancelled(rows: Rows) -> Column:
    """The rows that any column of statuses calls cancelled."""
    marked = pd.Series(False, rows.cells.index)
    for name in [*rows.unused(), *filter(None, [rows.columns.get("kind")])]:
        values = rows.cells[name].unique()
        if len(values) <= _MOST_KINDS:
            marked |= rows.cells[name].isin([v for v in values if says("cancelled", v)])
    return marked


def outsized_reversals(quantity: Floats, days: Days, when: Ints) -> Mask:
    """Returns that soon undo one order which dwarfs both a usual period and every other order."""
    found = np.zeros(len(quantity), bool)
    sold = np.bincount(when - when.min(), np.maximum(quantity, 0))
    if np.count_nonzero(sold) < 4:
        return found
    standing = quantity[~np.isin(quantity, -quantity)]
    limit = max(5 * np.median(sold[sold > 0]), 2 * standing.max(initial=0))
    for row in np.flatnonzero(quantity < -limit):
        waited = (days[row] - days[quantity == -quantity[row]]).astype(int)
        found[row] = ((waited >= 0) & (waited <= _DAYS_TO_CANCEL)).any()
    return found


def with_their_orders(cancelled: Mask, quantity: Floats, days: Days) -> Mask:
    """Those rows, and for each negative one the latest sale of as many units, unless marked."""
    both = cancelled.copy()
    marked_orders = list(quantity[cancelled & (quantity > 0)])
    for row in np.flatnonzero(cancelled & (quantity < 0)):
        if -quantity[row] in marked_orders:
            marked_orders.remove(-quantity[row])
            continue
        orders = np.flatnonzero((quantity == -quantity[row]) & (days <= days[row]) & ~both)
        if len(orders):
            both[orders[days[orders] == days[orders].max()][-1]] = True
    return both
