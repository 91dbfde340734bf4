"""A study's gaps by factor, as text, a DataFrame or LaTeX."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from optmodels.display import Displayed, counted
from optmodels.errors import InputError, require_choice
from remanopt.sweeps.gaps import APPROXIMATE, BOUND, EXACT, SIMULATED

if TYPE_CHECKING:
    import pandas as pd

_GAP = "_gap_percent"
_FIRST_RESULT = "remanufacture_buyback"
#: From the most trustworthy kind to the least. A group of variants is of its least.
_KINDS = (EXACT, SIMULATED, APPROXIMATE, BOUND)
_MARKS = {APPROXIMATE: "~", BOUND: "≤"}
_NOTES = {
    SIMULATED: "± marks simulated costs, and is at least the half-width of a 95% interval.",
    APPROXIMATE: "~ marks costs on a grid that only approximates the plant.",
    BOUND: "≤ marks gaps against a lower bound, which overstate those to the optimum.",
}
_LATEX = str.maketrans(
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"$\sim$", "\n": " "}
    | {"±": r"$\pm$", "≤": r"$\le$", "<": "$<$", ">": "$>$", "|": r"\textbar{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}  # which the end of the row above would take as its own
)


class Level(NamedTuple):
    """The variants in which a factor has one value."""

    factor: str
    value: str
    variants: "pd.DataFrame"


class Gaps(NamedTuple):
    """One policy's percentage gaps over some variants."""

    counted: int  # the variants that have one
    mean: float | None = None
    margin: float | None = None
    max: float | None = None
    kind: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class GapSummary(Displayed):
    """Each policy's mean and largest percentage gap, for each value of each factor.

    `to_frame` has a row for each such value, and last for all variants. A policy's columns end in
    `counted`, `mean`, `margin`, `max` and `kind`.

    Example:
        >>> results = remanopt.sweep("paper", {"periods": [1, 2]}, policies="myopic", workers=1)
        >>> remanopt.gap_summary(results).to_frame()["value"].tolist()
        ['1', '2', '']
    """

    policies: tuple[str, ...]  #: whose gaps these are
    _levels: tuple[Level, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        """What the marks mean, and which variants are left out."""
        everything = self._levels[-1].variants
        kinds = {kind for name in self.policies for kind in everything[f"{name}_gap_kind"]}
        if everything[[f"{name}_gap_ci95_low" for name in self.policies]].notna().any(axis=None):
            kinds.add(SIMULATED)
        notes = [note for kind, note in _NOTES.items() if kind in kinds]
        for name in self.policies:
            if lacking := int(everything[name + _GAP].isna().sum()):
                notes.append(
                    f"The figures for {name} leave out {lacking:,} of "
                    f"{counted(len(everything), 'variant')}, which failed or have no percentage."
                )
        return tuple(notes)

    def to_latex(self) -> str:
        r"""A `tabular` for the package booktabs, with the notes under it.

        Example:
            >>> results = remanopt.sweep("paper", {"periods": [1, 2]}, policies="myopic", workers=1)
            >>> print(remanopt.gap_summary(results).to_latex())
            \begin{tabular}{llrrr}
            ...
        """
        names = (rf"\multicolumn{{2}}{{c}}{{{name.translate(_LATEX)}}}" for name in self.policies)
        figures = [r"Mean (\%)", r"Max (\%)"] * len(self.policies)
        lines = [rf"\begin{{tabular}}{{llr{'rr' * len(self.policies)}}}", r"\toprule"]
        lines.append(" & ".join(["", "", "", *names]) + r" \\")
        lines.append(" & ".join(["Factor", "Value", "Variants", *figures]) + r" \\")
        for row in self._cells():
            if row[0]:
                lines.append(r"\midrule")
            lines.append(" & ".join(cell.translate(_LATEX) for cell in row) + r" \\")
        lines += [r"\bottomrule", r"\end{tabular}"]
        lines += [rf"\par{{\footnotesize {note.translate(_LATEX)}}}" for note in self.notes]
        return "\n".join(lines) + "\n"

    def _cells(self) -> Iterator[list[str]]:
        previous = None
        for factor, value, variants in self._levels:
            cells = [cell for name in self.policies for cell in _shown(gaps_over(variants, name))]
            yield ["" if factor == previous else factor, value, f"{len(variants):,}", *cells]
            previous = factor

    def _summary(self) -> str:
        return "Percentage gaps by factor"

    def __repr__(self) -> str:
        figures = [f"{name} {figure} %" for name in self.policies for figure in ("mean", "max")]
        rows = [["factor", "value", "variants", *figures], *self._cells()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        sides = "<<" + ">" * (len(widths) - 2)
        lines = ("  ".join(map("{:{}{}}".format, row, sides, widths)).rstrip() for row in rows)
        return "\n".join([*lines, *self.notes])

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"factor": factor, "value": value, "variants": len(variants)}
            | {
                f"{name}_{figure}": amount
                for name in self.policies
                for figure, amount in gaps_over(variants, name)._asdict().items()
            }
            for factor, value, variants in self._levels
        ]

    def _notes(self) -> Sequence[str]:
        return self.notes


