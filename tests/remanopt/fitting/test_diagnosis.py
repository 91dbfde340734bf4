"""Warnings about a fit."""

import numpy as np
import pandas as pd
import pytest

import remanopt
from tests.remanopt.fitting.histories import synthetic


def test_warnings():
    def warned(frame, **options):
        return " ".join(remanopt.fit(frame, **options).warnings)

    totals, luck = synthetic("totals"), np.random.default_rng(0)
    assert warned(totals) == ""
    assert "Sales don't help" in warned(totals.assign(Returns=luck.poisson(30, 60)))
    assert "too short" in warned(totals[:14])
    assert "last month is partial" in warned(synthetic("transactions")[:-1])
    rising = totals.assign(Sales=totals.Sales + 5 * totals.index, Returns=4 * totals.index)
    assert "shared trend" in warned(rising)


@pytest.mark.parametrize(
    ("column", "day", "warning"),
    [
        ("Date returned", "2024-03-31", "in the last 3 months"),
        ("Date sold", "2018-06-01", "6 months in a row"),
    ],
)
def test_a_stray_date_gets_a_warning(column, day, warning):
    frame = synthetic("items")
    frame.loc[0, column] = pd.Timestamp(day)
    assert warning in " ".join(remanopt.fit(frame).warnings)
