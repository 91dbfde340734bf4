"""From an export and the parts' tables to one problem for each part, or the reason for none."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd

from optmodels.display import counted
from optmodels.errors import InputError, require_choice
from optmodels.problem.keys import Problem
from optmodels.problem.schema import with_changes
from remanopt.files.disk import FilePath, naming
from remanopt.files.scenario import Scenario, check_layout, read_fields
from remanopt.fitting.demand import DemandChoice
from remanopt.fitting.fit import Fit, TooSparseError, require_lags
from remanopt.fitting.history import History
from remanopt.fitting.plan import FITTED, advice, value_at
from remanopt.fitting.products import fit_each
from remanopt.fitting.reading.options import Reading
from remanopt.fitting.reading.read import read_histories, read_history
from remanopt.fitting.sparse import Lender, fit_sparse, typical
from remanopt.planning.parts.table import Calendar, PartRow, read_parts

Table: TypeAlias = FilePath | pd.DataFrame

_A_YEAR = {"month": 12, "week": 52, "day": 365}
_NO_ROW = PartRow({}, None, None, {}, ())


@dataclass(frozen=True)
class Catalogue:
    by: str  #: the history's heading for the parts' names
    base: dict[str, Any]  #: the base scenario's fields, which need not be complete
    histories: dict[
        str, History
    ]  #: of every part that has one, since each informs the others' fits
    rows: dict[str, PartRow]  #: of each part that has both a history and its figures
    skipped: dict[str, str]  #: the reason, for each other part that either file names
    notes: tuple[str, ...]


class Posed(NamedTuple):
    problem: Problem
    fit: Fit
    warnings: tuple[str, ...]


def read_catalogue(
    history: Table,
    base: Scenario,
    by: str | None,
    parts: Table | Sequence[Table] | None,
    reading: Reading,
) -> Catalogue:
    """Without `by` the history is of one part, which takes the file's name."""
    with naming(base):
        fields = read_fields(base)
        check_layout(fields)
    sources = [parts] if isinstance(parts, str | PathLike | pd.DataFrame) else list(parts or ())
    if sources and by is None:
        raise InputError("--parts is joined to the history by a column of names; give it as --by")
    found: Mapping[str, History | InputError]
    with naming(history):
        if by is None:
            name = "part" if isinstance(history, pd.DataFrame) else Path(history).stem
            heading, found = "part", {name: read_history(history, reading)}
        else:
            heading, found = read_histories(history, reading, by)
        histories = {name: each for name, each in found.items() if isinstance(each, History)}
        if not histories:
            name, reason = next(iter(found.items()))
            raise InputError(f"no part's history could be read; for {name!r}, {reason}")
    skipped = {name: str(each) for name, each in found.items() if name not in histories}
    shared = set.intersection(*(set(each.notes) for each in histories.values()))
    first = next(iter(histories.values()))
    notes = [note for note in first.notes if note in shared]
    if not sources:
        rows = dict.fromkeys(histories, _NO_ROW)
        return Catalogue(heading, fields, histories, rows, skipped, tuple(notes))

    calendar = Calendar(first.period, first.first_day(first.whole.stop))
    table = read_parts(sources, heading, fields, calendar, list(found), reading.get("encoding"))
    rows = {}
    for name in dict.fromkeys([*histories, *table.rows]):
        row = table.rows.get(name)
        if name in histories and isinstance(row, PartRow):
            rows[name] = row
        elif name not in skipped:
            skipped[name] = _why_not_joined(name, row, found, table.rows)
    return Catalogue(heading, fields, histories, rows, skipped, (*notes, *table.notes))


