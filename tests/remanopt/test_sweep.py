import csv
import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pandas as pd
import pytest
from distributed import LocalCluster
from pytest import approx

import remanopt
from remanopt.sweeps import workers
from tests.scenarios import DATA

MANY = {"costs.backlog": [2 + k / 10 for k in range(30)], "discount": [0.5, 0.6, 0.7, 0.8, 0.9]}


def rows(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def wait_for_rows(path, count):
    for _ in range(6000):
        if path.exists() and path.read_bytes().count(b"\n") > count:
            return
        time.sleep(0.02)
    raise TimeoutError


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    path = tmp_path_factory.mktemp("serial") / "results.csv"
    remanopt.sweep("paper", MANY, output=path, workers=1)
    return path.read_bytes()


def test_every_combination_with_policies_and_a_plot(run):
    vary = "--vary", "periods=3,6", "--vary", "discount=0.5,0.9,2"
    status, _, err = run(
        "sweep", "paper", *vary, "--policy", "myopic", "--output", "r.csv", "--plot", "r.svg"
    )
    found = {(row["periods"], row["discount"]): row for row in rows("r.csv")}
    assert (status, len(found), Path("r.svg").exists()) == (0, 6, True)
    assert float(found["3", "0.5"]["expected_cost"]) == approx(41.7856169626)
    assert float(found["6", "0.9"]["myopic_expected_cost"]) == approx(130.0967619635)
    assert "discount must be at most 1" in found["6", "2"]["error"]
    assert "variant 3: discount" in err


def test_a_table_of_products_keeps_its_text_as_text(run):
    Path("products.csv").write_text(
        "Product;demand.kind;demand.mean;buyback_returns.rates\n"
        "=1+1;;;\n007;poisson;0,0;0\nbad;poisson;x;[0.1, 0.2]\n"
    )
    result = json.loads(
        run("sweep", "paper", "--table", "products.csv", "--output", "r.csv", "--json").out
    )
    assert [row["Product"] for row in result["rows"]] == ["=1+1", "007", "bad"]
    first, second, third = rows("r.csv")
    assert (first["Product"], float(first["expected_cost"])) == ("'=1+1", approx(48.372531))
    # No demand: five units and five buyback cores are held, and five cores come and are scrapped.
    assert float(second["expected_cost"]) == approx(20 * 63 / 32)
    assert "demand.mean must be a number" in third["error"]


def test_a_data_frame_may_hold_lists_and_laws():
    law = remanopt.DiscreteUniform(low=0, high=15)
    table = pd.DataFrame({"buyback_returns.rates": [[0.8]], "demand": [law]}, index=["pump"])
    row = remanopt.sweep("paper", table=table).loc[1]
    assert (row["index"], row.expected_cost) == ("pump", approx(48.372531))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--vary", "costs.backlg=1,2"], "did you mean costs.backlog?"),
        (["--vary", "backlog=1,2"], "did you mean costs.backlog?"),
        (["--vary", "discount"], "--vary takes KEY=VALUE"),
        (["--table", "products.csv"], "products.csv: unknown key discont"),
        (["--table", "european.csv"], "1.200 can be read two ways"),
        (["--vary", "buyback_returns.driven_by=sales", "--model", "A"], "both set and varied"),
        ([], "nothing varies"),
    ],
)
def test_bad_studies(run, arguments, cause):
    Path("products.csv").write_text("name,periods,discont\na,1,1\n")
    Path("european.csv").write_text("name;stock.buyback\na;1.200\n")
    status, _, err = run("sweep", "paper", *arguments)
    assert (status, cause in err) == (2, True)


@pytest.mark.parametrize("content", [None, "my,own\ndata,here\n"])
def test_another_studys_file_is_refused_and_kept(tmp_path, content):
    path = tmp_path / "results.csv"
    remanopt.sweep("paper", {"discount": [0.5]}, output=path, model="A")
    if content:
        path.write_text(content)
    before = path.read_bytes()
    with pytest.raises(remanopt.InputError, match="another study"):
        remanopt.sweep("paper", {"discount": [0.5]}, output=path)
    assert path.read_bytes() == before


def test_a_stored_version_1_file_resumes(tmp_path):
    path = tmp_path / "results.csv"
    path.write_bytes((DATA / "sweep-v1.csv").read_bytes())
    results = remanopt.sweep("paper", {"periods": [3, 6]}, output=path, policies=["myopic"])
    assert results.attrs["resumed"] == 2
    assert results.expected_cost.tolist() == approx([41.7856169626, 48.3725313485])


@pytest.mark.parametrize("cut", [1, 2, 3, 9, 17, 40])
def test_a_row_cut_short_is_done_again(tmp_path, cut):
    path, vary = tmp_path / "results.csv", {"discount": [0.5, 0.6]}
    whole = remanopt.sweep("paper", vary, output=path)
    content = path.read_bytes()
    path.write_bytes(content[:-cut])
    pd.testing.assert_frame_equal(remanopt.sweep("paper", vary, output=path), whole)
    assert path.read_bytes() == content


def test_results_do_not_depend_on_the_workers_or_their_share_of_memory(monkeypatch):
    monkeypatch.setattr(workers, "_SECONDS_A_BATCH", 1e-3)
    one, three = (
        remanopt.sweep("paper", {"periods": range(2, 9)}, workers=count, max_memory="3MB", paths=50)
        for count in (1, 3)
    )
    pd.testing.assert_frame_equal(one, three)
    assert one.exact.tolist() == [True] * 5 + [False] * 2


def test_a_killed_sweep_resumes(tmp_path, serial):
    path = tmp_path / "results.csv"
    vary = [f"--vary={key}={','.join(map(str, values))}" for key, values in MANY.items()]
    command = [
        sys.executable,
        "-m",
        "remanopt",
        "sweep",
        "paper",
        *vary,
        "--output",
        path,
        "--workers=1",
    ]
    with subprocess.Popen(command) as process:
        wait_for_rows(path, 5)
        process.kill()
    results = remanopt.sweep("paper", MANY, output=path, workers=2)
    assert 5 <= results.attrs["resumed"] < 150
    assert path.read_bytes() == serial


def test_a_cluster_that_loses_a_worker(tmp_path, serial):
    path, killed_at = tmp_path / "results.csv", []
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster:

        def kill_one():
            wait_for_rows(path, 10)
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
            killed_at.append(len(rows(path)))

        killer = threading.Thread(target=kill_one)
        killer.start()
        remanopt.sweep("paper", MANY, output=path, scheduler=cluster.scheduler_address)
        killer.join()
    assert killed_at[0] < 150
    assert path.read_bytes() == serial
