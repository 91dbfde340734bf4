"""A study and its results file: a CSV that grows row by row, and from which a sweep can resume."""

import csv
import hashlib
import io
import json
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from dp.runtime.settings import DEFAULT_GAP
from optmodels.errors import InputError
from optmodels.plant.description import describe
from remanopt.files.disk import FilePath, write_text
from remanopt.files.text import FORMULA_STARTS, as_plain_text
from remanopt.sweeps.gaps import Gap
from remanopt.sweeps.versions import (
    COST_FIGURES,
    CURRENT,
    GAPS,
    MOVES,
    POLICIES,
    VERSION_1,
    VERSION_2,
    VERSIONS,
    Version,
)
from remanopt.sweeps.work import Job, Result, added_moves, problem_of


@dataclass(frozen=True)
class Study:
    job: Job
    #: For each variant: its labels, and its value for each key, or None to keep the base's.
    variants: tuple[dict[str, Any], ...]
    #: The error of each variant that is not to be solved, by its number.
    unsolved: dict[int, str] = field(default_factory=dict)
    #: The version as which the table was read. No older one can have stored this study.
    reading: Version = VERSION_1

    def mark(self, version: Version) -> str:
        """The same for two studies only if they ask the same.

        A word such as "lost" looks the same as a label and as a key's value, so from version 3
        on the mark also depends on which columns are keys.
        """
        digest = self._digest
        if version.number >= 3:
            digest = _hashed([digest, sorted(self.job.keys)])
        return f"v{version.number}-{digest}"

    def columns(self, version: Version) -> list[str]:
        """Of the results."""
        compared = [f"{name}_{figure}" for name in self.job.policies for figure in COST_FIGURES]
        gaps = [f"{name}_{figure}" for name in self.job.policies for figure in Gap._fields]
        several = {POLICIES: compared, GAPS: gaps, MOVES: self._further_moves}
        return [*(each for name in version.columns for each in several.get(name, [name])), "error"]

    @cached_property
    def _further_moves(self) -> list[str]:
        """A plant's moves depend on which keys are set, and never on their numbers."""
        seen = set()
        names: dict[str, None] = {}
        added: dict[str, None] = {}
        for variant in self.variants:
            values = (variant[key] for key in self.job.keys)
            shape = tuple(isinstance(value, int | float) or repr(value) for value in values)
            if shape not in seen:
                with suppress(InputError):
                    problem = problem_of(self.job, variant)
                    names |= {move.name: None for move in describe(problem, 0).moves}
                    added |= dict.fromkeys(added_moves(self.job, problem))
                    seen.add(shape)
        if taken := [name for name in added if name in (*CURRENT.columns, "error")]:
            raise InputError(
                f"the results have a column {taken[0]!r} of their own; rename that variable"
            )
        return [name for name in names | added if name not in VERSION_2.columns]

    @cached_property
    def _digest(self) -> str:
        """The memory limit counts, as it decides what is exact."""
        job, settings = self.job, self.job.settings
        options = settings.ties, settings.paths, settings.seed, settings.max_memory
        asked: tuple[Any, ...] = job.base, job.method, job.policies, *options
        if settings.within is not None:
            asked = *asked, settings.within
        if settings.gap != DEFAULT_GAP:
            asked = *asked, {"gap": settings.gap}
        if self.unsolved:
            asked = *asked, sorted(self.unsolved)
        if not job.fill_rates:
            asked = *asked, "no fill rates"
        if job.functions:
            asked = *asked, job.functions.digest, job.backend
        return _hashed([asked, self.variants])


def _hashed(value: Any) -> str:
    text = json.dumps(value, sort_keys=True, default=_described)
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _described(law: Any) -> Any:
    """A law that is no plain table, by what it is rather than by its address."""
    if hasattr(law, "to_dict"):
        return law.to_dict()
    return (
        [type(law).__name__, [float(law.cdf(2**k - 1)) for k in range(40)]]
        if hasattr(law, "cdf")
        else str(law)
    )


def _is_text(column: str) -> bool:
    return column in ("policy_name", "warning", "error") or column.endswith("_gap_kind")


