"""An explanation in words and tables, for the terminal and for notebooks alike."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise

from optmodels.display import significant
from optmodels.subproblem.description import CONSTRAINTS, constraint_texts
from optmodels.subproblem.rows import typeset
from remanopt.wording import instruction, money, one_core, quantity
from verification.blocks import Block, Heading, Table
from verification.derivation import text
from verification.theorem_4.explanation import Explanation
from verification.theorem_4.grades import GradesExplanation


def derivation(result: Explanation) -> tuple[Block, ...]:
    action = instruction(result.decision, may_order=result.xi2 is not None)
    answer = f"Period {result.period} under Model A: {action}."
    steps = _state, _slopes, _case, _multipliers, _check, _worth
    return Heading(answer), *result.notes, *(block for step in steps for block in step(result))


def grades_derivation(result: GradesExplanation) -> tuple[Block, ...]:
    may_order = result.thresholds["order_up_to"] is not None
    action = instruction(result.decision, may_order, has_normal="normal" in result.grades)
    answer = f"Period {result.period} under Model A: {action}."
    steps = _grades_state, _grades_slopes, _grades_decision, _grades_multipliers, _check
    blocks = (block for step in (*steps, _grades_worth) for block in step(result))
    return Heading(answer), *result.notes, *blocks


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
    levels = *result.thresholds, result.xi2, *result.target
    yield _slopes_near(levels, result, ["Φ0'+Φ1'", "all three"])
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


def _slopes_near(
    levels: Iterable[float | None], result: Explanation | GradesExplanation, sums: Sequence[str]
) -> Table:
    """Each Φ' and their running sums, from the second on, either side of each level."""
    step, parts = result.step, result.objective.parts
    marks = [level for level in levels if level is not None and math.isfinite(level)]
    cells = sorted({math.floor(level / step + 1e-9) + side for level in marks for side in (-1, 0)})
    header, rows = ["y", *(f"Φ{k}'" for k in range(len(parts))), *sums], []
    for before, cell in pairwise([cells[0] - 1, *cells]):
        slopes = [part.subgradient((cell + 0.5) * step)[0] for part in parts]
        if cell > before + 1:
            rows.append(["...", *[""] * len(header[1:])])
        span = f"{quantity(cell * step)} to {quantity((cell + 1) * step)}"
        rows.append([span, *map(_figure, [*slopes, *list(accumulate(slopes))[1:]])])
    return _table(header, rows)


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
    yield _solvers_choice(result, "the theorem")


def _solvers_choice(result: Explanation | GradesExplanation, unknown: str) -> str:
    ours, theirs = (y[: len(result.x)] for y in (result.target, result.solver_target))
    if math.dist(theirs, ours) > 1e-6 and _listed(theirs) != _listed(ours):
        return f"The solver chose y = {_listed(theirs)}, which costs the same."
    return f"The solver, which knows nothing of {unknown}, finds the same y."


def _multipliers(result: Explanation) -> Iterator[Block]:
    yield Heading("4. The multipliers")
    yield from _slopes_at_target(result)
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


def _slopes_at_target(result: Explanation | GradesExplanation) -> Iterator[str]:
    yield (f"The solver is {result.solver}, called through {result.backend}.")
    for i, (g, (left, right)) in enumerate(zip(result.slopes, result.slope_intervals, strict=True)):
        kink = f", chosen from {_figure(left)} to {_figure(right)} at a kink"
        yield (
            f"g{i} = Φ{i}'(y{i}) = {_figure(g)}{kink if _figure(left) != _figure(right) else ''}"
        )


def _check(result: Explanation | GradesExplanation) -> Iterator[Block]:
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


def _grades_state(result: GradesExplanation) -> Iterator[Block]:
    yield Heading("1. The state")
    last = len(result.grades)
    cores = ", ".join(f"{name} {quantity(result.stock[name])}" for name in result.grades)
    yield f"Serviceable {quantity(result.x[0])}. Cores, from the best grade to the worst: {cores}."
    yield f"Their running totals are the echelon stocks x = {_listed(result.x)}."
    yield f"Recent demand is z = {', '.join(map(quantity, result.recent))}."
    total = " + ".join(f"Φ{k}(y{k})" for k in range(last + 1))
    yield f"Choose y, the echelon stocks after the decision, to minimise {total}."
    if (margin := result.objective.parameters.get("kappa")) is not None:
        disposal = "" if result.thresholds["scrap_down_to"] is None else " + u"
        yield (
            f"A new unit is like {one_core(result.grades[-1])} that is bought and used at once. "
            f"So q ≥ 0 of them raise x{last} by q and add κ·q to the cost, where "
            f"κ = m − r{disposal} = {_figure(margin)} for that grade."
        )


