"""An explanation in words and tables, for the terminal and for notebooks alike."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from optmodels.display import significant
from optmodels.subproblem.description import CONSTRAINTS, constraint_texts
from remanopt.wording import instruction, money, quantity
from verification.blocks import Block, Heading, Table
from verification.theorem_4.explanation import Explanation


def derivation(result: Explanation) -> tuple[Block, ...]:
    action = instruction(result.decision, may_order=result.xi2 is not None)
    answer = f"Period {result.period} under Model A: {action}."
    steps = _state, _slopes, _case, _multipliers, _check, _worth
    return Heading(answer), *result.notes, *(block for step in steps for block in step(result))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> Table:
    return Table(tuple(header), tuple(map(tuple, rows)), left)


def _listed(values: Iterable[float]) -> str:
    return f"({', '.join(map(_figure, values))})"


def _state(result: Explanation) -> Iterator[Block]:
    yield Heading("1. The state")
    serviceable, buyback, normal = map(quantity, result.stock)
    yield (f"Serviceable {serviceable}, buyback cores {buyback}, normal cores {normal}.")
    yield (f"Their running totals are the echelon stocks x = {_listed(result.x)}.")
    yield (f"Recent demand is z = {', '.join(map(quantity, result.recent))}.")
    yield ("Choose y, the echelon stocks after the decision, to minimise Φ0(y0) + Φ1(y1) + Φ2(y2).")
    if (margin := result.objective.order_margin) is not None:
        yield (
            "A new unit is like a normal core that is bought and used at once. So q ≥ 0 of them "
            f"raise x2 by q and add κ·q to the cost, where κ = m − r1 + u = {_figure(margin)}."
        )


def _slopes(result: Explanation) -> Iterator[Block]:
    yield Heading("2. The slopes of Φ, and the thresholds where they stop being negative")
    step = result.step
    levels = *result.thresholds, result.xi2, *result.target
    marks = [level for level in levels if level is not None and math.isfinite(level)]
    cells = sorted({math.floor(level / step + 1e-9) + side for level in marks for side in (-1, 0)})
    rows = []
    for before, cell in pairwise([cells[0] - 1, *cells]):
        g0, g1, g2 = (part.subgradient((cell + 0.5) * step)[0] for part in result.objective.parts)
        if cell > before + 1:
            rows.append(["...", *[""] * 5])
        span = f"{quantity(cell * step)} to {quantity((cell + 1) * step)}"
        rows.append([span, *map(_figure, (g0, g1, g2, g0 + g1, g0 + g1 + g2))])
    yield _table(["y", "Φ0'", "Φ1'", "Φ2'", "Φ0'+Φ1'", "all three"], rows)
    xi0, xi1, eta2 = map(_figure, result.thresholds)
    yield (f"ξ0 = {xi0} minimises Φ0: use buyback cores up to there.")
    if xi1 == eta2:
        yield (
            f"ξ1 = η2 = {xi1} minimises Φ0 + Φ1 + Φ2. They are pooled, because Φ2 alone would "
            "scrap cores that Φ0 + Φ1 alone would use, or stops at the very same level."
        )
    else:
        yield (f"ξ1 = {xi1} minimises Φ0 + Φ1: use normal cores up to there.")
        yield (f"η2 = {eta2} minimises Φ2: scrap down to there.")
    if result.xi2 is not None:
        yield (
            f"ξ2 = {_figure(result.xi2)} is where all three rise through −κ: "
            "order new units until all stock is there."
        )


def _case(result: Explanation) -> Iterator[Block]:
    case = result.case
    source = "of Theorem 4" if result.xi2 is None else "of Theorem 4 with new units"
    yield Heading(f"3. The case {source}: {case.id}")
    yield (f"{case.meaning}")
    if result.xi2 is not None and result.xi2 <= result.x[2]:
        yield "No new unit is ordered, since ξ2 ≤ x2."
    yield (
        f"Here {case.condition}, so y = ({', '.join(case.decision)}) = {_listed(result.target)}."
    )
    is_apart = math.dist(result.solver_target, result.target) > 1e-6
    if is_apart and _listed(result.solver_target) != _listed(result.target):
        yield (f"The solver chose y = {_listed(result.solver_target)}, which costs the same.")
    else:
        yield ("The solver, which knows nothing of the theorem, finds the same y.")


def _multipliers(result: Explanation) -> Iterator[Block]:
    yield Heading("4. The multipliers")
    yield (f"The solver is {result.solver}, called through {result.backend}.")
    for i, (g, (left, right)) in enumerate(zip(result.slopes, result.slope_intervals, strict=True)):
        kink = f", chosen from {_figure(left)} to {_figure(right)} at a kink"
        yield (
            f"g{i} = Φ{i}'(y{i}) = {_figure(g)}{kink if _figure(left) != _figure(right) else ''}"
        )
    yield "The Lagrangian is Φ plus each λ times its constraint's excess. It is stationary where:"
    for i, g in enumerate(result.slopes):
        terms = [(row.on_y[i], j) for j, row in enumerate(CONSTRAINTS) if row.on_y[i]]
        signs = ["+" if sign > 0 else "−" for sign, _ in terms]
        symbols = (f"{sign} λ{j + 1}" for sign, (_, j) in zip(signs, terms, strict=True))
        values = (_figure(result.formula_multipliers[j]) for _, j in terms)
        numbers = map("{} {}".format, signs, values)
        yield f"in y{i}: g{i} {' '.join(symbols)} = 0, that is {_figure(g)} {' '.join(numbers)} = 0"
    if (margin := result.objective.order_margin) is not None:
        price = result.formula_multipliers.nothing_scrapped
        yield (
            f"in q: κ − λ4 − μ = 0, that is {_figure(margin)} − {_figure(price)} − "
            f"{_figure(margin - price)} = 0, where μ is the multiplier of q ≥ 0. "
            "So λ4 ≤ κ, and λ4 = κ if new units are ordered."
        )
    texts = constraint_texts(result.objective)
    yield "A constraint that doesn't bind has λ = 0. Solving for the rest gives the formulas:"
    yield _table(
        ["", "Constraint", "Binds?", "Formula", "Value", result.backend, "Range"],
        (
            [
                f"λ{i + 1}",
                texts[i],
                f"yes: {row.name.replace('_', ' ')}" if result.binding[i] else "no",
                result.case.formulas[i],
                _figure(result.formula_multipliers[i]),
                _figure(result.multipliers[i]),
                " to ".join(dict.fromkeys(map(_figure, result.multiplier_ranges[i]))),
            ]
            for i, row in enumerate(CONSTRAINTS)
        ),
        left=4,
    )
    if result.unique:
        yield ("The multipliers are unique, so the formula and the solver must agree.")
    else:
        yield (
            "The multipliers are not unique, so the formula and the solver may differ and both "
            "be right. That happens at a kink of Φ, and where a kind of core is out of stock."
        )


def _check(result: Explanation) -> Iterator[Block]:
    yield Heading("5. The KKT conditions, for this y and the solver's multipliers")
    yield _table(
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
        yield (f"The multipliers from {result.solver} aren't accurate enough to prove y optimal.")


def _worth(result: Explanation) -> Iterator[Block]:
    cost = (
        f", from an expected cost of {money(result.cost_to_go)}" if not result.approximate else ""
    )
    yield Heading(f"6. What one more unit saves{cost}")
    yield _table(
        ["One more", "Rate from the multipliers", "Saves"],
        zip(
            ["serviceable unit", "buyback core", "normal core"],
            ["r1 − u + λ4 − λ5", "r1 − r0 − u + λ3 + λ4 − λ5", "λ4 − u"],
            map(_figure, result.marginal_values),
            strict=True,
        ),
        left=2,
    )
    yield ("Each saving comes from solving again with that unit. A negative one is a burden.")


def _figure(value: float) -> str:
    """A slope, price or level to six digits, with rounding noise shown as 0."""
    return significant(round(value, 10), 6 if abs(value) < 1e5 else 10)
