"""The law that is chosen for demand."""

import numpy as np

from remanopt.fitting.demand.laws import demand_law


def test_demand_laws():
    luck = np.random.default_rng(1)
    samples = luck.poisson(9, 200), luck.negative_binomial(3, 0.1, 200), luck.choice([5, 90], 200)
    assert [demand_law(sample * 1.0).kind for sample in samples] == [
        "poisson",
        "negative_binomial",
        "table",
    ]
