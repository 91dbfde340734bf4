"""The fit as a whole."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from optmodels.arrays import Floats
from optmodels.display import Displayed, counted, ends
from optmodels.errors import InputError
from optmodels.plain import plain
from optmodels.problem.keys import MAX_LAGS, MAX_PERIODS, ONGOING, Costs, Problem, Stock
from optmodels.problem.laws import Law
from remanopt.files.disk import FilePath, keep_copy, naming, write_text
from remanopt.files.scenario import Scenario, read_fields, read_text
from remanopt.files.toml import scenario_text
from remanopt.fitting import diagnosis, plan, plausibility, rates
from remanopt.fitting.demand import DemandChoice, laws
from remanopt.fitting.demand.forecast import Forecast, forecast
from remanopt.fitting.diagnosis import Holdout, LagCorrelation
from remanopt.fitting.history import History

_USUAL_PERIODS = 12


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Fit(Displayed):
    """What a history says about returns and demand. `remanopt.fit` returns one.

    Attributes:
        history: The sales and returns of each period, the columns that they were read from, and
            notes on what was left out or assumed.
        rates: The share of a period's sales that comes back 1, 2, ... periods later. They are
            nonnegative, and sum to at most 1.
        rate_intervals: The low and high ends of each rate's 95% interval.
        total_rate: The sum of the rates: the share of sales that comes back within the window.
        total_rate_interval: Its 95% interval, given the `assumptions`.
        rate_finding: In words, the total rate, and why the file's plain share of returns differs
            from it, if it does.
        assumptions: What the rates rest on that the history can't show.
        lags_suggested: Whether the number of rates came from the data, not from `lags`.
        noise: The law of the returns that the rates leave unexplained, or 0 for none.
        demand: The law of the next period's demand, fitted to the sales of whole periods.
        demand_by_period: The laws for the next 12 periods. A longer plan gets more.
        demand_finding: In words, what was found of demand's level, trend and season.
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
    demand_by_period: tuple[Law, ...]
    demand_finding: str
    recent: tuple[float, ...]
    lag_correlations: tuple[LagCorrelation, ...]
    holdout: Holdout | None
    items: dict[str, float] | None
    same_period: str
    warnings: tuple[str, ...]
    total_rate: float = math.nan
    total_rate_interval: tuple[float, float] = (0.0, 1.0)
    rate_finding: str = ""
    assumptions: tuple[str, ...] = ()
    _forecast: Forecast = field(repr=False)
    _choice: DemandChoice = field(repr=False)

    def problem(self, base: Scenario) -> Problem:
        """The base scenario, with the fitted demand, rates, noise and `recent`.

        Unless the base has a `terminal` of its own, the problem gets `terminal="ongoing"`. Unless
        it has a `driven_by`, returns follow shipments.

        Args:
            base: A `Problem`, a scenario file's path or a built-in scenario's name. It gives the
                costs, the stock and whatever else a history can't.

        Returns:
            The problem to solve. Unless demand is steady, it has a law for each period.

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
            return Problem(**self._fields(self._base_fields(base)))

    def save(self, path: FilePath, base: Scenario | None = None) -> tuple[str, ...]:
        """Write a commented scenario. Without a base, costs and stock are left to fill in.

        Args:
            path: The TOML file to write. A copy of an existing one is kept beside it.
            base: The scenario that gives the costs and stock, as for `problem`. It may be `path`.
                Its comments and order are kept.

        Returns:
            A sentence on each value of the base that was replaced, on `terminal` if it was set to
            "ongoing", on anything in the base that is at odds with the fit, and on any copy.

        Raises:
            InputError: If `problem` refuses the base, if the file can't be written, or if there
                is no base and the file holds costs that would be lost.

        Example:
            >>> from pathlib import Path
            >>> _ = Path("history.csv").write_text(remanopt.example("history"))
            >>> fit = remanopt.fit("history.csv", lags=8)
            >>> _ = fit.save("plan.toml", base="engines")
            >>> remanopt.load("plan.toml").stock.recent == fit.recent
            True
        """
        if base is None and _has_costs(path):
            raise InputError(
                f"{path}: its costs would be lost; add --base {str(path)!r}, or delete it"
            )
        about = (
            f"Fitted by {self.history.period} to the history from {' to '.join(self.history.span)}."
        )
        heading = "\n".join([about, *(plan.WARNING + warning for warning in self.warnings)])
        if base is None:
            text, notes = scenario_text(self._fields({}), heading, plan.REMARKS, _blanks()), []
        else:
            problem = self.problem(base)
            fields = self._fields(self._base_fields(base))
            notes = [*plan.replacements(read_fields(base), fields), *plan.advice(problem)]
            if isinstance(base, Problem):
                text = scenario_text(fields, heading, plan.REMARKS)
            else:
                text = plan.refitted(self._base_text(base), fields, heading)
        if not self._has_terminal(base):
            notes.append(plan.ONGOING_NOTE)
        if copy := keep_copy(path):
            notes.append(f"The old file is kept as {copy}.")
        write_text(path, text)
        return tuple(notes)

    def _changes(self, base: Scenario | None) -> dict[str, Any]:
        """The fitted values by dotted key, for a base's horizon."""
        fitted = self._fields({} if base is None else read_fields(base))
        keys = (key for key in plan.FITTED if key != "demand" or self._choice != "keep")
        return {key: plan.value_at(fitted, key) for key in keys}

    def _has_terminal(self, base: Scenario | None) -> bool:
        return base is not None and "terminal" in self._base_fields(base)

    def _base_text(self, base: FilePath) -> str:
        text = read_text(base)
        return text if self._choice == "keep" else plan.without_chosen_step(text)

    def _base_fields(self, base: Scenario) -> dict[str, Any]:
        fields = read_fields(base)
        if isinstance(base, Problem):
            if base.terminal.model_fields_set:  # its dictionary leaves out a terminal of zeros
                fields.setdefault("terminal", dict(base.terminal))
        elif self._base_text(base) != read_text(base):
            del fields["step"]
        return fields

    def _demand(self, periods: Any) -> Any:
        """As in a scenario file. An invalid horizon is left for the problem to refuse."""
        is_valid = isinstance(periods, int | float) and 1 <= periods <= MAX_PERIODS
        if self._forecast.is_steady or self._choice == "flat" or not is_valid:
            return self.demand.to_dict()
        return [law.to_dict() for law in self._forecast.laws(int(periods))]

    def _fields(self, base: dict[str, Any]) -> dict[str, Any]:
        def table(name: str) -> dict[str, Any]:
            if not isinstance(found := base.get(name, {}), dict):
                raise InputError(f"{name} must be a table of keys and values")
            return found

        if "outcomes" in base:
            raise InputError(
                "its outcomes can't take a fitted demand; give a base with separate laws"
            )
        noise = self.noise.to_dict() if isinstance(self.noise, Law) else 0
        returns = {"driven_by": "shipments"} | table("buyback_returns") | {"noise": noise}
        fields = {"periods": _USUAL_PERIODS, "discount": 1, "terminal": ONGOING} | base
        if self._choice == "keep" and "demand" not in base:
            raise InputError("there is no demand to keep; give a --base that has one")
        return fields | {
            "demand": base["demand"] if self._choice == "keep" else self._demand(fields["periods"]),
            "buyback_returns": returns | {"rates": list(self.rates)},
            "costs": table("costs"),
            "stock": table("stock") | {"recent": self._recent(base)},
        }

    def _recent(self, base: dict[str, Any]) -> list[float]:
        """As far back as a grade's rates reach too. Before the history, the base's entries stay."""
        reach = 0
        with suppress(AttributeError, TypeError):  # which the problem will refuse
            reach = max((len(grade.get("rates", ())) for grade in base.get("cores", ())), default=0)
        if reach <= len(self.recent):
            return list(self.recent)
        sold = self.history.sales[self.history.whole][::-1][:reach]
        old = base.get("stock", {}).get("recent")
        return [*map(_whole, sold), *(old[len(sold) : reach] if isinstance(old, list) else ())]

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
        facts = {
            **{
                key: getattr(history, key)
                for key in ("shape", "columns", "period", "span", "notes", "rows")
            },
            "periods": len(history.sales),
            "total_sales": _whole(history.sales.sum()),
            "total_returns": _whole(history.returns.sum()),
            **{
                key: value
                for key, value in vars(self).items()
                if key != "history" and key[0] != "_"
            },
            "noise": self.noise.to_dict() if isinstance(self.noise, Law) else 0,
            "demand": self.demand.to_dict(),
            "demand_by_period": [law.to_dict() for law in self.demand_by_period],
            "lag_correlations": [row._asdict() for row in self.lag_correlations],
            "holdout": self.holdout and self.holdout._asdict(),
        }
        return plain(facts) | {"span": history.span}

    def _summary(self) -> str:
        period = self.history.period
        warnings = f"; see {counted(len(self.warnings), 'warning')}" if self.warnings else ""
        return (
            f"Fit to {counted(len(self.history.sales), period)}: {sum(self.rates):.1%} of sales "
            f"come back within {counted(len(self.rates), period)}{warnings}"
        )

    def _rows(self) -> list[dict[str, Any]]:
        lags = enumerate(zip(self.rates, self.rate_intervals, strict=True), start=1)
        return [{"lag": lag, "rate": rate, **ends("ci95", ci95)} for lag, (rate, ci95) in lags]

    def _notes(self) -> Sequence[str]:
        about_rates = (self.rate_finding, *self.assumptions)
        return (*about_rates, self.demand_finding, *self.history.notes, *self.warnings)


