"""The choices that apply to every solver, and the limits on memory and time among them."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import get_args

from optmodels.display import counted
from optmodels.errors import InputError, LimitError, require_choice
from optmodels.inputs import whole
from optmodels.subproblem.thresholds import Ties

DEFAULT_MEMORY = 4 * 10**9
DEFAULT_GAP = 0.005

#: Past these, no one could raise a limit far enough, and a figure would mean nothing.
MOST_BYTES = 1e15
MOST_SECONDS = 365 * 86_400


class OverShareError(Exception):
    """Work fits the limit but not its share of it. It must wait, not settle for a lesser method."""


@dataclass(frozen=True)
class Settings:
    ties: Ties = "smallest"
    max_memory: float = DEFAULT_MEMORY  # bytes
    paths: int | None = None  # to simulate; see `simulation.affordable`
    seed: int = 0
    share: float | None = None  # of max_memory, where other solves run at the same time
    within: float | None = None  # seconds, by estimated work and never by the clock
    gap: float = DEFAULT_GAP  # at which work on an answer that is not exact may stop

    def __post_init__(self) -> None:
        require_choice("ties", self.ties, get_args(Ties))
        if not self.max_memory > 0:
            raise InputError(f"--max-memory must be above 0, not {self.max_memory}")
        within: object = self.within
        if within is not None and not (isinstance(within, Real) and 0 < float(within) < math.inf):
            raise InputError(f"--within must be a finite number of seconds above 0, not {within!r}")
        gap: object = self.gap
        if isinstance(gap, bool) or not (isinstance(gap, Real) and 0 <= float(gap) < 0.5):
            raise InputError(
                f"--gap must be a share of the cost from 0 to below 0.5, such as 0.005 for 0.5%, "
                f"not {gap!r}"
            )
        for name, least in ("paths", 2), ("seed", 0):
            value = whole(getattr(self, name))
            is_left_out = value is None and name == "paths"
            if not is_left_out and (not isinstance(value, int) or value < least):
                raise InputError(f"--{name} must be a whole number from {least} up, not {value}")
            object.__setattr__(self, name, value)

    def require_memory(self, needed: float, work: str, ways_out: str, cause: str = "") -> None:
        """Refuse work that would not fit, before any of it is allocated."""
        if needed > self.max_memory:
            if needed > MOST_BYTES:
                shortfall = f"{work} needs more memory than any machine has (over 1,000 TB)"
            else:
                limit = format_bytes(self.max_memory)
                shortfall = f"{work} needs about {format_bytes(needed)} and the limit is {limit}"
                ways_out = f"raise --max-memory, or {ways_out}"
            raise _refusal(shortfall, cause, ways_out)
        if self.share is not None and needed > self.share:
            raise OverShareError

    def require_time(self, seconds: float, work: str, ways_out: str, cause: str = "") -> None:
        """Refuse work that is estimated to take longer than `within`."""
        if self.within is not None and seconds > self.within:
            takes, limit = roughly(seconds), counted(self.within, "second")
            if takes == f"about {limit}":
                takes = f"just over {limit}"
            raise _refusal(
                f"{work} takes {takes} and --within is {limit}", cause, f"raise it, or {ways_out}"
            )


def _refusal(shortfall: str, cause: str, ways_out: str) -> LimitError:
    because = f"the cause is {cause}; " if cause else ""
    return LimitError(f"{shortfall}; {because}{ways_out}")


def format_bytes(size: float) -> str:
    for unit in "bytes", "kB", "MB", "GB":
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB" if size < 999.5 else f"{size:,.0f} TB"


def roughly(seconds: float) -> str:
    """An estimated time in words, such as "about 9 minutes"."""
    if seconds > MOST_SECONDS:
        return "over a year"
    for unit, length in ("day", 86_400), ("hour", 3600), ("minute", 60):
        if seconds >= 1.75 * length:
            return f"about {round(seconds / length)} {unit}s"
    rounded = round(seconds) if seconds >= 1 else float(f"{seconds:.1g}")
    return f"about {counted(rounded, 'second')}"
