"""Today's code beside 58c2648, which is taken from git. Each side runs in its own process."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from benchmarks.timing import SCENARIOS, Row, in_turn, require_same

RELEASE = "58c2648"
_ROOT = Path(__file__).parent.parent
_SERVER = """
import sys, remanopt
from remanopt import load, solve, evaluate, simulate
for expression in sys.stdin:
    print(repr(float(eval(expression))), flush=True)
"""
_HIGH, _LAGS = (repr(str(SCENARIOS / f"{name}.toml")) for name in ("high-volume", "eight-lags"))
_WORK = {
    "Model A, high-volume.toml": f"solve({_HIGH}).expected_cost",
    "Model A, two lags": "solve(load('paper').replace({'periods': 30, 'demand.high': 60, "
    "'buyback_returns.rates': [0.5, 0.3]}), model='A').expected_cost",
    "Model A, the paper's case 50 times": "sum(solve('paper', model='A').expected_cost "
    "for _ in range(50))",
    "The forecast policy, eight-lags.toml": f"simulate({_LAGS}, 'forecast', paths=300).cost.mean",
}


@contextmanager
def _evaluator(tree: Path):
    """A function that evaluates an expression with the remanopt of a source tree."""
    with subprocess.Popen(
        [sys.executable, "-c", _SERVER],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": str(tree)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def evaluate(expression: str) -> float:
            print(expression, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield evaluate


@contextmanager
def both_sides():
    """An evaluator for today's code, and one for the release."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=_ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        with _evaluator(_ROOT) as today, _evaluator(Path(folder)) as released:
            yield today, released


def release() -> Iterator[Row]:
    with both_sides() as (today, released):
        for name, expression in _WORK.items():
            require_same(today(expression), released(expression), 1e-12)
            sides = partial(today, expression), partial(released, expression)
            ours, theirs = in_turn(*sides, rounds=11)
            yield Row(name, ours, "58c2648", theirs, 1)
