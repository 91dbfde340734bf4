"""`remanopt derive`."""

from pathlib import Path
from typing import Annotated

import typer

import remanopt
from optmodels.subproblem.programs import NAMES
from remanopt.cli import options
from remanopt.cli.output import print_blocks, print_json
from remanopt.files.disk import check_output, write_text
from remanopt.files.program import loaded_answer, loaded_program, program_text


def derive(
    program: Annotated[
        str, typer.Argument(metavar="PROGRAM", help=f"A program file, or {', '.join(NAMES)}.")
    ],
    check: Annotated[
        str | None,
        typer.Option(metavar="RULE|FILE", help="Prove or refute your answer, as 'y0 = xi0'."),
    ] = None,
    latex: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the derivation as LaTeX too.")
    ] = None,
    show_program: Annotated[
        bool, typer.Option("--program", help="Only print the program, to save and edit.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Find a program's optimal policy from its constraints, and prove it."""
    if show_program:
        with loaded_program(program) as stated:
            if json:
                print_json(stated.to_dict())
            else:
                print(program_text(stated), end="")
        return
    if latex:
        check_output(latex, program, None if "=" in (check or "") else check)
    result = remanopt.derive(program)
    verdict = None
    if check is not None:
        with loaded_answer(check) as arguments:
            verdict = result.check(**arguments)
    if latex:
        write_text(latex, result.to_latex())
    shown = result if verdict is None else verdict
    if json:
        print_json(shown.to_dict())
    else:
        print_blocks(shown.blocks)
    if not (result.proved if verdict is None else verdict.holds):
        raise typer.Exit(1)
