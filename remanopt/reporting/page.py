"""Putting the report together."""

import base64
import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import jinja2
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from dp.compare import Comparison, compare
from dp.runtime.progress import track
from dp.runtime.settings import Settings
from dp.solution import Solution
from dp.solve import solve
from dp.workspace import Workspace
from optmodels.errors import InputError
from optmodels.grid.structure import added_keys, why_no_thresholds
from optmodels.problem.plant import Problem
from remanopt import figures, wording
from remanopt.files.json import jsonable
from remanopt.files.toml import scenario_text
from remanopt.reporting.explorer import explorer_data
from verification.theorem_4.explanation import explain

_HERE = Path(__file__).parent

Drawing = Callable[[], Axes]


def render(
    problem: Problem, name: str, source: str | None, settings: Settings
) -> tuple[str, Solution]:
    """The page, and the solution that it leads with."""
    work = Workspace(problem, settings)
    solution = solve(work, "auto")
    comparison = compare(work, None, always_simulate=True)
    solved = work if solution.policy_name == "optimal" else work.for_heuristics
    explorer, no_explorer = None, None
    try:
        explorer = jsonable(explorer_data(solved.grid, settings))
    except InputError as reason:
        no_explorer = str(reason)
    if source is None:
        with suppress(InputError):
            source = scenario_text(problem.to_dict())
    pictures = []
    followed = comparison.policies.get(solution.policy_name)
    shown = solution.policy_name if followed and followed.simulation else comparison.baseline
    for drawing in track(list(_drawings(solved, solution, comparison, shown)), "Figures"):
        with suppress(InputError):  # a figure that doesn't apply, or doesn't fit
            pictures.append(_picture(drawing()))
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = templates.get_template("report.html").render(
        name=name,
        source=source,
        solution=solution,
        comparison=comparison,
        wording=wording,
        plant=list(wording.about_plant(problem)),
        shown=shown,
        pictures=pictures,
        left_out=list(_left_out(solved, solution)),
        explorer=explorer,
        no_explorer=no_explorer,
        styles=(_HERE / "report.css").read_text("utf-8"),
        script=(_HERE / "explorer.js").read_text("utf-8"),
    )
    return page, solution


def _left_out(work: Workspace, solution: Solution) -> Iterator[str]:
    """Sentences on the figures that the plant rules out."""
    grid = work.grid
    if why := why_no_thresholds(grid):
        yield f"The figures of thresholds, cases, values and multipliers are left out: {why}."
    elif keys := added_keys(grid):
        yield (
            "The figures of cases, values and multipliers are left out: they show the paper's "
            f"subproblem, which has no place for {keys}."
        )
    if grid.sales_matter and solution.policy_name != "optimal":
        yield "The optimum is out of reach, so its departures from Model A's policy are not drawn."


def _drawings(
    work: Workspace, solution: Solution, comparison: Comparison, shown: str
) -> Iterator[Drawing]:
    problem, grid, settings = work.problem, work.grid, work.settings
    yield partial(figures.cost_components, comparison)
    if simulation := comparison.policies[shown].simulation:
        kinds = ["serviceable", "buyback", *["normal"] * bool(added_keys(grid))]
        yield from (partial(figures.stock_fan, simulation, kind) for kind in kinds)
    period = min(2, problem.periods)
    yield partial(figures.thresholds_by_period, solution)
    yield partial(figures.thresholds_by_recent, solution, period)
    recent = [z * grid.step for z in grid.likely_recent(period - 1)]
    if solution.policy_name == "optimal" and grid.sales_matter:
        yield partial(
            figures.departures,
            solution,
            period,
            0,
            recent,
            max_memory=f"{settings.max_memory:.0f}B",
        )
    if solution.threshold_policy and not added_keys(grid):
        result = explain(problem.replace({"stock.recent": recent}), period, "cvxpy", settings)
        of_one_period = figures.case_map, figures.value_functions, figures.value_slopes
        yield from (partial(draw, result) for draw in (*of_one_period, figures.multipliers_along))


def _picture(ax: Axes) -> tuple[str, str]:
    """The figure's title, and its SVG as a data address."""
    figure, svg = ax.get_figure(root=True), io.BytesIO()
    if figure is not None:
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        plt.close(figure)
    return ax.get_title("left"), "data:image/svg+xml;base64," + base64.b64encode(
        svg.getvalue()
    ).decode()
