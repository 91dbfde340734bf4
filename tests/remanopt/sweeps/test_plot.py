"""A sweep's plot shows its costs."""

from matplotlib.figure import Figure
from pytest import approx

import remanopt
from remanopt import figures


def test_the_points_are_the_costs_by_hand():
    """Making a unit is too dear, so ten cores are stocked at 1 and three units are short."""
    changes = {"periods": 1, "demand": 8, "normal_returns": 0, "stock.normal": 0}
    changes |= {"stock.buyback": 10, "costs.remanufacture_buyback": 50}
    changes |= {"costs.remanufacture_normal": 50}
    problem = remanopt.load("paper").replace(changes)
    results = remanopt.sweep(problem, {"costs.backlog": [4, 2]}, workers=1)
    (line,) = figures.sweep_costs(results, Figure().subplots()).lines
    assert list(line.get_xdata()) == [2, 4]
    assert list(line.get_ydata()) == approx([10 + 3 * 2, 10 + 3 * 4])
