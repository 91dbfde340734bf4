"""Planning every part of a catalogue, and the result."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

from dp.runtime.progress import track
from dp.runtime.settings import Settings
from optmodels.display import Displayed, counted
from optmodels.errors import InputError
from optmodels.plain import plain
from optmodels.problem.keys import Problem
from remanopt.files.disk import FilePath, check_output, keep_copy
from remanopt.planning import layout
from remanopt.planning.catalogue import Catalogue, Posed
from remanopt.planning.part import PartPlan, plan_part
from remanopt.planning.progress_file import ProgressFile, digest
from remanopt.planning.workbook import SUFFIXES, write_sheets
from remanopt.sweeps.workers import on_workers


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Displayed):
    """What to start, order and scrap now for each part. `remanopt.plan` returns one.

    Attributes:
        parts: By name, each part's `decision`, `spend`, `fill_rate`, `expected_cost`, `gap`,
            `outlook` and `warnings`.
        skipped: The reason, for each part that either file names and that has no plan.
        period: The name of the period that is planned, such as "2025-01".
        notes: How the files were read.
        resumed: How many parts were planned by an earlier run that was stopped.
    """

    parts: dict[str, PartPlan]
    skipped: dict[str, str]
    period: str
    notes: tuple[str, ...]
    resumed: int
    _posed: dict[str, Posed] = field(repr=False)
    _catalogue: Catalogue = field(repr=False)

    @property
    def spend(self) -> float:
        """On this period's moves, over all parts."""
        return sum(part.spend for part in self.parts.values())

    def problem(self, part: str) -> Problem:
        """The problem that was solved for a part, to `save`, `report` or `compare`."""
        if part not in self._posed:
            reason = self.skipped.get(part, "neither file names it")
            raise InputError(f"there is no problem for {part!r}: {reason}")
        return self._posed[part].problem

    def save(self, path: FilePath) -> tuple[str, ...]:
        """Write the plan, whole or not at all.

        Args:
            path: An .xlsx workbook, or a .csv file for its first sheet alone. A copy of an existing
                one is kept beside it.

        Returns:
            A sentence on any copy.
        """
        check_output(path, suffixes=SUFFIXES)
        book = [
            self._first_sheet(),
            layout.ahead(self._catalogue, self.parts),
            layout.assumed(self.parts, self._posed),
            layout.about([self._summary(), *self.notes], self.parts, self._posed),
        ]
        copy = keep_copy(path)
        write_sheets(path, book)
        return (f"The old file is kept as {copy}.",) if copy else ()

    def to_dict(self) -> dict[str, Any]:
        """What `remanopt plan --json` prints."""
        parts = {name: asdict(part) for name, part in self.parts.items()}
        rest = {"period": self.period, "spend": self.spend, "notes": self.notes}
        return plain({"parts": parts, "skipped": self.skipped, **rest})

    def _first_sheet(self) -> layout.Sheet:
        return layout.now(self._catalogue, self.parts, self.skipped, self._posed)

    def _summary(self) -> str:
        count, warned = len(self.parts), sum(bool(each.warnings) for each in self.parts.values())
        return (
            f"Plan for {self.period}: {count:,} of {counted(count + len(self.skipped), 'part')} "
            f"planned, {warned:,} with a warning. It spends {self.spend:,.0f} now."
        )

    def _rows(self) -> list[dict[str, Any]]:
        return self._first_sheet().rows

    def _notes(self) -> Sequence[str]:
        return self.notes


def plan_parts(
    catalogue: Catalogue,
    outcomes: dict[str, Posed | str],
    settings: Settings,
    progress: ProgressFile,
    workers: int | None,
    scheduler: str | None,
) -> Plan:
    posed = {name: each for name, each in outcomes.items() if isinstance(each, Posed)}
    keys = {name: digest(each.problem, settings) for name, each in posed.items()}
    stored, names = progress.stored(), list(posed)
    solved: dict[str, PartPlan | str] = {n: stored[key] for n, key in keys.items() if key in stored}
    resumed = len(solved)
    todo = [(i, posed[name].problem) for i, name in enumerate(names) if name not in solved]
    work = on_workers(partial(plan_part, settings), todo, workers, scheduler, settings.max_memory)
    with closing(work):
        for i, result in track(work, "Planning parts", len(todo)):
            solved[names[i]] = result
            if isinstance(result, PartPlan):
                progress.add(keys[names[i]], result)

    parts, skipped = {}, {}
    for name, outcome in outcomes.items():
        result = outcome if isinstance(outcome, str) else solved[name]
        if isinstance(result, str):
            skipped[name] = result
        else:
            parts[name] = _completed(result, posed[name])
    history = next(iter(catalogue.histories.values()))
    period, skipped = history.label(history.whole.stop), skipped | catalogue.skipped
    return Plan(parts, skipped, period, catalogue.notes, resumed, posed, catalogue)


def _completed(plan: PartPlan, posed: Posed) -> PartPlan:
    """With what the solve doesn't know of: the periods' names, and doubts about its inputs."""
    history = posed.fit.history
    periods = enumerate(plan.outlook, start=history.whole.stop)
    outlook = [{"period": history.label(position), **means} for position, means in periods]
    return replace(plan, outlook=outlook, warnings=[*plan.warnings, *posed.warnings])
