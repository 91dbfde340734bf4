"""The plan's decision in each period of a replay."""

from dataclasses import dataclass
from statistics import fmean

from dp.methods.service_target import with_backlog_cost
from dp.methods.workspace import Workspace
from dp.runtime.settings import Settings
from dp.solve import Method, solve
from optmodels.plant.long_run import mean_flows
from optmodels.problem.keys import Cost, Problem

_PERIODS_A_SEARCH = 12
_DRIFT = 1.5  # a change in demand by this factor calls for a new search, as in a launch


@dataclass
class Planner:
    """Unless it is thorough, it takes two short cuts from what `plan` does.

    A service target's backlog cost is sought only now and then, and where the optimum is out of
    reach the tuned policy is not set against others.
    """

    settings: Settings
    is_thorough: bool
    _backlog_cost: Cost | None = None
    _demand: float = 0.0  # a period, as forecast at the last search
    _age: int = _PERIODS_A_SEARCH  # of the last search, in periods

    def decide(self, problem: Problem, at_usual_stock: Problem) -> dict[str, float]:
        if problem.target_fill_rate is not None and not self.is_thorough:
            demand = fmean(flow.demand for flow in mean_flows(problem))
            has_drifted = not self._demand / _DRIFT <= demand <= self._demand * _DRIFT
            if has_drifted or self._age >= _PERIODS_A_SEARCH:
                self._demand, self._age = demand, 0
                # At today's stock a glut could make it 0, which would not do for later periods.
                met = with_backlog_cost(Workspace(at_usual_stock, self.settings))
                self._backlog_cost = met.problem.costs.backlog
            changes = {"target_fill_rate": None, "costs.backlog": self._backlog_cost}
            problem = problem.replace(changes)
        self._age += 1
        work = Workspace(problem, self.settings)
        method: Method = "auto" if self.is_thorough or work.fits(work.grid) else "tuned"
        return solve(work, method, decision_only=True).decision.moves
