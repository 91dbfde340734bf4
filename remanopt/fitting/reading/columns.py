"""Which layout a history has, and which column plays which part."""

import re
from collections.abc import Mapping
from typing import TypeAlias

from optmodels.errors import InputError
from remanopt.files.tables.table import Table
from remanopt.fitting.reading.layouts import LAYOUTS, Layout
from remanopt.fitting.reading.names import PARTS, flag, is_name_for

#: For each part, the columns that could play it.
Candidates: TypeAlias = dict[str, list[str]]

_DATE_LIKE = r"\d{4}[-/]W?\d\d?\b|\d\d?[-/.]\d\d?[-/.]\d\d|(\d\d?[ -])?[A-Za-z]{3,9}[ -]\d{4}\b"
_COLUMNS_SEARCHED_FOR_DATES = 50


def identify(table: Table, given: Mapping[str, str]) -> tuple[Layout, dict[str, str]]:
    """The layout, and the column for each of its parts. Named columns settle both."""
    named = {part: table.find(name) for part, name in given.items()}
    free = [name for name in table.cells.columns if name not in named.values()]
    candidates = _guess_candidates(table, free) | {part: [name] for part, name in named.items()}
    for layout in LAYOUTS:
        uses_every_named_column = named.keys() <= layout.parts
        has_what_it_needs = all(candidates[part] for part in layout.needed)
        if uses_every_named_column and has_what_it_needs:
            return layout, _one_column_each(table, layout, candidates)
    raise InputError(
        f"cannot tell what the columns mean ({', '.join(table.cells.columns[:12])[:200]}); name "
        "--sales and --returns for a row a period, --sold-on and --returned-on for a row an "
        "item, or --date and --quantity for a row a transaction"
    )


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

    def holds_dates(name: str) -> bool:
        column = table.cells[table.find(name)]
        filled = column[column != ""]
        return not filled.empty and bool(re.match(_DATE_LIKE, filled.iloc[0]))

    return [name for name in names if holds_dates(name)]


def _one_column_each(table: Table, layout: Layout, candidates: Candidates) -> dict[str, str]:
    parts = [part for part in PARTS if part in layout.parts and candidates[part]]
    for part in parts:
        if len(candidates[part]) > 1:
            both = " and ".join(candidates[part])
            raise InputError(f"columns {both} both look right; choose with {flag(part)}")
    return {part: table.find(candidates[part][0]) for part in parts}
