"""One problem under one set of settings, with all that is worked out for it kept for reuse."""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

from dp.exact.accuracy import certified
from dp.methods.fast import fast_needs, fast_optimum
from dp.methods.steps import chosen_step
from dp.methods.table import exact_method
from dp.policies.interface import Optimum, Policy
from dp.pricing.service import Service
from dp.pricing.simulation import Simulation
from dp.runtime.settings import Settings
from optmodels.errors import LimitError, SolverError
from optmodels.extension.addition import Extension
from optmodels.grid.discretise import discretise, on_true_laws
from optmodels.grid.form import Grid
from optmodels.problem.keys import Problem

if TYPE_CHECKING:
    from dp.cuts.bound import Bound, Bounding
    from dp.cuts.engine import Cuts

#: The seconds that an answer may take where it is not exact, unless `within` says otherwise.
USUAL_SECONDS = 40.0
_HURRIED_SECONDS = 2.0
_TRIALS_OF_A_TARGET = 8  # about so many exact solves find its backlog cost


class Budget(NamedTuple):
    """Seconds of estimated work for each part of an answer that is not exact."""

    tuning: float
    thresholds: float
    choosing: float
    simulating: float
    bounding: float


class Round(NamedTuple):
    """How a round of work on the tuned policy and the bound came out."""

    policy: Policy
    rough: Simulation  # by which the policy was judged
    is_enough: bool


class ServiceTarget(NamedTuple):
    """How the search for a target fill rate's backlog cost came out."""

    service: Service  # over the periods that the target is for
    is_met: bool
    last_point_cost: float | None
    ignores_backlog: bool  # whether the scenario had a backlog cost of its own


