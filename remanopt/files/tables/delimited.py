"""A table from CSV or TSV text, in any common encoding and with any common separator."""

import csv
import io
import re
from itertools import islice

import pandas as pd

from optmodels.errors import InputError
from remanopt.files.tables.header import TOP_ROWS, IsHeader, below_header, header_row
from remanopt.files.tables.table import Table
from remanopt.files.text import decode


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
