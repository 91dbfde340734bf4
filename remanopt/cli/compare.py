"""`remanopt compare`."""

from typing import Annotated, Any

import typer

import remanopt
from dp.compare import Comparison
from remanopt import wording
from remanopt.cli import options
from remanopt.cli.output import print_json, print_notes, print_table


@options.passed_to(remanopt.compare)
def compare(
    scenario: options.Scenario,
    policies: options.Policies = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Add costs by component, fill rate and shortage.")
    ] = False,
    json: options.Json = False,
    **shared: Any,
) -> None:
    """Policies side by side."""
    comparison = remanopt.compare(scenario, policies=policies or None, simulate=simulate, **shared)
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
