"""Choosing how to read a table, by what its source holds."""

import os

import pandas as pd

from optmodels.errors import InputError
from remanopt.files.disk import FilePath, read_bytes
from remanopt.files.tables.delimited import from_text
from remanopt.files.tables.frame import from_frame
from remanopt.files.tables.header import IsHeader
from remanopt.files.tables.table import MAX_BYTES, Table
from remanopt.files.tables.workbook import from_workbook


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
