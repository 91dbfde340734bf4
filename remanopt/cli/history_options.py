"""The options of the commands that read a history: `fit`, `plan` and `replay`."""

from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

import remanopt
from remanopt.cli import options
from remanopt.fitting.demand import DemandChoice
from remanopt.fitting.history import PeriodName


def _column(help: str) -> Any:
    return typer.Option(metavar="COLUMN", help=help)


_PASSED_ON = {
    "lags": Annotated[
        int | None,
        typer.Option(metavar="K", help="Your return window: the most periods from sale to return."),
    ],
    "period": Annotated[PeriodName | None, typer.Option(help="[default: the rows', or month]")],
    "demand": Annotated[
        DemandChoice, typer.Option(help="A law for each coming period, one for all, or the base's.")
    ],
    "date": Annotated[str | None, _column("Of a period or a transaction.")],
    "sales": Annotated[str | None, _column("Units sold in a period.")],
    "returns": Annotated[str | None, _column("Units returned in a period.")],
    "sold_on": Annotated[str | None, _column("The date an item was sold.")],
    "returned_on": Annotated[str | None, _column("The date it came back, or blank.")],
    "quantity": Annotated[str | None, _column("Negative for a returning transaction.")],
    "returned_quantity": Annotated[str | None, _column("The units of a lot that came back.")],
    "kind": Annotated[str | None, _column("Says sale or return.")],
    "sale_kind": Annotated[
        list[str] | None, typer.Option(metavar="VALUE", help="A kind that is a sale.")
    ],
    "return_kind": Annotated[
        list[str] | None, typer.Option(metavar="VALUE", help="A kind that is a return.")
    ],
    "ignore": Annotated[list[str] | None, _column("Has no bearing on the answer.")],
    "through": Annotated[
        str | None, typer.Option(metavar="DATE", help="The last day that the export covers.")
    ],
    "date_format": Annotated[str | None, typer.Option(help="Such as %d/%m/%Y.")],
    "returns_from": Annotated[
        str | None, typer.Option(metavar="FILE", help="A second file or sheet, with the returns.")
    ],
    "where": Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep only these rows.")
    ],
    "leave_out": Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Leave out these rows.")
    ],
    "pack": Annotated[
        list[str] | None, typer.Option(metavar="NAME=SIZE", help="The units in a unit of measure.")
    ],
    "returns_date_format": Annotated[str | None, typer.Option(help="That of --returns-from.")],
    "returns_decimal": Annotated[
        str | None, typer.Option(metavar=".|,", help="That of --returns-from.")
    ],
    "decimal": Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark.")],
}


History = Annotated[str, typer.Argument(metavar="HISTORY", help="A CSV, TSV or xlsx file.")]
By = Annotated[str | None, _column("Names the parts, to take each by itself.")]
Base = Annotated[str, typer.Option(metavar="SCENARIO", help="Whatever the parts have in common.")]
Parts = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help="Each part's stock, open orders and costs. May be repeated."),
]


def passed_to(function: Callable[..., object]) -> Callable[[options.Command], options.Command]:
    """Like `options.passed_to`, with all of `fit`'s options for reading too."""

    def with_options(command: options.Command) -> options.Command:
        @wraps(command)
        def run(**arguments: Any) -> None:
            where = options.pairs(arguments["where"], "--where", "COLUMN=VALUE")
            pack = options.pairs(arguments["pack"], "--pack", "NAME=SIZE")
            command(**arguments | {"where": where, "pack": pack})

        return options.passed_to(function, _PASSED_ON, also=remanopt.fit)(run)

    return with_options
