"""The problems of the paper's numerical study and of its Example 1."""

from optmodels.problem.keys import BuybackReturns, Costs, Problem, Stock
from optmodels.problem.laws import DiscreteUniform

#: Section 5.1, at the values that its tables vary one at a time.
BASE_CASE = Problem(
    periods=6,
    discount=0.5,
    demand=DiscreteUniform(low=0, high=15),
    normal_returns=5,
    buyback_returns=BuybackReturns(driven_by="sales", rates=[0.8]),
    costs=Costs(
        holding=1,
        backlog=2,
        buyback_price=1,
        remanufacture_buyback=1,
        remanufacture_normal=1,
        stock_buyback=1,
        stock_normal=1,
        disposal=1,
    ),
    stock=Stock(serviceable=5, buyback=5, normal=5),
)


def example_1(holding: float) -> Problem:
    """The example gives inequalities for its costs. These meet them for any holding below 2.5."""
    return BASE_CASE.replace(
        {
            "periods": 3,
            "discount": 1,
            "demand": 2,
            "buyback_returns": {"driven_by": "demand", "rates": [0.5], "law": "proportional"},
            "costs.holding": holding,
            "costs.backlog": holding,
            "costs.remanufacture_buyback": 5.5,
            "costs.remanufacture_normal": 6,
            "costs.stock_buyback": 3,
            "costs.stock_normal": 0,
        }
    )
