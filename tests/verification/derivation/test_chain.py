"""`chain` against enumeration, one linear program over the whole tree, and the slope recursion."""

import math
from functools import cache
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import remanopt
from optmodels.errors import InputError, LimitError
from remanopt.subproblem import PiecewiseLinear, Program
from verification.derivation import chain as chaining

derived = cache(remanopt.derive)
ONE_STOCK = Program(["x"], ["y"], {"no_disposal": "x <= y"})
VEE = PiecewiseLinear([2], [-3, 1])


def mismatch(demands, holding, backlog, unit=0.0, fixed=0.0):
    """fixed + unit·y + the expected holding and backlog cost, for equally likely demands from 0."""
    count = len(demands)
    slopes = [unit + (holding + backlog) * k / count - backlog for k in range(count + 1)]
    return PiecewiseLinear(demands, slopes, fixed + backlog * sum(demands) / count)


@pytest.mark.parametrize(
    ("start", "backlog"), [((0, 1, 1, 3), 9), ((-2, -1, 1, 2), 4), ((1, 1, 2, 5), 6)]
)
def test_three_grades_match_enumeration_in_physical_units(start, backlog):
    make, keep, scrap, discount = (1, 1.5, 2.5), (0.7, 0.6, 0.5), 0.2, 0.9
    draws = [(0, 0, 1, 0), (1, 1, 0, 0), (2, 0, 0, 2)]  # demand, and arrivals of each grade

    def cost_of(period, stock, cores, used, scrapped):
        stock, left = stock + sum(used), np.subtract(cores, used) - (0, 0, scrapped)
        cost = np.dot(make, used) + np.dot(keep, left) + scrap * scrapped
        for demand, *arrivals in draws:
            later = least(period + 1, stock - demand, tuple(left + arrivals)) if period < 3 else 0
            cost += (max(stock - demand, backlog * (demand - stock)) + discount * later) / 3
        return cost

    @cache
    def least(period, stock, cores):
        moves = product(*(range(count + 1) for count in cores), range(cores[2] + 1))
        allowed = (move for move in moves if move[2] + move[3] <= cores[2])
        return min(cost_of(period, stock, cores, move[:3], move[3]) for move in allowed)

    result = remanopt.chain(
        derived("grades-3"),
        periods=3,
        discount=discount,
        start=start,
        costs=[mismatch([0, 1, 2], 1, backlog, 1 - 0.7), 0.5 + 0.1, 1 + 0.1, 0.5 - scrap],
        stock_costs=[-1, -0.5, -1, scrap],
        shifts={tuple(np.cumsum([-demand, *arrivals])): 1 / 3 for demand, *arrivals in draws},
    )
    cores = tuple(np.diff(start))
    assert result.expected_cost == approx(least(1, start[0], cores), abs=1e-11)
    for period in 1, 2, 3:
        moved = np.subtract(result.decide(period, start), start).round().astype(int)
        used = moved[0] - moved[1], moved[1] - moved[2], moved[2]
        assert cost_of(period, start[0], cores, used, -moved[3]) == approx(
            least(period, start[0], cores)
        )


@pytest.mark.parametrize(("normal", "stock_normal"), [(1, 1), (1.6, 0.2)])
def test_the_papers_plant_matches_the_slope_recursion(normal, stock_normal):
    changes = {"costs.remanufacture_normal": normal, "costs.stock_normal": stock_normal}
    plant = remanopt.load("paper").replace({"periods": 3, "stock.recent": [6], **changes})
    solution = remanopt.solve(plant, model="A")

    def costs(period, z):
        arrivals = 2 * 0.8 * z + 5 * stock_normal
        return [mismatch(range(16), 1, 2, 0, arrivals), normal - stock_normal, stock_normal - 1]

    def shifts(period, z, demand):
        returns = {r: math.comb(z, r) * 0.8**r * 0.2 ** (z - r) for r in range(z + 1)}
        return [-demand, {"plus": returns, "minus": demand}, {"plus": returns, "minus": demand - 5}]

    result = remanopt.chain(
        derived("paper"),
        periods=3,
        discount=0.5,
        start=[5, 10, 15],
        costs=costs,
        stock_costs=[-1, 1 - normal, 1],
        shifts=shifts,
        outside=lambda period, z: dict.fromkeys(range(16), 1 / 16),
        outside_start=6,
    )
    assert result.expected_cost == approx(solution.expected_cost, abs=1e-10)
    for (period, _), levels in result.thresholds.items():
        assert levels["xi0"] == solution.thresholds[period - 1].xi0


