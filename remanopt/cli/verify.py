"""`remanopt verify`."""

import textwrap
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import remanopt
from optmodels.errors import InputError
from remanopt import memory
from remanopt.api import DEFAULT_INSTANCES
from remanopt.cli import options
from remanopt.cli.output import print_json, print_table
from remanopt.files.toml import scenario_text

if TYPE_CHECKING:
    from verification.claims.search import Finding, Verification


def verify(
    scenario: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="Check this problem only.")
    ] = None,
    instances: Annotated[
        int | None, typer.Option(help=f"Random problems to search.  [default: {DEFAULT_INSTANCES}]")
    ] = None,
    seed: options.Seed = 0,
    output: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save counterexamples as scenario files.")
    ] = None,
    max_memory: options.MaxMemory = memory.DEFAULT,
    json: options.Json = False,
) -> None:
    """Test the paper's claims, by a random search or on one problem."""
    try:
        if output:
            output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{output}: cannot make this folder ({error.strerror})") from None
    result = remanopt.verify(scenario, instances=instances, seed=seed, max_memory=max_memory)
    if output:
        _save(result, output)
    if json:
        print_json(result.to_dict())
    else:
        _print_claims(result)
        _print_cases(result)
        if best := result.tightness:
            print(f"\nThe largest ratio of the true gap to Theorem 5's bound is {best.ratio:.4f}.")
            if scenario is None:
                print(textwrap.indent(scenario_text(best.scenario.to_dict()), "  "), end="")
        if not output and any(finding.witness for finding in result.claims.values()):
            print("\nAdd --output FOLDER to save each counterexample as a scenario file.")
    if not result.passed:
        raise typer.Exit(1)


def _save(result: "Verification", folder: Path) -> None:
    for name, finding in result.claims.items():
        if finding.counterexample:
            comment = f"Refutes {name}; `remanopt verify {name}.toml` shows it.\n{finding.witness}"
            remanopt.save(finding.counterexample, folder / f"{name}.toml", comment)
    if best := result.tightness:
        comment = f"The true gap is {best.ratio:.4f} of Theorem 5's bound."
        remanopt.save(best.scenario, folder / "theorem-5-tightest.toml", comment)


def _verdict(finding: "Finding") -> str:
    is_known = finding.verdict == "refuted" and finding.claim.erratum
    return "refuted (known erratum)" if is_known else finding.verdict


def _print_claims(result: "Verification") -> None:
    findings = result.claims.values()
    counts = Counter(map(_verdict, findings))
    print(f"Claims: {'; '.join(f'{verdict}: {n}' for verdict, n in counts.most_common())}.")
    print_table(
        ["Claim", "Verdict", "Problems", "Checks", "Tightest margin"],
        (
            [
                f.claim.id,
                _verdict(f),
                f.instances,
                f.checks,
                "-" if f.margin is None else f"{f.margin:.3g}",
            ]
            for f in findings
        ),
        left=2,
    )
    for finding in findings:
        if finding.witness:
            print(
                f"\n{finding.claim.id}: {finding.claim.statement}\n  Refuted by {finding.witness}."
            )
    for reason in dict.fromkeys(finding.reason for finding in findings if finding.reason):
        ids = ", ".join(finding.claim.id for finding in findings if finding.reason == reason)
        print(
            "\n" + textwrap.fill(f"Not applicable ({reason}): {ids}.", 100, break_on_hyphens=False)
        )


def _print_cases(result: "Verification") -> None:
    print("\nTheorem 4 by case, with each back end's largest relative error:")
    print_table(
        ["Case", "Checks", "Unique λ", *result.cases[0].errors],
        (
            [
                case.id,
                case.checks,
                case.unique,
                *("-" if e is None else f"{e:.0e}" for e in case.errors.values()),
            ]
            for case in result.cases
        ),
    )
    if result.proof and result.proof.holds:
        print("Z3 proves all 13 cases for every Φ, and finds a counterexample without pooling.")
    else:
        print(f"The Z3 proof FAILED: {result.proof}.")
