"""A sweep from start to finish."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from dp.runtime.progress import track
from optmodels.errors import InputError
from remanopt.files.disk import FilePath, naming
from remanopt.files.tables.read import read_table
from remanopt.files.tables.table import Table
from remanopt.sweeps.columns.headers import has_key, has_plain_key
from remanopt.sweeps.columns.released import released_variants
from remanopt.sweeps.results import Results
from remanopt.sweeps.study import Study
from remanopt.sweeps.variants import crossed, table_variants
from remanopt.sweeps.work import Job
from remanopt.sweeps.workers import locally, on_cluster

_AS_BEGUN = (
    "The table is read as when this sweep began: a column with a plain header, a newer key or the "
    "name skip is only a label, and a workbook's error is blank. Another --output starts afresh."
)


def study_of(
    job: Job,
    vary: Mapping[str, Iterable[Any]],
    table: FilePath | pd.DataFrame | None,
    sheet: str | None,
    output: FilePath | None,
    encoding: str | None = None,
) -> tuple[Study, tuple[str, ...]]:
    """The job with its keys and variants, and any notes from reading the table."""
    if table is None:
        if encoding is not None:
            raise InputError("--encoding is for a table; give --table FILE, or leave it out")
        if not vary:
            raise InputError("nothing varies; give --vary KEY=VALUE,VALUE or --table FILE")
        return Study(replace(job, keys=tuple(vary)), crossed([{}], vary)), ()

    vary = {key: list(v) if isinstance(v, Iterator) else v for key, v in vary.items()}
    with naming(table):
        cells = read_table(table, has_key, sheet, encoding)
        if not has_key(list(cells.cells.columns)):
            cells = read_table(table, has_plain_key, sheet, encoding)
    begun = _begun_by_release(job, vary, cells, output)
    try:
        with naming(table):
            read = table_variants(cells)
        variants = crossed(read.rows, vary)
    except InputError:
        if begun is None:
            raise
        return begun, (*cells.notes, _AS_BEGUN)
    each = len(variants) // len(read.rows)
    unsolved = {row * each + k + 1: why for row, why in read.unsolved.items() for k in range(each)}
    study = Study(replace(job, keys=(*read.keys, *vary)), variants, unsolved)
    if begun is not None and begun.digest != study.digest:
        return begun, (*cells.notes, _AS_BEGUN)
    return study, (*cells.notes, *read.notes)


def _begun_by_release(
    job: Job, vary: Mapping[str, Iterable[Any]], table: Table, output: FilePath | None
) -> Study | None:
    """The study as release 0.1.0 read it, if that is what the results file holds."""
    if output is not None:
        with suppress(InputError, OSError):
            stored = Path(output).read_bytes()
            keys, rows = released_variants(table)
            if rows:
                study = Study(replace(job, keys=(*keys, *vary)), crossed(rows, vary))
                return study if study.digest.encode() in stored else None
    return None


def run(
    study: Study, output: FilePath | None, workers: int | None, scheduler: str | None
) -> pd.DataFrame:
    if workers is not None and (scheduler or workers < 1):
        raise InputError("workers must be at least 1, and is for local sweeps only")
    results = Results(study, output)
    resumed = len(results.rows.keys() - study.unsolved.keys())
    results.rows |= {number: {"error": why} for number, why in study.unsolved.items()}
    todo = [item for item in enumerate(study.variants, start=1) if item[0] not in results.rows]
    if todo:
        job = study.job
        work = on_cluster(job, todo, scheduler) if scheduler else locally(job, todo, workers)
        with closing(work):
            for number, result in track(work, "Sweep", len(todo)):
                results.add(number, result or {})
    results.rewrite()
    frame = results.frame()
    frame.attrs = {"keys": study.job.keys, "resumed": resumed}
    return frame
