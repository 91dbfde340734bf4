"""Arguments and options that several commands share."""

from typing import Annotated

import typer

from dp.compare import POLICIES
from optmodels.problem import ModelName
from optmodels.thresholds import Ties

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
TieRule = Annotated[
    Ties, typer.Option(help="Among equals, smallest remanufactures least and scraps most.")
]
MaxMemory = Annotated[str, typer.Option(metavar="SIZE", help="The most memory to plan for.")]
Paths = Annotated[
    int | None, typer.Option(help="Paths to simulate, if any.  [default: up to 10000]")
]
Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy", metavar="NAME", help=f"One of {', '.join(POLICIES)}. Repeat it for more."
    ),
]
Seed = Annotated[int, typer.Option(help="The seed of all random draws.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
