"""What a sweep is to solve, and the mark by which its results are recognised."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from remanopt.sweeps.versions import VERSION_1, Version
from remanopt.sweeps.work import Job


@dataclass(frozen=True)
class Study:
    job: Job
    #: For each variant: its labels, and its value for each key, or None to keep the base's.
    variants: tuple[dict[str, Any], ...]
    #: The error of each variant that is not to be solved, by its number.
    unsolved: dict[int, str] = field(default_factory=dict)
    #: The version as which the table was read. No older one can have stored this study.
    reading: Version = VERSION_1

    def mark(self, version: Version) -> str:
        """The same for two studies only if they ask the same.

        A word such as "lost" looks the same as a label and as a key's value, so from version 3
        on the mark also depends on which columns are keys.
        """
        digest = self._digest
        if version.number >= 3:
            digest = _hashed([digest, sorted(self.job.keys)])
        return f"v{version.number}-{digest}"

    @cached_property
    def _digest(self) -> str:
        """The memory limit counts, as it decides what is exact."""
        job, settings = self.job, self.job.settings
        options = settings.ties, settings.paths, settings.seed, settings.max_memory
        asked: tuple[Any, ...] = job.base, job.method, job.policies, *options
        if settings.within is not None:
            asked = *asked, settings.within
        if self.unsolved:
            asked = *asked, sorted(self.unsolved)
        return _hashed([asked, self.variants])


def _hashed(value: Any) -> str:
    text = json.dumps(value, sort_keys=True, default=_described)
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
