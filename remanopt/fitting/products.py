"""A fit for each product of one history, and their table that `sweep` takes."""

import csv
import io
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from dp.runtime.progress import track
from optmodels.display import Displayed, ends
from optmodels.errors import InputError
from optmodels.problem.keys import ONGOING
from remanopt.files.disk import FilePath, keep_copy, naming, write_text
from remanopt.files.scenario import Scenario
from remanopt.files.tables.read import read_table
from remanopt.files.text import as_plain_text
from remanopt.fitting import lag_curve, rates
from remanopt.fitting.demand import DemandChoice
from remanopt.fitting.fit import Fit, fit_checked, fittable
from remanopt.fitting.history import History
from remanopt.fitting.plan import FITTED, advice
from remanopt.sweeps.headers import SKIP, column_names
from remanopt.sweeps.keys import KEYS


@dataclass(frozen=True, eq=False, repr=False)
class Products(Displayed, Mapping[str, Fit]):
    """The fits by product's name. `remanopt.fit` returns one when it is given `by`.

    Attributes:
        column: The one that names the products.
        fits: For each product with enough history.
        skipped: For each of the others, the reason.
    """

    column: str
    fits: dict[str, Fit]
    skipped: dict[str, str]

    def __getitem__(self, name: str) -> Fit:
        return self.fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    def save(self, path: FilePath, base: Scenario | None = None) -> tuple[str, ...]:
        """Write a table for `sweep`, with a row a product.

        Args:
            path: The CSV file. An existing one keeps the columns that a fit doesn't write, such as
                stocks and costs, and a copy of it is kept beside it.
            base: The scenario that will be swept, which gives the horizon. By default that is 12.
                Unless it has a `terminal`, a product without one of its own gets "ongoing".

        Returns:
            A sentence on the `terminal` column, on anything in the base that is at odds with the
            fit, and on any copy.

        Raises:
            InputError: The base is not valid, or the file can't be read or written.
        """
        first = next(iter(self.values()))
        plant = None if base is None else first.problem(base)
        changes = {name: fit._changes(plant) for name, fit in track(self.items(), "Table")}
        notes = {name: " ".join(fit.warnings) for name, fit in self.items()}
        column, is_ongoing = heading_for(self.column), not first._has_terminal(base)
        earlier = earlier_rows(path, column)
        text = table_text(column, changes, notes, self.skipped, earlier, is_ongoing)
        said = list(advice(plant)) if plant else []
        if is_ongoing:
            said.append(
                'The terminal column says "ongoing" unless you gave a product its own: the plant '
                "carries on, so what is left at the end is valued at its cost to replace."
            )
        elif has_ongoing(earlier) and plant and not plant.terminal.ongoing:
            said.append(
                'Cells that say "ongoing" override the base\'s terminal; blank them to use it.'
            )
        if copy := keep_copy(path):
            said.append(f"The old file is kept as {copy}.")
        write_text(path, text)
        return tuple(said)

    def to_dict(self) -> dict[str, Any]:
        """What `remanopt fit --by COLUMN --json` prints."""
        fits = {name: fit.to_dict() for name, fit in self.items()}
        return {"by": self.column, "products": fits, "skipped": dict(self.skipped)}

    def _summary(self) -> str:
        return f"Products by {self.column!r}: {len(self):,} fitted, {len(self.skipped):,} skipped"

    def _rows(self) -> list[dict[str, Any]]:
        fitted = [
            {
                "product": name,
                "periods": len(fit.history.sales),
                "lags": len(fit.rates),
                "return_rate": fit.total_rate,
                **ends("ci95", fit.total_rate_interval),
                "warnings": " ".join(fit.warnings) or None,
                "skipped": None,
            }
            for name, fit in self.items()
        ]
        return [*fitted, *({"product": name, "skipped": why} for name, why in self.skipped.items())]


def fit_products(
    column: str,
    histories: Mapping[str, History | InputError],
    lags: int | None,
    demand: DemandChoice,
) -> Products:
    fits, unfitted = fit_each(histories, lags, demand)
    skipped = {name: str(reason) for name, reason in unfitted.items()}
    if not fits:
        name, reason_given = next(iter(skipped.items()))
        raise InputError(f"no product could be fitted; for {name!r}, {reason_given}")
    return Products(column, fits, skipped)