def _grades_slopes(result: GradesExplanation) -> Iterator[Block]:
    yield Heading("2. The slopes of Φ, and the thresholds where they stop being negative")
    up_to, scrap, order = result.thresholds.values()
    last, worst = len(result.grades), result.grades[-1]
    sums = [f"S{k}" for k in range(1, last + 1)]
    yield _slopes_near([*up_to.values(), scrap, order, *result.target[: last + 1]], result, sums)
    yield "Sk is the sum of Φ0' to Φk'."
    is_pooled = scrap is not None and scrap == up_to[worst] and math.isfinite(scrap)
    for k, (name, level) in enumerate(up_to.items()):
        slope = f"S{k}" if k else "Φ0'"
        if name == worst and scrap is not None and not math.isfinite(level):
            slope += f" + max(Φ{last}', 0)"
        if name != worst or not is_pooled:
            yield _threshold(slope, level, f"use {name} cores up to there", f"{name} cores", "use")
    if is_pooled:
        yield (
            f"S{last} stops being negative at {_figure(scrap)}: use {worst} cores up to there, and "
            "scrap down to there. The two levels are pooled, since a core can't be both used and "
            "scrapped."
        )
    elif scrap is not None:
        slope = f"Φ{last}'" if math.isfinite(scrap) else f"Φ{last}' + min(S{last - 1}, 0)"
        yield _threshold(slope, scrap, "scrap down to there", f"spare {worst} cores", "keep")
    if order is not None:
        action = "order new units until all stock is there"
        yield _threshold(f"S{last} + κ", order, action, "new units", "order")


def _threshold(slope: str, level: float, action: str, things: str, verb: str) -> str:
    if math.isfinite(level):
        return f"{slope} stops being negative at {_figure(level)}: {action}."
    sign, amount = ("never above 0", "all") if level > 0 else ("never negative", "no")
    return f"{slope} is {sign}: {verb} {amount} {things}."


def _grades_decision(result: GradesExplanation) -> Iterator[Block]:
    yield Heading("3. The decision")
    rows = []
    for name, level in result.thresholds["up_to"].items():
        used = result.decision.moves[f"remanufacture_{name}"]
        scrapped = result.decision.moves.get(
            "dispose" if name == "normal" else f"dispose_{name}", 0
        )
        kept = result.stock[name] - used - scrapped
        rows.append([name, *map(_figure, (result.stock[name], level, used, scrapped, kept))])
    yield "Each grade in turn is used until it runs out, or serviceable stock reaches its level."
    yield _table(["Grade", "In stock", "Level", "Used", "Scrapped", "Kept"], rows)
    y, ordered = result.target[: len(result.x)], result.target[len(result.x) :]
    yield f"So y = {_listed(y)}{''.join(f' and q = {_figure(q)}' for q in ordered)}."
    yield _solvers_choice(result, "the thresholds")
    if case := result.case:
        yield from text.one_case(case)


def _grades_multipliers(result: GradesExplanation) -> Iterator[Block]:
    yield Heading("4. The multipliers")
    yield from _slopes_at_target(result)
    objective, values = result.objective, list(result.multipliers.values())
    yield "The Lagrangian is Φ plus each λ times its constraint's excess. It is stationary where:"
    slopes = [*result.slopes, *objective.unit_costs.values()]
    for i, (decision, g) in enumerate(zip(objective.program.decisions, slopes, strict=True)):
        rows = enumerate(objective.rows)
        signs = {j: "+" if row.on_y[i] > 0 else "−" for j, row in rows if row.on_y[i]}
        symbols = " ".join(f"{sign} λ{j + 1}" for j, sign in signs.items())
        numbers = " ".join(f"{sign} {_figure(values[j])}" for j, sign in signs.items())
        slope = objective.program.slopes.get(decision, "κ")
        yield f"in {decision}: {slope} {symbols} = 0, that is {_figure(g)} {numbers} = 0"
    yield "Each constraint is named for what is true when it binds. If it doesn't, its λ is 0."
    yield _table(
        ["", "Name", "Constraint", "Binds?", result.backend, "Range"],
        (
            [
                f"λ{j + 1}",
                row.name,
                typeset(row.text).replace("==", "="),
                "yes" if result.binding[row.name] else "no",
                _figure(values[j]),
                " to ".join(dict.fromkeys(map(_figure, result.multiplier_ranges[row.name]))),
            ]
            for j, row in enumerate(objective.rows)
        ),
        left=4,
    )
    if not result.unique:
        yield (
            "The multipliers are not unique, so solvers may differ and all be right. That happens "
            "at a kink of Φ, and where a grade is out of stock."
        )


def _grades_worth(result: GradesExplanation) -> Iterator[Block]:
    cost = money(result.cost_to_go)
    yield Heading(f"6. What one more unit saves, from an expected cost of {cost}")
    things = ["serviceable unit", *(f"{name} core" for name in result.grades)]
    savings = map(_figure, result.marginal_values.values())
    yield _table(["One more", "Saves"], zip(things, savings, strict=True))
    yield "Each saving comes from solving again with that unit. A negative one is a burden."


def _figure(value: float) -> str:
    """A slope, price or level to six digits, with rounding noise shown as 0."""
    return significant(round(value, 10), 6 if abs(value) < 1e5 else 10)
