"""Reading a table: from CSV or TSV text in any common encoding, a workbook or a DataFrame."""

import csv
import io
import os
import re
from itertools import islice
from typing import Any

import pandas as pd

from optmodels.errors import InputError
from remanopt.files.disk import FilePath, read_bytes
from remanopt.files.tables.table import (
    MAX_BYTES,
    TOP_ROWS,
    IsHeader,
    Table,
    below_header,
    cell_text,
    header_row,
    labelled,
)
from remanopt.files.tables.workbook import from_workbook
from remanopt.files.text import decode


def read_table(
    source: FilePath | pd.DataFrame,
    is_header: IsHeader,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Table:
    if isinstance(source, pd.DataFrame):
        _require_no_encoding(encoding)
        return from_frame(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError("a table must be a file's path or a pandas DataFrame")
    content = read_bytes(source, MAX_BYTES)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        _require_no_encoding(encoding)
        return from_workbook(content, is_header, sheet)
    if sheet is not None:
        raise InputError("this is not a workbook, so it has no sheets; leave out --sheet")
    return from_text(content, is_header, encoding)


def _require_no_encoding(encoding: str | None) -> None:
    if encoding is not None:
        raise InputError("only a text file has an encoding; leave out --encoding")


def from_text(content: bytes, is_header: IsHeader, encoding: str | None) -> Table:
    text, guess = decode(content, encoding)
    text = text.replace("\0", "")
    if not text.strip():
        raise InputError("the file is empty; export it again")
    top = list(islice(io.StringIO(text[: 10**7]), TOP_ROWS))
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
        header = header_row(splits[separator], is_header)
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
    table = below_header(header, cells.apply(lambda column: column.map(str.strip)))
    swallowed = _swallowed_rows(table, separator) if '"' in text else None
    return Table(table, separator, tuple(filter(None, (guess, swallowed))), guess)


def _swallowed_rows(table: pd.DataFrame, separator: str) -> str | None:
    """A warning if cells hold what look like rows, as all between two stray quotes does."""
    per_row = table.shape[1] - 1
    suspects = [
        (row, breaks)
        for _, column in table.items()
        for row, cell in zip(table.index.tolist(), column.tolist(), strict=True)
        if (breaks := cell.count("\n"))
        and cell.count(separator) >= max(breaks // 2, 1) * per_row
        and cell[0] + cell[-1] not in ("[]", "{}")
    ]
    if not suspects:
        return None
    return (
        f"A quote in row {min(suspects)[0]} runs on over line ends, so "
        f"{sum(breaks for _, breaks in suspects):,} lines that look like rows were read as part "
        "of a cell; if they are rows, remove the stray quotes."
    )


def from_frame(frame: pd.DataFrame) -> Table:
    """An index that holds more than row numbers counts as columns."""
    columns = [(str(name), frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
    for depth, name in enumerate(frame.index.names):
        level = frame.index.get_level_values(depth)
        is_numbering = name is None and pd.api.types.is_integer_dtype(level)
        if not is_numbering and name not in frame.columns:
            columns.insert(0, ("index" if name is None else str(name), pd.Series(level)))
    cells = pd.DataFrame(dict(enumerate(_texts(column) for _, column in columns)))
    return Table(labelled(cells, [name for name, _ in columns], 1))


def _texts(column: "pd.Series[Any]") -> list[str]:
    if column.dtype == object:  # cells may be lists, which can't be hashed
        column = column.map(cell_text, na_action="ignore")
    codes, values = pd.factorize(column)
    texts = [*map(cell_text, values), ""]
    return [texts[code] for code in codes.tolist()]