def gap_summary(results: "pd.DataFrame", by: str | Sequence[str] | None = None) -> GapSummary:
    """How far each policy of a sweep is above the optimum, factor by factor.

    Args:
        results: What `remanopt.sweep` returned with `policies`, or some of its rows, or its output
            file as pandas reads it.
        by: The columns to take as factors. By default, the keys that vary.

    Returns:
        A table that prints, and has `to_frame` and `to_latex`.

    Raises:
        InputError: The results have no gaps, or no such column.

    Example:
        With one period there is no future for the myopic policy to overlook.

        >>> results = remanopt.sweep("paper", {"periods": [1, 2]}, policies="myopic", workers=1)
        >>> float(remanopt.gap_summary(results).to_frame().myopic_mean[0])
        0.0
    """
    columns = [str(name) for name in getattr(results, "columns", ())]
    policies = [name.removesuffix(_GAP) for name in columns if name.endswith(_GAP)]
    policies = [name for name in policies if f"{name}_gap_kind" in columns]
    if not policies:
        raise InputError("the results have no gaps; give those of a sweep with at least one policy")
    if len(policies) > 1 and "optimal" in policies:
        policies.remove("optimal")
    factors = _varied(results) if by is None else [by] if isinstance(by, str) else list(by)
    for factor in factors:
        require_choice("factor", factor, columns)
    levels = [level for factor in factors for level in _levels(results, factor)]
    return GapSummary(tuple(policies), (*levels, Level("all", "", results)))


def gaps_over(variants: "pd.DataFrame", policy: str) -> Gaps:
    """Variants share their seed, so their errors need not cancel, and margins are averaged."""
    known = variants[variants[policy + _GAP].notna()]
    if known.empty:
        return Gaps(0)
    gaps = known[policy + _GAP]
    margins = (known[f"{policy}_gap_ci95_high"] - known[f"{policy}_gap_ci95_low"]) / 2
    margin = float(margins.fillna(0).mean()) if margins.notna().any() else None
    kind = max(known[f"{policy}_gap_kind"], key=_KINDS.index)
    return Gaps(len(known), float(gaps.mean()), margin, float(gaps.max()), kind)


def _varied(results: "pd.DataFrame") -> list[str]:
    from remanopt.sweeps.keys import as_key

    columns = list(results.columns)
    given = columns[: columns.index(_FIRST_RESULT)] if _FIRST_RESULT in columns else columns
    keys = results.attrs.get("keys") or [name for name in given if as_key(name)]
    return [key for key in keys if key in columns and results[key].map(_text).nunique() > 1]


def _levels(results: "pd.DataFrame", factor: str) -> list[Level]:
    """Numbers are put in order, and other values stay as they came."""
    if results[factor].dtype.kind in "if":
        results = results.sort_values(factor, kind="stable")
    groups = results.groupby(results[factor].map(_text).to_numpy(), sort=False)
    return [Level(factor, str(value), variants) for value, variants in groups]


def _text(value: object) -> str:
    if value is None or value != value:  # a blank, which pandas may hold as NaN
        return "as in the base"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _shown(gaps: Gaps) -> tuple[str, str]:
    if gaps.kind is None:
        return "", ""
    mark = _MARKS.get(gaps.kind, "")
    margin = "" if gaps.margin is None else f" ± {gaps.margin:.2f}"
    return f"{mark}{gaps.mean:.2f}{margin}", f"{mark}{gaps.max:.2f}"
