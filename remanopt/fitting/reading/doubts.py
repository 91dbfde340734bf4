"""Columns and rows that could change the totals. Each is used, named in a note, or asked about."""

import re

import numpy as np
import pandas as pd

from optmodels.errors import InputError
from remanopt.files.questions import Choice, QuestionError
from remanopt.files.tables.cells import Column
from remanopt.files.vocabulary import says
from remanopt.fitting.reading.contents import (
    holds_counts,
    holds_dates,
    holds_labels,
    likeliest_counts,
    rough_numbers,
)
from remanopt.fitting.reading.rows import UNKNOWN_SIZE, Rows

_MOST_MEASURES = 12
_HARMLESS = ("cancelled", "sale", "return", "single", "standing")


def leave_out_totals(rows: Rows, names: list[str]) -> None:
    """Rows that these columns call totals, and those of any label that add up the rest."""
    date = rows.columns.get("date") or rows.columns.get("sold_on")
    counted = rows.columns.get("sales") or rows.columns.get("quantity")
    # A sum may include the rows that the user has left out.
    tables = [rows.cells, rows.at_first] if rows.conventions.leave_out else [rows.cells]
    days = [cells[date] if date else pd.Series("all", cells.index) for cells in tables]
    all_units = [
        (rough_numbers(cells[counted]).fillna(0) if counted else 0) * (dates != "")
        for cells, dates in zip(tables, days, strict=True)
    ]
    for name in names:
        column, labels = rows.cells[name], rows.cells[name].unique()
        versions = [(t[name], d, u) for t, d, u in zip(tables, days, all_units, strict=True)]
        is_ignored = name != date and name not in rows.unused()
        totals = [label for label in labels if not label[:1].isdigit() and says("total", label)]
        if totals and not (is_total := column.isin(totals)).all():
            if any(_are_sums(own.isin(totals), units) for own, _, units in versions):
                rows.leave_out(is_total, f"with a total in column {name}")
            elif not is_ignored:
                raise QuestionError(
                    f"row {is_total.idxmax()}, column {name}, says total, but such rows don't add "
                    "up the others",
                    Choice({"leave_out": [f"{name}={each}" for each in totals]}, "they are sums"),
                    *([] if name == date else [Choice({"ignore": [name]}, "they are data")]),
                )
        elif holds_dates(column):
            if not is_ignored and re.fullmatch(r"\w\D*", last := column.iloc[-1]):
                choice = Choice({"leave_out": [f"{name}={last}"]}, "it is a sum or a footnote")
                raise QuestionError(f"row {column.index[-1]}, column {name}, has no date", choice)
        elif name != date and 3 <= len(labels) <= len(column) / 3:
            for label in next(filter(None, (_labels_of_sums(*each) for each in versions)), [])[:1]:
                why = f"whose {name} is {label!r}, as they add up the others"
                rows.leave_out(column == label, why)


def _are_sums(is_total: Column, units: Column) -> bool:
    """At one level or several, or with no units on any date."""
    levels = units[is_total].sum() / (units[~is_total].sum() or 1)
    return bool(np.isclose(levels, round(levels), atol=0.002)) and not 0 < abs(levels) < 0.5


def _labels_of_sums(column: Column, dates: Column, units: Column) -> list[str]:
    """Those whose rows add up the others of their date, or the others above them."""
    sums, found = units.groupby(column).sum(), []
    for label in sums.index[np.isclose(2 * sums, sums.sum()) & (sums != 0)]:
        excess = units.where(column == label, -units)
        if not excess.cumsum()[column == label].round(6).any() or np.allclose(
            excess.groupby(dates).sum(), 0
        ):
            found.append(label)
    return found


