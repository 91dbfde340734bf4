"""Columns and rows that could change the answer: each is used, named in a note, or refused."""

import numpy as np
import pandas as pd

from optmodels.errors import InputError
from remanopt.fitting.reading.contents import flag, holds_counts, holds_labels, rough_numbers, says
from remanopt.fitting.reading.rows import Rows

_COUNTED = ("sales", "returns", "quantity")
_TOTAL = r"(?i)(.+ |sub-?)?(total|sum)s?[\W\d]*|(sub-?)?totals? (for|of) .+"


def leave_out_subtotals(rows: Rows) -> None:
    """Rows labelled as totals, and those of any label that add up the rest on every date."""
    counted = [rows.column(part) for part in _COUNTED if part in rows.columns]
    if not counted:
        return
    units = rough_numbers(counted[0]).fillna(0)
    date = rows.columns.get("date") or rows.columns.get("sold_on")
    for name in rows.unused():
        column = rows.cells[name]
        labels = pd.Series(column.unique())
        is_total = column.isin(labels[labels.str.fullmatch(_TOTAL)])
        dates = rows.cells[date] if date else pd.Series("all", column.index)
        dated = units.loc[column.index].where(dates != "", 0)
        if is_total.any() and not is_total.all():
            levels = dated[is_total].sum() / (dated[~is_total].sum() or 1)
            if not np.isclose(levels, round(levels), atol=0.02) or 0 < abs(levels) < 0.5:
                raise InputError(
                    f"row {is_total.idxmax()}, column {name}: it says total, but such rows don't "
                    f"add up the others; delete them, or give --ignore {name!r} if they are data"
                )
            rows.leave_out(is_total, f"with a total in column {name}")
        elif 3 <= len(labels) <= len(column) / 3:
            sums = dated.groupby(column).sum()
            for label in sums.index[np.isclose(2 * sums, sums.sum()) & (sums != 0)]:
                balance = dated.where(column == label, -dated).groupby(dates).sum()
                if np.allclose(balance, 0):
                    why = f"whose {name} is {label!r}, as they add up the others"
                    rows.leave_out(column == label, why)
                    break


def settle_lots(rows: Rows) -> None:
    """A row stands for one unit, all of which comes back, only if no column says otherwise."""
    counts = [name for name in rows.unused() if holds_counts(rows.cells[name])]
    is_back = rows.column("returned_on") != "" if "returned_on" in rows.columns else None
    of_returns = []
    if is_back is not None and is_back.any():
        for name in counts:
            values = rough_numbers(rows.cells[name]).fillna(0)
            follows_returns = not is_back.all() and not values[~is_back].any() and values.any()
            if follows_returns or (says("return", name) and says("count", name)):
                of_returns.append(name)
    _settle(rows, "quantity", [name for name in counts if name not in of_returns])
    if "quantity" in rows.columns:
        sold = rough_numbers(rows.column("quantity"))
        for name in list(of_returns):
            if not says("return", name) and (rough_numbers(rows.cells[name]) > sold).any():
                of_returns.remove(name)
        _settle(rows, "returned_quantity", of_returns)


def _settle(rows: Rows, part: str, names: list[str]) -> None:
    if part in rows.columns:
        return
    meanings = ("count", "return") if part == "returned_quantity" else ("count",)
    clear = [name for name in names if any(says(meaning, name) for meaning in meanings)]
    varied = [name for name in names if rows.cells[name].nunique() > 1]
    if len(clear) == 1:
        rows.columns[part] = clear[0]
    elif doubtful := clear or varied:
        raise InputError(
            f"column {doubtful[0]} may count a row's units; give {flag(part)} {doubtful[0]!r} "
            f"if it does, or --ignore {doubtful[0]!r}"
        )


def check_units(rows: Rows) -> None:
    """Refuse money that no heading gives away, and packs that are mixed with single units."""
    for name in rows.unused():
        column = rows.cells[name]
        values = column.unique()
        if len(values) <= 6 and 0 < sum(says("pack", value) for value in values) < len(values):
            raise InputError(
                f"column {name} mixes packs with other units; convert them, pick one with "
                f"--where, or give --ignore {name!r}"
            )
        if not holds_counts(column):
            continue
        if says("return", name) and rows.columns.keys() == {"date", "quantity"}:
            raise InputError(
                f"column {name} may count returns; give --sales and --returns, or --ignore {name!r}"
            )
        for part in {"sales", "quantity"} & rows.columns.keys() - rows.named:
            if _is_priced(rows, part, name):
                raise InputError(
                    f"column {rows.columns[part]} may be money, and {name} the units; "
                    f"choose with {flag(part)}"
                )


def _is_priced(rows: Rows, part: str, other: str) -> bool:
    """Whether a part's column looks like another column times a price."""
    if says("count", rows.columns[part]) or says("return", other):
        return False
    values, units = rough_numbers(rows.column(part)), rough_numbers(rows.cells[other])
    prices = (values / units).replace([np.inf, -np.inf], np.nan).dropna()
    if len(prices) < 4 or prices.abs().median() < 2:
        return False
    is_steady = prices.std() < 0.3 * prices.mean() * values.std() / values.abs().mean()
    moves_with_units = units.nunique() > 1 and values.nunique() > 1 and values.corr(units) > 0.5
    return bool(is_steady or (says("count", other) and moves_with_units))


def note_what_is_pooled(rows: Rows) -> None:
    labels = [name for name in rows.unused() if holds_labels(rows.cells[name])]
    if labels:
        which = ", ".join(f"{name} ({rows.cells[name].nunique():,})" for name in labels[:6])
        rows.notes.append(
            f"Pooled the values of {which}. If they are products, --by COLUMN fits each and "
            "--where picks one."
        )
    counts = [name for name in rows.unused() if holds_counts(rows.cells[name])]
    if counts:
        rows.notes.append(f"The numbers in {', '.join(counts[:6])} were not used.")
