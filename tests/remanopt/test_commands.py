import codecs
import csv
import json
import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

import remanopt
from remanopt.files.disk import replacing
from remanopt.memory import parse_memory

PAPER = remanopt.example("paper")


def test_solve_leads_with_the_decision(run):
    now, cost, *_ = run("solve", "paper", "--model", "A").out.splitlines()
    assert now == "Now: remanufacture 5 buyback cores and 2 normal cores, scrap 3 normal cores."
    assert cost.startswith("Expected cost: 50.909010 (exact")


def test_compare(run):
    out = run("compare", "paper", "--simulate").out
    assert all(figure in out for figure in ("48.372531", "49.039109", "48.430743", "fill rate"))
    policies = json.loads(run("compare", "paper", "--ties", "largest", "--json").out)["policies"]
    assert policies["myopic"]["expected_cost"] == approx(52.644227)
    assert policies["myopic"]["ci95"] is None


def test_json_has_the_promised_keys_and_spells_out_infinity(run):
    Path("dear.toml").write_text(PAPER.replace("disposal = 1", "disposal = 99"))
    result = json.loads(run("solve", "dear.toml", "--json").out)
    assert (result["exact"], result["step"], result["method"]) == (True, 1, "fast")
    assert result["ci95"] is result["lower_bound"] is result["error_estimate"] is None
    assert result["seconds"] > 0
    assert list(result["decision"]) == [*remanopt.Decision._fields, "manufacture"]
    last = result["thresholds"][-1]
    assert (last["period"], last["xi0"], last["xi1"], last["eta2"]) == (
        6,
        10,
        [10] * 16,
        ["inf"] * 16,
    )


def test_the_threshold_table(run):
    run("solve", "paper", "--output", "table.csv")
    rows = list(csv.DictReader(Path("table.csv").read_text().splitlines()))
    assert len(rows) == 6 * 16
    # The last period is a newsvendor with ratio 2/3 on 0 … 15.
    assert rows[-1] == {"period": "6", "z": "15", "xi0": "10", "xi1": "10", "eta2": "10"}


def test_costs_without_thresholds_are_solved_and_noted(run):
    Path("odd.toml").write_text(PAPER.replace("stock_normal = 1", "stock_normal = 2"))
    status, out, err = run("solve", "odd.toml", "--model", "A", "--json")
    assert (status, json.loads(out)["thresholds"]) == (0, None)
    assert "stock_buyback - stock_normal >= 0 fails in period 6" in err
    assert run("solve", "odd.toml", "--output", "table.csv").status == 2
    assert not Path("table.csv").exists()


@pytest.mark.parametrize("name", remanopt.examples())
def test_a_printed_example_loads(run, name):
    assert name in run("example").out
    Path("mine.toml").write_text(run("example", name).out)
    assert remanopt.load("mine.toml") == remanopt.load(name)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[costs]", "[costs", "not valid TOML"),
        ("holding", "holdng", "unknown key costs.holdng; did you mean holding?"),
        ("backlog = 2", "backlog = nan", "costs.backlog must be a finite number"),
        ("low = 0", "low = -1", "demand.low must be at least 0"),
        ("buyback = 5", "buyback = -5", "stock.buyback must be at least 0"),
        ("discount = 0.5", "discount = 1.01", "discount must be at most 1"),
        ("periods = 6", "periods = 1_000_000_000", "periods must be from 1 to 1,000"),
        ("normal = 5\n", "normal = 5\nstep = 2\n", "step is inside [stock]; move it above"),
        (PAPER, "", "missing periods, discount, buyback_returns.driven_by, costs.holding"),
    ],
)
def test_a_bad_file_gets_one_line(run, old, new, cause):
    Path("plant.toml").write_text(PAPER.replace(old, new))
    status, out, err = run("solve", "plant.toml")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith(f"plant.toml: {cause}")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "nowhere.toml"], "nowhere.toml: no such file"),
        (["solve", "papr"], "did you mean paper?"),
        (["solve", "."], "cannot read it"),
        (["solve", "paper", "--max-memory", "lots"], "such as 500MB"),
        (["solve", "paper", "--output", "no/where.csv"], "a folder that exists"),
        (["solve", "paper", "--method", "fast", "--max-memory", "1MB"], "raise --max-memory"),
        (["compare", "paper", "--seed", "-1"], "seed must be a whole number from 0"),
        (["example", "papr"], "did you mean paper?"),
    ],
)
def test_bad_arguments(run, arguments, cause):
    status, _, err = run(*arguments)
    assert (status, err.count("\n")) == (2, 1)
    assert cause in err


def test_the_output_never_replaces_the_scenario(run):
    Path("plant.toml").write_text(PAPER)
    Path("link.csv").symlink_to("plant.toml")
    assert "also an input" in run("solve", "plant.toml", "--output", "link.csv").err
    assert Path("plant.toml").read_text() == PAPER


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def write_half():
        with replacing(tmp_path / "table.csv") as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    (tmp_path / "table.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_saved_on_windows(tmp_path, encoding):
    (tmp_path / "p.toml").write_bytes(
        codecs.encode(f"# é\n{PAPER}".replace("\n", "\r\n"), encoding)
    )
    assert remanopt.load(tmp_path / "p.toml") == remanopt.load("paper")


def test_amounts_of_memory():
    assert [parse_memory(x) for x in ("500MB", "2 GiB", "1.5g", 2)] == [5e8, 2**31, 1.5e9, 2e9]


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


def test_solve_loads_no_heavy_library():
    loaded = python("import sys, remanopt.cli as c; c.remanopt.solve('paper'); print(*sys.modules)")
    assert not {"cvxpy", "pyomo", "highspy", "pandas", "matplotlib", "z3"} & set(loaded.split())


def test_kernels_run_where_no_folder_is_writable():
    code = """
import tempfile, numpy
def refuse(*_, **__): raise PermissionError
tempfile.TemporaryFile = refuse  # how numba tries a folder
from dp.exact.slopes.kernels import rise
print(rise(numpy.ones(5), 2), rise.stats.cache_path)
"""
    assert python(code).split() == ["2.0", "None"]


def test_a_terminal_gets_a_progress_bar_and_ctrl_c_stops_the_work(tmp_path):
    pty = pytest.importorskip("pty")
    long = PAPER.replace("periods = 6", "periods = 1000").replace("high = 15", "high = 20000")
    (tmp_path / "long.toml").write_text(long)
    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "remanopt", "solve", tmp_path / "long.toml", "--model", "A"],
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    shown = b""
    try:
        while b"Model A" not in shown:
            assert select.select([screen], [], [], 120)[0], shown
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    finally:
        process.kill()
        os.close(screen)
        os.close(terminal)
