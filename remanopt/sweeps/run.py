"""A sweep from start to finish."""

from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from dp.runtime.progress import track
from optmodels.errors import InputError
from remanopt.files.disk import FilePath, naming
from remanopt.files.tables.read import read_table
from remanopt.sweeps.keys import FIRST_KEYS, KEYS
from remanopt.sweeps.results import Results
from remanopt.sweeps.study import Study
from remanopt.sweeps.variants import crossed, doubtful_labels, is_header, table_variants
from remanopt.sweeps.work import Job
from remanopt.sweeps.workers import locally, on_cluster


def study_of(
    job: Job,
    vary: Mapping[str, Iterable[Any]],
    table: FilePath | pd.DataFrame | None,
    sheet: str | None,
    output: FilePath | None,
) -> tuple[Study, tuple[str, ...]]:
    """The job with its keys and variants, and any notes from reading the table."""
    if table is None:
        if not vary:
            raise InputError("nothing varies; give --vary KEY=VALUE,VALUE or --table FILE")
        return Study(replace(job, keys=tuple(vary)), crossed([{}], vary)), ()

    def read_with(known: list[str]) -> Study:
        with naming(table):
            keys, rows = table_variants(cells, known)
        return Study(replace(job, keys=(*keys, *vary)), crossed(rows, vary))

    with naming(table):
        cells = read_table(table, is_header, sheet)
    # To release 0.1.0 a column such as `capacity` was a label, and a sweep ends as it began.
    later = [name for name in cells.cells.columns if name.lower() in set(KEYS) - set(FIRST_KEYS)]
    if later and output is not None:
        with suppress(InputError, OSError):
            if (study := read_with(FIRST_KEYS)).digest.encode() in Path(output).read_bytes():
                note = f"The column {later[0]} is only a label, as it was when this sweep began."
                return study, (*cells.notes, note)
    study = read_with(KEYS)
    return study, (*cells.notes, *doubtful_labels(study.variants[0]))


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
