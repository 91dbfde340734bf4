"""Arguments and options that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

from dp.methods.policies import POLICIES
from dp.solve import Method
from optmodels.errors import InputError
from optmodels.problem.keys import ModelName
from optmodels.subproblem.backends import BackendName
from optmodels.subproblem.thresholds import Ties
from remanopt.files.extension import load_extension

Command: TypeAlias = Callable[..., None]

Scenario = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a name from `remanopt example`.")
]
Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy", metavar="NAME", help=f"One of {', '.join(POLICIES)}. Repeat it for more."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it as .png, .svg or .pdf.")]


def _share(text: str | float) -> float:
    text = str(text).strip()
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a share, such as 0.005 or 0.5%") from None


#: Options that go straight to the function behind a command, by the name of its argument.
_PASSED_ON = {
    "model": Annotated[
        ModelName | None,
        typer.Option(
            case_sensitive=False,
            metavar="A|B|C",
            help="Returns follow demand (A), sales (B) or shipments (C), despite the scenario.",
        ),
    ],
    "method": Annotated[Method, typer.Option(help="auto is exact wherever that fits.")],
    "ties": Annotated[
        Ties, typer.Option(help="Among equals, smallest remanufactures least and scraps most.")
    ],
    "max_memory": Annotated[str, typer.Option(metavar="SIZE", help="The most memory to plan for.")],
    "within": Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The best answer, exact or not, in about this long."),
    ],
    "gap": Annotated[
        float,
        typer.Option(
            metavar="SHARE",
            parser=_share,
            help="Stop once the cost is this near the lower bound, such as 0.01 or 1%.",
        ),
    ],
    "fill_rate": Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Meet this share of demand at once, such as 0.98."),
    ],
    "paths": Annotated[
        int | None, typer.Option(help="Paths to simulate, if any.  [default: as time allows]")
    ],
    "extend": Annotated[
        str | None,
        typer.Option(
            metavar="FILE.py:NAME",
            help="Add to each period by this function. This runs the file, so be sure to trust it.",
        ),
    ],
    "backend": Annotated[
        BackendName, typer.Option(help="The library that --extend is written in.")
    ],
    "solver": Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="An installed LP solver of CVXPY or Pyomo, such as clarabel or glpk.",
            show_default="HiGHS",
        ),
    ],
    "workers": Annotated[int | None, typer.Option(help="Local processes.  [default: all cores]")],
    "scheduler": Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on Dask.")],
    "seed": Annotated[int, typer.Option(help="The seed of all random draws.")],
    "encoding": Annotated[
        str | None, typer.Option(metavar="NAME", help="A text file's encoding, such as gbk.")
    ],
    "sheet": Annotated[str | None, typer.Option(help="Which sheet of a workbook.")],
}


def passed_to(
    function: Callable[..., object],
    more: dict[str, Any] | None = None,
    also: Callable[..., object] | None = None,
) -> Callable[[Command], Command]:
    """Give a command's `**shared` the options that the function takes, with its defaults.

    These are the ones above and any `more`, unless the command declares one itself. `also` is
    a second function, whose options the first hands on to it.
    """
    known = _PASSED_ON | (more or {})
    taken = {
        **inspect.signature(also or function).parameters,
        **inspect.signature(function).parameters,
    }

    def with_options(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        shared = [
            parameter.replace(annotation=known[name])
            for name, parameter in taken.items()
            if name in known and name not in (each.name for each in own)
        ]

        @wraps(command)
        def run(**arguments: Any) -> None:
            if reference := arguments.pop("extend", None):
                arguments["extend"] = load_extension(reference)
            command(**arguments)

        run.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in (*own, *shared)}
        return run

    return with_options


def pairs(items: list[str] | None, option: str, form: str) -> dict[str, str]:
    """The values of an option that is repeated as NAME=VALUE."""
    found: dict[str, str] = {}
    for item in items or ():
        name, equals, value = (part.strip() for part in item.partition("="))
        if not name or not equals or name in found:
            raise InputError(f"{option} takes {form}, once for each name, not {item}")
        found[name] = value
    return found