class Results:
    """The last cell of a row is the study's mark, so a row cut short by a kill is easy to tell."""

    def __init__(self, study: Study, path: FilePath | None) -> None:
        self.study, self.path = study, None if path is None else Path(path)
        self.columns = study.columns(CURRENT)
        self.headings = _headings(study, CURRENT)
        self.header = _header(study, CURRENT)
        self.mark = study.mark(CURRENT)
        if clash := next((name for name in self.header if self.header.count(name) > 1), None):
            raise InputError(f"the results have a column {clash!r} of their own; rename yours")
        self.rows: dict[int, Result] = {}
        if self.path and self.path.is_file():
            stored = stored_rows(study, self.path)
            if stored is None:
                counts = "other options count"
                if study.job.functions:
                    counts += ", as does a change in your functions or the values that they use"
                raise InputError(
                    f"{self.path}: this holds another study's results ({counts}), or "
                    "was edited; give another --output, or delete it"
                )
            self.rows = stored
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
        figures = [
            heading
            for name, heading in self.headings.items()
            if name != "exact" and not _is_text(name)
        ]
        return (
            frame.astype(dict.fromkeys(figures, float)).set_index("variant").drop(columns="study")
        )

    def _cells(self, number: int) -> list[Any]:
        given, result = self.study.variants[number - 1], self.rows[number]
        return [number, *given.values(), *map(result.get, self.columns), self.mark]

    def _line(self, number: int) -> list[str]:
        """A label that came guarded against being run as a formula needs no second guard."""
        labels = range(1, 1 + len(self.study.variants[0]))
        return [
            value if position in labels and _is_guarded(value) else _cell(value)
            for position, value in enumerate(self._cells(number))
        ]


def stored_rows(study: Study, path: Path) -> dict[int, Result] | None:
    """The finished rows in a file of any version, or None if it is not this study's."""
    with suppress(OSError, ValueError, csv.Error):
        text = path.read_bytes().decode("utf-8-sig", errors="replace")
        if not text:
            return {}
        header, *rows = csv.reader(io.StringIO(text, newline=""))
        for version in VERSIONS[study.reading.number - 1 :]:
            expected = _header(study, version)
            if header in (expected, list(map(_cell, expected))):
                with suppress(ValueError):  # two versions may have the same columns
                    return _parsed(study, version, rows)
    return None


def _parsed(study: Study, version: Version, rows: list[list[str]]) -> dict[int, Result]:
    columns, mark = study.columns(version), study.mark(version)
    if rows and _is_cut_short(rows[-1], len(_header(study, version)), mark):
        rows = rows[:-1]
    results = {}
    for row in rows:
        if row[-1:] != [mark] or not 0 < int(row[0]) <= len(study.variants):
            raise ValueError
        cells = zip(columns, row[1 + len(study.variants[0]) : -1], strict=True)
        results[int(row[0])] = {name: _value(name, cell) for name, cell in cells if cell}
    return results


def lacking_columns(result: Result) -> tuple[str, ...]:
    """The columns that have come since a row was solved. Every version fills one of its own."""
    if "error" in result:
        return ()
    for version in VERSIONS:
        since = CURRENT.columns[len(version.columns) :]
        if result.keys().isdisjoint(since):
            has_policies = any(name.endswith("_expected_cost") for name in result)
            named = tuple(name for name in since if name not in (MOVES, GAPS))
            return (*named, "the policies' gaps") if has_policies and GAPS in since else named
    return ()


def _header(study: Study, version: Version) -> list[str]:
    return ["variant", *study.variants[0], *_headings(study, version).values(), "study"]


def _headings(study: Study, version: Version) -> dict[str, str]:
    """A label may have the name of any column that version 1 lacked, so ours gives way."""
    reserved = study.columns(VERSION_1)
    headings = {}
    for name in study.columns(version):
        heading = name
        while name not in reserved and heading in study.variants[0]:
            heading = f"result_{heading}"
        headings[name] = heading
    return headings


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
    if _is_text(column):
        return cell.removeprefix("'")
    with suppress(ValueError):
        if math.isfinite(float(cell)):
            return int(cell)
    if column == "exact":  # a spreadsheet saves TRUE, and any other word is an edit
        return bool(["false", "true"].index(cell.lower()))
    return float(cell)
