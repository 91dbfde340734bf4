"""The steps from a table to a history."""

from collections.abc import Mapping

from optmodels.errors import InputError
from remanopt.files.tables.table import Table
from remanopt.fitting.history import History
from remanopt.fitting.reading.columns import identify
from remanopt.fitting.reading.movements import add_up
from remanopt.fitting.reading.rows import Conventions, Rows


def read_history(
    table: Table, given: Mapping[str, str], where: Mapping[str, object], conventions: Conventions
) -> History:
    """`given` names the column for some parts, and `where` the values of the rows to keep."""
    layout, columns = identify(table, given)
    rows = Rows(table, columns, conventions)
    rows.leave_out_labelled_totals()
    wanted = rows.matching(where)
    if not wanted.any():
        raise InputError("there are no rows to read; check the export, and any --where")
    movements = layout.read(rows, wanted)
    return add_up(movements, layout.shape, rows)
