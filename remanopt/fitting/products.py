"""A fit for each product of one history."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from dp.runtime.progress import track
from optmodels.display import Displayed, ends
from optmodels.errors import InputError
from remanopt.files.disk import FilePath, keep_copy, write_text
from remanopt.files.scenario import Scenario
from remanopt.fitting import lag_curve, rates
from remanopt.fitting.demand import DemandChoice
from remanopt.fitting.fit import Fit, fit_checked, fittable
from remanopt.fitting.history import History
from remanopt.fitting.writing.table import earlier_rows, has_ongoing, heading_for, table_text


@dataclass(frozen=True, eq=False, repr=False)
class Products(Displayed, Mapping[str, Fit]):
    """The fits by product's name. `remanopt.fit` returns one when it is given `by`.

    Attributes:
        column: The one that names the products.
        fits: For each product with enough history.
        skipped: For each of the others, the reason.
    """

    column: str
    fits: dict[str, Fit]
    skipped: dict[str, str]

    def __getitem__(self, name: str) -> Fit:
        return self.fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    def save(self, path: FilePath, base: Scenario | None = None) -> tuple[str, ...]:
        """Write a table for `sweep`, with a row a product.

        Args:
            path: The CSV file. An existing one keeps the columns that a fit doesn't write, such as
                stocks and costs, and a copy of it is kept beside it.
            base: The scenario that will be swept, which gives the horizon. By default that is 12.
                Unless it has a `terminal`, a product without one of its own gets "ongoing".

        Returns:
            A sentence on the `terminal` column, and on any copy.

        Raises:
            InputError: The base is not valid, or the file can't be read or written.
        """
        first = next(iter(self.values()))
        plant = None if base is None else first.problem(base)
        changes = {name: fit._changes(plant) for name, fit in track(self.items(), "Table")}
        notes = {name: " ".join(fit.warnings) for name, fit in self.items()}
        column, is_ongoing = heading_for(self.column), not first._has_terminal(base)
        earlier = earlier_rows(path, column)
        text = table_text(column, changes, notes, self.skipped, earlier, is_ongoing)
        said = []
        if is_ongoing:
            said.append(
                'The terminal column says "ongoing" unless you gave a product its own: the plant '
                "carries on, so what is left at the end is valued at its cost to replace."
            )
        elif has_ongoing(earlier) and plant and not plant.terminal.ongoing:
            said.append(
                'Cells that say "ongoing" override the base\'s terminal; blank them to use it.'
            )
        if copy := keep_copy(path):
            said.append(f"The old file is kept as {copy}.")
        write_text(path, text)
        return tuple(said)

    def to_dict(self) -> dict[str, Any]:
        """What `remanopt fit --by COLUMN --json` prints."""
        fits = {name: fit.to_dict() for name, fit in self.items()}
        return {"by": self.column, "products": fits, "skipped": dict(self.skipped)}

    def _summary(self) -> str:
        return f"Products by {self.column!r}: {len(self):,} fitted, {len(self.skipped):,} skipped"

    def _rows(self) -> list[dict[str, Any]]:
        fitted = [
            {
                "product": name,
                "periods": len(fit.history.sales),
                "lags": len(fit.rates),
                "return_rate": fit.total_rate,
                **ends("ci95", fit.total_rate_interval),
                "warnings": " ".join(fit.warnings) or None,
                "skipped": None,
            }
            for name, fit in self.items()
        ]
        return [*fitted, *({"product": name, "skipped": why} for name, why in self.skipped.items())]


def fit_products(
    column: str,
    histories: Mapping[str, History | InputError],
    lags: int | None,
    demand: DemandChoice,
) -> Products:
    usable, skipped = {}, {}
    for name, history in histories.items():
        try:
            if isinstance(history, InputError):
                raise history
            usable[name] = fittable(history, lags)
        except InputError as reason:
            skipped[name] = str(reason)
    totals = [history for history in usable.values() if history.items is None]
    shared = lag_curve.shared_prior(
        [rates.regression(each, lags and int(lags)).evidence() for each in totals]
    )
    fits = {}
    for name, history in track(usable.items(), "Products"):
        try:
            fits[name] = fit_checked(history, lags, demand, shared)
        except InputError as reason:
            skipped[name] = str(reason)
    if not fits:
        name, reason_given = next(iter(skipped.items()))
        raise InputError(f"no product could be fitted; for {name!r}, {reason_given}")
    return Products(column, fits, skipped)