def settle_lots(rows: Rows) -> None:
    """A row stands for one unit, all of which comes back, only if no column says otherwise."""
    names = likeliest_counts(rows.cells, [n for n in rows.unused() if holds_counts(rows.cells[n])])
    counts = {name: rough_numbers(rows.cells[name]) for name in names}
    of_returns = []
    if "returned_on" in rows.columns:
        is_out = rows.column("returned_on") == ""
        for name, values in counts.items():
            if says("return", name) or (is_out.any() and not values[is_out].any() and values.any()):
                of_returns.append(name)
    _settle(rows, "quantity", [name for name in counts if name not in of_returns])
    if "quantity" in rows.columns:
        sold = rough_numbers(rows.column("quantity"))
        _settle(rows, "returned_quantity", [n for n in of_returns if not (counts[n] > sold).any()])


def _settle(rows: Rows, part: str, names: list[str]) -> None:
    if part in rows.columns:
        return
    clear = [n for n in names if says("count", n) or (part != "quantity" and says("return", n))]
    if len(clear) == 1:
        rows.columns[part] = clear[0]
    elif doubtful := clear or [name for name in names if (rows.cells[name] != "1").any()]:
        raise QuestionError(
            f"column {' or '.join(doubtful)} may count a row's units",
            *(Choice({part: name}, "it does") for name in doubtful),
            Choice({"ignore": doubtful}, "not"),
        )


def ask_about_units(rows: Rows) -> None:
    """Whether the units may be money, and whether a column that is not used counts returns."""
    if rows.is_across:  # no other column can stand in for the cells
        return
    numbers = [n for n in rows.unused() if holds_counts(rows.cells[n]) or says("count", n)]
    for part in sorted({"sales", "returns", "quantity"} & rows.columns.keys() - rows.named):
        if rivals := [name for name in numbers if _is_rival(rows, part, name)]:
            is_signed = rough_numbers(rows.cells[rivals[0]]).min() < 0 and part == "sales"
            raise QuestionError(
                f"column {rows.columns[part]} may be money, and {' or '.join(rivals)} the units",
                *(Choice({"quantity" if is_signed else part: name}) for name in rivals),
                Choice({part: rows.columns[part]}),
            )
    if rows.columns.keys() == {"date", "quantity"} and rows.side is None:
        sold = rows.columns["quantity"]
        for name in numbers if rough_numbers(rows.cells[sold]).min() >= 0 else ():
            if says("return", name):
                choice = Choice({"sales": sold, "returns": name}, "it does")
                doubt = f"column {name} may count returns"
                raise QuestionError(doubt, choice, Choice({"ignore": [name]}, "not"))


def _is_rival(rows: Rows, part: str, other: str) -> bool:
    """Whether a part's column may be another one times a price."""
    values, units = rough_numbers(rows.column(part)), rough_numbers(rows.cells[other])
    if units.isna().all() or (units.dropna() % 1).any() or says("stock", other):
        return False
    if says("return", other) != (part == "returns") and rows.side is None and says("count", other):
        return False
    if (values.dropna() % 1).any():
        return True
    if says("count", rows.columns[part]):
        return False
    varies = values.nunique() > 1 and units.nunique() > 1
    is_priced = varies and values.corr(units) > 0.3 and values.abs().sum() > 2 * units.abs().sum()
    return bool(is_priced and (part == "returns" or not says("return", other)))


def ask_about_dates(rows: Rows) -> None:
    """Beside a transaction's date, another may be that of its return."""
    if rows.side or rows.is_across or "date" not in rows.columns or "sales" in rows.columns:
        return
    date = rows.columns["date"]
    is_signed = "quantity" in rows.columns and rough_numbers(rows.column("quantity")).min() < 0
    for name in rows.unused():
        is_plain = says("aside", name) or says("sale", name) or "date" in rows.named
        if holds_dates(rows.cells[name]) and (says("return", name) or not is_plain):
            choices = [
                Choice({"date": date, "ignore": [name]}, "it has no bearing"),
                Choice({"date": name, "ignore": [date]}, "it dates each row"),
            ]
            if not is_signed and "date" not in rows.named:
                items = Choice({"sold_on": date, "returned_on": name}, "it is")
                choices.insert(0 if says("return", name) else 2, items)
            raise QuestionError(f"column {name} may be the date of a return", *choices)