def tree_cost(program, periods, discount, start, costs, stock_costs, shifts, parameters):
    """One linear program with a copy of the constraints at each node. It assumes no structure."""
    prices, rows, limits = [], [], []

    def variable(price):
        prices.append(price)
        return len(prices) - 1

    def node(period, weight, stocks):
        """Each stock is a variable, or None, plus a number."""
        at = {y: variable(0.0) for y in program.decisions}
        known = parameters(period, None)
        fixed = 0.0
        for y, slope in program.unit_costs.items():
            prices[at[y]] += weight * slope.at(known, float)
        for (column, offset), price in zip(stocks, stock_costs, strict=True):
            fixed += weight * price * offset
            if column is not None:
                prices[column] += weight * price
        for y, part in zip(program.slopes, costs(period, None), strict=True):
            above = variable(weight)
            for knot, slope in zip([part.knots[0], *part.knots], part.slopes, strict=True):
                rows.append({at[y]: slope, above: -1})
                limits.append(slope * knot - part(knot))
        offsets = {x: offset for x, (_, offset) in zip(program.stocks, stocks, strict=True)}
        columns = at | {
            x: c for x, (c, _) in zip(program.stocks, stocks, strict=True) if c is not None
        }
        for row in program.rows.values():
            for sign in (1, -1) if row.is_equality else (1,):
                rows.append({c: sign * float(row.excess[name]) for name, c in columns.items()})
                limits.append(-sign * row.excess.at(known | offsets | dict.fromkeys(at, 0), float))
        for steps, chance in shifts.items() if period < periods else ():
            following = [(at[y], step) for y, step in zip(program.slopes, steps, strict=False)]
            fixed += node(period + 1, weight * discount * chance, following)
        return fixed

    fixed = node(1, 1.0, [(None, level) for level in start])
    matrix = [[row.get(column, 0) for column in range(len(prices))] for row in rows]
    return fixed + linprog(prices, matrix, limits, bounds=(None, None)).fun


OWN_PROGRAMS = {
    "yield and capacity": Program(
        ["x"],
        ["y"],
        {"made": "y == x + 0.8*q", "none": "q >= 0", "full": "q <= C"},
        ["C >= 0"],
        ["C", "kappa"],
        {"q": "kappa"},
    ),
    "decay and a floor": Program(
        ["x"],
        ["y"],
        {"kept": "0.7*x <= y", "floor": "y >= C + 3", "roof": "y <= 30"},
        ["x <= 40"],
        ["C"],
    ),
    "echelons in different units": Program(
        ["a", "b"],
        ["u", "v"],
        {"none": "a <= u", "all": "u <= 0.9*b", "order": "b <= v"},
        ["a <= 0.9*b"],
    ),
    "a cost that is not carried": Program(["x"], ["y", "w"], {"up": "x <= y", "staff": "y <= 2*w"}),
    "simpson": "simpson",
    "new-units": "new-units",
}


@pytest.mark.parametrize("name", OWN_PROGRAMS)
@pytest.mark.parametrize("seed", range(4))
def test_any_separable_program_matches_the_whole_tree(name, seed):
    rng, derivation = np.random.default_rng(seed), derived(OWN_PROGRAMS[name])
    program, count = derivation.program, len(derivation.program.stocks)

    def part(i):
        slopes = np.sort([-rng.uniform(2, 6), *rng.uniform(-2, 2, 2), rng.uniform(4, 6)])
        if i and program.slope_assumptions:
            slopes = slopes - slopes[0] if i < count - 1 else np.maximum(slopes, -0.5)
        return PiecewiseLinear(np.sort(rng.uniform(-2, 8, 3)), slopes, rng.normal())

    parts = {n: [part(i) for i in range(len(program.slopes))] for n in (1, 2, 3)}
    given = {
        "periods": 3,
        "discount": 0.9,
        "start": np.sort(rng.uniform(0, 4, count)) + np.arange(count),
        "costs": lambda period, _: parts[period],
        "stock_costs": rng.uniform(0, 0.3, count),
        "shifts": {(-2.3, -1.1, 0.4)[:count]: 0.3, (-0.6, -0.6, -0.6)[:count]: 0.7},
        "parameters": lambda n, _: {
            p: {"C": n / 2, "kappa": 3.5 - n}[p] for p in program.parameters
        },
    }
    cost = remanopt.chain(derivation, **given).expected_cost
    assert cost == approx(tree_cost(program, **given), abs=1e-8)


