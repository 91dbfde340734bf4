"""Seeded simulation of any policy.

A path's cost is the discounted sum of each period's expected cost given the state, as in the
paper. That has the mean of the realised cost and less variance. Every draw is the quantile of a
uniform number fixed by the seed, so policies simulated with one seed meet the same draws.
"""

import pickle
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dp.policies.interface import Followed, Policy
from dp.pricing.controls import Controls
from dp.pricing.paths import Run, path_table, walk
from dp.pricing.period import components
from dp.runtime import rates
from dp.runtime.settings import Settings
from optmodels.arrays import Floats
from optmodels.display import Displayed, data_frame, ends, shown
from optmodels.errors import InputError
from optmodels.grid.form import Grid
from optmodels.plain import plain

if TYPE_CHECKING:
    from optmodels.display import DataFrame

DEFAULT_PATHS = 10_000


class Estimate(NamedTuple):
    """A mean over simulated paths, with its 95% confidence interval.

    Attributes:
        mean: The sample's mean.
        ci95: The interval's lower and upper ends, from Student's t.

    Example:
        The standard error here is 1, and t with one degree of freedom is 12.706.

        >>> import numpy as np
        >>> remanopt.Estimate.of(np.array([19.0, 21.0]))
        Estimate(mean=20.0, ci95=(7.29..., 32.70...))
    """

    mean: float
    ci95: tuple[float, float]

    @classmethod
    def of(cls, sample: Floats) -> "Estimate":
        """The estimate from a sample of two or more independent values."""
        from scipy.special import stdtrit  # slow to import, and exact solves don't need it

        mean, count = float(sample.mean()), len(sample)
        margin = float(stdtrit(count - 1, 0.975) * sample.std(ddof=1) / count**0.5)
        return cls(mean, (mean - margin, mean + margin))


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Displayed):
    """What a policy did over many simulated paths.

    Example:
        Doing nothing, 5 units in stock meet a certain demand of 8.

        >>> problem = remanopt.load("paper").replace({"periods": 1, "demand": 8})
        >>> run = remanopt.simulate(problem, lambda period, stock, recent: (0, 0, 0), paths=10)
        >>> run.fill_rate.mean, run.mean_backlog.mean
        (0.625, 3.0)
    """

    cost: Estimate  #: discounted, over the whole horizon
    components: Mapping[str, Estimate]  #: the same cost by kind
    fill_rate: Estimate  #: the share of demand met at once from stock
    mean_backlog: Estimate  #: units short at the end of an average period, or lost in one
    path_costs: Floats  #: each path's cost
    #: The 5th, 25th, 50th, 75th and 95th percentiles, by period and stock, as each period starts.
    stock_percentiles: Floats
    #: An extension's variables and outgoing states by name, each by path and period.
    variables: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    followed: Policy | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()  #: on a policy of your own that may not do what you meant
    _stocks: tuple[str, ...] = ()  # the names of those in `stock_percentiles`
    _run: Run | None = None

    def __getstate__(self) -> dict[str, Any]:
        """The estimates pickle even where the policy is a lambda, which is then left behind."""
        try:
            pickle.dumps(self._run)
        except (pickle.PicklingError, AttributeError, TypeError):
            return vars(self) | {"_run": None, "followed": None}
        return vars(self)

    def paths_frame(self) -> "DataFrame":
        """A row for each path and period, found by following the paths again from the seed.

        Returns:
            The stocks as the period starts, the decision, demand, returns, sales, unmet demand,
            the `cost` that these came to, and any extension's variables. A path's `expected_cost`
            times `discount_factor` sums to its entry in `path_costs`.

        Raises:
            InputError: The policy is random, or it was left behind by pickling.
            LimitError: The table is too large for the simulation's `max_memory`.

        Example:
            >>> problem = remanopt.load("paper").replace({"periods": 1, "demand": 8})
            >>> run = remanopt.simulate(problem, lambda period, stock, recent: (0, 0, 0), paths=2)
            >>> run.paths_frame()[["path", "demand", "sales"]].values.tolist()
            [[0.0, 8.0, 5.0], [1.0, 8.0, 5.0]]
        """
        if self._run is None:
            raise InputError(
                "this simulation was pickled without its policy, which pickle can't take; "
                "call paths_frame first, or define the function at the top level of a module"
            )
        return data_frame(path_table(self._run, self.path_costs, len(self.variables)))

    def minus(self, other: "Simulation") -> Estimate:
        """How much more this policy costs than another.

        Args:
            other: A simulation of the same problem, with the same seed and paths.

        Returns:
            The mean difference, with an interval from the paired paths.

        Raises:
            InputError: The numbers of paths differ.
        """
        if len(self.path_costs) != len(other.path_costs):
            counts = f"{len(self.path_costs):,} and {len(other.path_costs):,} paths"
            raise InputError(f"the simulations have {counts}; give both the same paths and seed")
        return Estimate.of(self.path_costs - other.path_costs)

    def to_dict(self) -> dict[str, Any]:
        """The number of paths and the estimates, as plain values."""
        return plain(
            {
                "paths": len(self.path_costs),
                "cost": self.cost._asdict(),
                "components": {name: part._asdict() for name, part in self.components.items()},
                "fill_rate": self.fill_rate._asdict(),
                "mean_backlog": self.mean_backlog._asdict(),
            }
        )

    def _summary(self) -> str:
        mean, (_, high) = self.cost
        return (
            f"Simulation of {len(self.path_costs):,} paths: cost {shown(mean)} ± "
            f"{shown(high - mean)}, fill rate {self.fill_rate.mean:.1%}, "
            f"mean backlog {shown(self.mean_backlog.mean)}"
        ) + "".join(f"\n{note}" for note in self.notes)

    def _notes(self) -> tuple[str, ...]:
        return self.notes

    def _rows(self) -> list[dict[str, Any]]:
        service = {"fill_rate": self.fill_rate, "mean_backlog": self.mean_backlog}
        return [
            {"measure": name, "mean": estimate.mean, **ends("ci95", estimate.ci95)}
            for name, estimate in {"cost": self.cost, **self.components, **service}.items()
        ]


