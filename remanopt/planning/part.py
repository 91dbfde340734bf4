"""One part's plan, as a worker makes it: plain values that can be stored and sent."""

from dataclasses import dataclass, replace
from typing import Any

from dp.methods.workspace import Workspace
from dp.runtime.settings import OverShareError, Settings
from dp.solution import Solution
from dp.solve import solve
from optmodels.errors import InputError, SolverError
from optmodels.plant.description import describe
from optmodels.problem.keys import Problem
from remanopt.reporting.outlook import outlook
from remanopt.wording import kinds_of_core

_OUTLOOK_PATHS = 400


@dataclass(frozen=True)
class PartPlan:
    decision: dict[str, float]  #: every move of this period, by name
    spend: float  #: on those moves and their set-ups, less what scrap earns
    fill_rate: float | None  #: the share of the horizon's demand that is met at once
    expected_cost: float | None
    ci95: list[float] | None  #: of that cost, where it is simulated
    gap: float | None  #: at most this share of the cost could be saved by a better policy
    exact: bool
    implied_backlog_cost: float | None
    #: For each period, the means over simulated paths of its moves, demand, returns and stocks.
    outlook: list[dict[str, Any]]
    warnings: list[str]
    notes: list[str]  #: on whatever else limits the answer


def plan_part(settings: Settings, problem: Problem, share: float | None) -> PartPlan | str | None:
    """Or the reason for no plan; or None if it needs more than its share of the memory."""
    try:
        return _plan(solve(Workspace(problem, replace(settings, share=share)), "auto"), settings)
    except OverShareError:
        return None
    except (InputError, SolverError) as error:
        return str(error)
    except Exception as error:  # a fault of ours in one part must not cost the planner the rest
        return f"solving it failed ({type(error).__name__}: {error}); please report this"


def _plan(solution: Solution, settings: Settings) -> PartPlan:
    problem = solution._problem
    paths = replace(settings, paths=_OUTLOOK_PATHS)
    columns = outlook(solution.policy, paths, kinds_of_core(problem)).columns
    return PartPlan(
        decision=solution.decision.to_dict(),
        spend=_spend(problem, solution.decision.moves),
        fill_rate=solution.fill_rate,
        expected_cost=solution.expected_cost,
        ci95=None if solution.exact or not solution.ci95 else list(solution.ci95),
        gap=solution.gap,
        exact=solution.exact,
        implied_backlog_cost=solution.implied_backlog_cost,
        outlook=[{each.key: each.means[n] for each in columns} for n in range(problem.periods)],
        warnings=list(solution.warnings),
        notes=list(solution._limits),
    )


def _spend(problem: Problem, moves: dict[str, float]) -> float:
    plant = describe(problem, 0)
    made = [move for move in plant.moves if moves[move.name]]
    setups = sum(line.setup for line in plant.lines if any(move.line == line for move in made))
    return float(sum(move.cost * moves[move.name] for move in made) + setups)
