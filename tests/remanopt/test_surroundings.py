"""Threads, old consoles, full disks and damaged caches."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from remanopt.cli import main

ROOT = Path(__file__).parents[2]


def python(code, **options):
    """In a process of its own, so that a deadlock fails and doesn't hang."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.run([sys.executable, "-c", code], text=True, timeout=200, **options)


PLANT = """
import remanopt
from concurrent.futures import ThreadPoolExecutor

def plant(periods, high):
    changes = {"periods": periods, "demand.high": high, "buyback_returns.driven_by": "demand"}
    return remanopt.load("paper").replace(changes)
"""


def test_solvers_in_threads():
    code = """
for method, problem in ("pyomo", plant(2, 3)), ("cvxpy", plant(2, 3)), ("tree", plant(4, 6)):
    with ThreadPoolExecutor(3) as pool:
        for found in pool.map(lambda _: remanopt.solve(problem, method=method), range(3)):
            print(found.expected_cost - remanopt.solve(problem).expected_cost)
"""
    ran = python(PLANT + code)
    assert [float(line) for line in ran.stdout.split()] == pytest.approx([0] * 9, abs=1e-8)


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_the_tree_straight_after_ctrl_c():
    code = """
import highspy, os, signal
run = highspy.Highs.run

def interrupted(solver):
    highspy.Highs.run = run
    os.kill(os.getpid(), signal.SIGINT)
    return run(solver)

highspy.Highs.run, problem = interrupted, plant(4, 6)
try:
    remanopt.solve(problem, method="tree")
except KeyboardInterrupt:
    found = remanopt.solve(problem, method="tree")
    print(found.expected_cost - remanopt.solve(problem).expected_cost)
"""
    assert float(python(PLANT + code).stdout) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_emptied_cache_file_is_compiled_again(tmp_path, suffix):
    (tmp_path / "doubling.py").write_text(
        "from dp.runtime.jit import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
    )
    code = "from doubling import twice; print(twice(4), sum(twice.stats.cache_hits.values()))"
    where = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}}
    python(code, **where)
    (cached,) = tmp_path.rglob(f"*.{suffix}")
    cached.write_bytes(b"")
    assert [python(code, **where).stdout for _ in range(2)] == ["8 0\n", "8 1\n"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no device that is always full")
def test_a_full_standard_output():
    code = "import sys; from remanopt.cli import main; sys.argv[1:] = ['example', 'paper']; main()"
    with Path("/dev/full").open("w") as full:
        ran = python(code, stdout=full)
    assert (ran.returncode, ran.stderr) == (2, "cannot write the output: No space left on device\n")


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
@pytest.mark.parametrize(
    ("command", "readable"),
    [
        ("explain paper", "x1 <= xi1 <= x2"),
        ("compare paper --paths 50", "optimal"),
        ("verify --help", "Usage"),
    ],
)
def test_an_old_console_gets_words_for_symbols(monkeypatch, encoding, command, readable):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    monkeypatch.setattr(sys, "argv", ["remanopt", *command.split()])
    with pytest.raises(SystemExit, match="0"):
        main()
    shown = console.buffer.getvalue().decode(encoding)
    assert readable in shown
    assert "?" not in shown.replace("Binds?", "")
    assert "\\" not in shown


def test_every_symbol_that_we_print_has_a_spelling():
    from remanopt.cli.output import _in_ascii

    folders = "dp", "optmodels", "verification", "remanopt/cli"
    files = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    files += (ROOT / "remanopt").glob("*.py")
    symbols = {char for path in files for char in path.read_text("utf-8") if not char.isascii()}
    assert not {symbol for symbol in symbols if "\\" in _in_ascii(symbol)}
