"""Printing: aligned tables, notes and JSON."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dp.solution import Solution
from optmodels.plain import jsonable
from remanopt import wording
from remanopt.cli.console import as_shown


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """Columns padded to fit. The first `left` of them are text, and the rest figures."""
    lines = [[as_shown(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.ljust(width) if column < left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        print("  " + "  ".join(cells).rstrip())


def print_notes(notes: Iterable[str], kind: str = "Note") -> None:
    sys.stdout.flush()
    for note in notes:
        print(f"{kind}: {note}", file=sys.stderr)


def print_answer(solution: Solution) -> None:
    """The warnings go with the decision, where redirecting the output can't part them from it."""
    warnings = (f"Warning: {warning}" for warning in solution.warnings)
    print(wording.now(solution), *warnings, *wording.answer(solution), sep="\n")


def print_remarks(solution: Solution, with_warnings: bool) -> None:
    if with_warnings:
        print_notes(solution.warnings, "Warning")
    print_notes(solution.notes[len(solution.warnings) :])


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(jsonable(result), allow_nan=False))
