"""Putting the report together."""

from contextlib import suppress
from pathlib import Path

import jinja2

from dp.compare import compare
from dp.methods.workspace import Workspace
from dp.solution import Solution
from dp.solve import solve
from optmodels.errors import InputError
from optmodels.grid.structure import added_keys
from optmodels.plain import jsonable
from optmodels.problem.checks import has_normal_cores
from optmodels.problem.keys import Problem
from remanopt import wording
from remanopt.files.toml import scenario_text
from remanopt.reporting.explorer import about_opening, explorer_data
from remanopt.reporting.outlook import outlook
from remanopt.reporting.pictures import left_out, pictures

_HERE = Path(__file__).parent


def render(
    work: Workspace, problem: Problem, name: str, source: str | None
) -> tuple[str, Solution]:
    """The page, and the solution that it leads with. `problem` is as the user stated it."""
    settings = work.settings
    solution = solve(work, "auto")
    comparison = compare(work, None, always_simulate=True)
    solved = work if solution.policy_name == "optimal" or work.extension else work.for_heuristics
    explorer, no_explorer, plant = None, None, list(wording.about_plant(problem))
    if work.extension:
        no_explorer = "it shows the paper's subproblem, which has no place for an extension"
        plant.append("An extension adds to each period; the scenario file does not show it.")
    elif not has_normal_cores(problem) and not added_keys(solved.grid):
        no_explorer = "it shows the paper's subproblem, which has a second kind of core"
    else:
        try:
            explorer = jsonable(explorer_data(solved.grid, settings))
        except InputError as reason:
            no_explorer = str(reason)
    omissions = list(left_out(solved, solution))
    if no_explorer:
        omissions.append(f"The explorer is left out: {no_explorer}.")
    if source is None:
        with suppress(InputError):
            source = scenario_text(problem.to_dict())
    coming = outlook(solution.policy, settings, wording.kinds_of_core(problem))
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = templates.get_template("report.html").render(
        name=name,
        source=source,
        solution=solution,
        comparison=comparison,
        wording=wording,
        plant=plant,
        problem=problem,
        has_normal=has_normal_cores(problem),
        outlook=coming,
        pictures=pictures(solved, solution, comparison, coming),
        left_out=omissions,
        explorer=explorer,
        opening=explorer and about_opening(explorer, problem),
        styles=(_HERE / "report.css").read_text("utf-8"),
        script=(_HERE / "explorer.js").read_text("utf-8"),
    )
    return page, solution