def fit_each(
    histories: Mapping[str, History | InputError], lags: int | None, demand: DemandChoice
) -> tuple[dict[str, Fit], dict[str, InputError]]:
    """The fits, which share what they show of the lag curve, and why each other has none."""
    usable, unfitted = {}, {}
    for name, history in histories.items():
        try:
            if isinstance(history, InputError):
                raise history
            usable[name] = fittable(history, lags)
        except InputError as reason:
            unfitted[name] = reason
    totals = [history for history in usable.values() if history.items is None]
    shared = lag_curve.shared_prior(
        [rates.regression(each, lags and int(lags)).evidence() for each in totals]
    )
    fits = {}
    for name, history in track(usable.items(), "Products"):
        try:
            fits[name] = fit_checked(history, lags, demand, shared)
        except InputError as reason:
            unfitted[name] = reason
    return fits, unfitted


#: Left blank for the planner, since a history doesn't say what is in stock.
_STOCKS = ("stock.serviceable", "stock.buyback", "stock.normal")
_NOTE = "fit_note"


def heading_for(column: str) -> str:
    """The history's own heading, unless a sweep would take that for something else."""
    with suppress(InputError):
        names, _ = column_names(pd.DataFrame({column: [""]}))
        if names == [column] and column not in (*KEYS, _NOTE, SKIP):
            return column
    return "product"


def earlier_rows(path: FilePath, column: str) -> dict[str, dict[str, str]]:
    """The cells of a table that is about to be replaced, by product."""
    if not Path(path).is_file() or not Path(path).stat().st_size:
        return {}
    with naming(path):
        cells = read_table(path, lambda row: column in row, None).cells
        if column not in cells or cells[column].duplicated().any():
            raise InputError(
                f"it is not a table with one row for each {column}; choose another name"
            )
    return {row[column]: row for row in cells.to_dict("records")}


def _is_terminal(heading: str) -> bool:
    return heading.strip().lower().partition(".")[0] == "terminal"


def has_ongoing(rows: Mapping[str, Mapping[str, str]]) -> bool:
    cells = (cell for row in rows.values() for key, cell in row.items() if _is_terminal(key))
    return ONGOING in cells


def table_text(
    column: str,
    changes: Mapping[str, Mapping[str, Any]],
    notes: Mapping[str, str],
    skipped: Mapping[str, str],
    earlier: Mapping[str, Mapping[str, str]],
    is_ongoing: bool,
) -> str:
    """Cells that the fit doesn't set stay as they were, and so do products that have gone.

    With `is_ongoing`, a fitted product that has no terminal of its own gets "ongoing".
    """
    rows = {label: {**row, SKIP: "not in the latest history"} for label, row in earlier.items()}
    theirs = [key for row in earlier.values() for key in row if key not in (*FITTED, _NOTE, SKIP)]
    terminal = next((key for key in theirs if key.strip().lower() == "terminal"), "terminal")
    for name in *changes, *skipped:
        fitted = {key: json.dumps(value) for key, value in changes.get(name, {}).items()}
        words = {column: name, _NOTE: notes.get(name, ""), SKIP: skipped.get(name, "")}
        words = {key: as_plain_text(text) for key, text in words.items()}
        row = rows[words[column]] = {**rows.get(words[column], {}), **fitted, **words}
        if is_ongoing and fitted and not any(row[key].strip() for key in row if _is_terminal(key)):
            row[terminal] = ONGOING
    # It goes before any terminal.backlog of the planner's, which must be applied after it.
    first = [column, terminal] if is_ongoing else [column]
    header = list(dict.fromkeys([*first, *theirs, *_STOCKS, SKIP, _NOTE, *FITTED]))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(as_plain_text, header))
    writer.writerows([row.get(key, "") for key in header] for row in rows.values())
    return "\ufeff" + text.getvalue()  # the byte-order mark tells Excel that it is UTF-8
