"""The functions for a whole catalogue."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

from dp.runtime.settings import DEFAULT_GAP, Settings
from remanopt import memory
from remanopt.docstrings import with_shared_arguments
from remanopt.files.disk import FilePath, check_output
from remanopt.files.scenario import Scenario
from remanopt.fitting.demand import DemandChoice
from remanopt.fitting.reading.options import Reading

if TYPE_CHECKING:  # these load pandas, which `solve` has no use for
    from remanopt.planning.catalogue import Table
    from remanopt.planning.plan import Plan

#: For each part, so that a thousand take minutes.
USUAL_SECONDS = 1.0


@with_shared_arguments
def plan(
    history: "Table",
    *,
    base: Scenario,
    by: str | None = None,
    parts: "Table | Sequence[Table] | None" = None,
    output: FilePath | None = None,
    lags: int | None = None,
    demand: DemandChoice = "forecast",
    within: float = USUAL_SECONDS,
    gap: float = DEFAULT_GAP,
    seed: int = 0,
    max_memory: str | float = memory.DEFAULT,
    workers: int | None = None,
    scheduler: str | None = None,
    **reading: Unpack[Reading],
) -> "Plan":
    """What to start, order and scrap now, for every part of a catalogue.

    Each part gets the decision that `fit` and then `solve` would give it.

    Args:
        output: An .xlsx or .csv file to write. Until it is written, finished parts are kept beside
            it, so that a run that is stopped resumes.
        within: As for `solve`, for each part.

    Returns:
        Each part's decision, spend, fill rate, outlook and warnings, and why any has no plan.

    Raises:
        InputError: A file can't be read or written, or an option is not valid. A fault in one part
            is only that part's reason.

    Example:
        >>> import pandas as pd
        >>> history = pd.DataFrame({"month": pd.period_range("2024-01", periods=12, freq="M")})
        >>> history = history.astype(str).assign(part="pump", sales=10, returns=0)
        >>> stock = pd.DataFrame({"part": ["pump", "valve"], "on hand": [4, 9]})
        >>> plan = remanopt.plan(history, base="whole-plant", by="part", parts=stock)
        >>> plan.period, list(plan.parts), list(plan.skipped)
        ('2025-01', ['pump'], ['valve'])
    """
    from remanopt.planning.catalogue import pose, read_catalogue
    from remanopt.planning.plan import plan_parts
    from remanopt.planning.progress_file import ProgressFile
    from remanopt.planning.workbook import SUFFIXES

    settings = Settings(
        max_memory=memory.parse_memory(max_memory), seed=seed, within=within, gap=gap
    )
    if output is not None:
        tables = parts if isinstance(parts, list | tuple) else [parts]
        check_output(output, history, base, reading.get("returns_from"), *tables, suffixes=SUFFIXES)
    catalogue, progress = read_catalogue(history, base, by, parts, reading), ProgressFile(output)
    posed = pose(catalogue, lags, demand)
    result = plan_parts(catalogue, posed, settings, progress, workers, scheduler)
    if output is not None and result.parts:
        result = replace(result, notes=(*result.notes, *result.save(output)))
        progress.remove()
    return result
