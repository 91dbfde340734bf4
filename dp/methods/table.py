"""Every method, with the plants that it takes. The docs' table is made from this one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Literal, NamedTuple

from dp.exact.admission import Needs
from dp.exact.general.limits import why_not_exact
from dp.exact.general.solver import general_needs, solve_general
from dp.exact.lattice.solver import lattice_needs, solve_lattice
from dp.exact.nested.solver import nested_needs, solve_nested
from dp.exact.slopes.solver import slope_needs, solve_for_the_answer
from dp.policies.interface import Optimum
from dp.runtime.settings import Settings
from optmodels.errors import InputError
from optmodels.grid.form import Grid
from optmodels.grid.nesting import NESTED_KEYS
from optmodels.grid.structure import broken_convexity, broken_for_thresholds, listed

_NEW_UNITS = ("costs.manufacture",)


class UnsuitedError(InputError):
    """A method can't take a plant at any size. One that is only too large raises `LimitError`."""

    @property
    def shortfall(self) -> str:
        why = str(self).partition(";")[0]
        return why[0].upper() + why[1:]


class Solver(NamedTuple):
    needs: Callable[[Grid], Needs]  # with any widening or second solve that is likely
    run: Callable[[Grid, Settings], Optimum]


@dataclass(frozen=True)
class Method:
    title: str  # in messages
    used_by: str  # in the docs
    keys: tuple[str, ...] | None = None  # past the paper's plant that it takes; None for all
    costs: Literal["any", "convex", "with thresholds"] = "any"
    models: str = "ABC"
    solver: Solver | None = None  # for those that `fast` chooses among

    def why_not(self, grid: Grid) -> str | None:
        """What about a plant rules the method out, whatever its size, and what to do."""
        if self.keys is not None and (others := [k for k in grid.keys if k not in self.keys]):
            return f"can't take {listed(others)}; leave that out, or use `solve --method auto`"
        if grid.model not in self.models:
            return f"solves Model {' or '.join(self.models)} only; add --model {self.models[-1]}"
        fix = "change the costs, or use `solve --method fast`"
        if self.costs == "with thresholds" and (broken := broken_for_thresholds(grid)):
            return f"needs thresholds, and these costs allow none: {broken}; {fix}"
        if self.costs == "convex" and (broken := broken_convexity(grid)):
            return f"needs convex costs: {broken}; {fix}"
        return None

    def require(self, grid: Grid) -> None:
        if why := self.why_not(grid):
            raise UnsuitedError(f"{self.title} {why}")


def _by_slopes(grid: Grid, settings: Settings) -> Optimum:
    found = solve_for_the_answer(grid, settings)
    return Optimum(found.policy, found.cost, found.bound)


def _by_nesting(grid: Grid, settings: Settings) -> Optimum:
    return solve_nested(grid, settings, partial(_by_the_fastest, settings=settings))


def _by_the_fastest(grid: Grid, settings: Settings) -> Optimum:
    solver = METHODS[exact_method(grid)].solver
    assert solver
    return solver.run(grid, settings)


#: `fast` takes the first that has a solver and suits the plant.
METHODS = {
    "slopes": Method(
        "the slope recursion",
        "`fast`, by the slope recursion",
        _NEW_UNITS,
        "with thresholds",
        models="A",
        solver=Solver(slope_needs, _by_slopes),
    ),
    "lattice": Method(
        "the lattice",
        "`fast`, by the lattice",
        (*_NEW_UNITS, "capacity", 'unmet_demand = "lost"'),
        models="AB",
        solver=Solver(lattice_needs, solve_lattice),
    ),
    "nested": Method(
        "the nested recursion",
        "`fast`, by the nested recursion",
        NESTED_KEYS,
        "with thresholds",
        models="A",
        solver=Solver(nested_needs, _by_nesting),
    ),
    "general": Method(
        "the general solver",
        "`general`, and `fast` where nothing faster applies",
        solver=Solver(general_needs, solve_general),
    ),
    "chained": Method("the chained DP", "`cvxpy`, `pyomo`", (), "with thresholds", "A"),
    "tree": Method(
        "the scenario tree",
        "`tree`",
        (
            *_NEW_UNITS,
            "manufacture_lead_time",
            "capacity",
            "costs.disposal_buyback",
            "cores",
            "remanufacture_lead_time",
        ),
        "convex",
        models="A",
    ),
    "tuned": Method("the tuned policy", "`tuned`"),
    "cuts": Method("the cuts policy", "`cuts`, the lower bound and extensions", costs="convex"),
    "forecast": Method("the forecast policy", "`forecast`", _NEW_UNITS, "with thresholds"),
    "unlinked": Method(
        "the unlinked policy", "the `unlinked` policy", _NEW_UNITS, "with thresholds"
    ),
    "explain": Method("explain", "`explain`, which uses Model A", NESTED_KEYS, "with thresholds"),
}


@lru_cache(maxsize=4)
def exact_method(grid: Grid) -> str:
    """The fastest exact method that takes the plant."""
    return next(name for name, each in METHODS.items() if each.solver and not each.why_not(grid))


def require_exact(grid: Grid) -> None:
    """Refuse an extension that no exact method takes."""
    if why := why_not_exact(grid):
        raise UnsuitedError(f"the general solver {why}")


def as_markdown() -> str:
    lines = ["| Method | Models | Costs | Keys past the paper's plant |", "|---" * 4 + "|"]
    for method in METHODS.values():
        keys = "all" if method.keys is None else ", ".join(f"`{key}`" for key in method.keys)
        lines.append(
            f"| {method.used_by} | {', '.join(method.models)} | {method.costs} | {keys or 'none'} |"
        )
    return "\n".join(lines)
