"""The results file: a CSV that grows row by row, and from which a sweep can resume."""

import csv
import io
import json
import math
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from optmodels.errors import InputError
from remanopt.files.disk import FilePath, write_text
from remanopt.files.text import FORMULA_STARTS, as_plain_text
from remanopt.sweeps.study import Study
from remanopt.sweeps.work import ADDED_COLUMNS, Result, result_columns

_TEXT_COLUMNS = ("policy_name", "error")


class Results:
    """The last cell of a row is the study's mark, so a row cut short by a kill is easy to tell."""

    def __init__(self, study: Study, path: FilePath | None) -> None:
        self.study, self.path = study, None if path is None else Path(path)
        self.columns = result_columns(study.job)
        self.header = self._header(self.columns)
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
                    file.write(_lines([self._line(number)]))
            except OSError as error:
                raise InputError(f"{self.path}: cannot write it ({error.strerror})") from None

    def rewrite(self) -> None:
        """The whole file, in order. The byte-order mark tells Excel that it is UTF-8."""
        if self.path:
            header = list(map(_cell, self.header))
            write_text(self.path, "\ufeff" + _lines([header, *map(self._line, sorted(self.rows))]))

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(map(self._cells, sorted(self.rows)), columns=self.header)
        ours = self.header[-1 - len(self.columns) : -1]
        figures = [name for name in ours if name not in (*_TEXT_COLUMNS, "exact")]
        return (
            frame.astype(dict.fromkeys(figures, float)).set_index("variant").drop(columns="study")
        )

    def _header(self, columns: list[str]) -> list[str]:
        """A label may have the name of a column that version 1 lacked, so ours gives way."""
        given = self.study.variants[0]
        ours = [f"result_{c}" if c in ADDED_COLUMNS and c in given else c for c in columns]
        return ["variant", *given, *ours, "study"]

    def _cells(self, number: int) -> list[Any]:
        given, result = self.study.variants[number - 1], self.rows[number]
        return [number, *given.values(), *map(result.get, self.columns), self.study.mark]

    def _line(self, number: int) -> list[str]:
        """A label that came guarded against being run as a formula needs no second guard."""
        labels = range(1, 1 + len(self.study.variants[0]))
        return [
            value if position in labels and _is_guarded(value) else _cell(value)
            for position, value in enumerate(self._cells(number))
        ]

    def _resume(self, path: Path) -> None:
        try:
            text = path.read_bytes().decode("utf-8-sig", errors="replace")
            header, *rows = list(csv.reader(io.StringIO(text, newline=""))) or [self.header]
            columns, mark = self._stored_format(header)
            if rows and _is_cut_short(rows[-1], len(header), mark):
                rows.pop()
            for row in rows:
                if row[-1:] != [mark] or not 0 < int(row[0]) <= len(self.study.variants):
                    raise ValueError
                cells = zip(columns, row[1 + len(self.study.variants[0]) : -1], strict=True)
                self.rows[int(row[0])] = {name: _value(name, cell) for name, cell in cells if cell}
        except (OSError, ValueError, csv.Error):
            raise InputError(
                f"{path}: this holds another study's results (other options count), or was edited; "
                "give another --output, or delete it"
            ) from None

    def _stored_format(self, header: list[str]) -> tuple[list[str], str]:
        """The result columns and the mark of a file, in whichever version it was written."""
        version_1 = [name for name in self.columns if name not in ADDED_COLUMNS]
        for columns, mark in (
            (self.columns, self.study.mark),
            (version_1, f"v1-{self.study.digest}"),
        ):
            expected = self._header(columns)
            if header in (expected, list(map(_cell, expected))):
                return columns, mark
        raise ValueError


def _is_cut_short(row: list[str], width: int, mark: str) -> bool:
    return len(row) < width or (len(row) == width and row[-1] != mark and mark.startswith(row[-1]))


def _is_guarded(value: Any) -> bool:
    is_quoted = isinstance(value, str) and value.startswith("'")
    return is_quoted and value[1:].lstrip(" ").startswith(FORMULA_STARTS)


def _lines(rows: Iterable[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, default=str)
    if value is None or isinstance(value, int | float):
        return "" if value is None else str(value)
    return as_plain_text(str(value))


def _value(column: str, cell: str) -> Any:
    if column in _TEXT_COLUMNS:
        return cell.removeprefix("'")
    with suppress(ValueError):
        if math.isfinite(float(cell)):
            return int(cell)
    if column == "exact":  # a spreadsheet saves TRUE, and any other word is an edit
        return bool(["false", "true"].index(cell.lower()))
    return float(cell)
