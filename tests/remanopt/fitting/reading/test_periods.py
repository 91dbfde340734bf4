"""Placing a history's rows in periods."""

import pandas as pd
import pytest

import remanopt
from tests.remanopt.fitting.histories import synthetic


def test_a_span_past_the_limit_is_refused():
    frame = pd.DataFrame({"date": ["1951-01-01", "2020-01-01"], "qty": [1, -1]})
    with pytest.raises(remanopt.InputError, match="the limit is 20,000"):
        remanopt.fit(frame, period="day")


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f.set_index("Month", drop=False),
        lambda f: f.set_index("Month").rename_axis("ds")[::-1],
        lambda f: f.assign(Month=pd.date_range("2021-01-04", periods=60, freq="28D")),
        lambda f: f.drop(columns="Month").assign(
            year=(f.index + 30) // 52, week=(f.index + 30) % 52 + 1
        ),
    ],
    ids=["index and column", "unknown name, newest first", "four-weekly", "year and week"],
)
def test_other_calendars_keep_the_periods_and_their_order(change):
    frame = synthetic("totals")
    assert remanopt.fit(change(frame)).history.sales.tolist() == frame.Sales.tolist()
