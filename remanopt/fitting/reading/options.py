"""The options by which `fit`, `plan` and `replay` read a history."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypedDict

from remanopt.files.disk import FilePath
from remanopt.fitting.history import PeriodName

if TYPE_CHECKING:
    import pandas as pd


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
    leave_out: str | Sequence[str] | None
    pack: Mapping[str, float] | None
    returns_date_format: str | None
    returns_decimal: str | None
    through: str | None
    encoding: str | None