def _blanks() -> dict[str, str]:
    """What a history can't tell."""
    required = {
        f"{table}.{name}": "fill this in"
        for table, model in (("costs", Costs), ("stock", Stock))
        for name, each in model.model_fields.items()
        if each.is_required() or name == "backlog"
    }
    required["costs.backlog"] += ", or set target_fill_rate = 0.98 above in its place"
    return {"normal_returns": plan.REMARKS["normal_returns"]} | required | plan.OPTIONAL


def _has_costs(path: FilePath) -> bool:
    with suppress(InputError):
        return Path(path).is_file() and bool(read_fields(path).get("costs"))
    return False


class TooSparseError(InputError):
    """A history is sound, but has too little in it to give return rates."""


def require_lags(lags: int | None) -> None:
    if lags is not None and lags not in range(1, MAX_LAGS + 1):
        raise InputError(f"--lags must be from 1 to {MAX_LAGS}, not {lags}")


def fittable(history: History, lags: int | None) -> History:
    """The history to fit, amended if need be. Refuses one that has too little in it."""
    require_lags(lags)
    history = plausibility.checked(history)
    for name, series in ("sales", history.sales), ("returns", history.returns):
        if not series.any():
            raise TooSparseError(
                f"the history has no {name}, so there is nothing to fit; check the columns"
                + (", or give them with --returns-from" if name == "returns" else "")
            )
    window, whole = int(lags or 1), history.whole
    if len(whole) < (needed := rates.fewest_periods(history, window)):
        raise TooSparseError(
            f"the history is too short: K = {window} needs {needed} whole {history.period}s and it "
            f"has {len(whole)}; give more, fewer --lags or a shorter --period"
        )
    return history


