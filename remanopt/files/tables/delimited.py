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


def from_text(content: bytes, is_header: IsHeader) -> Table:
    text, guess = decode(content)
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
    notes = (f"The file is not Unicode, so its text was read as {guess}.",) if guess else ()
    table = below_header(header, cells.apply(lambda column: column.map(str.strip)))
    return Table(table, separator, notes)
