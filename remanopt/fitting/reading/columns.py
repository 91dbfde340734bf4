"""Which layout a history has, and which column plays which part."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from optmodels.errors import InputError
from remanopt.files.tables.table import Table
from remanopt.fitting.reading.contents import (
    PARTS,
    PERIOD,
    UNITS,
    flag,
    holds_counts,
    holds_dates,
    holds_money,
    is_name_for,
    period_headings,
    says,
    unpivoted,
)
from remanopt.fitting.reading.layouts import ACROSS, COHORTS, LAYOUTS, Layout

#: For each part, the columns that could play it.
Candidates: TypeAlias = dict[str, list[str]]

_COLUMNS_SEARCHED_FOR_DATES = 50


def identify(
    table: Table, given: Mapping[str, str], ignore: Sequence[str]
) -> tuple[Layout, Table, dict[str, str]]:
    """The layout, the table as it reads it, and the column for each part."""
    named = {part: table.find(name) for part, name in given.items()}
    periods = period_headings(table.cells.columns)
    taken = {*named.values(), *map(table.find, ignore), *periods}
    free = [name for name in table.cells.columns if name not in taken]
    candidates = _guess_candidates(table, free) | {part: [name] for part, name in named.items()}
    layouts: Sequence[Layout] = LAYOUTS
    if periods:
        candidates["date"] = candidates["date"] or candidates["sold_on"]
        if not candidates["date"] and named.keys() <= {"kind"}:
            columns = {"date": PERIOD, "quantity": UNITS}
            return ACROSS, unpivoted(table), columns | named
        candidates["sales"] = candidates["sales"] or candidates["quantity"]
        layouts = (COHORTS,)
    money = _drop_money(table, candidates, named)
    if layout := _first_fitting(layouts, candidates, named):
        return layout, table, _one_column_each(table, layout, candidates)
    _add_by_words(table, candidates, free)
    if layout := _first_fitting(layouts, candidates, named):
        return layout, table, _one_column_each(table, layout, candidates)
    for part, name in money.items():
        raise InputError(
            f"column {name} holds money, not units; name the column of units with {flag(part)}"
        )
    if periods:
        raise InputError("name the chart's shipments with --date and --sales")
    raise InputError(
        f"cannot tell what the columns mean ({', '.join(table.cells.columns[:12])[:200]}); name "
        "--sales and --returns for a row a period, --sold-on and --returned-on for a row an "
        "item, or --date and --quantity for a row a transaction; "
        "add --returns-from if returns are elsewhere"
    )


def identify_one_side(
    table: Table, given: Mapping[str, str], kind: str
) -> tuple[Table, dict[str, str]]:
    """The date and any quantity in a table that has only sales, or only returns."""
    if period_headings(table.cells.columns):
        return unpivoted(table), {"date": PERIOD, "quantity": UNITS}
    if "kind" in given:
        raise InputError("with --returns-from each table has one kind; use --where, not --kind")
    own_date, own_units = ("sold_on", "sales") if kind == "sale" else ("returned_on", "returns")
    names = list(table.cells.columns)
    candidates = _guess_candidates(table, names)
    money = _drop_money(table, candidates, {})
    counts = [name for name in names if says("count", name) and holds_counts(table.cells[name])]
    own_counts = [name for name in candidates[own_units] if not holds_dates(table.cells[name])]
    dates = _holding_dates(table, names)
    guesses = {
        "date": [name for name in dates if says(kind, name)]
        or candidates[own_date]
        or candidates["date"]
        or dates,
        "quantity": own_counts or [name for name in counts if says(kind, name)] or counts,
    }
    if kind == "return" and "returned_quantity" in given:
        given = {"returns": given["returned_quantity"], **given}
    columns = {}
    for part, own in ("date", own_date), ("quantity", own_units):
        if own in given or (part in given and (kind == "sale" or given[part] in names)):
            columns[part] = table.find(given.get(own) or given[part])
        elif len(guesses[part]) == 1:
            columns[part] = table.find(guesses[part][0])
        elif guesses[part] or part == "date" or money:
            raise InputError(f"cannot tell which column is the {part}; name it with {flag(own)}")
    return table, columns


def _first_fitting(
    layouts: Sequence[Layout], candidates: Candidates, named: Mapping[str, str]
) -> Layout | None:
    for layout in layouts:
        uses_every_named_column = named.keys() <= layout.parts
        has_what_it_needs = all(candidates[part] for part in layout.needed)
        if uses_every_named_column and has_what_it_needs:
            return layout
    return None


def _drop_money(table: Table, candidates: Candidates, named: Mapping[str, str]) -> dict[str, str]:
    """Take columns of money from the candidates for units, and give one for each such part."""
    money = {}
    for part in ("sales", "returns", "quantity"):
        for name in [] if part in named else list(candidates[part]):
            if holds_money(table.cells[table.find(name)]):
                candidates[part].remove(name)
                money[part] = name
    return money


def _add_by_words(table: Table, candidates: Candidates, free: list[str]) -> None:
    """Fill parts that have no candidate from the words of headings, such as "Units Shipped"."""
    single = [name for name in free[:_COLUMNS_SEARCHED_FOR_DATES] if free.count(name) == 1]
    counts = [name for name in single if holds_counts(table.cells[name])]
    returns = [name for name in counts if says("return", name) and not says("neither", name)]
    found = {
        "sales": [name for name in counts if says("sale", name) and name not in returns],
        "returns": returns,
        "quantity": [name for name in counts if says("count", name) and name not in returns],
    }
    for part, names in found.items():
        candidates[part] = candidates[part] or names
    candidates["sales"] = candidates["sales"] or candidates["quantity"]


def _guess_candidates(table: Table, free: list[str]) -> Candidates:
    """By the columns' names first, and then by which of them hold dates."""
    candidates = {part: [name for name in free if is_name_for(part, name)] for part in PARTS}
    # "Sold" and "returned" may head dates as well as counts.
    candidates["sold_on"] += _holding_dates(table, candidates["sales"])
    candidates["returned_on"] += _holding_dates(table, candidates["returns"])
    if not candidates["date"]:
        recognised = {name for names in candidates.values() for name in names}
        searched = free[:_COLUMNS_SEARCHED_FOR_DATES]
        unknown = [name for name in searched if name not in recognised and free.count(name) == 1]
        candidates["date"] = _holding_dates(table, unknown)
    if not candidates["sold_on"]:
        candidates["sold_on"] = candidates["date"]
    return candidates


def _holding_dates(table: Table, names: list[str]) -> list[str]:
    """The columns whose first filled cell looks like a date."""
    return [name for name in names if holds_dates(table.cells[table.find(name)])]


def _one_column_each(table: Table, layout: Layout, candidates: Candidates) -> dict[str, str]:
    parts = [part for part in PARTS if part in layout.parts and candidates[part]]
    for part in parts:
        if len(candidates[part]) > 1:
            both = " and ".join(candidates[part])
            raise InputError(f"columns {both} both look right; choose with {flag(part)}")
    return {part: table.find(candidates[part][0]) for part in parts}
