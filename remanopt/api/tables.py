"""The functions that start from a table: of past sales and returns, or of variants."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack, cast, get_args, overload

from dp.methods.policies import policy_names
from dp.runtime.settings import DEFAULT_GAP, Settings
from dp.solve import Method
from optmodels.errors import InputError, require_choice
from optmodels.extension.compile import Extend
from optmodels.problem.keys import ModelName
from optmodels.subproblem.backends import BackendName
from optmodels.subproblem.thresholds import Ties
from remanopt import memory
from remanopt.docstrings import with_shared_arguments
from remanopt.files.disk import FilePath, check_output, naming
from remanopt.files.scenario import Scenario, load
from remanopt.fitting.demand import DemandChoice
from remanopt.fitting.history import PeriodName
from remanopt.fitting.reading.options import Reading
from remanopt.memory import parse_memory
from remanopt.own_policies import standard_and_own
from remanopt.sweeps.builders import OwnPolicies, require_usable

if TYPE_CHECKING:  # these load solver libraries that `solve` has no use for
    import pandas as pd

    from remanopt.fitting.fit import Fit
    from remanopt.fitting.products import Products


class _FitOptions(Reading, total=False):
    """The keywords of `fit` but `by`, for the overloads that give a type checker its result."""

    lags: int | None
    demand: DemandChoice


@overload
def fit(
    history: "FilePath | pd.DataFrame", *, by: None = None, **options: Unpack[_FitOptions]
) -> "Fit": ...


@overload
def fit(
    history: "FilePath | pd.DataFrame", *, by: str, **options: Unpack[_FitOptions]
) -> "Products": ...


@with_shared_arguments
def fit(
    history: "FilePath | pd.DataFrame",
    *,
    lags: int | None = None,
    period: PeriodName | None = None,
    date: str | None = None,
    sales: str | None = None,
    returns: str | None = None,
    sold_on: str | None = None,
    returned_on: str | None = None,
    quantity: str | None = None,
    where: Mapping[str, object] | None = None,
    sheet: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    returned_quantity: str | None = None,
    kind: str | None = None,
    sale_kind: str | Sequence[str] | None = None,
    return_kind: str | Sequence[str] | None = None,
    ignore: str | Sequence[str] | None = None,
    returns_from: "FilePath | pd.DataFrame | None" = None,
    through: str | None = None,
    encoding: str | None = None,
    demand: DemandChoice = "forecast",
    by: str | None = None,
    leave_out: str | Sequence[str] | None = None,
    pack: Mapping[str, float] | None = None,
    returns_date_format: str | None = None,
    returns_decimal: str | None = None,
) -> "Fit | Products":
    """Return rates, noise and demand from a history of sales and returns.

    A row is a period (`date`, `sales`, `returns`), an item (`sold_on`, `returned_on`) or a
    transaction (`date`, `quantity`). Periods may also run across the headings. Name the columns
    whose names aren't obvious.

    Args:
        history: A CSV, TSV or xlsx file, or a DataFrame.
        lags: K, the firm's return window: the most periods from a sale to its return. By default
            the history suggests it, which totals can do only roughly.
        period: "month", "week" or "day". By default the rows' own period, or else a month.
        date: The column with a period's or a transaction's date.
        sales: The column of units sold in a period.
        returns: The column of units returned in a period.
        sold_on: The column with an item's date of sale.
        returned_on: The column with an item's date of return, blank if it is still out.
        quantity: The column of a row's units. In a transaction, a return is negative.
        where: Keep only the rows with these values, by column.
        date_format: How dates are written, such as "%d/%m/%Y", where that is ambiguous.
        decimal: The decimal mark, "." or ",", where that is ambiguous.
        returned_quantity: The column with how many units of an item row's lot came back.
        kind: The column that says whether a transaction is a sale or a return.
        sale_kind: The value or values of that column that mean a sale.
        return_kind: The value or values that mean a return.
        ignore: A column or columns that have no bearing on the answer.
        returns_from: A second file, DataFrame or sheet's name with the returns.
        leave_out: Rows to leave out, such as subtotals, each as "COLUMN=VALUE".
        pack: The units in each unit of measure, such as `{"Carton": 12}`.
        returns_date_format: The second table's `date_format`, if it has its own.
        returns_decimal: Likewise its decimal mark.
        through: The last day that the export covers, such as "2024-01-31".
        demand: "forecast" gives a law for each coming period, "flat" one law for all, and "keep"
            leaves a base scenario's own.
        by: The column that names products, to fit each. From totals, those with little data
            borrow the shape of their lag curve from the others.

    Returns:
        The estimates and their diagnostics. Its `problem` and `save` make a scenario of them.
        With `by`, these by product, whose `save` writes a table for `sweep`.

    Raises:
        InputError: The history can't be read, or is too short, or an option is not valid. If it
            could be read in several ways, the one message lists every doubt and what settles it.

    Example:
        In the synthetic history, 80% of sales come back within 8 months.

        >>> from pathlib import Path
        >>> _ = Path("history.csv").write_text(remanopt.example("history"))
        >>> fitted = remanopt.fit("history.csv", lags=8)
        >>> round(sum(fitted.rates), 1)
        0.8
    """
    from remanopt.fitting.fit import fit_history
    from remanopt.fitting.products import fit_products
    from remanopt.fitting.reading.read import read_histories, read_history

    require_choice("demand", demand, get_args(DemandChoice))
    given = locals()
    reading = cast(Reading, {name: given[name] for name in Reading.__annotations__})
    with naming(history):
        if by is None:
            return fit_history(read_history(history, reading), lags, demand)
        return fit_products(*read_histories(history, reading, by), lags, demand)


@with_shared_arguments
def sweep(
    scenario: Scenario,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    table: "FilePath | pd.DataFrame | None" = None,
    sheet: str | None = None,
    encoding: str | None = None,
    output: FilePath | None = None,
    policies: Collection[str | OwnPolicies] | OwnPolicies = (),
    workers: int | None = None,
    scheduler: str | None = None,
    model: ModelName | None = None,
    method: Method = "auto",
    ties: Ties = "smallest",
    max_memory: str | float = memory.DEFAULT,
    within: float | None = None,
    gap: float = DEFAULT_GAP,
    paths: int | None = None,
    seed: int = 0,
    extend: Extend | None = None,
    backend: BackendName = "cvxpy",
    fill_rates: bool = True,
) -> "pd.DataFrame":
    """Solve every combination of the values in `vary` for every row of `table`.

    Args:
        scenario: What the variants change: a `Problem`, a file's path or a built-in name.
        vary: The values to try, by dotted scenario key.
        table: A CSV, TSV or xlsx file, or a DataFrame, with a row a variant. Columns are dotted
            scenario keys or plain names for them, and any others are labels. A row with text in a
            column `skip` is not solved.
        output: A CSV file that grows as rows finish, and from which a second call resumes.
        policies: Policies whose costs and percentage gaps to add, given as for `compare`. One of
            your own may also be a builder, as in `{"mine": build}`: a function that takes each
            variant's `Problem` and returns a policy for it.
        workers: How many local processes to use; by default one for each core.
        scheduler: The address of a Dask scheduler, to use instead of local processes.
        method: As for `solve`.
        within: As for `solve`, for each variant.
        fill_rates: False leaves them blank. For a small plant they take longer than the solve.

    Returns:
        A row for each variant. One that can't be solved has the reason in its `error` column, and
        one whose decision is in doubt says why under `warning`.

    Raises:
        InputError: The scenario, the table or an option is not valid, nothing varies, or `output`
            holds another sweep, as it does once a policy's function or `extend` has changed.

    Example:
        >>> results = remanopt.sweep("paper", {"costs.backlog": [2, 4]}, workers=1)
        >>> results[["costs.backlog", "expected_cost"]].round(2).values.tolist()
        [[2.0, 48.37], [4.0, ...]]
    """
    from remanopt.sweeps.run import run, study_of
    from remanopt.sweeps.work import Job

    settings = Settings(ties, parse_memory(max_memory), paths, seed, within=within, gap=gap)
    require_choice("method", method, get_args(Method))
    if output is not None:
        check_output(output, scenario, table, suffixes=[".csv"])
    problem = load(scenario).as_model(model)
    standard, own = standard_and_own(policies)
    for name, policy in own.items():
        require_usable(name, policy)
    require_choice("backend", backend, get_args(BackendName))
    names = tuple(policy_names(standard))
    job = Job(problem.to_dict(), (), method, names, settings, own, extend, backend, fill_rates)
    study, notes = study_of(job, vary or {}, table, sheet, output, encoding)
    if model and "buyback_returns.driven_by" in study.job.keys:
        raise InputError("the model is both set and varied; leave out --model")
    results = run(study, output, workers, scheduler)
    results.attrs["notes"] = notes
    return results
