"""The options by which `fit`, `plan` and `replay` read a history."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypedDict, get_args

from optmodels.errors import InputError, require_choice, suggest
from remanopt.files.disk import FilePath
from remanopt.fitting.history import PeriodName

if TYPE_CHECKING:
    import pandas as pd

    from remanopt.fitting.reading.read import Export

_COLUMNS = (
    *("date", "sales", "returns", "quantity", "sold_on", "returned_on"),
    *("returned_quantity", "kind"),
)


class Reading(TypedDict, total=False):
    """`fit` describes each."""

    period: PeriodName | None
    date: str | None
    sales: str | None
    returns: str | None
    sold_on: str | None
    returned_on: str | None
    quantity: str | None
    where: Mapping[str, object] | None
    sheet: str | None
    date_format: str | None
    decimal: str | None
    returned_quantity: str | None
    kind: str | None
    sale_kind: str | Sequence[str] | None
    return_kind: str | Sequence[str] | None
    ignore: str | Sequence[str] | None
    returns_from: "FilePath | pd.DataFrame | None"
    through: str | None
    encoding: str | None


def export_of(history: "FilePath | pd.DataFrame", reading: Reading) -> "Export":
    from remanopt.fitting.reading.read import open_export  # loads pandas
    from remanopt.fitting.reading.rows import Conventions, last_day, several

    if unknown := [name for name in reading if name not in Reading.__annotations__]:
        raise InputError(
            f"unknown argument {unknown[0]}; {suggest(unknown[0], Reading.__annotations__)}"
        )
    require_choice("period", reading.get("period") or "month", get_args(PeriodName))
    conventions = Conventions(
        reading.get("period"),
        reading.get("date_format"),
        reading.get("decimal"),
        through=last_day(reading.get("through")),
        sale_kinds=several(reading.get("sale_kind")),
        return_kinds=several(reading.get("return_kind")),
        ignore=several(reading.get("ignore")),
    )
    return open_export(
        history,
        {part: str(name) for part in _COLUMNS if (name := reading.get(part)) is not None},
        reading.get("where"),
        conventions,
        sheet=reading.get("sheet"),
        returns_from=reading.get("returns_from"),
        encoding=reading.get("encoding"),
    )
