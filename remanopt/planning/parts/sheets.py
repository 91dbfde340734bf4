"""The sheets of the parts' tables, with each row under the history's name for its part."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple
from zipfile import BadZipFile

import pandas as pd

from optmodels.errors import InputError
from remanopt.files.disk import FilePath, naming, read_bytes
from remanopt.files.tables.cells import complaint_about
from remanopt.files.tables.read import read_table
from remanopt.files.tables.table import MAX_BYTES, Table, plain
from remanopt.files.tables.workbook import open_workbook, tops_of_sheets
from remanopt.files.vocabulary import DUE_DATE, PART
from remanopt.planning.parts.headings import understand

_TOTAL = re.compile(r"(?i)(.+ |sub-?)?(total|sum)s?[\W\d]*|(sub-?)?totals?( for | of |:| \().+")


class Sheet(NamedTuple):
    title: str  #: the file, and the sheet if it has several
    cells: pd.DataFrame  #: without the column of names
    parts: list[str]  #: each row's
    separator: str | None


class PartNames:
    """Finds the history's name for one that a spreadsheet or a typist has changed a little."""

    def __init__(self, names: Collection[str]) -> None:
        self._exact = set(names)
        self._alike: dict[str, list[str]] = defaultdict(list)
        for name in names:
            self._alike[_essence(name)].append(name)

    def matches(self, text: str) -> list[str]:
        return [text] if text in self._exact else self._alike.get(_essence(text), [])

    def are_in(self, column: "pd.Series[str]") -> bool:
        """Whether most of a column's values are parts, or it has most of the parts."""
        values = set(column) - {""}
        found = sum(bool(self.matches(value)) for value in values)
        return 2 * found > min(len(values), len(self._exact))


def _essence(name: str) -> str:
    name = "".join(unicodedata.normalize("NFKC", name).casefold().split()).removeprefix("'")
    return re.sub(r"^(\d+)[.,]0+$", r"\1", name).lstrip("0")


def read_sheets(
    source: FilePath | pd.DataFrame,
    title: str,
    by: str,
    names: PartNames,
    encoding: str | None,
    notes: list[str],
) -> Iterator[Sheet]:
    """Each sheet that lists parts. What is passed over is added to `notes`."""

    def is_header(row: Sequence[str]) -> bool:
        if not any(_may_name_parts(cell, by) for cell in row):
            return False
        return any(understand(cell).meaning not in (None, PART) for cell in row)

    tops = _tops_of_sheets(source)
    chosen: list[str | None] = [name for name, top in tops.items() if any(map(is_header, top))]
    if chosen and (others := [repr(name) for name in tops if name not in chosen]):
        notes.append(f"{title}: passed over sheets with no parts' figures: {', '.join(others)}.")
    for name in chosen or [None]:
        place = f"{title}, sheet {name!r}" if name and len(tops) > 1 else title
        with naming(place):
            table = read_table(source, is_header, name, None if tops else encoding)
            said = list(table.notes)
            sheet = _sheet(place, table, _name_column(table, by, names, said), names, said)
        notes.extend(f"{place}: {note}" for note in said)
        yield sheet


def _tops_of_sheets(source: FilePath | pd.DataFrame) -> dict[str, list[list[str]]]:
    """The first rows of each visible sheet. Empty for anything but a readable workbook."""
    from python_calamine import CalamineError

    if isinstance(source, pd.DataFrame):
        return {}
    # Reading it as a table says what is wrong with it.
    with suppress(CalamineError, InputError, BadZipFile):
        return tops_of_sheets(open_workbook(read_bytes(source, MAX_BYTES)))[0]
    return {}


def _may_name_parts(heading: str, by: str) -> bool:
    return plain(heading) == plain(by) or understand(heading).meaning == PART


def _name_column(table: Table, by: str, names: PartNames, notes: list[str]) -> int:
    headings = list(table.cells.columns)
    own = [i for i, heading in enumerate(headings) if plain(heading) == plain(by)]
    twins = [
        i
        for i, heading in enumerate(headings)
        if _may_name_parts(heading, by) and names.are_in(table.cells.iloc[:, i])
    ]
    if len(twins) == 1 and twins[0] not in own and not _has_a_part(table, own, names):
        notes.append(f"took {headings[twins[0]]!r} for {by!r}, as it has the history's parts.")
        return twins[0]
    if not own:
        raise InputError(f"no column is headed {by!r}; give that heading to the parts' names")
    return headings.index(table.find(by))


def _has_a_part(table: Table, positions: list[int], names: PartNames) -> bool:
    return any(names.matches(cell) for i in positions for cell in table.cells.iloc[:, i])


def _sheet(title: str, table: Table, position: int, names: PartNames, notes: list[str]) -> Sheet:
    headings = list(table.cells.columns)
    due = [i for i, heading in enumerate(headings) if understand(heading).meaning == DUE_DATE]
    parts: dict[int, str] = {}
    left_out = defaultdict(list)
    respelt = {}
    for number, row in zip(table.cells.index, table.cells.to_numpy().tolist(), strict=True):
        text = row[position]
        matches = names.matches(text) if text else []
        if matches:
            if len(matches) > 1:
                choices = " or ".join(map(repr, matches))
                raise InputError(f"row {number}: {text!r} may be {choices}; write it in full")
            parts[number] = matches[0]
            if matches[0] != text:
                respelt[text] = matches[0]
        elif any(map(_TOTAL.fullmatch, [text] if text else row)):
            left_out["totals"].append(number)
        elif row == headings:
            left_out["repeated headings"].append(number)
        elif text and not complaint_about(text):
            parts[number] = text
        elif any(row[i] for i in due):
            raise InputError(f"row {number} has an order but no part; fill in the part's name")
        else:
            left_out["rows with no part's name"].append(number)
    if not parts:
        notes.append("there are no parts below the headings.")
    for what, numbers in left_out.items():
        notes.append(f"passed over {what}, in row {some([str(number) for number in numbers])}.")
    if respelt:
        notes.append(f"took {some([f'{old!r} for {new!r}' for old, new in respelt.items()])}.")
    others = [i for i in range(len(headings)) if i != position]
    cells = table.cells.loc[list(parts)].iloc[:, others]
    return Sheet(title, cells, list(parts.values()), table.separator)


def some(texts: Sequence[str], most: int = 5) -> str:
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
