"""The plan's decision in each period of a replay."""

from dataclasses import dataclass

from dp.methods.service_target import with_backlog_cost
from dp.methods.workspace import Workspace
from dp.runtime.settings import Settings
from dp.solve import Method, solve
from optmodels.problem.keys import Cost, Problem

PERIODS_A_SEARCH = 12


@dataclass
class Planner:
    """Unless it is thorough, it takes two short cuts from what `plan` does.

    A service target's backlog cost is sought only now and then, and where the optimum is out of
    reach the tuned policy is not set against others.
    """

    settings: Settings
    is_thorough: bool
    _backlog_cost: Cost | None = None
    _decisions: int = 0

    def decide(self, problem: Problem, at_usual_stock: Problem) -> dict[str, float]:
        if problem.target_fill_rate is not None and not self.is_thorough:
            if self._decisions % PERIODS_A_SEARCH == 0:
                # At today's stock a glut could make it 0, which would not do for later periods.
                met = with_backlog_cost(Workspace(at_usual_stock, self.settings))
                self._backlog_cost = met.problem.costs.backlog
            changes = {"target_fill_rate": None, "costs.backlog": self._backlog_cost}
            problem = problem.replace(changes)
        self._decisions += 1
        work = Workspace(problem, self.settings)
        method: Method = "auto" if self.is_thorough or work.fits(work.grid) else "tuned"
        return solve(work, method, decision_only=True).decision.moves