def fit_history(history: History, lags: int | None, demand: DemandChoice = "forecast") -> Fit:
    return fit_checked(fittable(history, lags), lags, demand)


def fit_checked(
    history: History, lags: int | None, demand: DemandChoice, shared: Floats | None = None
) -> Fit:
    """Of a history from `fittable`. `shared` is a prior on the lag curve, from other products."""
    window, whole = int(lags or diagnosis.suggested_lags(history, shared)), history.whole
    fitted, sales = rates.estimate(history, window, whole.stop, shared), history.sales[whole]
    # Rounded down, so that the sum stays within 1.
    rounded = tuple(math.floor(rate * 1e6 + 1e-4) / 1e6 for rate in fitted.rates)
    total, (low, high) = round(sum(rounded), 6), fitted.total_interval
    chance_variance = float(fitted.rates @ (1 - fitted.rates) * sales.mean())
    check = diagnosis.holdout(history, window)
    warnings = tuple(diagnosis.warnings(history, window, check))
    outlook = forecast(sales, history.period, labels=_labels(history))
    coming, finding = coming_laws(outlook, demand)
    return Fit(
        history=history,
        rates=rounded,
        total_rate=total,
        total_rate_interval=(min(low, total), max(high, total)),
        rate_finding=diagnosis.headline(
            history, fitted, diagnosis.SALES_DO_NOT_HELP not in warnings
        ),
        assumptions=tuple(diagnosis.assumptions(history, fitted, is_shared=shared is not None)),
        rate_intervals=tuple(map(tuple, fitted.intervals.tolist())),
        lags_suggested=lags is None,
        noise=laws.noise_law(fitted.noise_mean, float(fitted.residuals.var()) - chance_variance),
        demand=coming[0],
        demand_by_period=coming,
        demand_finding=finding,
        recent=latest_sales(sales, window),
        lag_correlations=diagnosis.lag_correlations(history, max(window + 2, 10)),
        holdout=check,
        items=_item_counts(history, window),
        same_period=_same_period(history),
        warnings=(*warnings, *outlook.notes),
        _forecast=outlook,
        _choice=demand,
    )


def coming_laws(outlook: Forecast, demand: DemandChoice) -> tuple[tuple[Law, ...], str]:
    """Of demand in the next periods, and in words what was found."""
    if demand == "flat" and not outlook.is_steady:
        finding = (
            f"Demand has moved or has a season, but every {outlook.period} gets one law, as asked."
        )
        return (laws.demand_law(outlook.sales),) * _USUAL_PERIODS, finding
    return outlook.laws(_USUAL_PERIODS), outlook.finding


def latest_sales(sales: Floats, count: int) -> tuple[float, ...]:
    return tuple(map(_whole, sales[::-1][:count]))


def _labels(history: History) -> list[str]:
    """The names of the whole periods."""
    is_a_week = history.period == "week" and history.first_day(0) is not None
    return [("the week of " if is_a_week else "") + history.label(time) for time in history.whole]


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
