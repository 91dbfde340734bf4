"""A sweep from start to finish."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from dp.runtime.progress import track
from optmodels.display import counted
from optmodels.errors import InputError
from optmodels.problem.keys import Problem
from remanopt.files.disk import FilePath, naming
from remanopt.files.tables.read import read_table
from remanopt.sweeps.headers import SKIP, has_key, has_plain_key, means_key
from remanopt.sweeps.results import Results, Study, lacking_columns, stored_rows
from remanopt.sweeps.variants import crossed, table_variants
from remanopt.sweeps.versions import CURRENT, VERSION_1, VERSIONS, Version
from remanopt.sweeps.work import Job, Result, solve_variant
from remanopt.sweeps.workers import on_workers
from remanopt.wording import kinds_of_core


def study_of(
    job: Job,
    vary: Mapping[str, Iterable[Any]],
    table: FilePath | pd.DataFrame | None,
    sheet: str | None,
    output: FilePath | None,
    encoding: str | None = None,
) -> tuple[Study, tuple[str, ...]]:
    """The job with its keys and variants, and notes on the table and on any stored rows.

    A table is read as it was when the sweep in `output` began.
    """
    if table is None and encoding is not None:
        raise InputError("--encoding is for a table; give --table FILE, or leave it out")
    if table is None and not vary:
        raise InputError("nothing varies; give --vary KEY=VALUE,VALUE or --table FILE")
    vary = {key: list(v) if isinstance(v, Iterator) else v for key, v in vary.items()}

    @cache
    def read_as(version: Version) -> tuple[Study, tuple[str, ...]]:
        if table is None:
            return Study(replace(job, keys=tuple(vary)), crossed([{}], vary)), ()
        return _study_of_table(job, vary, table, sheet, encoding, version)

    if output is None or not Path(output).is_file() or not Path(output).stat().st_size:
        return read_as(CURRENT)
    today = None
    for version in CURRENT, *reversed(VERSIONS):
        with suppress(InputError):
            study, notes = read_as(version)
            if version is CURRENT:
                today = study
            if (stored := stored_rows(study, Path(output))) is not None:
                if today is None or study.mark(CURRENT) != today.mark(CURRENT):
                    notes = *notes, _read_as_begun(study)
                lacking = _what_rows_lack(stored.values()) if job.fill_rates else []
                return study, (*notes, *lacking, *_unchecked(study.job))
    return read_as(CURRENT)


def _study_of_table(
    job: Job,
    vary: Mapping[str, Iterable[Any]],
    table: FilePath | pd.DataFrame,
    sheet: str | None,
    encoding: str | None,
    version: Version,
) -> tuple[Study, tuple[str, ...]]:
    with naming(table):
        cells = read_table(table, partial(has_key, version=version), sheet, encoding)
        if not has_key(list(cells.cells.columns), version) and version != VERSION_1:
            cells = read_table(table, partial(has_plain_key, version=version), sheet, encoding)
        has_one_grade = len(kinds_of_core(Problem(**job.base))) == 1
        read = table_variants(cells, version, has_one_grade)
    variants = crossed(read.rows, vary)
    each = len(variants) // len(read.rows)
    unsolved = {row * each + k + 1: why for row, why in read.unsolved.items() for k in range(each)}
    study = Study(replace(job, keys=(*read.keys, *vary)), variants, unsolved, version)
    return study, (*cells.notes, *read.notes)


def _read_as_begun(study: Study) -> str:
    labels = [name for name in study.variants[0] if name not in study.job.keys]
    changed = [name for name in labels if means_key(name, CURRENT)]
    if study.reading == VERSION_1 and SKIP in labels:
        changed.append(SKIP)
    note = "The table is read as when this sweep began"
    if len(changed) == 1:
        note += f", so the column {changed[0]} is only a label"
    elif changed:
        note += f", so each of these columns is only a label: {', '.join(changed)}"
    return f"{note}. Another --output starts afresh."


def _unchecked(job: Job) -> list[str]:
    if job.functions is None:
        return []
    unseen = "".join(f", or in {kind}" for kind in job.functions.unseen)
    return [
        "The code of your functions is as when this sweep began. A change in a file that they "
        f"read, or in an installed library{unseen}, can't be noticed. Another --output starts "
        "afresh."
    ]


def _what_rows_lack(stored: Iterable[Result]) -> list[str]:
    return [
        f"An older release solved {counted(number, 'variant')}, and left these columns blank: "
        f"{', '.join(lacking)}. Another --output solves every variant afresh."
        for lacking, number in Counter(map(lacking_columns, stored)).items()
        if lacking
    ]


def run(
    study: Study, output: FilePath | None, workers: int | None, scheduler: str | None
) -> pd.DataFrame:
    results = Results(study, output)
    resumed = len(results.rows.keys() - study.unsolved.keys())
    results.rows |= {number: {"error": why} for number, why in study.unsolved.items()}
    todo = [item for item in enumerate(study.variants, start=1) if item[0] not in results.rows]
    task = partial(solve_variant, study.job)
    with closing(on_workers(task, todo, workers, scheduler, study.job.settings.max_memory)) as work:
        for number, result in track(work, "Sweep", len(todo)):
            results.add(number, result)
    results.rewrite()
    frame = results.frame()
    frame.attrs = {"keys": study.job.keys, "resumed": resumed, "headings": results.headings}
    return frame
