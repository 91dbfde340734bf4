"""One period's decision as a separable convex program, stated in text.

Minimise Σ Φi(yi) over the decisions y, subject to linear constraints in y, the stocks x and any
parameters. Each Φi is convex and otherwise unknown, except for the decisions whose slope is given.
"""

import keyword
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from optmodels.errors import InputError, abridged
from optmodels.subproblem.expressions import Affine, Relation, read_expression, read_relations

_RESERVED = r"g\d+|xi\d\w*|max|min"


class ProgramError(InputError):
    """Something is wrong with one entry of a program. A file's reader adds the entry's line."""

    #: The entry's key and its text, either of which may be empty.
    entry = "", ""


def faulty(key: str, text: str, reason: str) -> ProgramError:
    quoted = abridged(text) if len(text) > 80 else repr(text)
    error = ProgramError(f"{key} {quoted}: {reason}" if text else f"{key}: {reason}")
    error.entry = key, text
    return error


@contextmanager
def reading(key: str, text: object) -> Iterator[str]:
    """Give an entry's text, and name the entry in any error about it."""
    is_number = isinstance(text, int | float) and not isinstance(text, bool)
    if not isinstance(text, str) and not is_number:
        raise faulty(key, str(text), "it must be text, in quotes")
    try:
        yield str(text)
    except InputError as error:
        raise faulty(key, str(text), str(error)) from None


@dataclass(frozen=True, eq=False)
class Program:
    """A period's stocks, decisions and linear constraints. Its costs are convex and unknown.

    Args:
        stocks: The names of the state, as the period starts.
        decisions: The names of what is chosen. The i-th, counted from 0, costs Φi, whose slope is
            called gi.
        constraints: Each constraint by name, as one linear comparison with <=, >= or ==.
        assume: Comparisons that always hold, about the stocks and parameters, such as "x0 <= x1",
            or about the slopes at any one level, such as "g1 >= 0".
        parameters: Symbols that are the same in every state.
        linear: The decisions whose slope is known, each with that slope as a number or in the
            parameters. Any that `decisions` lacks are added at its end.

    Raises:
        InputError: If an entry is not linear or uses an unknown name. The message names it.

    Example:
        >>> from remanopt.subproblem import Program
        >>> Program(["x"], ["y"], {"no_disposal": "x <= y", "capacity": "y - x <= C"}, ["C >= 0"],
        ...         parameters=["C"]).slopes
        {'y': 'g0'}
    """

    stocks: Sequence[str]
    decisions: Sequence[str]
    constraints: Mapping[str, str]
    assume: Sequence[str] = ()
    parameters: Sequence[str] = ()
    linear: Mapping[str, str | float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for key in "stocks", "decisions", "assume", "parameters":
            object.__setattr__(self, key, _listed(key, getattr(self, key)))
        for key in "constraints", "linear":
            object.__setattr__(self, key, _named(key, getattr(self, key)))
        unlisted = [name for name in self.linear if name not in self.decisions]
        object.__setattr__(self, "decisions", (*self.decisions, *unlisted))
        self._check_names()
        for key in "stocks", "decisions", "constraints":
            if not getattr(self, key):
                raise faulty(key, "", "it is empty; give at least one")
        _ = self.rows, self.unit_costs, self._assumptions  # so that a bad entry is refused now

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Program) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> tuple[Any, ...]:
        # The constraints' order matters, since it is that of the multipliers.
        tables = tuple(self.constraints.items()), tuple(self.linear.items())
        return self.stocks, self.decisions, self.assume, self.parameters, *tables

    @cached_property
    def slopes(self) -> dict[str, str]:
        """The name of the slope of each decision whose cost is unknown."""
        return {y: f"g{i}" for i, y in enumerate(self.decisions) if y not in self.linear}

    @cached_property
    def rows(self) -> dict[str, Relation]:
        """Each constraint, as read. The Lagrangian adds its multiplier times its `excess`."""
        return {name: self._row(name, text) for name, text in self.constraints.items()}

    @cached_property
    def unit_costs(self) -> dict[str, Affine]:
        """The slope of each `linear` decision, as read."""
        costs = {}
        for name, slope in self.linear.items():
            with reading(f"linear.{name}", slope) as text:
                costs[name] = read_expression(text, self.parameters)
        return costs

    def slope_of(self, decision: str) -> Affine:
        """The slope of a decision's cost: its g, or its known slope if it is linear."""
        return (
            self.unit_costs[decision]
            if decision in self.linear
            else Affine.of(self.slopes[decision])
        )

    @property
    def state_assumptions(self) -> list[Relation]:
        """What `assume` says of the stocks and parameters."""
        return [each for each in self._assumptions if not self._has_slope(each)]

    @property
    def slope_assumptions(self) -> list[Relation]:
        """What `assume` says of the slopes, at every level."""
        return [each for each in self._assumptions if self._has_slope(each)]

    def to_dict(self) -> dict[str, Any]:
        """The fields, as a program file has them.

        Returns:
            A new dictionary, from which `Program(**fields)` makes an equal program.
        """
        lists = "stocks", "decisions", "assume", "parameters"
        fields: dict[str, Any] = {key: list(getattr(self, key)) for key in lists}
        return fields | {"linear": dict(self.linear), "constraints": dict(self.constraints)}

    def _check_names(self) -> None:
        seen: set[str] = set()
        for key in "stocks", "decisions", "parameters":
            for name in getattr(self, key):
                is_plain = name.isidentifier() and unicodedata.is_normalized("NFKC", name)
                if not is_plain or name.startswith("_"):
                    raise faulty(key, name, "a name is a letter, then letters, digits or _")
                if keyword.iskeyword(name) or re.fullmatch(_RESERVED, name):
                    raise faulty(key, name, "that name has another meaning here; choose another")
                if name in seen:
                    raise faulty(key, name, "that name is given twice; rename one")
                seen.add(name)

    def _row(self, name: str, given: str) -> Relation:
        with reading(f"constraints.{name}", given) as text:
            row, *others = read_relations(text, [*self.stocks, *self.decisions, *self.parameters])
            if others:
                raise InputError("each comparison has its own multiplier; give each its own name")
            if row.sign == "<":
                raise InputError("a strict limit leaves no minimum; use <= or >=")
            if row.excess.names.isdisjoint(self.decisions):
                raise InputError("it limits no decision; move it to assume")
            return row

    @cached_property
    def _assumptions(self) -> list[Relation]:
        found = []
        for given in self.assume:
            with reading("assume", given) as text:
                names = [*self.stocks, *self.parameters, *self.slopes.values(), *self.decisions]
                for relation in read_relations(text, names):
                    self._check_assumption(relation)
                    found.append(relation)
        return found

    def _check_assumption(self, relation: Relation) -> None:
        names = relation.excess.names
        if not names.isdisjoint(self.decisions):
            raise InputError("it limits a decision; move it to constraints")
        if relation.is_equality:
            raise InputError("write one side in place of the other, or list a slope under linear")
        if self._has_slope(relation) and not names.isdisjoint(self.stocks):
            raise InputError("the costs are the same in every state; use a parameter, not a stock")

    def _has_slope(self, relation: Relation) -> bool:
        return not relation.excess.names.isdisjoint(self.slopes.values())


def _listed(key: str, value: Any) -> tuple[str, ...]:
    if not isinstance(value, list | tuple) or not all(isinstance(each, str) for each in value):
        raise faulty(key, str(value), "it must be a list of texts, each in quotes")
    return tuple(value)


def _named(key: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping) or not all(isinstance(name, str) for name in value):
        raise faulty(key, str(value), 'it must be a table with entries such as name = "text"')
    return dict(value)