def simple(**changes):
    given = {"periods": 2, "start": [0], "costs": [VEE], "shifts": [-1]}
    return remanopt.chain(derived(ONE_STOCK), **given | changes)


def test_an_outside_state_changes_the_costs():
    """By hand: 2 is best when busy. A quiet period follows one time in four, and holds 1 for 1."""
    result = simple(
        costs=lambda period, state: [VEE if state == "busy" else PiecewiseLinear([0], [-3, 1])],
        outside={"busy": {"busy": 0.75, "quiet": 0.25}, "quiet": {"quiet": 1}},
        outside_start="busy",
    )
    assert result.expected_cost == approx(0.25)
    assert result.thresholds[1, "quiet"] == {"xi0": 0}
    assert result.decide(2, {"x": -4}, "busy") == (2,)
    assert result.to_frame().columns.tolist() == ["period", "outside", "xi0"]
    assert "quiet" in str(result)
    assert "quiet" in result._repr_html_()
    with pytest.raises(InputError, match="outside must be one of"):
        result.decide(1, [0])
    with pytest.raises(InputError, match="period must be from 1 to 2"):
        result.decide(0, [0], "busy")


def test_a_cut_tail_is_reported():
    """By hand: only a demand of 0 leaves a unit above the second period's level of 1."""
    result = simple(
        costs=lambda period, _: [PiecewiseLinear([3 - period], [-3, 1])],
        shifts=[{"minus": remanopt.Poisson(mean=2)}],
    )
    assert result.expected_cost == approx(math.exp(-2))
    assert "tail was left out" in repr(result)
    assert simple(shifts=[{"minus": remanopt.DiscreteUniform(low=0, high=3)}]).notes == ()


def test_a_broken_assumption_names_the_period_and_the_slope():
    """In period 2 the slope of Φ1 far down is 0.25 − 1."""
    with pytest.raises(
        InputError, match=r"period 2, the program assumes g1 >= 0, but g1 is -0\.75"
    ):
        remanopt.chain(
            derived("paper"),
            periods=3,
            start=[0, 0, 0],
            costs=[VEE, 0.25, 1],
            stock_costs=[0, -1, 0],
            shifts=[0, 0, 0],
        )


@pytest.mark.parametrize(
    "shifts", [[0, -1], [{0: 0.5, 2: 0.5}, {0: 0.6, 2: 0.4}], {(0, 1): 0.5, (1, 0): 0.5}]
)
def test_shifts_that_break_the_order_are_refused(shifts):
    with pytest.raises(InputError, match="period 1, the program needs x0 <= x1, but a shift"):
        remanopt.chain(
            derived("clark-scarf"), periods=2, start=[0, 0], costs=[VEE, 1], shifts=shifts
        )


@pytest.mark.parametrize(
    ("program", "reason"),
    [
        (Program(["a", "b"], ["u", "v"], {"both": "a + b <= u", "one": "b <= v"}), "not separable"),
        (Program(["x"], ["u", "v"], {"shared": "u + v <= x"}), "moves with x"),
        (Program(["a", "b"], ["u"], {"one": "a <= u"}), "too few"),
    ],
)
def test_a_program_that_cannot_be_chained_is_refused(program, reason):
    with pytest.raises(InputError, match=reason):
        remanopt.chain(program, periods=2, start=[], costs=[], shifts=[])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"periods": 0}, "periods must be"),
        ({"discount": 1.5}, "discount must be"),
        ({"start": [math.nan]}, "start must be finite"),
        ({"costs": VEE}, "one entry for each of y"),
        ({"costs": [abs]}, "the cost of y must be a PiecewiseLinear"),
        ({"costs": [-1]}, "in period 2, .* never rises"),
        ({"costs": lambda period: [VEE]}, r"must take \(period, state\)"),
        ({"shifts": [{0: 0.5, 1: 0.4}]}, "sum to 0.9"),
        ({"shifts": [remanopt.Normal(mean=5, sd=1)]}, "separate values"),
        ({"parameters": {"C": 1}}, "no parameters"),
        ({"outside": {1: {1: 1}}}, "give both or neither"),
        ({"outside": {1: {2: 1}}, "outside_start": 1}, "leads to 2"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        simple(**changes)


def test_the_size_is_limited(monkeypatch):
    with pytest.raises(LimitError, match="subproblems"):
        simple(periods=10**9)
    monkeypatch.setattr(chaining, "MOST_KNOTS", 20)
    with pytest.raises(LimitError, match="knots"):
        simple(periods=9, shifts=[{-math.pi: 0.5, -1: 0.5}])
