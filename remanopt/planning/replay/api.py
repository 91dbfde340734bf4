"""`remanopt.replay`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

from dp.runtime.settings import DEFAULT_GAP, Settings
from remanopt import memory
from remanopt.docstrings import with_shared_arguments
from remanopt.files.scenario import Scenario
from remanopt.fitting.demand import DemandChoice
from remanopt.fitting.reading.options import Reading
from remanopt.planning.api import USUAL_SECONDS

if TYPE_CHECKING:  # these load pandas, which `solve` has no use for
    from remanopt.planning.catalogue import Table
    from remanopt.planning.replay.result import Replay


@with_shared_arguments
def replay(
    history: "Table",
    *,
    base: Scenario,
    by: str | None = None,
    parts: "Table | Sequence[Table] | None" = None,
    last: int | None = None,
    lags: int | None = None,
    demand: DemandChoice = "forecast",
    thorough: bool = False,
    within: float = USUAL_SECONDS,
    gap: float = DEFAULT_GAP,
    seed: int = 0,
    max_memory: str | float = memory.DEFAULT,
    workers: int | None = None,
    scheduler: str | None = None,
    **reading: Unpack[Reading],
) -> "Replay":
    """What planning each period would have cost, against plain rules, on the real history.

    In each period the plan is fitted, and the order-up-to rule tuned, on the earlier periods alone.
    Every policy starts from the same stock and meets the sales and returns that really came.

    Args:
        parts: A table, or several, with each part's costs and other figures, and any minimum and
            maximum. Its stock and open orders are today's, so they are not used.
        last: How many periods to replay. By default 12, or half of a history under 24.
        demand: "forecast" gives a law for each coming period, and "flat" one law for all.
        thorough: Solve each period just as `plan` would, which takes several times as long.
            Otherwise a service target's backlog cost is found once in 12 periods or when demand
            has moved, and the tuned policy stands in wherever the optimum is out of reach.
        within: As for `solve`, for each part in each period.

    Returns:
        Each policy's cost, fill rate and stock, by part and in all, and which of them won.

    Raises:
        InputError: A file can't be read, an option is not valid, or no part can be replayed.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("history.csv").write_text(remanopt.example("history"))
        >>> result = remanopt.replay("history.csv", base="engines", last=2, within=0.1)
        >>> result.periods, list(result.policies)
        (('2024-12', '2025-01'), ['remanopt', 'order_up_to'])
    """
    from remanopt.planning.catalogue import read_catalogue
    from remanopt.planning.replay.run import replay_catalogue

    settings = Settings(
        max_memory=memory.parse_memory(max_memory), seed=seed, within=within, gap=gap
    )
    catalogue = read_catalogue(history, base, by, parts, reading)
    return replay_catalogue(catalogue, last, lags, demand, settings, thorough, workers, scheduler)
