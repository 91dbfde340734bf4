"""What the compiled simulator reads: the plant as arrays, and draws that are made once."""

import numpy as np

from dp.heuristics.tuned import kernels
from dp.heuristics.tuned.kernels import BLOCK, Luck, Plant, Prices
from dp.policies.interface import first_state
from optmodels.arrays import Floats, Ints
from optmodels.chance.pmf import Pmf
from optmodels.grid.form import Grid


def as_plant(grid: Grid) -> Plant:
    periods = grid.periods
    weights = np.cumprod([1.0, *(period.discount for period in periods[:-1])])
    costs = {name: [getattr(p.costs, name) for p in periods] for name in Prices._fields[:-2]}
    costs["sale_credit"] = [period.plant.sale_credit for period in periods]
    costs["manufacture"] = [p.manufacture if grid.has_new_units else 0.0 for p in periods]
    costs["h"][-1], costs["p"][-1] = grid.holding_and_backlog(len(periods) - 1)
    rates = np.array([[branch.returns.rates for branch in p.draws.branches] for p in periods])
    if (rates == rates[:, :1]).all():
        rates = rates[:, :1]
    rates = np.ascontiguousarray(rates.transpose(0, 2, 1), np.float64)
    start = first_state(grid)
    return Plant(
        prices=Prices(**{name: weights * values for name, values in costs.items()}),
        rates=rates,
        variances=periods[0].draws.branches[0].returns.binomial * rates * (1 - rates) / grid.step,
        stock=np.array(start.stock[:3], np.float64),
        on_order=np.array(start.stock[3:], np.float64),
        recent=np.array(start.recent, np.float64),
        follows_sales=grid.follows_sales,
        least_level=0.0 if grid.loses_sales else -np.inf,
    )


def bytes_a_block(grid: Grid) -> int:
    """The draws, and the working arrays of one period."""
    return BLOCK * (4 * len(kernels.DRAWS) * len(grid.periods) + 80)


def draw(grid: Grid, blocks: int, seed: int) -> Luck:
    """A Latin hypercube: in each period every law's quantiles are dealt out among the paths."""
    from scipy.special import ndtri  # slow to import, and exact solves don't need it

    # A child of the seed, so that the paths that price a policy are not those that tuned it.
    random = np.random.default_rng(seed).spawn(1)[0]
    paths = blocks * BLOCK

    def strata(count: int) -> Floats:
        return (np.arange(count) + random.random()) / count

    luck = np.empty((blocks, len(grid.periods), len(kernels.DRAWS), BLOCK), np.float32)
    rows = np.empty((len(kernels.DRAWS), paths))
    bell = ndtri((np.arange(paths) + 0.5) / paths)
    for n, period in enumerate(grid.periods):
        branches = period.draws.branches
        taken = Pmf(0, np.array([branch.probability for branch in branches]))
        rows[kernels.BRANCH] = _dealt(taken, strata(paths), random)
        for k, branch in enumerate(branches):
            own = np.flatnonzero(rows[kernels.BRANCH] == k)
            rows[kernels.DEMAND, own] = _dealt(branch.demand, strata(len(own)), random)
            rows[kernels.NORMAL, own] = _dealt(branch.normal, strata(len(own)), random)
            rows[kernels.NOISE, own] = _dealt(branch.noise, strata(len(own)), random)
        rows[kernels.NOISE] += random.random(paths)
        rows[kernels.SURPRISE] = random.permutation(bell)
        luck[:, n] = rows.reshape(-1, blocks, BLOCK).swapaxes(0, 1)
    return luck


def _dealt(law: Pmf, chances: Floats, random: np.random.Generator) -> Ints:
    values = law.quantile(chances)
    return random.permutation(values) if law.high > law.low else values
