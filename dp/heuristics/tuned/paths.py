"""What the compiled simulator reads: the plant as arrays, and draws that are made once."""

import numpy as np

from dp.heuristics.tuned.kernels import ARRIVALS, BLOCK, BRANCH, DEMAND, PlantArrays, Sample
from dp.policies.interface import first_state
from optmodels.arrays import Floats, Ints
from optmodels.chance.pmf import Pmf
from optmodels.grid.form import Draws, Grid


def as_arrays(grid: Grid) -> PlantArrays:
    plants, start = [period.plant for period in grid.periods], first_state(grid)
    weights = np.cumprod([1.0, *(period.discount for period in grid.periods[:-1])])
    holding, backlog = np.array([grid.holding_and_backlog(n) for n in range(len(plants))]).T
    laws = [returns_per_step(grid, period.draws) for period in grid.periods]
    rates, variances = np.stack(laws, axis=1).swapaxes(-1, -2)
    if (rates == rates[:, :, :1]).all():
        rates, variances = rates[:, :, :1], variances[:, :, :1]
    by_period, yields = weights[:, None], np.array([move.good_share for move in grid.plant.moves])
    yield_rows = np.zeros(len(yields), np.int64)
    yield_rows[grid.plant.uncertain] = range(ARRIVALS + 2 * len(grid.plant.cores), _rows(grid), 2)
    return PlantArrays(
        holding=weights * holding,
        backlog=weights * backlog,
        sale_credit=weights * [plant.sale_credit for plant in plants],
        move_costs=by_period * [[move.cost - move.credit for move in p.moves] for p in plants],
        setups=by_period * [[line.setup for line in p.lines] for p in plants],
        stocking=by_period * [[core.stocking - core.credit for core in p.cores] for p in plants],
        prices=by_period * [[core.price for core in p.cores] for p in plants],
        lead_times=np.array([move.line.lead_time if move.line else 0 for move in grid.plant.moves]),
        yield_rows=yield_rows,
        yield_variances=yields * (1 - yields) / grid.step,
        is_driven=rates.any(axis=(0, 2, 3)),
        rates=np.ascontiguousarray(rates),
        variances=np.ascontiguousarray(variances),
        stock=np.array(start.stock[: grid.plant.core_rows.stop], np.float64),
        under_way=np.array(start.stock[grid.plant.due_rows], np.float64),
        recent=np.array(start.recent, np.float64),
        last_outcome=float(grid.last_outcome or 0),
        follows_sales=grid.follows_sales,
        counts_backlog=grid.counts_backlog,
        least_level=0.0 if grid.loses_sales else -np.inf,
    )


def returns_per_step(grid: Grid, draws: Draws) -> Floats:
    """The mean, then the variance, of the cores from one step of z, by kind, lag and branch."""
    moments = np.zeros((2, len(grid.plant.cores), len(grid.recent), len(draws.branches)))
    for b, branch in enumerate(draws.branches):
        for kind, (_, driven) in enumerate(branch.arrivals):
            if driven:
                moments[0, kind, :, b] = rates = np.array(driven.rates)
                if driven.binomial:
                    moments[1, kind, :, b] = rates * (1 - rates) / grid.step
    return moments


def _rows(grid: Grid) -> int:
    return ARRIVALS + 2 * (len(grid.plant.cores) + len(grid.plant.uncertain))


def bytes_a_block(grid: Grid) -> int:
    """The draws, and the working arrays of one period."""
    return BLOCK * _rows(grid) * (4 * len(grid.periods) + 16)


def draw(grid: Grid, plant: PlantArrays, blocks: int, seed: int) -> Sample:
    """A Latin hypercube: in each period every law's quantiles are dealt out among the paths."""
    from scipy.special import ndtri  # slow to import, and exact solves don't need it

    # A child of the seed, so that the paths that price a policy are not those that tuned it.
    rng = np.random.default_rng(seed).spawn(1)[0]
    paths = blocks * BLOCK

    def dealt(law: Pmf, count: int) -> Ints:
        values = law.quantile((np.arange(count) + rng.random()) / count)
        return rng.permutation(values) if law.high > law.low else values

    rows = np.zeros((_rows(grid), paths))
    last_outcomes = np.full(paths, grid.last_outcome or 0)
    unprompted, normal = rows[ARRIVALS::2], rows[ARRIVALS + 1 :: 2]
    sample = np.empty((blocks, len(grid.periods), len(rows), BLOCK), np.float32)
    normal_quantiles = ndtri((np.arange(paths) + 0.5) / paths)
    for n, period in enumerate(grid.periods):
        branches = period.draws.branches
        for last, law in enumerate(period.draws.by_last_outcome):
            own = np.flatnonzero(last_outcomes == last)
            chances = np.array([branch.probability for branch in law.branches])
            rows[BRANCH, own] = dealt(Pmf(0, chances), len(own))
        if grid.last_outcome is not None:
            last_outcomes = rows[BRANCH].astype(np.int64) + 1
        for b, branch in enumerate(branches):
            own = np.flatnonzero(rows[BRANCH] == b)
            rows[DEMAND, own] = dealt(branch.demand, len(own))
            for kind, arrivals in enumerate(branch.arrivals):
                unprompted[kind, own] = dealt(arrivals.unprompted, len(own))
        for kind in np.flatnonzero(plant.is_driven).tolist():
            unprompted[kind] += rng.random(paths)
            normal[kind] = rng.permutation(normal_quantiles)
        for row in plant.yield_rows[grid.plant.uncertain]:
            rows[row], rows[row + 1] = rng.random(paths), rng.permutation(normal_quantiles)
        sample[:, n] = rows.reshape(-1, blocks, BLOCK).swapaxes(0, 1)
    return sample
