"""Deriving a program's policy, and what the user gets back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from optmodels.display import Displayed, counted
from optmodels.errors import LimitError
from optmodels.subproblem.convex import Convex
from optmodels.subproblem.program import Program
from verification.blocks import Block, as_html, as_text
from verification.derivation import latex, text
from verification.derivation.answers import has_otherwise, read_answer
from verification.derivation.decisions import DerivedPolicy
from verification.derivation.induction import Induction, carried, find_induction
from verification.derivation.premises import Premises, find_premises, listed
from verification.derivation.proof import prove
from verification.derivation.prover import UndecidedError
from verification.derivation.search import find_table
from verification.derivation.separability import Coupling, find_coupling
from verification.derivation.table import PolicyTable, TableCase, Threshold
from verification.derivation.verdict import Verdict, judge


@dataclass(frozen=True, repr=False)
class Derivation(Displayed):
    """A program's optimal policy for unknown convex costs. `print` shows all of it.

    Example:
        >>> result = remanopt.derive("clark-scarf")
        >>> result.cases[0]
        If xi0 <= x0, xi1 <= x1: y0 = x0, y1 = x1
        >>> result.cases[0].multipliers
        {'nothing_shipped': 'g0', 'depot_emptied': '0', 'nothing_ordered': 'g1'}
        >>> result.thresholds[0].equation
        'g0(xi0) == 0'
    """

    program: Program
    #: Each has the names of its `binding` constraints, and its `condition`, `decision` and
    #: `multipliers` as text. A state on an edge fits several, and each of them is optimal there.
    cases: tuple[TableCase, ...]
    #: Each has a `name`, an `equation` that defines it, and the stocks that it `moves_with`.
    thresholds: tuple[Threshold, ...]
    #: Whether Z3 proved that each case meets the KKT conditions, that they miss no state, and that
    #: each can occur.
    proved: bool
    #: Whether the optimal value is a sum of functions of one stock each. None if that is not known.
    separable: bool | None
    #: Where it is not: the `parts`, `parameters` and two `states` that show it, which agree in one
    #: `stock` and differ in the value's `slopes` there.
    coupling: Coupling | None
    #: What else was assumed, which thresholds move with the state, and what was not proved.
    notes: tuple[str, ...]
    _premises: Premises

    @cached_property
    def induction(self) -> Induction | None:
        """The step to an earlier period, or None if the program can't be carried back.

        It has `bounds` on the value's slopes, the `conditions` on costs that keep each assumption
        on slopes true, and whether all of them are `proved`.
        """
        can_be_carried = self.separable and carried(self.program)
        return find_induction(self._premises, self._table) if can_be_carried else None

    def decide(
        self,
        parts: Sequence[Convex],
        x: Sequence[float] | Mapping[str, float],
        parameters: Mapping[str, float] | None = None,
    ) -> tuple[float, ...]:
        """Follow the table for actual costs.

        Args:
            parts: A `PiecewiseLinear` or `Smooth` for each decision that is not linear.
            x: The stocks, in the program's order or by name.
            parameters: Each parameter's value.

        Returns:
            Every decision, in the program's order. Given whole numbers and fractions it is exact.

        Raises:
            InputError: If the costs or the state break an assumption, or there is no minimum.

        Example:
            >>> from remanopt.subproblem import PiecewiseLinear
            >>> parts = [PiecewiseLinear([5], [-2, 1]), PiecewiseLinear([9], [-1, 1])]
            >>> remanopt.derive("clark-scarf").decide(parts, x=(1, 4))
            (4, 9)
        """
        return DerivedPolicy(self._premises, self._table, parts, parameters).decide(x)

    def check(self, answer: Any, *, define: str = "", in_order: bool = False) -> Verdict:
        """Prove your own answer, or find a small counterexample to it.

        Args:
            answer: A rule, which is lines of `name = expression`, or a list of cases. A case is a
                mapping with a `condition` and a `decision`, and perhaps `multipliers` and
                `binding`. Expressions may use `max`, `min` and the derived thresholds. Decisions
                that are left out take their best values.
            define: Lines that define names for the answer to use. `s = root(g0 + g1)` is the lowest
                level at which that slope is no longer negative.
            in_order: Whether a state takes only the first case that fits. It does so anyway if
                the last condition is "otherwise".

        Returns:
            Whether the answer `holds`, and a `counterexample` if it does not.

        Raises:
            InputError: If the answer can't be read.

        Example:
            >>> result = remanopt.derive("clark-scarf")
            >>> result.check("y0 = max(x0, min(xi0, x1))").holds
            True
            >>> result.check("y0 = max(x0, xi0)").counterexample.condition
            'feasibility'
        """
        table = read_answer(self._table, answer, define)
        return judge(self._premises, self._table, table, in_order or has_otherwise(answer))

    def to_dict(self) -> dict[str, Any]:
        """What `derive --json` prints.

        Returns:
            A new dictionary, with each formula as text that `check` can read.
        """
        return {
            "program": self.program.to_dict(),
            "lagrangian": text.lagrangian(self.program),
            "thresholds": [threshold.to_dict() for threshold in self.thresholds],
            "cases": [case.to_dict() for case in self.cases],
            "proved": self.proved,
            "separable": self.separable,
            "coupling": self.coupling and self.coupling.to_dict(),
            "induction": self.induction and self.induction.to_dict(),
            "notes": list(self.notes),
        }

    def to_latex(self) -> str:
        """The program, its Lagrangian, the thresholds and the cases.

        Returns:
            A whole LaTeX document, which needs only the packages of a basic installation.
        """
        return latex.document(self._table, self._conclusions())

    @property
    def _table(self) -> PolicyTable:
        return PolicyTable(self.program, self.thresholds, self.cases)

    @property
    def blocks(self) -> list[Block]:
        """The derivation as headings, sentences and tables."""
        return list(text.derivation(self._summary(), self._table, self._conclusions()))

    def _conclusions(self) -> list[str]:
        found = list(text.PROVED) if self.proved else []
        if self.separable is not None:
            found += text.separability(self.program, self.coupling)
        if self.induction:
            found += self.induction.sentences()
        return [*found, *map(text.typeset, self.notes)]

    def _summary(self) -> str:
        size = (
            f"{counted(len(self.cases), 'case')} and {counted(len(self.thresholds), 'threshold')}"
        )
        proof = "proved for all convex costs" if self.proved else "NOT proved"
        value = {True: "is", False: "is not", None: "may or may not be"}[self.separable]
        return f"{size}, {proof}. The optimal value {value} separable."

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"condition": case.condition, **case.decision}
            | {f"λ {name}": formula for name, formula in case.multipliers.items()}
            for case in self.cases
        ]

    def __str__(self) -> str:
        return as_text(self.blocks)

    def _repr_html_(self) -> str:
        return as_html(self.blocks)


def derive(program: Program) -> Derivation:
    try:
        premises = find_premises(program)
        table, doubt = _checked_table(premises)
    except UndecidedError as error:
        raise LimitError(f"{error} which cases there are; use fewer constraints") from None
    notes = [*premises.statements(), *_about_thresholds(table), *filter(None, [doubt])]
    separable, coupling = None, None
    if not doubt:
        try:
            coupling = find_coupling(premises, table)
            separable = coupling is None
        except UndecidedError as error:
            notes.append(f"{error} whether the value is separable.")
    return Derivation(
        program,
        table.cases,
        table.thresholds,
        not doubt,
        separable,
        coupling,
        tuple(notes),
        premises,
    )


def _checked_table(premises: Premises) -> tuple[PolicyTable, str | None]:
    """The table, and a sentence if it is not proved."""
    for with_ties in False, True:
        table = find_table(premises, with_ties)
        try:
            proof = prove(premises, table)
        except UndecidedError as error:
            return table, f"{error} whether the table is right."
        if proof.holds:
            return table, None
    reason = proof.flaw.reason if proof.flaw else f"case {proof.idle[0]} is not needed"
    return table, f"The table is not proved, so don't rely on it: {reason}."


def _about_thresholds(table: PolicyTable) -> list[str]:
    return [
        f"{text.typeset(listed(each.names))} {'move' if len(each.names) > 1 else 'moves'} with "
        f"{listed(each.moves_with)}, and must be found afresh in each state."
        for each in table.thresholds
        if each.moves_with
    ]