def _why_not_joined(
    name: str, row: object, in_history: Mapping[str, object], in_table: Mapping[str, object]
) -> str:
    if name in in_history and row is not None:
        return str(row)
    has, lacks = (in_history, in_table) if row is None else (in_table, in_history)
    twins = get_close_matches(name, [other for other in lacks if other not in has], 1, 0.85)
    check = f"; check whether it is the same as {twins[0]}" if twins else ""
    if row is None:
        return f"it is in the history but not in the parts' table, so its stock is not known{check}"
    return f"it is in the parts' table but not in the history, so its demand is not known{check}"


def pose(catalogue: Catalogue, lags: int | None, demand: DemandChoice) -> dict[str, Posed | str]:
    """Each part's problem, as `fit --by` would give it, or why it has none."""
    require_choice("demand", demand, get_args(DemandChoice))
    require_lags(lags)
    fits, unfitted = fit_each(catalogue.histories, lags, demand)
    lender = typical(fits) or _base_as_lender(catalogue.base)
    posed: dict[str, Posed | str] = {}
    for name, row in catalogue.rows.items():
        history = catalogue.histories[name]
        try:
            _require_sales(history, row)
            if name in unfitted and not isinstance(unfitted[name], TooSparseError):
                raise unfitted[name]
            fit = fits.get(name) or fit_sparse(history, demand, lender)
            problem = _problem(fit, catalogue.base, row)
        except InputError as reason:
            posed[name] = str(reason)
            continue
        stock = _about_stock(row, len(catalogue.histories))
        posed[name] = Posed(problem, fit, (*stock, *row.warnings, *fit.warnings, *advice(problem)))
    return posed


def _base_as_lender(base: Mapping[str, Any]) -> Lender | None:
    returns = base.get("buyback_returns")
    rates = returns.get("rates") if isinstance(returns, Mapping) else None
    is_numbers = isinstance(rates, list) and all(isinstance(each, int | float) for each in rates)
    return Lender("the base scenario", tuple(rates or ())) if rates and is_numbers else None


def _require_sales(history: History, row: PartRow) -> None:
    year = _A_YEAR.get(history.period, len(history.sales))
    if history.sales[max(history.whole.stop - year, 0) :].any():
        return
    owed = max(-row.changes.get("stock.serviceable", 0), 0)
    due = sum(row.changes.get("stock.on_order", ()))
    unsold = len(history.sales) - len(np.trim_zeros(history.sales, "b"))
    raise InputError(
        f"it has sold nothing for {counted(unsold, history.period)}, so there is no demand to plan "
        f"for; {f'fill the {owed:,g} owed, and then ' if owed else ''}start and order nothing"
        + (f", and review the {due:,g} on order" if due else "")
    )


def _problem(fit: Fit, base: Mapping[str, Any], row: PartRow) -> Problem:
    """The table overrides the base, and any forecast or rates in it override the fit."""
    if _has_stock(row):
        base = _without_stock(base)
    overrides = {key: value for key, value in row.changes.items() if key.startswith(FITTED)}
    fitted = fit._fields(
        with_changes(base, {k: v for k, v in row.changes.items() if k not in overrides})
    )
    if "demand.mean" in overrides and isinstance(value_at(fitted, "demand"), list):
        fitted["demand"] = fitted["demand"][0]
    return Problem(**with_changes(fitted, overrides))


def _has_stock(row: PartRow) -> bool:
    return "stock.serviceable" in row.changes


def _without_stock(base: Mapping[str, Any]) -> dict[str, Any]:
    """What the base holds is no part's stock."""
    fields = {**base, "stock": {"buyback": 0, "normal": 0}}
    if isinstance(grades := base.get("cores"), list):
        fields["cores"] = [{**g, "stock": 0} if isinstance(g, Mapping) else g for g in grades]
    return fields


def _about_stock(row: PartRow, count: int) -> Iterator[str]:
    if not _has_stock(row) and count > 1:
        yield "Its stock is the base scenario's, and not its own; give each part's with --parts."
    elif _has_stock(row) and "stock.buyback" not in row.changes:
        yield "The parts' table gives no stock of cores, so none is counted on."
