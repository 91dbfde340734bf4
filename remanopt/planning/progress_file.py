"""Parts' plans kept as they finish, so that a killed run resumes.

Each is stored under a digest of its whole problem, the settings and the version. So a part whose
stock or history has changed is planned afresh, and no old plan is ever passed off as new.
"""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import remanopt
from dp.runtime.settings import Settings
from optmodels.errors import InputError
from optmodels.problem.keys import Problem
from remanopt.files.disk import FilePath
from remanopt.planning.part import PartPlan


def digest(problem: Problem, settings: Settings) -> str:
    stated = [remanopt.__version__, repr(settings), problem.to_dict()]
    return hashlib.sha256(json.dumps(stated, sort_keys=True, default=repr).encode()).hexdigest()


class ProgressFile:
    """A line of JSON for each part, beside the output. Without an output it keeps nothing."""

    def __init__(self, output: FilePath | None) -> None:
        self.path = None if output is None else Path(f"{output}.progress")

    def stored(self) -> dict[str, PartPlan]:
        if self.path is None or not self.path.is_file():
            return {}
        plans = {}
        for line in self.path.read_text("utf-8", errors="replace").splitlines():
            with suppress(ValueError, TypeError):  # a line that was cut short is planned again
                key, fields = json.loads(line)
                plans[key] = PartPlan(**fields)
        return plans

    def add(self, key: str, plan: PartPlan) -> None:
        if self.path is None:
            return
        try:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(f"\n{json.dumps([key, asdict(plan)])}")
        except OSError as error:
            raise InputError(f"{self.path}: cannot write it ({error.strerror})") from None

    def remove(self) -> None:
        if self.path:
            self.path.unlink(missing_ok=True)
