"""The fit as a whole."""

import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from optmodels.errors import InputError
from optmodels.problem.laws import Law
from optmodels.problem.plant import MAX_LAGS, Problem
from remanopt.files.disk import FilePath, naming, write_text
from remanopt.files.scenario import Scenario, read_fields
from remanopt.files.toml import scenario_text
from remanopt.fitting import diagnosis, laws, rates
from remanopt.fitting.diagnosis import Holdout, LagCorrelation
from remanopt.fitting.history import History

_COMMENTS = {
    "periods": "how far ahead to plan",
    "discount": "what a cost one period later is worth; 1 for no discounting",
    "demand": "fitted to sales, which understate demand where stock ran out",
    "normal_returns": "cores that come in whatever was sold, not counted in the history",
    "step": "decide in lots of this size, to keep the solve quick",
    "buyback_returns.rates": "the share of sales that comes back, 1, 2, ... periods later",
    "buyback_returns.noise": "the returns that the rates leave unexplained",
    "stock.recent": "sales in the last whole periods, latest first",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """What a history says about returns and demand. `remanopt.fit` returns one.

    Attributes:
        history: The sales and returns of each period, the columns that they were read from, and
            notes on what was left out or assumed.
        rates: The share of a period's sales that comes back 1, 2, ... periods later. They are
            nonnegative, and sum to at most 1.
        rate_intervals: The low and high ends of each rate's 95% interval.
        lags_suggested: Whether the number of rates came from the data, not from `lags`.
        noise: The law of the returns that the rates leave unexplained, or 0 for none.
        demand: The law of one period's demand, fitted to the sales of whole periods.
        recent: Sales in the last whole periods, latest first, one for each rate.
        lag_correlations: For each lag from 0, the correlation of returns with earlier sales.
        holdout: Errors in forecasting the last periods' returns with sales and without, or None
            if the history does not allow that check.
        items: For a row an item, the units that were `returned`, that `may_still_return`, that
            are `past_window` and that were `returned_after_window`. Otherwise None.
        same_period: A sentence on what was done with returns in the period of their sale.
        warnings: Reasons to doubt the fit.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("history.csv").write_text(remanopt.example("history"))
        >>> fit = remanopt.fit("history.csv", lags=8)
        >>> fit.history.shape, fit.history.period, len(fit.rates)
        ('items', 'month', 8)
        >>> round(sum(fit.rates), 1)
        0.8
    """

    history: History
    rates: tuple[float, ...]
    rate_intervals: tuple[tuple[float, ...], ...]
    lags_suggested: bool
    noise: Law | float
    demand: Law
    recent: tuple[float, ...]
    lag_correlations: tuple[LagCorrelation, ...]
    holdout: Holdout | None
    items: dict[str, float] | None
    same_period: str
    warnings: tuple[str, ...]

    def problem(self, base: Scenario) -> Problem:
        """The base scenario, with the fitted demand, rates, noise and `recent`.

        Args:
            base: A `Problem`, a scenario file's path or a built-in scenario's name. It gives the
                costs, the stock and whatever else a history can't.

        Returns:
            The problem to solve. If the base has no `step` and mean sales are 200 or more, it
            gets a step of about a fiftieth of that mean, unless it has a capacity, a lead time or
            lost sales.

        Raises:
            InputError: If the base can't be read, is incomplete or invalid, or gives joint
                `outcomes` in place of separate laws.

        Example:
            >>> from pathlib import Path
            >>> _ = Path("history.csv").write_text(remanopt.example("history"))
            >>> fit = remanopt.fit("history.csv", lags=8)
            >>> problem = fit.problem("engines")
            >>> problem.buyback_returns.rates == fit.rates
            True
            >>> problem.costs == remanopt.load("engines").costs
            True
        """
        with naming(base):
            return Problem(**self._fields(read_fields(base)))

    def save(self, path: FilePath, base: Scenario | None = None) -> None:
        """Write a commented scenario. Without a base, costs and stock are left to fill in.

        Args:
            path: The TOML file to write. An existing file is replaced.
            base: The scenario that gives the costs and stock, as for `problem`. It may be `path`.

        Raises:
            InputError: If `problem` refuses the base, if the file can't be written, or if there
                is no base and the file holds costs that would be lost.

        Example:
            >>> from pathlib import Path
            >>> _ = Path("history.csv").write_text(remanopt.example("history"))
            >>> fit = remanopt.fit("history.csv", lags=8)
            >>> fit.save("plan.toml", base="engines")
            >>> remanopt.load("plan.toml").stock.recent == fit.recent
            True
        """
        fields = self._fields({}) if base is None else self.problem(base).to_dict()
        if base is None and _has_costs(path):
            raise InputError(f"{path}: its costs would be lost; add --base {path}, or delete it")
        history = self.history
        about = f"Fitted by {history.period} to the history from {' to '.join(history.span)}."
        blanks = {"normal_returns": _COMMENTS["normal_returns"]} | {
            f"{table}.{name}": "fill this in"
            for table in ("costs", "stock")
            for name, field in Problem.model_fields[table].annotation.model_fields.items()  # type: ignore[union-attr]
            if field.is_required()
        }
        write_text(
            path,
            scenario_text(fields, "\n".join([about, *self.warnings]), _COMMENTS, blanks),
        )

    def _fields(self, base: dict[str, Any]) -> dict[str, Any]:
        def table(name: str) -> dict[str, Any]:
            if not isinstance(found := base.get(name, {}), dict):
                raise InputError(f"{name} must be a table of keys and values")
            return found

        if "outcomes" in base:
            raise InputError(
                "its outcomes can't take a fitted demand; give a base with separate laws"
            )
        fitted = self.to_dict()
        returns = {"driven_by": "sales"} | table("buyback_returns") | {"noise": fitted["noise"]}
        fields = {"periods": 12, "discount": 1} | base
        mean = self.history.sales[self.history.whole].mean()
        if mean >= 200 and not _takes_any_volume(base):
            fields.setdefault("step", int(float(f"{mean / 50:.1g}")))
        return fields | {
            "demand": fitted["demand"],
            "buyback_returns": returns | {"rates": list(self.rates)},
            "costs": table("costs"),
            "stock": table("stock") | {"recent": list(self.recent)},
        }

    def to_dict(self) -> dict[str, Any]:
        """What `remanopt fit --json` prints.

        Returns:
            Every attribute but `history`, as plain values. In its place are its `shape`,
            `columns`, `period`, `span` and `notes`, and `periods`, `total_sales` and
            `total_returns`.

        Example:
            >>> from pathlib import Path
            >>> _ = Path("history.csv").write_text(remanopt.example("history"))
            >>> fit = remanopt.fit("history.csv", lags=8)
            >>> facts = fit.to_dict()
            >>> facts["periods"], facts["span"]
            (49, ('2021-01', '2025-01'))
        """
        history = self.history
        return {
            **{
                key: getattr(history, key)
                for key in ("shape", "columns", "period", "span", "notes")
            },
            "periods": len(history.sales),
            "total_sales": _whole(history.sales.sum()),
            "total_returns": _whole(history.returns.sum()),
            **{key: value for key, value in vars(self).items() if key != "history"},
            "noise": self.noise.to_dict() if isinstance(self.noise, Law) else 0,
            "demand": self.demand.to_dict(),
            "lag_correlations": [row._asdict() for row in self.lag_correlations],
            "holdout": self.holdout and self.holdout._asdict(),
        }


def _takes_any_volume(base: dict[str, Any]) -> bool:
    """Such a plant's policies need no coarse step, which would only waste capacity."""
    has_lead_time = bool(base.get("manufacture_lead_time"))
    return has_lead_time or "capacity" in base or base.get("unmet_demand") == "lost"


def _has_costs(path: FilePath) -> bool:
    with suppress(InputError):
        return Path(path).is_file() and bool(read_fields(path).get("costs"))
    return False


def fit_history(history: History, lags: int | None) -> Fit:
    if lags is not None and lags not in range(1, MAX_LAGS + 1):
        raise InputError(f"lags must be from 1 to {MAX_LAGS}, not {lags}")
    for name, series in ("sales", history.sales), ("returns", history.returns):
        if not series.any():
            raise InputError(
                f"the history has no {name}, so there is nothing to fit; check the columns"
            )
    window, whole = int(lags or diagnosis.suggested_lags(history)), history.whole
    if len(whole) < (needed := rates.fewest_periods(history, window)):
        raise InputError(
            f"the history is too short: K = {window} needs {needed} whole {history.period}s and it "
            f"has {len(whole)}; give more, fewer --lags or a shorter --period"
        )
    fitted, sales = rates.estimate(history, window, whole.stop), history.sales[whole]
    chance_variance = float(fitted.rates @ (1 - fitted.rates) * sales.mean())
    check = diagnosis.holdout(history, window)
    return Fit(
        history=history,
        # Rounded down, so that the sum stays within 1.
        rates=tuple(math.floor(rate * 1e6 + 1e-4) / 1e6 for rate in fitted.rates),
        rate_intervals=tuple(map(tuple, fitted.intervals.tolist())),
        lags_suggested=lags is None,
        noise=laws.noise_law(fitted.noise_mean, float(fitted.residuals.var()) - chance_variance),
        demand=laws.demand_law(sales),
        recent=tuple(map(_whole, sales[::-1][:window])),
        lag_correlations=diagnosis.lag_correlations(history, max(window + 2, 10)),
        holdout=check,
        items=_item_counts(history, window),
        same_period=_same_period(history),
        warnings=tuple(diagnosis.warnings(history, window, check)),
    )


def _item_counts(history: History, lags: int) -> dict[str, float] | None:
    if history.items is None:
        return None
    sold, lag, units = history.items
    is_open = sold + lags >= history.whole.stop
    groups = {"returned": lag >= 0, "may_still_return": (lag < 0) & is_open}
    groups |= {"past_window": (lag < 0) & ~is_open, "returned_after_window": lag > lags}
    return {name: _whole(units[group].sum()) for name, group in groups.items()}


def _same_period(history: History) -> str:
    start = f"The model has no returns in the {history.period} of the sale"
    if history.items is None:
        return f"{start}; any such fall to the noise and the other lags."
    same = _whole(history.items.units[history.items.lag == 0].sum())
    return f"{start}; " + (
        f"the {same:,} here count in the next." if same else "nor has this file."
    )


def _whole(value: float | np.floating) -> float:
    return int(value) if float(value).is_integer() else round(float(value), 9)
