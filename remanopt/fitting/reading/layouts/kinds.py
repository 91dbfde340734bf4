"""Which transactions are sales, which are returns, and which were cancelled."""

from collections.abc import Iterator, Mapping
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from optmodels.arrays import Days, Floats, Ints
from optmodels.errors import InputError
from remanopt.files.questions import Choice, QuestionError
from remanopt.files.tables.cells import Column, refuse_errors
from remanopt.files.vocabulary import says
from remanopt.fitting.reading.contents import holds_labels, rough_numbers
from remanopt.fitting.reading.rows import Mask, Rows

_MOST_KINDS = 12
_DAYS_TO_CANCEL = 31
_TO = " > "


def _meaning(value: str) -> str:
    meanings = ("cancelled", "neither", "money", "return", "sale")
    return next((meaning for meaning in meanings if says(meaning, value)), "unknown")


def kinds_of(rows: Rows) -> "Column | None":
    """Each row's kind, from the column that says it. None leaves it to the quantity's sign."""
    said = dict.fromkeys(map(str.casefold, rows.conventions.sale_kind), "sale")
    said |= dict.fromkeys(map(str.casefold, rows.conventions.return_kind), "return")
    if "kind" not in rows.columns:
        few = [name for name in rows.unused() if 2 <= rows.cells[name].nunique() <= _MOST_KINDS]
        said = _as_routes(rows, few, said) or said
        if "kind" not in rows.columns and (name := _kind_column(rows, few, said)):
            rows.columns["kind"] = name
    if "kind" not in rows.columns:
        return None
    column = rows.column("kind")
    refuse_errors(column)
    if missing := said.keys() - {value.casefold() for value in column.unique()}:
        raise InputError(f"no row has {column.name} = {min(missing)}; check the spelling")
    meanings = {}
    for value in column.unique():
        meaning = said.get(value.casefold()) or ("unknown" if _TO in value else _meaning(value))
        is_passed_over = meaning in said.values() or len(set(said.values())) == 2
        if value.casefold() not in said and is_passed_over and meaning != "cancelled":
            meaning = "neither"
        meanings[value] = meaning
    if unknown := [repr(value) for value, meaning in meanings.items() if meaning == "unknown"]:
        doubt = f"in column {column.name}, {' and '.join(unknown)} may be sales, returns or neither"
        raise QuestionError(doubt, *_choices(column, meanings))
    return column.map(meanings)


def _choices(column: Column, meanings: Mapping[str, str]) -> Iterator[Choice]:
    """Sales are usually the commonest kind, and returns the next. Kinds not named are left out."""
    known = {kind: [v for v in meanings if meanings[v] == kind] for kind in ("sale", "return")}
    unknown = [value for value in column.value_counts().index if meanings[value] == "unknown"]
    lacking = [kind for kind, values in known.items() if not values]
    ways = [dict(zip(lacking, each, strict=True)) for each in permutations(unknown, len(lacking))]
    spare = [value for value in unknown if ways and value not in ways[0].values()]
    for way in ways + [ways[0] | {k: v} for k in known if k not in lacking for v in spare]:
        yield Choice({f"{k}_kind": [*v, way[k]] if k in way else v for k, v in known.items()})
    if not ways:
        yield Choice({"sale_kind": unknown})


def _as_routes(rows: Rows, few: list[str], said: dict[str, str]) -> dict[str, str] | None:
    """Two columns of the same places are a move's two ends, and together they are its kind."""
    places = {name: set(rows.cells[name].unique()) - {""} for name in few}
    for start, end in combinations(few, 2):
        is_a_route = len(places[start] & places[end]) > 1 and holds_labels(rows.cells[start])
        if is_a_route and (rows.cells[start] != rows.cells[end]).all():
            rows.columns["kind"] = name = f"{start}{_TO}{end}"
            routes = rows.cells[start] + _TO + rows.cells[end]
            rows.cells = rows.cells.drop(columns=[start, end]).assign(**{name: routes})
            if len(said) == 2 and not any(_TO in value for value in said):
                return {f"{a}{_TO}{b}": said[a] for a, b in permutations(said)}
            break
    return None


def _kind_column(rows: Rows, few: list[str], said: dict[str, str]) -> str | None:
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
        is_return, is_sale = kinds == "return", kinds == "sale"
        signs_agree = (is_return == is_negative).all() and not (kinds == "neither").any()
        names_one = is_return.any() or (is_sale.any() and (kinds == "unknown").any())
        is_telling = (is_return.any() and is_sale.any()) or (names_one and is_negative.sum() < 2)
        if (is_telling or (says("kind", name) and len(set(kinds)) > 1)) and not signs_agree:
            return name
    if said:
        raise InputError(f"no column has the kind {min(said)!r}; check it, or give --kind")
    doubtful = [n for n in few if n != rows.by and _may_be_kinds(rows.cells[n])]
    for name in doubtful if is_negative.sum() > 1 else ():
        # Where the signs follow a column, they may not tell a sale from a transfer or a receipt.
        signs = is_negative.groupby(rows.cells[name]).mean()
        is_plain = (len(signs) == 2 and is_negative.mean() <= 0.5) or "" in signs
        if signs.isin([0, 1]).all() and not is_plain:
            return name
    doubtful.sort(key=lambda name: (not says("kind", name), not _is_like_kinds(rows.cells[name])))
    if doubtful and is_negative.sum() < 2:
        columns = (rows.cells[name] for name in doubtful)
        raise QuestionError(
            "no row is plainly a return, so the returns may be in a file for --returns-from; but "
            f"column {' or '.join(doubtful)} may mark them",
            *(
                Choice({"kind": str(column.name), **choice.options})
                for column in columns
                for choice in _choices(column, dict.fromkeys(column.unique(), "unknown"))
            ),
            Choice({"ignore": doubtful}),
        )
    if not is_negative.any() and not rows.conventions.where:
        raise InputError(
            "there are no returns in it: no quantity is negative, and no column says which rows "
            "are returns; give their file or sheet as --returns-from, or name a column with --kind"
        )
    return None


def _may_be_kinds(column: Column) -> bool:
    """Recurring words, or codes of one length, under a heading that says nothing else."""
    if says("kind", name := str(column.name)):
        return True
    is_numeric = rough_numbers(column[column != ""]).notna().all()
    recurs = column.str.len().nunique() == 1 if is_numeric else holds_labels(column)
    return recurs and not (says("label", name) or says("money", name))


def _is_like_kinds(column: Column) -> bool:
    """Most rows are sales, though not as many as have the usual status."""
    return bool(0.55 < column.value_counts(normalize=True).max() < 0.85 and holds_labels(column))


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
