"""The results file: a CSV that grows row by row, and from which a sweep can resume."""

import csv
import io
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from optmodels.errors import InputError
from remanopt.files.disk import FilePath, write_text
from remanopt.sweeps.study import Study
from remanopt.sweeps.work import Result, result_columns

# A spreadsheet would take text that starts with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_TEXT_COLUMNS = ("policy_name", "error")


class Results:
    """The last cell of a row is the study's mark, so a row cut short by a kill is easy to tell."""

    def __init__(self, study: Study, path: FilePath | None) -> None:
        self.study, self.path = study, None if path is None else Path(path)
        self.columns = result_columns(study.job)
        self.header = ["variant", *study.variants[0], *self.columns, "study"]
        if clash := next((name for name in self.header if self.header.count(name) > 1), None):
            raise InputError(f"the results have a column {clash!r} of their own; rename yours")
        self.rows: dict[int, Result] = {}
        if self.path and self.path.is_file():
            self._resume(self.path)
        self.rewrite()

    def add(self, number: int, result: Result) -> None:
        self.rows[number] = result
        if self.path:
            try:
                with self.path.open("a", encoding="utf-8", newline="") as file:
                    file.write(_lines([self._cells(number)]))
            except OSError as error:
                raise InputError(f"{self.path}: cannot write it ({error.strerror})") from None

    def rewrite(self) -> None:
        """The whole file, in order. The byte-order mark tells Excel that it is UTF-8."""
        if self.path:
            write_text(
                self.path, "\ufeff" + _lines([self.header, *map(self._cells, sorted(self.rows))])
            )

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(map(self._cells, sorted(self.rows)), columns=self.header)
        figures = [name for name in self.columns if name not in (*_TEXT_COLUMNS, "exact")]
        return (
            frame.astype(dict.fromkeys(figures, float)).set_index("variant").drop(columns="study")
        )

    def _cells(self, number: int) -> list[Any]:
        given, result = self.study.variants[number - 1], self.rows[number]
        return [number, *given.values(), *map(result.get, self.columns), self.study.mark]

    def _resume(self, path: Path) -> None:
        try:
            text = path.read_bytes().decode("utf-8-sig", errors="replace")
            header, *rows = list(csv.reader(io.StringIO(text, newline=""))) or [self.header]
            if rows and len(rows[-1]) <= len(self.header) and rows[-1][-1:] != [self.study.mark]:
                is_cut = len(rows[-1]) < len(self.header) or self.study.mark.startswith(
                    rows[-1][-1]
                )
                rows = rows[: len(rows) - is_cut]
            if header not in (self.header, list(map(_cell, self.header))):
                raise ValueError
            for row in rows:
                if row[-1:] != [self.study.mark] or not 0 < int(row[0]) <= len(self.study.variants):
                    raise ValueError
                cells = zip(self.columns, row[1 + len(self.study.variants[0]) : -1], strict=True)
                self.rows[int(row[0])] = {name: _value(name, cell) for name, cell in cells if cell}
        except (OSError, ValueError, csv.Error):
            raise InputError(
                f"{path}: this holds another study's results (other options count), or was edited; "
                "give another --output, or delete it"
            ) from None


def _lines(rows: Iterable[list[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, default=str)
    if value is None or isinstance(value, int | float):
        return "" if value is None else str(value)
    return f"'{value}" if str(value).lstrip(" ").startswith(_FORMULA_STARTS) else str(value)


def _value(column: str, cell: str) -> Any:
    if column in _TEXT_COLUMNS:
        return cell.removeprefix("'")
    with suppress(ValueError):
        return int(cell)
    return cell == "True" if column == "exact" else float(cell)
