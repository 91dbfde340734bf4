"""`remanopt reproduce`, and its tables laid out for the terminal, LaTeX and CSV."""

import csv
import io
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

import remanopt
from remanopt.cli import options
from remanopt.cli.output import print_json, print_table
from remanopt.files.disk import check_output, write_text

if TYPE_CHECKING:
    from verification.tables.reproduction import Figure, Line, Reproduction

_TO_LATEX = str.maketrans({"−": "$-$", "-": "$-$"})


class Sheet(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def sheets(result: "Reproduction") -> Iterator[Sheet]:
    """For each table: the published figures beside ours, and then the whole horizon."""
    for table, group in groupby(result.lines, lambda line: line.table):
        lines = list(group)
        settings = [line.setting._asdict() for line in lines]
        varied = [key for key in settings[0] if len({each[key] for each in settings}) > 1]
        starts = [[f"{each[key]:g}" for key in varied] for each in settings]
        difference = "myopic − feasible" if "myopic" in lines[0].figures else "difference"
        names = [*lines[0].figures, difference]
        yield Sheet(
            f"Table {table} in blocks of three periods: published, computed and standard error",
            [*varied, *(cell for name in names for cell in (name, "computed", "s.e."))],
            [
                [*start, *(cell for figure in _figures(line).values() for cell in _cells(figure))]
                for start, line in zip(starts, lines, strict=True)
            ],
        )
        yield Sheet(
            f"Table {table} over the whole horizon: exact costs",
            [*varied, "optimal", "feasible", "gap", "bound", "myopic smallest", "myopic largest"],
            [
                [*start, *(f"{round(cost, 4) + 0.0:.4f}" for cost in line.whole_horizon)]
                for start, line in zip(starts, lines, strict=True)
            ],
        )


def as_latex(result: "Reproduction") -> str:
    """Tables to `\\input` in a document that uses booktabs."""
    lines = ["% Published figures: Chou, Sim and Yuan (2020), CC BY 4.0. Needs booktabs."]
    for title, header, rows in sheets(result):
        first, *body = (" & ".join(row).translate(_TO_LATEX) + r" \\" for row in (header, *rows))
        lines += [r"\begin{table}[htbp]", r"\centering\footnotesize", rf"\caption{{{title}}}"]
        lines += [rf"\begin{{tabular}}{{{'r' * len(header)}}}", r"\toprule"]
        lines += [first.replace("alpha", r"$\alpha$"), r"\midrule", *body, r"\bottomrule"]
        lines += [r"\end{tabular}", r"\end{table}", ""]
    return "\n".join(lines)


def as_csv(result: "Reproduction") -> str:
    """A row for each published figure, differences included."""
    rows = [
        {"table": line.table, **line.setting._asdict(), "policy": name}
        | figure._asdict()
        | {f"exact_{key}": cost for key, cost in line.whole_horizon._asdict().items()}
        for line in result.lines
        for name, figure in _figures(line).items()
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _figures(line: "Line") -> dict[str, "Figure"]:
    return line.figures | {"difference": line.difference}


def _cells(figure: "Figure") -> list[str]:
    return [f"{round(value, 2) + 0.0:.2f}" for value in figure]


_WRITERS = {".csv": as_csv, ".tex": as_latex}


@options.passed_to(remanopt.reproduce)
def reproduce(
    table: Annotated[int | None, typer.Option(metavar="N", help="Only this table.")] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write them as .csv or as LaTeX, .tex.")
    ] = None,
    json: options.Json = False,
    **shared: Any,
) -> None:
    """Recompute the paper's Tables 1-7, and add the exact costs."""
    if output:
        check_output(output, suffixes=_WRITERS)
    result = remanopt.reproduce(table, **shared)
    if output:
        write_text(output, _WRITERS[output.suffix.lower()](result))
    if json:
        print_json(result.to_dict())
    else:
        print(
            f"The {len(result.deviations)} published figures lie within {result.worst:.1f} "
            f"standard errors of the computed ones; "
            f"the root mean square is {result.root_mean_square:.2f}."
        )
        for title, header, rows in sheets(result):
            print(f"\n{title}")
            print_table(header, rows, left=0)
    if not result.passed:
        raise typer.Exit(1)
