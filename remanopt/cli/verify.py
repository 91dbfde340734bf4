"""`remanopt verify`."""

import textwrap
from collections import Counter, defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import remanopt
from optmodels.display import counted
from optmodels.errors import InputError
from remanopt.api.theory import DEFAULT_INSTANCES
from remanopt.cli import options
from remanopt.cli.output import print_json, print_table, print_wrapped
from remanopt.files.toml import scenario_text

if TYPE_CHECKING:
    from verification.claims.findings import Finding, Verification


@options.passed_to(remanopt.verify)
def verify(
    scenario: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="Check this problem only.")
    ] = None,
    instances: Annotated[
        int | None, typer.Option(help=f"Random problems to search.  [default: {DEFAULT_INSTANCES}]")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save counterexamples as scenario files.")
    ] = None,
    json: options.Json = False,
    **shared: Any,
) -> None:
    """Test the paper's claims, by a random search or on one problem."""
    try:
        if output:
            output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{output}: cannot make this folder ({error.strerror})") from None
    result = remanopt.verify(scenario, instances=instances, **shared)
    if output:
        _save(result, output)
    if json:
        print_json(result.to_dict())
    else:
        _print_claims(result)
        _print_cases(result)
        if result.gap:
            gap, bound = result.gap
            print(f"\nThe feasible policy's gap is {gap:.6g}; Theorem 5's bound is {bound:.6g}.")
        elif best := result.tightness:
            print(f"\nThe largest ratio of the true gap to Theorem 5's bound is {best.ratio:.4f}.")
            print(textwrap.indent(scenario_text(best.scenario.to_dict()), "  "), end="")
        if not output and any(finding.witness for finding in result.claims.values()):
            print("\nAdd --output FOLDER to save each counterexample as a scenario file.")
        if result.failures:
            print()
            print_wrapped(f"FAILED: {'; '.join(result.failures)}.")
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


def _print_claims(result: "Verification") -> None:
    from verification.claims.findings import outcome  # slow to load, so not for other commands

    counts = Counter(map(outcome, result.claims.values()))
    print_wrapped(f"Claims: {'; '.join(f'{name}: {n}' for name, n in counts.most_common())}.")
    print('"Holds" means that no counterexample was found. "Untested" is no evidence either way.')
    for ours, heading in (False, "The paper's claims"), (True, "Ours, which are not in the paper"):
        findings = [finding for finding in result.claims.values() if finding.claim.ours == ours]
        if findings:
            print(f"\n{heading}:")
        elsewhere = defaultdict(list)  # by reason, to say it once
        for finding in findings:
            if finding._is_about_other_plants:
                elsewhere[finding.reason].append(finding.claim.id)
                continue
            name = finding.claim.id + (" (ours)" if ours else "")
            print_wrapped(f"{name}: {outcome(finding)} ({_grounds(finding)})", 2)
            print_wrapped(finding.claim.statement, 6)
            if finding.witness:
                print_wrapped(f"Refuted by {finding.witness}.", 6)
        for reason, names in elsewhere.items():
            print_wrapped(f"{counted(len(names), 'claim')} untested (each {reason}):", 2)
            print_wrapped(", ".join(names), 6)


def _grounds(finding: "Finding") -> str:
    if finding.reason:
        return finding.reason
    tried = f"{counted(finding.instances, 'problem')}, {counted(finding.checks, 'check')}"
    return f"{tried}, tightest margin {finding.margin:.3g}"


def _print_cases(result: "Verification") -> None:
    if not result.cases:
        return
    print()
    if any(case.checks for case in result.cases):
        _print_case_table(result)
    if result.proof and result.proof.holds:
        print("Z3 proves all 13 cases for every differentiable convex Φ with Φ1' ≥ 0.")
        print("It assumes that ξ1 ≤ ξ0, and finds a counterexample without pooling.")
    else:
        print(f"The Z3 proof FAILED: {result.proof}.")


def _print_case_table(result: "Verification") -> None:
    print("Theorem 4 by case, with each back end's largest relative error:")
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
