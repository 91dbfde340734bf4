"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from dp.methods.policies import POLICIES
from dp.solve import Method
from optmodels.errors import InputError
from optmodels.problem.keys import ModelName
from optmodels.subproblem.backends import BackendName
from optmodels.subproblem.thresholds import Ties

Scenario = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a name from `remanopt example`.")
]
Model = Annotated[
    ModelName | None,
    typer.Option(
        case_sensitive=False,
        metavar="A|B",
        help="Returns follow demand (A) or sales (B), whatever the scenario says.",
    ),
]
SolveMethod = Annotated[Method, typer.Option(help="auto is exact wherever that fits.")]
TieRule = Annotated[
    Ties, typer.Option(help="Among equals, smallest remanufactures least and scraps most.")
]
MaxMemory = Annotated[str, typer.Option(metavar="SIZE", help="The most memory to plan for.")]
Within = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="The best answer, exact or not, in about this long."),
]
FillRate = Annotated[
    float | None,
    typer.Option(metavar="SHARE", help="Meet this share of demand at once, such as 0.98."),
]
Paths = Annotated[
    int | None, typer.Option(help="Paths to simulate, if any.  [default: as time allows]")
]
Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy", metavar="NAME", help=f"One of {', '.join(POLICIES)}. Repeat it for more."
    ),
]
Extend = Annotated[
    str | None,
    typer.Option(
        metavar="FILE.py:NAME",
        help="Add to each period by this function. This runs the file, so be sure to trust it.",
    ),
]
Backend = Annotated[BackendName, typer.Option(help="The library that --extend is written in.")]
Solver = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="An installed LP solver of CVXPY or Pyomo, such as clarabel or glpk.",
        show_default="HiGHS",
    ),
]
Seed = Annotated[int, typer.Option(help="The seed of all random draws.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="A text file's encoding, such as gbk.")
]
Sheet = Annotated[str | None, typer.Option(help="Which sheet of a workbook.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it as .png, .svg or .pdf.")]


def pairs(items: list[str] | None, option: str, form: str) -> dict[str, str]:
    """The values of an option that is repeated as NAME=VALUE."""
    found: dict[str, str] = {}
    for item in items or ():
        name, equals, value = (part.strip() for part in item.partition("="))
        if not name or not equals or name in found:
            raise InputError(f"{option} takes {form}, once for each name, not {item}")
        found[name] = value
    return found
