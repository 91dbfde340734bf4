"""The policy that solves each period's LP, with the cuts as its view of the future."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from dp.cuts.engine import Cuts
from dp.cuts.stage import Limits, Stage
from dp.policies.interface import Policy
from dp.policies.states import as_columns, each_state
from dp.runtime import rates
from optmodels.arrays import Floats, Ints
from optmodels.grid.form import Grid, State
from optmodels.plant.description import Line, Plant

_MOST_REMEMBERED = 200_000
WHOLE = 1e-6  # lots


@dataclass(frozen=True, eq=False, repr=False)
class CutsPolicy(Policy):
    grid: Grid
    lot: int  # every move is a multiple of so many steps
    cuts: Cuts
    # An LP with several optima could answer differently a second time.
    known: dict[tuple[int, State], list[int]] = field(default_factory=dict, repr=False)

    @property
    def effort(self) -> int:
        seconds = np.mean([stage.seconds_a_solve for stage in self.cuts.stages])
        solves = 1 + 2 * sum(line.has_batches for line in self.grid.plant.lines)
        return int(solves * seconds / rates.MULTIPLICATION)

    def _asked(self, period: int, state: State, carried: Mapping[str, float]) -> Ints:
        # The last basis picks among an LP's optima, and a pickled copy doesn't have it.
        with (stage := self.stage(period, state)).lock:
            stage.solver.clearSolver()
            follower = self._follower(1).from_states(period, carried)
            moves, _ = follower.step(period, *as_columns(state))
        return moves[:, 0]

    def act(self, period: int, stock: Ints, recent: Ints) -> Ints:
        return np.array([self._moves(period, state) for state in each_state(stock, recent)]).T

    def _moves(self, period: int, state: State) -> list[int]:
        if (moves := self.known.get((period, state))) is not None:
            return moves
        stage = self.stage(period, state)
        size = self.grid.step * self.lot / stage.unit
        lots = self._in_batches(period, state, size)[stage.program.moves] / size
        moves = [self.lot * count for count in self.whole(lots, period, state)]
        if len(self.known) < _MOST_REMEMBERED:
            return self.known.setdefault((period, state), moves)  # another thread may be first
        return moves

    def stage(self, period: int, state: State) -> Stage:
        return self.cuts.periods[period][0 if self.grid.last_outcome is None else state.stock[-1]]

    def _in_batches(self, period: int, state: State, size: float) -> Floats:
        """The LP's columns, with each line in turn held to the cheaper batch beside its total."""
        stage, given = self.stage(period, state), self.given(state)
        columns, limits = stage.columns(given), Limits()
        for line in self.grid.periods[period].plant.lines:
            if not line.has_batches:
                continue
            total, options = stage.program.totals[line.name], []
            for lots in self.batches_around(line, columns[total] / size):
                held = limits | {total: (lots * size, lots * size)}
                if (found := stage.within(given, held)) is not None:
                    options.append((stage.program.matrices.costs @ found, held, found))
            if options:
                _, limits, columns = min(options, key=lambda option: option[0])
        return columns

    def batches_around(self, line: Line, lots: float) -> list[int]:
        """The nearest totals that a line allows on either side, in lots. The first is the lower."""
        each = math.lcm(self.lot, int(line.multiple) or 1) // self.lot
        least = each * math.ceil(line.minimum / self.lot / each)
        most = line.maximum / self.lot
        below = each * math.floor((min(max(lots, 0), most) + WHOLE) / each)
        above = max(each * math.ceil((lots - WHOLE) / each), least)
        below = below if below >= least else 0
        return [below, above] if below < lots - WHOLE and above <= most else [below]

    def given(self, state: State, carried: tuple[float, ...] = ()) -> Floats:
        """A state as the period's LP takes it. `carried` is already in the solver's scale."""
        relaxation, step = self.cuts.relaxation, self.grid.step
        stock, recent = ([step * steps for steps in part] for part in state)
        stock = stock[: relaxation.layout.stocks]  # less any last outcome
        return relaxation.known_state(stock, recent, carried) / relaxation.unit

    def whole(self, lots: Floats, period: int, state: State) -> list[int]:
        """Rounding the running total of each stock keeps it nearest to where the LP put it."""
        plant, counts = self.grid.periods[period].plant, [0] * len(lots)
        left = [steps // self.lot for steps in state.stock]
        for k in plant.added:
            counts[k] = round(lots[k])
        for row, change in enumerate(plant.moved(np.array(counts))):
            left[row] += int(change)
        rounded_off: dict[int | None, float] = defaultdict(float)  # by the row that is raised
        for line in (*plant.lines, None):
            room = line.maximum / self.lot if line else math.inf
            if line and line.has_batches:
                self._fill_batch(plant, line, lots, counts, left)
                continue
            for k in plant.on(line):
                source, raised = plant.takes_from(plant.moves[k]), plant.gives_to(plant.moves[k])
                wanted = lots[k] + rounded_off[raised] if line else lots[k]
                if source is not None:
                    counts[k] = int(max(min(round(wanted), room, left[source]), 0))
                    left[source] -= counts[k]
                elif lots[k] > 1e-6:
                    counts[k] = int(max(min(round(wanted), room), 0))
                rounded_off[raised], room = wanted - counts[k], room - counts[k]
        return counts

    def _fill_batch(
        self, plant: Plant, line: Line, lots: Floats, counts: list[int], left: list[int]
    ) -> None:
        """Set a line's counts to the nearest batch that its cores allow, and take those cores."""
        sources = {k: plant.takes_from(plant.moves[k]) for k in plant.on(line)}
        most = {k: math.inf if row is None else left[row] for k, row in sources.items()}
        wanted = min(lots[list(sources)].sum(), sum(most.values()))
        batches = [each for each in self.batches_around(line, wanted) if each <= sum(most.values())]
        batch = min(batches, key=lambda each: abs(each - wanted))
        for k in sources:
            counts[k] = int(max(min(round(lots[k]), most[k]), 0))
        # The moves that rounding took furthest from the LP's make up the difference.
        excess = sum(counts[k] for k in sources) - batch
        for k in sorted(sources, key=lambda k: counts[k] - lots[k], reverse=excess > 0):
            change = int(min(max(-excess, -counts[k]), most[k] - counts[k]))
            counts[k], excess = counts[k] + change, excess + change
            if (row := sources[k]) is not None:
                left[row] -= counts[k]
