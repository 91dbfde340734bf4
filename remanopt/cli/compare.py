"""`remanopt compare`."""

from typing import Annotated

import typer

import remanopt
from dp.compare import Comparison
from remanopt import memory, wording
from remanopt.cli import options
from remanopt.cli.output import print_json, print_notes, print_table
from remanopt.files.extension import load_extension


def compare(
    scenario: options.Scenario,
    model: options.Model = None,
    policies: options.Policies = None,
    ties: options.TieRule = "smallest",
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Add costs by component, fill rate and shortage.")
    ] = False,
    max_memory: options.MaxMemory = memory.DEFAULT,
    within: options.Within = None,
    paths: options.Paths = None,
    seed: options.Seed = 0,
    extend: options.Extend = None,
    backend: options.Backend = "cvxpy",
    fill_rate: options.FillRate = None,
    json: options.Json = False,
) -> None:
    """Policies side by side."""
    comparison = remanopt.compare(
        scenario,
        model=model,
        policies=policies or None,
        simulate=simulate,
        ties=ties,
        max_memory=max_memory,
        within=within,
        paths=paths,
        seed=seed,
        fill_rate=fill_rate,
        extend=load_extension(extend) if extend else None,
        backend=backend,
    )
    if json:
        print_json(comparison.to_dict())
    else:
        print(f"{wording.MODELS[comparison.model]}:")
        print_table(
            ["Policy", "Expected cost", f"Over {comparison.baseline}", "Basis"],
            ([name, *wording.policy_cost(cost)] for name, cost in comparison.policies.items()),
        )
        if simulate:
            _print_simulations(comparison)
        for line in wording.about_comparison(comparison):
            print(line)
    print_notes(comparison.notes)


def _print_simulations(comparison: Comparison) -> None:
    runs = {name: cost.simulation for name, cost in comparison.policies.items() if cost.simulation}
    figures = {
        **{
            f"{name} cost": [run.components[part] for run in runs.values()]
            for part, name in wording.component_names(comparison).items()
        },
        "fill rate": [run.fill_rate for run in runs.values()],
        f"mean {wording.shortage(comparison)}": [run.mean_backlog for run in runs.values()],
    }
    print()
    print_table(
        ["Simulated", *runs],
        ([name, *(wording.estimate(*figure) for figure in row)] for name, row in figures.items()),
    )
