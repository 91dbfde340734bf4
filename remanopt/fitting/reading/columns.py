"""Which layout a history has, and which column plays which part.

A heading that names a part is firm evidence, if no other does. Anything less is a question.
"""

from collections.abc import Mapping, Sequence
from itertools import permutations

from optmodels.errors import InputError
from remanopt.files.questions import Choice, QuestionError
from remanopt.files.tables.table import Table
from remanopt.files.vocabulary import PARTS, is_name_for, says
from remanopt.fitting.reading.contents import (
    PERIOD,
    UNITS,
    holds_counts,
    holds_dates,
    holds_money,
    likeliest_counts,
    period_headings,
    rough_numbers,
    unpivoted,
)
from remanopt.fitting.reading.layouts import ACROSS, COHORTS, LAYOUTS, Layout

_MOST_COLUMNS = 50  # whose contents are looked at


class _Columns:
    """Those that the user has neither named nor dismissed, by what they hold."""

    def __init__(self, table: Table, taken: set[str]) -> None:
        self.cells, names = table.cells, list(table.cells.columns)
        self.free = [name for name in names if name not in taken]
        single = [name for name in self.free if names.count(name) == 1][:_MOST_COLUMNS]
        self.dates = [name for name in single if holds_dates(self.cells[name])]
        self.money = [name for name in single if holds_money(self.cells[name])]
        self.counts = [name for name in single if holds_counts(self.cells[name])]

    def by_name(self) -> dict[str, list[str]]:
        found = {part: [n for n in self.free if is_name_for(part, n)] for part in PARTS}
        for units, day in ("sales", "sold_on"), ("returns", "returned_on"), ("quantity", "date"):
            found[day] += [name for name in found[units] if name in self.dates]  # as "Sold" may
            found[units] = [n for n in found[units] if n not in (*self.dates, *self.money)]
        recognised = {name for names in found.values() for name in names}
        found["date"] = found["date"] or [name for name in self.dates if name not in recognised]
        return found | {"sold_on": found["sold_on"] or found["date"]}

    def by_words(self) -> dict[str, list[str]]:
        """For headings such as "Units Shipped"."""
        returns = [name for name in self.counts if says("return", name)]
        others = [name for name in self.counts if name not in returns]
        quantity = [name for name in others if says("count", name)]
        sales = [name for name in others if says("sale", name)]
        return {"sales": sales or quantity, "returns": returns, "quantity": quantity}

    def names_returns(self) -> bool:
        """Whether some cell does, as in a column of kinds."""
        cells = self.cells.iloc[:1000, :_MOST_COLUMNS].to_numpy().ravel()
        return any(says("return", cell) for cell in set(cells))

    def guesses(self) -> list[dict[str, str]]:
        """Ways to read it by contents alone, the likeliest first."""
        filled = {name: (self.cells[name] != "").mean() for name in self.dates}
        gappy = {name for name in filled if filled[name] < 0.8 * max(filled.values())}
        dates = sorted(
            self.dates, key=lambda n: (n in gappy, says("aside", n), not says("sale", n))
        )
        counts = likeliest_counts(self.cells, self.counts)
        signed = [name for name in counts if (rough_numbers(self.cells[name]) < 0).any()]
        items = [{"sold_on": a, "returned_on": b} for a, b in permutations(dates, 2)]
        ends = {name for name in dates if says("return", name)} or gappy  # some are still out
        items.sort(key=lambda each: each["returned_on"] not in ends)
        moves = [{"date": day, "quantity": n} for n in signed or counts for day in dates]
        pairs = sorted(permutations(counts, 2), key=lambda pair: says("return", pair[0]))
        totals = [
            ({"date": day} if day else {}) | {"sales": a, "returns": b}
            for day in dates or [""]
            for a, b in pairs
        ]
        if not signed and items and ends:
            return items + moves + totals
        days = [self.cells[name] for name in dates[:1]]
        if not signed and any(each.is_unique or len(each.iloc[0]) < 9 for each in days):
            return totals + moves + items  # a row a date, or dates too short to name a day
        return moves + items + totals


