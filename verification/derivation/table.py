"""A policy as a table: thresholds, and cases that say where to go and why that is optimal.

A slope at a level is the call `g0(level)`. At a kink it is any number between the slopes on either
side, so a condition on slopes holds if some such choice meets it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeAlias

from optmodels.subproblem.expressions import Affine, Call, Relation
from optmodels.subproblem.program import Program

#: How far each decision moves, in the program's order.
Direction: TypeAlias = tuple[Fraction, ...]
Levels: TypeAlias = Mapping[str, Affine]


def slope_along(program: Program, direction: Direction, levels: Levels) -> Affine:
    """The rate at which the cost changes as the decisions leave these levels in this direction."""
    slopes = {y: Affine.of(Call(g, (levels[y],))) for y, g in program.slopes.items()}
    slopes |= program.unit_costs
    return Affine.total(slopes[y] * d for y, d in zip(program.decisions, direction, strict=True))


@dataclass(frozen=True, repr=False)
class Threshold:
    """The level at which the cost is least along a line, or levels where it is on a plane.

    Of several such levels it is the lowest. It is infinite if the cost never stops falling.
    """

    names: tuple[str, ...]  #: of its levels; there is one, unless several must be chosen together
    slopes: tuple[Affine, ...]  #: of the cost at those levels, along each of `steps`
    steps: tuple[Direction, ...]  #: ways to move the levels, each upwards
    moves_with: tuple[str, ...]  #: the stocks on which it depends

    @classmethod
    def of(
        cls,
        program: Program,
        names: Sequence[str],
        slopes: Sequence[Affine],
        steps: Sequence[Direction] = ((Fraction(1),),),
    ) -> "Threshold":
        stocks = tuple(x for x in program.stocks if any(x in slope.names for slope in slopes))
        return cls(tuple(names), tuple(slopes), tuple(steps), stocks)

    @property
    def name(self) -> str:
        return ", ".join(self.names)

    @property
    def equation(self) -> str:
        """What defines it, where the costs have no kink."""
        return ", ".join(f"{slope} == 0" for slope in self.own_slopes)

    @property
    def own_slopes(self) -> list[Affine]:
        """The slope as each level alone rises."""
        pairs = zip(self.slopes, self.steps, strict=True)
        by_step = {step: slope for slope, step in pairs if sum(map(bool, step)) == 1}
        return [by_step[step] for step in sorted(by_step, reverse=True)]

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "equation": self.equation, "moves_with": list(self.moves_with)}

    def __repr__(self) -> str:
        return f"{self.name}, where {self.equation}"

    def renamed(self, names: Sequence[str]) -> "Threshold":
        new = dict(zip(self.names, map(Affine.of, names), strict=True))
        return replace(self, names=tuple(names), slopes=tuple(s.where(new) for s in self.slopes))


@dataclass(frozen=True, repr=False)
class TableCase:
    """One row of the table."""

    binding: tuple[str, ...]  #: the constraints that hold with equality throughout the case
    relations: tuple[Relation, ...]  #: the case applies where all of these hold
    levels: Levels  #: each decision, in the stocks, parameters and thresholds
    formulas: Mapping[str, Affine]  #: each multiplier, in the slopes g0, g1, … at those levels

    @property
    def condition(self) -> str:
        """Where the case applies, as text."""
        return ", ".join(map(chain_text, chains(self.relations))) or "always"

    @property
    def decision(self) -> dict[str, str]:
        """Each decision, as text."""
        return {name: str(level) for name, level in self.levels.items()}

    @property
    def multipliers(self) -> dict[str, str]:
        """Each constraint's multiplier, as text."""
        return {name: str(formula) for name, formula in self.formulas.items()}

    @property
    def expressions(self) -> list[Affine]:
        """Those of its decision and of its condition."""
        return [*self.levels.values(), *(relation.excess for relation in self.relations)]

    def lagrangian_slope(self, program: Program, name: str) -> Affine:
        """In a decision this must be 0. In a stock it is the slope of the optimal value."""
        pulls = (m * program.rows[row].excess[name] for row, m in self.formulas.items())
        own = program.slope_of(name) if name in program.decisions else Affine()
        return own + Affine.total(pulls)

    def where(self, replacements: Mapping[str, Affine]) -> "TableCase":
        relations = tuple(each.where(replacements) for each in self.relations)
        levels = {y: level.where(replacements) for y, level in self.levels.items()}
        return TableCase(self.binding, relations, levels, self.formulas)

    def to_dict(self) -> dict[str, Any]:
        return {
            "binding": list(self.binding),
            "condition": self.condition,
            "decision": self.decision,
            "multipliers": self.multipliers,
        }

    def __repr__(self) -> str:
        decision = ", ".join(f"{name} = {level}" for name, level in self.levels.items())
        return f"If {self.condition}: {decision}"


@dataclass(frozen=True)
class PolicyTable:
    program: Program
    thresholds: tuple[Threshold, ...]
    cases: tuple[TableCase, ...]

    def thresholds_in(self, cases: Sequence[TableCase]) -> list[Threshold]:
        names = set().union(*(each.names for case in cases for each in case.expressions))
        return [each for each in self.thresholds if not names.isdisjoint(each.names)]


def chains(relations: Sequence[Relation]) -> list[list[Relation]]:
    """Comparisons joined end to end, so that a ≤ b and b ≤ c read as a ≤ b ≤ c."""
    found = [[relation] for relation in relations]
    while pair := next(((a, b) for a in found for b in found if _continues(a, b)), None):
        pair[0].extend(pair[1])
        found.remove(pair[1])
    return found


def _continues(first: list[Relation], second: list[Relation]) -> bool:
    joint = first[-1].right
    return first is not second and bool(joint.terms) and joint == second[0].left


def chain_text(chain: Sequence[Relation]) -> str:
    if len(chain) == 1:
        return str(chain[0])
    return str(chain[0].left) + "".join(f" {each.sign} {each.right}" for each in chain)
