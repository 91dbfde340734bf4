"""`remanopt example`."""

from typing import Annotated

import typer

import remanopt
from remanopt.cli import options
from remanopt.cli.output import print_json, print_table


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The one to print.")] = None,
    json: options.Json = False,
) -> None:
    """List the built-in scenarios, or print one to save and edit."""
    if name is None and json:
        print_json({"examples": remanopt.examples()})
    elif name is None:
        print_table(["Name", "About"], remanopt.examples().items(), left=2)
        print("`remanopt example history` prints a synthetic history of items, for `fit`.")
        print("catalogue-history, catalogue-parts and catalogue-plant are 30 parts, for `plan`.")
    elif json:
        print_json({"name": name, "text": remanopt.example(name)})
    else:
        print(remanopt.example(name), end="")