def identify(
    table: Table, given: Mapping[str, str], ignore: Sequence[str]
) -> tuple[Layout, Table, dict[str, str]]:
    """The layout, the table as it reads it, and the column for each part."""
    named = {part: table.find(name) for part, name in given.items()}
    periods = period_headings(table.cells.columns)
    columns = _Columns(table, {*named.values(), *map(table.find, ignore), *periods})
    candidates = columns.by_name() | {part: [name] for part, name in named.items()}
    if periods:
        candidates["date"] = candidates["date"] or candidates["sold_on"]
        if not candidates["date"] and named.keys() <= {"kind"}:
            return ACROSS, unpivoted(table), {"date": PERIOD, "quantity": UNITS} | named
        candidates["sales"] = candidates["sales"] or candidates["quantity"]
    by_words = {part: candidates[part] or names for part, names in columns.by_words().items()}
    guesses = _Columns(table, set(map(table.find, ignore))).guesses() if len(named) < 2 else []
    guesses = [each for each in guesses if named.items() < each.items()]
    allowed = (
        (layout, found)
        for found in (candidates, candidates | by_words)
        for layout in ((COHORTS,) if periods else LAYOUTS)
        if named.keys() <= layout.parts and all(found[part] for part in layout.needed)
    )
    for layout, found in allowed:
        if guesses and not periods and not guesses[0].keys() <= layout.parts:
            is_loose = found is not candidates and "returned_on" in guesses[0]
            if is_loose or (layout.shape == "transactions" and not columns.names_returns()):
                break  # the headings allow it, but the cells look like another layout
        parts = [part for part in PARTS if part in layout.parts and found[part]]
        return layout, table, {part: table.find(_only(part, found[part])) for part in parts}
    if periods:
        raise InputError("name the chart's shipments with --date and --sales")
    doubt = f"cannot tell what the columns mean ({', '.join(table.cells.columns[:12])[:200]})"
    if money := [name for name in columns.money if name not in columns.dates]:
        doubt += f", and {money[0]} holds money, not units"
    if guesses:
        raise QuestionError(doubt, *map(Choice, guesses[:200]))
    raise InputError(
        f"{doubt}; name --sales and --returns for a row a period, --sold-on and --returned-on for "
        "a row an item, or --date and --quantity for a row a transaction; add --returns-from if "
        "returns are elsewhere"
    )


def identify_one_side(
    table: Table, given: Mapping[str, str], kind: str, ignore: Sequence[str]
) -> tuple[Table, dict[str, str]]:
    """The date and any quantity in a table that has only sales, or only returns."""
    if period_headings(table.cells.columns):
        return unpivoted(table), {"date": PERIOD, "quantity": UNITS}
    if "kind" in given:
        raise InputError("with --returns-from each table has one kind; use --where, not --kind")
    day, units = ("sold_on", "sales") if kind == "sale" else ("returned_on", "returns")
    if kind == "return" and "returned_quantity" in given:
        given = {"returns": given["returned_quantity"], **given}
    named = {}
    for part, own in ("date", day), ("quantity", units):
        if own in given or (part in given and (kind == "sale" or given[part] in table.cells)):
            named[part] = table.find(given.get(own) or given[part])
    columns = _Columns(table, {*named.values(), *ignore})
    by_name = columns.by_name()
    if "date" not in named:
        dates = [name for name in columns.dates if not says("aside", name)] or by_name["date"]
        if not dates:
            raise InputError(f"the {kind}s have no dates, so there is nothing to fit; export them")
        own_dates = [name for name in dates if says(kind, name)]
        if kind == "return" and not own_dates and says("sale", dates[0]) and len(dates) == 1:
            doubt = f"the returns seem to have no dates of their own, only {dates[0]}"
            raise QuestionError(doubt, Choice({day: dates[0]}, "that is when they came back"))
        # A return comes after its sale, and its date usually stands after the sale's too.
        named["date"] = _only("date", own_dates or dates[:: 1 if kind == "sale" else -1])
    counts = [name for name in columns.counts if says("count", name)]
    counts = [name for name in counts if says(kind, name)] or counts or by_name[units]
    if "quantity" not in named and counts:
        named["quantity"] = _only("quantity", counts)
    return table, {part: table.find(name) for part, name in named.items()}


def _only(part: str, names: Sequence[str]) -> str:
    if len(set(names)) > 1:
        doubt = f"columns {' and '.join(names)} could each be the {part.replace('_', ' ')}"
        raise QuestionError(doubt, *(Choice({part: name}) for name in names))
    return names[0]
