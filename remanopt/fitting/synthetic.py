"""A synthetic history of engines sold and cores returned. No firm's data went into it."""

from typing import Any

import numpy as np

from optmodels.arrays import Ints

RATES = (0.22, 0.17, 0.13, 0.09, 0.07, 0.05, 0.04, 0.03)


def synthetic_history(seed: int = 0, months: int = 49) -> str:
    """A CSV file with a row an item: seasonal sales of about 61 a month, and 8 lags of returns."""
    rng = np.random.RandomState(seed)  # its stream is the same in every NumPy release
    means = 61 * (1 + 0.35 * np.sin(np.arange(months) * np.pi / 6))
    month = np.repeat(np.arange(months), rng.negative_binomial(20, 20 / (20 + means)))
    lag = rng.choice(len(RATES) + 1, len(month), p=[1 - sum(RATES), *RATES])

    def some_day(offsets: Ints) -> Any:
        first, following = (
            (np.datetime64("2021-01") + (offsets + k).astype("m8[M]")).astype("M8[D]")
            for k in (0, 1)
        )
        elapsed = rng.randint((following - first).astype(int)).astype("m8[D]")
        return np.datetime_as_string(first + elapsed)

    back = np.where((lag > 0) & (month + lag < months), some_day(month + lag), "")
    rows = enumerate(sorted(zip(some_day(month), back, strict=True)), start=1)
    lines = (f"E{number:05},{sold},{returned}\n" for number, (sold, returned) in rows)
    return "serial,sold_on,returned_on\n" + "".join(lines)
