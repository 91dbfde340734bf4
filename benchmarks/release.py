"""Today's code beside the latest release, taken from git. Each side runs in its own process."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from benchmarks.timing import Row, in_turn, require_same, scenario_code, sized

RELEASE = "1872a4c"
ROOT = Path(__file__).parent.parent
_SERVER = """
import sys, remanopt
from remanopt import load, solve, evaluate, simulate
for expression in sys.stdin:
    print(repr(float(eval(expression))), flush=True)
"""


class MissingReleaseError(Exception):
    """The clone does not have a release to compare with."""


def _work() -> Iterator[tuple[str, str, float]]:
    """Each a name, an expression for a number, and how closely the two sides must agree on it."""
    model_a = {"buyback_returns.driven_by": "demand"}
    two_lags = {"periods": 30, "demand.high": 60, "buyback_returns.rates": [0.5, 0.3]}
    stock = {"serviceable": 10_000, "buyback": 8000, "normal": 5000}
    tenfold = sized({"demand.mean": 10_000, "normal_returns": 2500, "stock": stock}, tiny={})
    long = {"periods": 60, "discount": 0.99}
    for name, problem, times in (
        ("The slope recursion, high-volume.toml", scenario_code("high-volume"), 1),
        ("The same at ten times the demand", scenario_code("high-volume", tenfold), 1),
        ("The slope recursion, two lags", scenario_code("paper", model_a | two_lags), 1),
        ("The lattice, mid-volume.toml", scenario_code("mid-volume"), 1),
        ("The lattice, the paper's case over 60 periods", scenario_code("paper", long), 1),
        ("A tiny solve, Model A, 50 times", scenario_code("paper", model_a), 50),
        ("A tiny solve, Model B, 50 times", scenario_code("paper"), 50),
    ):
        problems = f"[{problem}] * {sized(times, tiny=1)}"
        yield name, f"sum(solve(each).expected_cost for each in {problems})", 1e-12
    lags = scenario_code("eight-lags")
    simulated = f"simulate({lags}, 'forecast', paths={sized(300, tiny=2)}).cost.mean"
    yield "The forecast policy, eight-lags.toml", simulated, 1e-12
    # Two searches need not end at the same policy, so they are only asked for a like decision.
    tuned = f"solve({lags}, method='tuned', decision_only=True, within={sized(None, tiny=0.01)})"
    yield "The tuned policy, eight-lags.toml", f"100 + sum({tuned}.decision)", 0.05


@contextmanager
def _evaluator(tree: Path):
    """A function that evaluates an expression with the remanopt of a source tree."""
    with subprocess.Popen(
        [sys.executable, "-c", _SERVER],
        cwd=tree,
        env=environment_for(tree),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def evaluate(expression: str) -> float:
            print(expression, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield evaluate


@contextmanager
def source_of(commit: str):
    """A folder with a release's source."""
    try:
        archive = subprocess.check_output(
            ["git", "archive", commit], cwd=ROOT, stderr=subprocess.DEVNULL
        )
    except (OSError, subprocess.CalledProcessError) as error:
        raise MissingReleaseError(
            f"git can't give release {commit}; it takes a clone with the whole history"
        ) from error
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def environment_for(tree: Path) -> dict[str, str]:
    # Tiny work is done sooner in plain Python than a release's kernels are compiled.
    plain = {} if tree == ROOT else sized({}, tiny={"NUMBA_DISABLE_JIT": "1"})
    return os.environ | plain | {"PYTHONPATH": str(tree)}


@contextmanager
def both_sides(commit: str):
    """An evaluator for today's code, and one for a release."""
    with source_of(commit) as tree, _evaluator(ROOT) as today, _evaluator(tree) as released:
        yield today, released


def release() -> Iterator[Row]:
    with both_sides(RELEASE) as (today, released):
        for name, expression, tolerance in _work():
            require_same(today(expression), released(expression), tolerance)
            sides = partial(today, expression), partial(released, expression)
            ours, theirs = in_turn(*sides, rounds=7)
            yield Row(name, ours, RELEASE, theirs, 1)
