"""Many products' fits as a table that `sweep` takes."""

import csv
import io
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from optmodels.errors import InputError
from optmodels.problem.keys import ONGOING
from remanopt.files.disk import FilePath, naming
from remanopt.files.tables.read import read_table
from remanopt.files.text import as_plain_text
from remanopt.fitting.writing.plan import FITTED
from remanopt.sweeps.columns.headers import SKIP, column_names
from remanopt.sweeps.keys import KEYS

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
