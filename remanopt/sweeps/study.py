"""What a sweep is to solve, and the mark by which its results are recognised."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from remanopt.sweeps.work import Job

#: The version of the results file's format, which starts every study's mark.
FORMAT = "v2"


@dataclass(frozen=True)
class Study:
    job: Job
    #: For each variant: its labels, and its value for each key, or None to keep the base's.
    variants: tuple[dict[str, Any], ...]
    #: The error of each variant that is not to be solved, by its number.
    unsolved: dict[int, str] = field(default_factory=dict)

    @cached_property
    def mark(self) -> str:
        return f"{FORMAT}-{self.digest}"

    @cached_property
    def digest(self) -> str:
        """The same for two studies only if they ask the same. Memory decides what is exact."""
        job, settings = self.job, self.job.settings
        options = settings.ties, settings.paths, settings.seed, settings.max_memory
        asked: tuple[Any, ...] = job.base, job.method, job.policies, *options
        if settings.within is not None:
            asked = *asked, settings.within
        if self.unsolved:
            asked = *asked, sorted(self.unsolved)
        text = json.dumps([asked, self.variants], sort_keys=True, default=_described)
        return hashlib.sha256(text.encode()).hexdigest()[:12]


def _described(law: Any) -> Any:
    """A law that is no plain table, by what it is rather than by its address."""
    if hasattr(law, "to_dict"):
        return law.to_dict()
    return (
        [type(law).__name__, [float(law.cdf(2**k - 1)) for k in range(40)]]
        if hasattr(law, "cdf")
        else str(law)
    )
