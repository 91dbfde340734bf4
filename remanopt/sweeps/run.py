"""A sweep from start to finish."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import Any

import pandas as pd

from dp.runtime.progress import track
from optmodels.errors import InputError
from remanopt.files.disk import FilePath, naming
from remanopt.files.tables.read import read_table
from remanopt.sweeps.results import Results
from remanopt.sweeps.study import Study
from remanopt.sweeps.variants import crossed, doubtful_labels, is_header, table_variants
from remanopt.sweeps.workers import locally, on_cluster


def variants_of(
    vary: Mapping[str, Iterable[Any]], table: FilePath | pd.DataFrame | None, sheet: str | None
) -> tuple[tuple[str, ...], tuple[dict[str, Any], ...], tuple[str, ...]]:
    """The scenario keys that change, the variants, and any notes from reading the table."""
    if table is None:
        if not vary:
            raise InputError("nothing varies; give --vary KEY=VALUE,VALUE or --table FILE")
        return tuple(vary), crossed([{}], vary), ()
    with naming(table):
        cells = read_table(table, is_header, sheet)
        keys, rows = table_variants(cells)
    return (*keys, *vary), crossed(rows, vary), (*cells.notes, *doubtful_labels(rows[0]))


def run(
    study: Study, output: FilePath | None, workers: int | None, scheduler: str | None
) -> pd.DataFrame:
    if workers is not None and (scheduler or workers < 1):
        raise InputError("workers must be at least 1, and is for local sweeps only")
    results = Results(study, output)
    todo = [item for item in enumerate(study.variants, start=1) if item[0] not in results.rows]
    if todo:
        job = study.job
        work = on_cluster(job, todo, scheduler) if scheduler else locally(job, todo, workers)
        with closing(work):
            for number, result in track(work, "Sweep", len(todo)):
                results.add(number, result or {})
        results.rewrite()
    frame = results.frame()
    frame.attrs = {"keys": study.job.keys, "resumed": len(study.variants) - len(todo)}
    return frame
