"""A catalogue's replay: the fits for each period, and then each part through them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from dp.runtime.progress import track
from dp.runtime.settings import Settings
from optmodels.display import counted
from optmodels.errors import InputError, for_caller, require_choice
from optmodels.inputs import whole
from optmodels.problem.keys import Problem
from remanopt.fitting import plausibility
from remanopt.fitting.demand import DemandChoice
from remanopt.fitting.fit import require_lags
from remanopt.fitting.history import History
from remanopt.fitting.plan import FITTED
from remanopt.planning.catalogue import Catalogue, pose
from remanopt.planning.replay.part import Part, Replayed, replay_part
from remanopt.planning.replay.past import first_number, known_before
from remanopt.planning.replay.result import Replay
from remanopt.sweeps.workers import on_workers

_USUAL_PERIODS = 12
_FEWEST_BEFORE = 3  # periods, to fit and tune on
_SHORT_CUTS = (
    "For speed, the plan is solved less fully than by `plan`, so its decisions can differ; "
    "--thorough solves it in full."
)


def replay_catalogue(
    catalogue: Catalogue,
    last: int | None,
    lags: int | None,
    demand: DemandChoice,
    settings: Settings,
    is_thorough: bool,
    workers: int | None,
    scheduler: str | None,
) -> Replay:
    if demand == "keep":
        raise InputError(
            "a replay can't keep the base's demand, which was not known then; leave out --demand"
        )
    require_choice("demand", demand, ("forecast", "flat"))
    require_lags(lags)

    def each_of(label: str, task: Callable[..., Any], items: Sequence[Any]) -> list[Any]:
        work = on_workers(task, list(enumerate(items)), workers, scheduler, settings.max_memory)
        with closing(work):
            results = dict(track(work, label, len(items)))
        return [results[position] for position in range(len(items))]

    numbers, blind = _periods(catalogue, last), _without_hindsight(catalogue)
    posed = each_of("Fitting each period", partial(_posed_before, blind, lags, demand), numbers)
    parts, notes = {}, list(catalogue.notes)
    for name, row in catalogue.rows.items():
        problems = {number: each[name] for number, each in zip(numbers, posed, strict=True)}
        limits = None if row.minimum is None or row.maximum is None else (row.minimum, row.maximum)
        parts[name] = Part(blind.histories[name], problems, limits)
    task = partial(replay_part, settings, is_thorough)
    outcomes = each_of("Replaying parts", task, list(parts.values()))
    by_name = dict(zip(parts, outcomes, strict=True))
    replayed = {name: each for name, each in by_name.items() if isinstance(each, Replayed)}
    skipped = {name: why for name, why in by_name.items() if name not in replayed}
    skipped |= catalogue.skipped
    if not replayed:
        name, reason = next(iter(skipped.items()))
        raise InputError(f"no part could be replayed; for {name!r}, {reason}")
    if any(key.startswith(FITTED) for row in catalogue.rows.values() for key in row.changes):
        notes.append(
            "Forecasts and return rates in the parts' table are today's, and are not used."
        )
    if not is_thorough:
        notes.insert(0, for_caller(_SHORT_CUTS))
    unit = next(iter(catalogue.histories.values())).period
    return Replay(replayed, skipped, unit, tuple(notes))


def _periods(catalogue: Catalogue, last: int | None) -> range:
    """Their numbers. By default, at least half of the history is left to fit on."""
    histories = list(catalogue.histories.values())
    start = min(first_number(each) + each.whole.start for each in histories)
    stop = max(first_number(each) + each.whole.stop for each in histories)
    most = stop - start - _FEWEST_BEFORE
    length = counted(max(stop - start, 0), f"whole {histories[0].period}")
    if most < 1:
        raise InputError(
            f"the history has {length}, and a replay needs {_FEWEST_BEFORE + 1}; "
            "give more, or a shorter --period"
        )
    count = min(_USUAL_PERIODS, (stop - start) // 2, most) if last is None else whole(last)
    if not isinstance(count, int) or not 1 <= count <= most:
        raise InputError(
            f"--last must be from 1 to {most}, not {last}, since the history has {length} and "
            "the first fit needs some of them"
        )
    return range(stop - count, stop)


def _without_hindsight(catalogue: Catalogue) -> Catalogue:
    """Less today's stock, forecasts and return rates, which all came of the later periods."""

    def timeless(changes: Mapping[str, Any]) -> dict[str, Any]:
        todays = (key for key in changes if key.startswith(("stock.", *FITTED)))
        dropped = {*todays, *(key for key in changes if key.endswith(".stock"))}
        kept = {key: value for key, value in changes.items() if key not in dropped}
        return kept | {"stock.serviceable": 0}  # by which the base's stock is dropped too

    base = dict(catalogue.base)
    if isinstance(returns := base.get("buyback_returns"), Mapping):
        base["buyback_returns"] = {key: each for key, each in returns.items() if key != "rates"}
    return replace(
        catalogue,
        base=base,
        histories={name: _right_way_round(each) for name, each in catalogue.histories.items()},
        rows={
            name: row._replace(changes=timeless(row.changes))
            for name, row in catalogue.rows.items()
        },
    )


def _right_way_round(history: History) -> History:
    """Which sign means a sale is a fact about the export, so the whole of it may tell."""
    return plausibility.checked(history) if history.shape == "transactions" else history


def _posed_before(
    catalogue: Catalogue, lags: int | None, demand: DemandChoice, number: int, _share: float | None
) -> dict[str, Problem | str]:
    """Each part's problem as a period began, or why it had none."""
    known = {
        name: past
        for name, history in catalogue.histories.items()
        if (past := known_before(history, number))
    }
    rows = {name: row for name, row in catalogue.rows.items() if name in known}
    posed = pose(replace(catalogue, histories=known, rows=rows), lags, demand) if rows else {}
    return dict.fromkeys(catalogue.rows, "nothing had been sold") | {
        name: each if isinstance(each, str) else each.problem for name, each in posed.items()
    }
