"""One part's replay: each policy from the same stock, through the same periods."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dp.runtime.progress import track
from dp.runtime.settings import OverShareError, Settings
from optmodels.arrays import Floats
from optmodels.errors import InputError, SolverError
from optmodels.problem.keys import Problem
from remanopt.fitting.history import History
from remanopt.planning.replay import rules
from remanopt.planning.replay.floor import Columns, Floor, Prices, Step, lists_held_level
from remanopt.planning.replay.past import first_number, label
from remanopt.planning.replay.planner import Planner

PLAN, ORDER_UP_TO, MIN_MAX = "remanopt", "order_up_to", "min_max"


class Part(NamedTuple):
    history: History
    #: By period's number: the problem as it could be posed then, or why it couldn't be.
    problems: Mapping[int, Problem | str]
    limits: tuple[float, float] | None  # the minimum and maximum


class Entry(NamedTuple):
    """One period under one policy. Stocks are those at its end."""

    period: str
    decision: dict[str, float]
    demand: float
    served: float
    stock: float
    cores: float
    scrapped: float
    cost: float
    shortage_cost: float


@dataclass(frozen=True)
class Replayed:
    entries: dict[str, list[Entry]]  # by policy
    opening: dict[str, float]
    prices: Prices
    target: float | None
    has_draws: bool  # of yields or cores that the history doesn't record
    notes: tuple[str, ...]


def replay_part(
    settings: Settings, is_thorough: bool, part: Part, share: float | None
) -> Replayed | str | None:
    """Or the reason why not. None if it needs more than its share of the memory."""
    try:
        return _replayed(part, Planner(replace(settings, share=share), is_thorough))
    except OverShareError:
        return None
    except (InputError, SolverError) as error:
        return str(error)


def _replayed(part: Part, planner: Planner) -> Replayed:
    history, origin = part.history, first_number(part.history) + part.history.whole.start
    posed = {
        number: problem.replace(lists_held_level(problem))
        for number, problem in part.problems.items()
        if isinstance(problem, Problem) and 0 < number - origin < len(history.whole)
    }
    if not posed:
        last = part.problems[max(part.problems)]
        raise InputError(last if isinstance(last, str) else "it has no whole period to go by")
    numbers = range(min(posed), origin + len(history.whole))
    first = posed[numbers[0]]
    floor, target = Floor.of(first), first.target_fill_rate
    plant, events = floor.plant, floor.events(history, planner.settings.seed)
    tuning = rules.Tuning(floor, events.before(numbers[0] - origin), history.period)
    opening = floor.opening(events.before(numbers[0] - origin))
    policies = [PLAN, ORDER_UP_TO, *([MIN_MAX] if part.limits else [])]
    stock, periods = np.repeat(opening, len(policies), axis=1), []
    for number in track(numbers, "Periods"):
        past = events.before(number - origin)
        moves = np.zeros((len(plant.moves), len(policies)))
        if problem := posed.get(number):
            # Priced at a usual stock, so that no policy's own stock sets what stock is worth.
            usual = floor.posed_at(problem, floor.opening(past)[:, 0], past)
            prices = Prices.of(usual)
            decision = planner.decide(floor.posed_at(problem, stock[:, 0], past), usual)
            moves[:, 0] = [decision.get(move.name, 0) for move in plant.moves]
        levels = tuning.best(past, prices, target)
        moves[:, [1]] = rules.order_up_to(plant, levels, stock[:, [1]], past, tuning.year)
        if part.limits:
            moves[:, [2]] = rules.min_max(plant, part.limits, levels, stock[:, [2]], past)
        step = floor.step(stock, moves, events, number - origin)
        periods.append(
            _Period(label(history, number), events.demand[number - origin], stock, moves, step)
        )
        stock = step.stock
    entries = {
        name: [_entry(floor, prices, period, column) for period in periods]
        for column, name in enumerate(policies)
    }
    start: Floats = opening[:, 0]
    stocks = dict(zip(plant.stock_names, start.tolist(), strict=False))
    stocks["on_order"] = float(start[plant.due_rows].sum())
    has_draws = bool(plant.uncertain or events.arrivals[1:].any())
    return Replayed(entries, stocks, prices, target, has_draws, tuple(_notes(part, numbers)))


class _Period(NamedTuple):
    label: str
    demand: float
    stock: Columns  # as it starts, with a column a policy
    moves: Columns
    step: Step


def _entry(floor: Floor, prices: Prices, period: _Period, column: int) -> Entry:
    plant, step, moves = floor.plant, period.step, period.moves[:, column]
    return Entry(
        period=period.label,
        decision={move.name: float(x) for move, x in zip(plant.moves, moves, strict=True)},
        demand=float(period.demand),
        served=float(step.served[column]),
        stock=max(float(step.stock[0, column]), 0.0),
        cores=float(step.stock[plant.core_rows, column].sum()),
        scrapped=float(moves[plant.on(None)].sum()),
        cost=float(prices.cost(period.stock, step)[column]),
        shortage_cost=prices.shortage * float(step.unmet[column]),
    )


def _notes(part: Part, numbers: range) -> list[str]:
    history, notes = part.history, []
    if numbers[0] > min(part.problems):
        start = label(history, numbers[0])
        notes.append(f"Its replay starts in {start}, as too little was known for a plan before.")
    if unplanned := [n for n in numbers if isinstance(part.problems[n], str)]:
        why = str(part.problems[unplanned[0]]).partition(";")[0]  # the rest is advice for today
        notes.append(
            f"It had no plan in {len(unplanned)} of its {history.period}s, in which remanopt did "
            f"nothing. In {label(history, unplanned[0])}, {why}."
        )
    first = part.problems[numbers[0]]
    assert isinstance(first, Problem)
    if held := lists_held_level(first):
        notes.append(f"The first entry serves for every {history.period} in {', '.join(held)}.")
    return notes
