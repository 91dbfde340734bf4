"""Whole sweeps, and the whole command."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import remanopt
from benchmarks.timing import Row, in_turn, require_same, scenario, sized
from dp.runtime import parallel

_TRIVIAL = """
import numba

@numba.njit(cache=True)
def f(x):
    return x + 1

f(1)
"""


def sweep() -> Iterator[Row]:
    base = scenario("mid-volume", {"periods": 24}).as_model("A")
    vary = {"demand.mean": np.arange(60, 160, 2), "costs.backlog": np.arange(21, 41)}
    vary = sized(vary, tiny={"costs.backlog": [21, 22]})

    def total(workers: int) -> float:
        with parallel.on_one_core():
            return remanopt.sweep(base, vary, workers=workers).expected_cost.sum()

    require_same(total(2), total(1), 0)
    two, one = in_turn(lambda: total(2), lambda: total(1), rounds=3)
    yield Row(
        "A sweep of 1,000 scenarios on 2 cores",
        two,
        "1 core",
        one,
        1.7,
        "Model A, 24 periods, mean demand 60–158",
    )


def start_up() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "trivial.py")
        script.write_text(_TRIVIAL)
        sides = [
            lambda command=command: subprocess.check_output([sys.executable, *command], cwd=folder)
            for command in (["-m", "remanopt", "solve", "paper"], [script])
        ]
        for warm_up in sized(sides, tiny=[]):
            warm_up()
        ours, theirs = in_turn(*sides, rounds=9)
    yield Row(
        "The command `remanopt solve paper`", ours, "one trivial cached kernel", theirs, 1 / 1.6
    )
