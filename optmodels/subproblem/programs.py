"""The programs that are built in. All are in echelon stocks, where xi adds a kind to x(i−1)."""

import re
from dataclasses import replace

from optmodels.errors import InputError, suggest
from optmodels.subproblem.program import Program

#: Subproblem (11)–(12). Each constraint is named for what is true when it binds.
PAPER = Program(
    stocks=["x0", "x1", "x2"],
    decisions=["y0", "y1", "y2"],
    assume=["x0 <= x1", "x1 <= x2", "g1 >= 0"],
    constraints={
        "every_buyback_core_used": "y0 <= y1",
        "no_normal_core_kept": "y1 <= y2",
        "no_buyback_core_used": "y1 - x1 <= y0 - x0",
        "nothing_scrapped": "y2 <= x2",
        "no_normal_core_used": "x1 <= y1",
    },
)


def with_new_units(program: Program) -> Program:
    """A new unit counts as a core of the worst grade that is bought, for κ more than it is worth.

    The assumption on the last slope says that none is bought to be kept.
    """
    last = len(program.stocks) - 1
    ordering = {"nothing_scrapped": f"y{last} <= x{last} + q", "nothing_ordered": "q >= 0"}
    return replace(
        program,
        constraints={**program.constraints, **ordering},
        assume=[*program.assume, "kappa >= 0", f"g{last} >= -kappa"],
        parameters=[*program.parameters, "kappa"],
        linear={"q": "kappa"},
    )


def grades(count: int, new_units: bool = False) -> Program:
    """Cores of grades 1 (the best) to `count`, of which only the worst can be scrapped.

    With two grades this is the paper's program under other names.
    """
    if count < 1:
        raise InputError(f"there must be at least one grade, not {count}")
    better = range(1, count)
    constraints = {f"every_grade_{i}_core_used": f"y{i - 1} <= y{i}" for i in better}
    constraints[f"no_grade_{count}_core_kept"] = f"y{count - 1} <= y{count}"
    for i in better:
        constraints[f"no_grade_{i}_core_used"] = f"y{i} - x{i} <= y{i - 1} - x{i - 1}"
    constraints["nothing_scrapped"] = f"y{count} <= x{count}"
    constraints[f"no_grade_{count}_core_used"] = f"x{count - 1} <= y{count - 1}"
    program = Program(
        stocks=[f"x{i}" for i in range(count + 1)],
        decisions=[f"y{i}" for i in range(count + 1)],
        assume=[*(f"x{i} <= x{i + 1}" for i in range(count)), *(f"g{i} >= 0" for i in better)],
        constraints=constraints,
    )
    return with_new_units(program) if new_units else program


NEW_UNITS = with_new_units(PAPER)

BUILT_IN = {
    "paper": PAPER,
    "new-units": NEW_UNITS,
    "capacity": replace(
        PAPER,
        constraints={**PAPER.constraints, "line_full": "y0 - x0 <= C"},
        assume=[*PAPER.assume, "C >= 0"],
        parameters=["C"],
    ),
    # Simpson (1978): one grade, which can be repaired or scrapped, and new units.
    "simpson": grades(1, new_units=True),
    # Clark and Scarf (1960): a store draws on a depot, which orders from outside.
    "clark-scarf": Program(
        stocks=["x0", "x1"],
        decisions=["y0", "y1"],
        assume=["x0 <= x1"],
        constraints={
            "nothing_shipped": "x0 <= y0",
            "depot_emptied": "y0 <= x1",
            "nothing_ordered": "x1 <= y1",
        },
    ),
}

_GRADES = r"grades-([1-9]\d?)(-new-units)?"
#: The names to suggest. Any number of grades will do in place of 3.
NAMES = (*BUILT_IN, "grades-3", "grades-3-new-units")


def is_built_in(name: str) -> bool:
    return name in BUILT_IN or re.fullmatch(_GRADES, name) is not None


def built_in(name: str) -> Program:
    if found := re.fullmatch(_GRADES, name):
        return grades(int(found[1]), new_units=bool(found[2]))
    if name not in BUILT_IN:
        raise InputError(f"there is no built-in program {name!r}; {suggest(name, NAMES)}")
    return BUILT_IN[name]