def _bytes_a_path(grid: Grid) -> int:
    return 1500 + 50 * grid.lead_time  # with the most lags


def seconds_a_period(grid: Grid) -> float:
    """The work of one period of one path, decisions aside."""
    return rates.SIMULATION_STEP * (4 + 4 * len(grid.recent) + grid.lead_time / 4)


def seconds_a_path(policies: Iterable[Policy]) -> float:
    return sum(
        len(each.grid.periods) * (seconds_a_period(each.grid) + each.effort * rates.MULTIPLICATION)
        for each in policies
    )


def affordable(
    settings: Settings,
    policies: Collection[Policy],
    seconds: float = 20.0,
    limit: int = DEFAULT_PATHS,
) -> Settings:
    """Unless paths are given: `limit`, or fewer to fit in memory and in about so many seconds."""
    size = max(_bytes_a_path(policy.grid) for policy in policies)
    most = int(min(seconds / seconds_a_path(policies), settings.max_memory // size))
    paths = settings.paths or min(max(most // 100 * 100, 100), limit)
    return replace(settings, paths=paths)


def simulate(
    grid: Grid, policy: Policy, settings: Settings, with_controls: bool = False
) -> Simulation:
    """`with_controls` narrows the cost's interval. The cost is then not the paths' plain mean."""
    paths = settings.paths or DEFAULT_PATHS
    settings.require_memory(_bytes_a_path(grid) * paths, "the simulation", "use fewer paths")
    follower, kinds = policy._follower(paths), components(grid)
    if follower.has_charges:
        kinds += ("extension",)
    costs, sales, unmet = np.zeros((len(kinds), paths)), np.zeros(paths), np.zeros(paths)
    percentiles, controls = [], Controls(grid, paths) if with_controls else None
    for n, visit in enumerate(walk(grid, follower, paths, settings.seed)):
        if controls:
            controls.add(n, visit)
        percentiles.append(
            np.percentile(visit.stock[: len(grid.stock)], [5, 25, 50, 75, 95], axis=1).T
        )
        expected = visit.expected
        costs[: len(expected.costs)] += visit.weight * expected.costs
        costs[len(expected.costs) :] += visit.weight * visit.charges
        sales += expected.sales
        unmet += expected.unmet

    demand = sum(period.draws.demand.mean for period in grid.periods)
    path_costs = costs.sum(axis=0)
    return Simulation(
        cost=Estimate.of(controls.adjusted(path_costs) if controls else path_costs),
        components=dict(zip(kinds, map(Estimate.of, costs), strict=True)),
        fill_rate=Estimate.of(sales / demand if demand else np.ones(paths)),
        mean_backlog=Estimate.of(grid.step * unmet / len(grid.periods)),
        path_costs=path_costs,
        stock_percentiles=grid.step * np.array(percentiles),
        variables=follower.readings(),
        followed=Followed(grid, follower) if follower.has_charges else None,
        notes=tuple(policy._notes()),
        _stocks=("serviceable", *(core.name for core in grid.plant.cores)),
        _run=Run(grid, follower, settings),
    )