@dataclass(frozen=True, eq=False)
class Workspace:
    problem: Problem
    settings: Settings
    extension: Extension | None = None
    finest: "Workspace | None" = None  # the problem as it was given, where a step has been chosen
    policies: dict[str, Policy] = field(default_factory=dict)
    target: ServiceTarget | None = None  # where the backlog cost was found from a target
    meeting_target: dict[str, "Workspace"] = field(default_factory=dict)  # by method
    rounds: list[Round] = field(default_factory=list, init=False)  # of tuning, so far
    bounds: dict[float, float] = field(default_factory=dict, init=False)  # by seconds of work
    bound_failures: list[SolverError] = field(default_factory=list, init=False)

    def having_met(self, target: ServiceTarget) -> "Workspace":
        """A copy that keeps all that has been worked out."""
        met = copy(self)
        vars(met)["target"] = target
        if (rest := vars(self).get("for_heuristics")) is not None:
            vars(met)["for_heuristics"] = met if rest is self else rest.having_met(target)
        return met

    @cached_property
    def grid(self) -> Grid:
        """On which decisions are made."""
        if self.extension:
            return self.unextended.grid.extended_by(self.extension.periods)
        return discretise(self.problem)

    @cached_property
    def unextended(self) -> "Workspace":
        """For the policies that know nothing of an extension. No bound ends their tuning."""
        return Workspace(self.problem, replace(self.settings, gap=0.0))

    @cached_property
    def true_grid(self) -> Grid:
        """On which a policy is tuned and priced, so that the step hides none of its cost."""
        if self.extension:
            plain = self.unextended
            is_same = plain.true_grid is plain.grid
            return self.grid if is_same else plain.true_grid.extended_by(self.extension.periods)
        return on_true_laws(self.problem, self.grid)

    @property
    def lot(self) -> int:
        """The true grid's steps in one step of a decision."""
        return round(self.grid.step / self.true_grid.step)

    @cached_property
    def budget(self) -> Budget:
        scale = (self.settings.within or USUAL_SECONDS) / USUAL_SECONDS
        has_states = bool(self.extension and self.extension.initial)
        lead_time = max(self.problem.manufacture_lead_time, self.problem.remanufacture_lead_time)
        acts_later = has_states or lead_time > 0
        return Budget(
            tuning=3.5 * min(scale, 8),
            thresholds=3.0 * scale,
            choosing=1.5 * min(scale, 8),
            simulating=12.0 * scale,
            bounding=min(4 + 4 * acts_later + 0.4 * self.problem.periods, 20.0) * scale,
        )

    @property
    def optimum(self) -> tuple[Optimum, float]:
        """With the bound on its whole error. Raises LimitError where it is out of reach."""
        if isinstance(self._attempt, LimitError):
            raise self._attempt
        return self._attempt

    @property
    def has_optimum(self) -> bool:
        """Found by solving, since a window that fits may have to widen to one that doesn't."""
        return not isinstance(self._attempt, LimitError)

    @cached_property
    def _attempt(self) -> tuple[Optimum, float] | LimitError:
        try:
            grid = self.grid
            if grid.cut and exact_method(grid) == "nested":
                # Many grades raise the price of a cut tail. Longer tails spare a second solve.
                grid = discretise(self.problem, grid.tail / 1e4)
            return certified(self.problem, grid, partial(fast_optimum, settings=self.settings))
        except LimitError as refusal:
            return refusal.with_traceback(None)  # whose frames would keep the tables alive

    @cached_property
    def is_worth_solving_exactly(self) -> bool:
        """Whether `auto` should try. The general solver must earn its place over a bound.

        Its cost is only approximate on a grid that is, and it can run for hours within memory.
        So can the nested recursion, given several lags.
        """
        method = exact_method(self.grid)
        if method not in ("nested", "general"):
            return True
        seconds = self.settings.within or USUAL_SECONDS / 2
        if self._is_short_of_time:
            seconds /= _TRIALS_OF_A_TARGET
        is_accurate = self.grid.exact or method == "nested"
        return is_accurate and fast_needs(self.grid).seconds <= seconds

    @property
    def needs_cuts(self) -> bool:
        """Whether `auto` leaves an extension to the cuts. A linear one keeps its prices so."""
        if self.extension is None:
            return False
        return not (self.extension.has_whole_variables and self.has_quick_optimum)

    @property
    def has_quick_optimum(self) -> bool:
        return self.fits(self.grid) and self.has_optimum

    @property
    def _is_short_of_time(self) -> bool:
        has_target = self.problem.target_fill_rate is not None and not self.extension
        return has_target and (self.settings.within or USUAL_SECONDS) <= _HURRIED_SECONDS

    @cached_property
    def is_hurried(self) -> bool:
        """Whether the search for a target takes up the time, so that each policy is tuned once."""
        whole = self.finest or self
        return self._is_short_of_time and not whole.fits(whole.grid)

    def fits(self, grid: Grid) -> bool:
        """Whether a grid's optimum is expected to be within the limits."""
        needs, within = fast_needs(grid), self.settings.within
        if grid is self.grid and not self.is_worth_solving_exactly:
            return False
        return needs.bytes <= self.settings.max_memory and needs.seconds <= (
            within or needs.seconds
        )

    @cached_property
    def for_heuristics(self) -> "Workspace":
        """This one, or one with a step of our choosing where none is set and one is needed."""
        if self.problem.step is not None or self.extension:
            return self
        step = chosen_step(self.problem, self.grid, self.settings, self.budget.thresholds)
        if step == self.grid.step:
            return self
        return replace(self, problem=self.problem.replace({"step": step}), finest=self, policies={})

    @cached_property
    def bounding(self) -> "Bounding":
        from dp.cuts.bound import Bounding  # HiGHS is slow to import; exact solves don't need it

        return Bounding(self.problem, self.settings.seed, self.budget.bounding, self.extension)

    @cached_property
    def cuts(self) -> "Cuts":
        return self.bounding.cuts()

    @cached_property
    def bound(self) -> "Bound":
        return self.bounding.raised()
