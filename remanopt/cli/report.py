"""`remanopt report`."""

from pathlib import Path
from typing import Annotated

import typer

import remanopt
from remanopt import memory
from remanopt.cli import options
from remanopt.cli.output import print_answer, print_json, print_remarks


def report(
    scenario: options.Scenario,
    output: Annotated[Path, typer.Option(metavar="FILE.html", help="The page to write.")],
    model: options.Model = None,
    ties: options.TieRule = "smallest",
    max_memory: options.MaxMemory = memory.DEFAULT,
    within: options.Within = None,
    paths: options.Paths = None,
    seed: options.Seed = 0,
    fill_rate: options.FillRate = None,
    json: options.Json = False,
) -> None:
    """Write one offline page: the decision, the coming periods, other policies and the theory."""
    solution = remanopt.report(
        scenario,
        output,
        model=model,
        ties=ties,
        max_memory=max_memory,
        within=within,
        paths=paths,
        seed=seed,
        fill_rate=fill_rate,
    )
    if json:
        print_json({"output": str(output), **solution.to_dict()})
    else:
        print_answer(solution)
        print(f"Wrote {output}.")
    print_remarks(solution, with_warnings=json)
