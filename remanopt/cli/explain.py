"""`remanopt explain`."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated

import typer

import remanopt
from optmodels.errors import InputError
from optmodels.subproblem.backends import BackendName
from optmodels.subproblem.description import CONSTRAINTS
from remanopt import memory
from remanopt.cli import options
from remanopt.cli.output import print_json, print_table
from remanopt.wording import figure, instruction, money, quantity

if TYPE_CHECKING:
    from verification.theorem_4.explanation import Explanation


def explain(
    scenario: options.Scenario,
    period: Annotated[int, typer.Option(help="Counted from 1.")] = 1,
    stock: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="S B N", help="Serviceable units, buyback cores and normal cores."),
    ] = None,
    recent: Annotated[
        str | None, typer.Option(metavar="Z[,Z…]", help="Past demand, latest first.")
    ] = None,
    backend: Annotated[BackendName, typer.Option(help="Whose model to solve.")] = "cvxpy",
    solver: options.Solver = None,
    ties: options.TieRule = "smallest",
    max_memory: options.MaxMemory = memory.DEFAULT,
    json: options.Json = False,
) -> None:
    """Derive one period's decision under Model A from its KKT conditions."""
    try:
        past = None if recent is None else [float(z) for z in recent.split(",")]
    except ValueError:
        raise InputError(f"--recent must be numbers such as 7 or 7,9, not {recent}") from None
    result = remanopt.explain(
        scenario,
        period=period,
        stock=stock,
        recent=past,
        backend=backend,
        solver=solver,
        ties=ties,
        max_memory=max_memory,
    )
    if json:
        print_json(result.to_dict())
    else:
        for section in _state, _slopes, _case, _multipliers, _check, _worth:
            section(result)
    if not result.kkt.holds:
        raise typer.Exit(1)


def _listed(values: Iterable[float]) -> str:
    return f"({', '.join(map(figure, values))})"


def _state(result: "Explanation") -> None:
    print(f"Period {result.period} under Model A: {instruction(result.decision)}.")
    print("\n1. The state")
    serviceable, buyback, normal = map(quantity, result.stock)
    print(f"  Serviceable {serviceable}, buyback cores {buyback}, normal cores {normal}.")
    print(f"  Their running totals are the echelon stocks x = {_listed(result.x)}.")
    print(f"  Recent demand is z = {', '.join(map(quantity, result.recent))}.")
    print(
        "  Choose y, the echelon stocks after the decision, to minimise Φ0(y0) + Φ1(y1) + Φ2(y2)."
    )
    if not result.exact:
        print(f"  Φ is computed on a grid of step {result.step:g}, so its figures are approximate.")


def _slopes(result: "Explanation") -> None:
    print("\n2. The slopes of Φ, and the thresholds where they stop being negative")
    step = result.step
    marks = [level for level in (*result.thresholds, *result.target) if math.isfinite(level)]
    cells = sorted({math.floor(level / step + 1e-9) + side for level in marks for side in (-1, 0)})
    rows = []
    for before, cell in pairwise([cells[0] - 1, *cells]):
        g0, g1, g2 = (part.subgradient((cell + 0.5) * step)[0] for part in result.objective.parts)
        rows += [["...", *[""] * 5]] * (cell > before + 1)
        span = f"{quantity(cell * step)} to {quantity((cell + 1) * step)}"
        rows.append([span, *map(figure, (g0, g1, g2, g0 + g1, g0 + g1 + g2))])
    print_table(["y", "Φ0'", "Φ1'", "Φ2'", "Φ0'+Φ1'", "all three"], rows)
    xi0, xi1, eta2 = map(figure, result.thresholds)
    print(f"  ξ0 = {xi0} minimises Φ0: use buyback cores up to there.")
    if xi1 == eta2:
        print(f"  ξ1 = η2 = {xi1} minimises Φ0 + Φ1 + Φ2. They are pooled, because Φ2 alone would")
        print("  scrap cores that Φ0 + Φ1 alone would use, or stops at the very same level.")
    else:
        print(f"  ξ1 = {xi1} minimises Φ0 + Φ1: use normal cores up to there.")
        print(f"  η2 = {eta2} minimises Φ2: scrap down to there.")


def _case(result: "Explanation") -> None:
    case = result.case
    print(f"\n3. The case of Theorem 4: {case.id}")
    print(f"  {case.meaning}")
    print(
        f"  Here {case.condition}, so y = ({', '.join(case.decision)}) = {_listed(result.target)}."
    )
    is_apart = math.dist(result.solver_target, result.target) > 1e-6
    if is_apart and _listed(result.solver_target) != _listed(result.target):
        print(f"  The solver chose y = {_listed(result.solver_target)}, which costs the same.")
    else:
        print("  The solver, which knows nothing of the theorem, finds the same y.")


def _multipliers(result: "Explanation") -> None:
    print("\n4. The multipliers")
    print(f"  The solver is {result.solver}, called through {result.backend}.")
    for i, (g, (left, right)) in enumerate(zip(result.slopes, result.slope_intervals, strict=True)):
        kink = f", chosen from {figure(left)} to {figure(right)} at a kink"
        print(f"  g{i} = Φ{i}'(y{i}) = {figure(g)}{kink if figure(left) != figure(right) else ''}")
    print_table(
        ["", "Constraint", "Binds?", "Formula", "Value", result.backend, "Range"],
        (
            [
                f"λ{i + 1}",
                row.text,
                f"yes: {row.name.replace('_', ' ')}" if result.binding[i] else "no",
                result.case.formulas[i],
                figure(result.formula_multipliers[i]),
                figure(result.multipliers[i]),
                " to ".join(dict.fromkeys(map(figure, result.multiplier_ranges[i]))),
            ]
            for i, row in enumerate(CONSTRAINTS)
        ),
        left=4,
    )
    if result.unique:
        print("  The multipliers are unique, so the formula and the solver must agree.")
    else:
        print("  The multipliers are not unique, so the formula and the solver may differ and both")
        print("  be right. That happens at a kink of Φ, and where a kind of core is out of stock.")


def _check(result: "Explanation") -> None:
    print("\n5. The KKT conditions, for this y and the solver's multipliers")
    print_table(
        ["Condition", "Missed by", ""],
        (
            [
                name.replace("_", " "),
                f"{residual:.1g}",
                "FAILS" if name in result.kkt.failed else "holds",
            ]
            for name, residual in result.kkt.residuals._asdict().items()
        ),
    )
    if not result.kkt.holds:
        print(f"  The multipliers from {result.solver} aren't accurate enough to prove y optimal.")


def _worth(result: "Explanation") -> None:
    print(f"\n6. What one more unit saves, from an expected cost of {money(result.cost_to_go)}")
    print_table(
        ["One more", "Rate from the multipliers", "Saves"],
        zip(
            ["serviceable unit", "buyback core", "normal core"],
            ["r1 − u + λ4 − λ5", "r1 − r0 − u + λ3 + λ4 − λ5", "λ4 − u"],
            map(figure, result.marginal_values),
            strict=True,
        ),
        left=2,
    )
    print("  Each saving comes from solving again with that unit. A negative one is a burden.")