def settle_packs(rows: Rows) -> None:
    """Where the unit of measure varies, each pack needs its size."""
    given = rows.conventions.pack_sizes
    for name in rows.unused():
        measures = [each for each in rows.cells[name].unique() if each]
        is_measure = len(measures) <= _MOST_MEASURES and (
            says("measure", name) or any(says("pack", n) or n in given for n in measures)
        )
        packs = [each for each in measures if not says("single", each)] if is_measure else []
        unsized = {pack: _likely_size(pack) for pack in packs if pack not in given}
        if unsized and (len(measures) > 1 or (rows.cells[name] == "").any()):
            raise QuestionError(
                f"column {name} mixes units of measure",
                Choice({"pack": unsized}, "each holds so many units"),
                Choice({"ignore": [name]}, "the quantities are all in units"),
            )
        if not given.keys().isdisjoint(measures):
            rows.measure = name
            rows.notes.append(f"Quantities were multiplied by the sizes of the packs in {name}.")


def ask_about_labels(rows: Rows) -> None:
    """A word that is not known may void a row, or be its unit of measure.

    That is feared of a rare status, beside a word for single units, and under strange headings.
    """
    main = rows.columns.get("quantity") or rows.columns.get("sold_on")
    is_strange = main and not rows.is_across and not (says("count", main) or says("sale", main))
    for name in rows.unused():
        shares = rows.cells[name].value_counts(normalize=True).drop("", errors="ignore")
        if name == rows.by or len(shares) > _MOST_MEASURES or not holds_labels(rows.cells[name]):
            continue
        unknown = [v for v in shares.index if not any(says(meaning, v) for meaning in _HARMLESS)]
        rare = [value for value in unknown if shares[value] < 0.25 and shares.max() > 0.5]
        is_measure = len(shares) > 1 and any(says("single", v) and v != "1" for v in shares.index)
        is_open = is_strange and len(shares) <= 3 and not says("label", name)
        is_open = is_open and (bool(rare) or len(unknown) == len(shares))
        if (rare and says("status", name)) or (unknown and (is_measure or is_open)):
            choices = [
                Choice({"ignore": [name]}, "it has no bearing"),
                *(Choice({"leave_out": [f"{name}={v}"]}, "those rows are void") for v in rare),
                Choice({"pack": dict.fromkeys(unknown, UNKNOWN_SIZE)}, "they are packs"),
            ]
            doubt = f"column {name} ({', '.join(shares.index)[:80]}) may change what a row counts"
            raise QuestionError(doubt, *(choices[::-1] if is_measure else choices))


def _likely_size(pack: str) -> int | str:
    stated = re.findall(r"\d+", pack)
    return int(stated[0]) if stated else 12 if says("dozen", pack) else UNKNOWN_SIZE


def refuse_undated_returns(rows: Rows) -> None:
    """An order's status tells that it came back, but not when."""
    if rows.side or not rows.columns.keys().isdisjoint({"returned_on", "returns", "kind"}):
        return
    if "quantity" in rows.columns and rough_numbers(rows.column("quantity")).min() < 0:
        return
    for name in filter(lambda name: says("status", name), rows.unused()):
        if back := [each for each in rows.cells[name].unique() if says("return", each)]:
            raise InputError(
                f"the returns have no dates: column {name} only marks an order as {back[0]!r}; "
                f"export the date of each return, or if such a row is the return itself, give "
                f"--kind {name!r}"
            )


def note_unused(rows: Rows) -> None:
    unused = [name for name in rows.unused() if name != rows.by and (rows.cells[name] != "").any()]
    labels = [] if rows.by else [name for name in unused if holds_labels(rows.cells[name])]
    if others := [name for name in unused if name not in labels]:
        rows.notes.append(f"Not used: {', '.join(others)}.")
    if labels:
        which = ", ".join(f"{name} ({rows.cells[name].nunique():,})" for name in labels)
        rows.notes.append(
            f"Pooled the values of {which}. If they are products, --by COLUMN fits each and "
            "--where picks one."
        )
