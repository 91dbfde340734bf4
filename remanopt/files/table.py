"""Tables from CSV, TSV and Excel files or a DataFrame, with every cell as trimmed text."""

import csv
import io
import json
import os
import re
import unicodedata
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from optmodels.errors import InputError, require_choice, suggest
from optmodels.problem.laws import Law
from remanopt.files.disk import FilePath, read_bytes
from remanopt.files.text import decode

MAX_BYTES = 250_000_000
_TOP = 50  # rows in which the header is looked for

#: Whether a row of cells could be the header that the caller needs.
IsHeader: TypeAlias = Callable[[Sequence[str]], bool]


@dataclass(frozen=True)
class Table:
    """`cells` is indexed by row number, as a spreadsheet shows it. Blank rows are gone."""

    cells: pd.DataFrame
    separator: str | None = None
    notes: tuple[str, ...] = ()

    def find(self, name: str) -> str:
        """The one column with this name, whatever its case and punctuation."""
        columns = list(self.cells.columns)
        found = [c for c in columns if c == name] or [c for c in columns if plain(c) == plain(name)]
        if not found:
            raise InputError(f"no column {name!r}; {suggest(name, columns[:30])}")
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are called {name!r}; rename all but one")
        return str(found[0])


def plain(name: str) -> str:
    """A name without case, accents, punctuation or a unit in brackets."""
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=\S)\s*[(\[].*[)\]]$", "", name)).casefold()
    return "".join(filter(str.isalnum, letters))


def read_table(
    source: FilePath | pd.DataFrame, is_header: IsHeader, sheet: str | None = None
) -> Table:
    if isinstance(source, pd.DataFrame):
        return _from_frame(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError("a table must be a file's path or a pandas DataFrame")
    content = read_bytes(source, MAX_BYTES)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(content, is_header, sheet)
    if sheet is not None:
        raise InputError("this is not a workbook, so it has no sheets; leave out --sheet")
    return _from_text(content, is_header)


def _from_frame(frame: pd.DataFrame) -> Table:
    """An index that holds more than row numbers counts as columns."""
    columns = [(str(name), frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
    for depth, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(depth)
        is_numbering = name is None and pd.api.types.is_integer_dtype(level)
        if not is_numbering and name not in frame.columns:
            columns.insert(0, ("index" if name is None else str(name), pd.Series(level)))
    cells = pd.DataFrame(dict(enumerate(_texts(column) for _, column in columns)))
    return Table(_labelled(cells, [name for name, _ in columns], 1))


def _from_text(content: bytes, is_header: IsHeader) -> Table:
    text, guess = decode(content)
    text = text.replace("\0", "")
    if not text.strip():
        raise InputError("the file is empty; export it again")
    top = list(islice(io.StringIO(text[: 10**7]), _TOP))
    stated = re.fullmatch(r'"?sep=(.)"?\n', top[0])
    try:
        splits = {
            s: list(csv.reader(top, delimiter=s, skipinitialspace=True))
            for s in (stated.groups() if stated else ",;\t|")
        }
        # The separator that makes a header, or else the one that most rows have.
        separator = max(
            splits,
            key=lambda s: (any(map(is_header, splits[s])), sum(len(row) > 1 for row in splits[s])),
        )
        header = _header_row(splits[separator], is_header)
        cells = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=separator,
            header=None,
            names=range(max(map(len, splits[separator])) + 1),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != "\t",
        )
    except (csv.Error, pd.errors.ParserError) as error:
        cause = str(error).rpartition("error: ")[2].strip()
        raise InputError(
            f"not a readable table ({cause}); check its quotes and separators"
        ) from None
    notes = (f"The file is not Unicode, so its text was read as {guess}.",) if guess else ()
    table = _below(header, cells.apply(lambda column: column.map(str.strip)))
    return Table(table, separator, notes)


def _from_workbook(content: bytes, is_header: IsHeader, sheet: str | None) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).filelist)
            if unpacked > 4 * MAX_BYTES:
                raise InputError("the workbook unpacks to over 1 GB; export fewer columns or rows")
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None:
            require_choice("sheet", sheet, book.sheet_names)
        found: list[tuple[bool, str, list[Any], list[list[str]]]] = []
        for name in book.sheet_names if sheet is None else [sheet]:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            top = [list(map(_text, row)) for row in rows[:_TOP]]
            if rows:
                found.append((any(map(is_header, top)), name, rows, top))
            if found and found[-1][0]:
                break
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"not a readable workbook ({error}); save it again as xlsx or CSV"
        ) from None
    if not found:
        raise InputError("the sheet is empty; choose another with --sheet")
    _, name, rows, top = max(found, key=lambda candidate: candidate[0])
    chosen = f"Read sheet {name!r} of {len(book.sheet_names)}; --sheet chooses another."
    cells = pd.DataFrame(rows, dtype=object).map(_text)
    notes = (chosen,) if sheet is None and len(book.sheet_names) > 1 else ()
    return Table(_below(_header_row(top, is_header), cells), None, notes)


def _header_row(top: list[list[str]], is_header: IsHeader) -> int:
    """The first row that will do, or else the first of the fullest."""
    return max(
        range(len(top)),
        key=lambda i: (True, 0) if is_header(top[i]) else (False, sum(map(bool, top[i]))),
    )


def _below(header: int, cells: pd.DataFrame) -> pd.DataFrame:
    names, body = cells.iloc[header].tolist(), cells.iloc[header + 1 :]
    last = max((i for i, name in enumerate(names) if name), default=len(names))
    table = _labelled(body, names, header + 2)
    stray = (table.iloc[:, last + 1 :] != "").any(axis=1)
    if stray.any():
        raise InputError(
            f"row {stray.idxmax()} has more cells than the header; "
            "name the column, or put quotes around values that hold the separator"
        )
    return table.iloc[:, : last + 1]


def _labelled(body: pd.DataFrame, names: list[str], first_row: int) -> pd.DataFrame:
    body = body.set_axis(names, axis=1).set_axis(range(first_row, first_row + len(body)))
    return body[(body != "").any(axis=1)]


def _texts(column: "pd.Series[Any]") -> list[str]:
    if column.dtype == object:  # cells may be lists, which can't be hashed
        column = column.map(_text, na_action="ignore")
    codes, values = pd.factorize(column)
    texts = [*map(_text, values), ""]
    return [texts[code] for code in codes.tolist()]


def _text(value: object) -> str:
    if isinstance(value, Law) and isinstance(fields := value.to_dict(), dict):
        return "{" + ", ".join(f"{key} = {json.dumps(v)}" for key, v in fields.items()) + "}"
    if isinstance(value, list | tuple | np.ndarray):
        return json.dumps(np.asarray(value).tolist())
    if isinstance(value, pd.Period):
        return str(value.start_time)
    if isinstance(value, float):
        # A final zero keeps 1.234 from looking like a thousand and more.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", str(value)).removesuffix(".0")
    return str(value).strip()
