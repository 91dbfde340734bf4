"""The choices that apply to every solver, and the memory limit among them."""

from dataclasses import dataclass
from numbers import Integral
from typing import get_args

from optmodels.errors import InputError, LimitError, require_choice
from optmodels.subproblem.thresholds import Ties

DEFAULT_MEMORY = 4 * 10**9


class OverShareError(Exception):
    """Work fits the limit but not its share of it. It must wait, not settle for a lesser method."""


@dataclass(frozen=True)
class Settings:
    ties: Ties = "smallest"
    max_memory: float = DEFAULT_MEMORY  # bytes
    paths: int | None = None  # to simulate; see `simulation.affordable`
    seed: int = 0
    share: float | None = None  # of max_memory, where other solves run at the same time

    def __post_init__(self) -> None:
        require_choice("ties", self.ties, get_args(Ties))
        if not self.max_memory > 0:
            raise InputError(f"max_memory must be above 0, not {self.max_memory}")
        for name, value, least in (
            ("paths", 2 if self.paths is None else self.paths, 2),
            ("seed", self.seed, 0),
        ):
            if not isinstance(value, Integral) or value < least:
                raise InputError(f"{name} must be a whole number from {least} up, not {value}")

    def require_memory(self, needed: float, work: str, ways_out: str) -> None:
        """Refuse work that would not fit, before any of it is allocated."""
        if needed > self.max_memory:
            raise LimitError(
                f"{work} needs about {format_bytes(needed)} and the limit is "
                f"{format_bytes(self.max_memory)}; raise --max-memory, or {ways_out}"
            )
        if self.share is not None and needed > self.share:
            raise OverShareError


def format_bytes(size: float) -> str:
    for unit in "bytes", "kB", "MB", "GB":
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"
