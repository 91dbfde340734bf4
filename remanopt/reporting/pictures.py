"""The report's figures, each with its caption."""

import base64
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, Literal, NamedTuple

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dp.compare import Comparison
from dp.methods.workspace import Workspace
from dp.runtime.progress import track
from dp.solution import Solution
from optmodels.errors import InputError
from optmodels.grid.structure import added_keys, why_no_thresholds
from optmodels.problem.checks import has_normal_cores
from optmodels.problem.keys import DRIVERS
from remanopt import figures, wording
from remanopt.figures.style import DASHES, legend, styled
from remanopt.reporting.outlook import Outlook
from verification.theorem_4.explanation import explain

Section = Literal["outlook", "comparison", "theory"]
Drawing = tuple[Section, Callable[..., Axes], str]

# A phone shows a figure this wide at about a pixel a point, so its key is 10 pixels or more.
_INCHES = 4.4, 3.1  # the height leaves out the key
_TYPE: dict[Any, float] = {
    "font.size": 12,
    "axes.labelsize": 10.5,
    "xtick.labelsize": 10,
    "ytick.labelsize": 10,
}


class Picture(NamedTuple):
    section: Section
    title: str
    address: str
    caption: str


def pictures(
    work: Workspace, solution: Solution, comparison: Comparison, outlook: Outlook
) -> list[Picture]:
    drawings = [*_for_planners(work, solution, comparison, outlook), *_of_theory(work, solution)]
    drawn = []
    for section, draw, caption in track(drawings, "Figures"):
        # A figure that doesn't apply, or doesn't fit, raises InputError.
        with suppress(InputError), rc_context(_TYPE):
            figure = Figure(figsize=_INCHES, layout="constrained")
            ax = draw(ax=figure.subplots())
            title = ax.get_title("left")
            _fit_text(figure, ax)
            drawn.append(Picture(section, title, _address(figure), caption))
    return drawn


def left_out(work: Workspace, solution: Solution) -> Iterator[str]:
    """Sentences on the figures that the plant rules out."""
    grid = work.grid
    if why := "the plant has an extension" if work.extension else why_no_thresholds(grid):
        yield f"The figures of thresholds, cases, values and multipliers are left out: {why}."
    elif keys := added_keys(grid):
        yield (
            "The figures of cases, values and multipliers are left out: they show the paper's "
            f"subproblem, which has no place for {keys}."
        )
    elif not has_normal_cores(work.problem):
        yield (
            "The figures of cases, values and multipliers are left out: they show the paper's "
            "subproblem, which has a second kind of core."
        )
    if grid.sales_matter and not work.extension and solution.policy_name != "optimal":
        yield "The optimum is out of reach, so its departures from Model A's policy are not drawn."


def _for_planners(
    work: Workspace, solution: Solution, comparison: Comparison, outlook: Outlook
) -> Iterator[Drawing]:
    caption = "Demand, and the work done to meet it: the table's simulated means."
    yield "outlook", partial(_flows, outlook), caption
    followed = comparison.policies.get(solution.policy_name)
    shown = solution.policy_name if followed and followed.simulation else comparison.baseline
    if simulation := comparison.policies[shown].simulation:
        cores = wording.kinds_of_core(work.problem) if added_keys(work.grid) else ["buyback"]
        kinds = {"serviceable": "Units ready to sell"}
        kinds |= {kind: f"{wording.capitalised(kind)} cores waiting" for kind in cores}
        for kind, words in kinds.items():
            caption = f"{words} under the {shown} policy. The bands show how far chance moves them."
            yield "outlook", partial(figures.stock_fan, simulation, kind), caption
    caption = "Where each policy's money goes, discounted over the whole horizon."
    yield "comparison", partial(figures.cost_components, comparison), caption


def _flows(outlook: Outlook, ax: Axes) -> Axes:
    ax = styled(ax, "Expected flows", "Period", "Units a period", whole_x=True)
    lines = {
        "demand": "Demand",
        "remanufactured": "Remanufacture",
        "scrapped": "Scrap",
        "ordered": "Order",
    }
    for (name, heading), dashes in zip(lines.items(), DASHES, strict=False):
        if (values := outlook.total(heading)).any():
            ax.plot(range(1, len(values) + 1), values, marker=".", linestyle=dashes, label=name)
    ax.set_ylim(bottom=0)
    return legend(ax)


def _of_theory(work: Workspace, solution: Solution) -> Iterator[Drawing]:
    problem, grid, settings = work.problem, work.grid, work.settings
    period = min(2, problem.periods)
    caption = "The levels that Model A's policy works to. A triangle marks an infinite one."
    yield "theory", partial(figures.thresholds_by_period, solution), caption
    caption = "How those levels move with z. A larger z means that more cores are on their way."
    yield "theory", partial(figures.thresholds_by_recent, solution, period), caption
    recent = [z * grid.step for z in grid.likely_recent(period - 1)]
    has_normal = has_normal_cores(problem)
    if solution.policy_name == "optimal" and grid.sales_matter and has_normal:
        memory = f"{settings.max_memory:.0f}B"
        draw = partial(figures.departures, solution, period, 0, recent, max_memory=memory)
        caption = (
            "Where the optimum supplies more (blue) or less (red) than Model A's thresholds "
            f"would. It allows for returns following {DRIVERS[problem.model]}, and they do not."
        )
        yield "theory", draw, caption
    if solution.threshold_policy and has_normal and not added_keys(grid):
        result = explain(problem.replace({"stock.recent": recent}), period, "cvxpy", settings)
        captions: dict[Callable[..., Axes], str] = {
            figures.case_map: "What Model A does at each mix of stocks: remanufacturing/scrapping.",
            figures.value_functions: "Model A's cost to go is the sum of these convex parts.",
            figures.value_slopes: "What one more unit of each echelon stock adds to that cost.",
            figures.multipliers_along: (
                "What loosening each constraint by one unit would save. "
                "Dotted lines mark where the case changes."
            ),
        }
        for figure, caption in captions.items():
            yield "theory", partial(figure, result), caption


def _fit_text(figure: Figure, ax: Axes) -> None:
    """Break a long title, shrink long text, and lengthen the figure to hold its key."""
    title = ax.get_title("left")
    if len(title) > 34:
        title = re.sub("([:,]) ", "\\1\n", title, count=1)
    ax.set_title(title, loc="left", fontsize=11, fontweight="bold")
    if len(ax.get_xlabel()) > 42:
        ax.xaxis.label.set_fontsize(9)
    for text in ax.texts:
        text.set_fontsize(9)
    if key := ax.get_legend():
        figure.set_figheight(_INCHES[1] + key.get_window_extent().height / figure.dpi)


def _address(figure: Figure) -> str:
    """The figure's SVG as a data address."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
