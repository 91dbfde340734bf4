"""Results are the same wherever they are solved, and after a kill."""

import os
import signal
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest
from distributed import LocalCluster

import remanopt
from remanopt.sweeps import workers
from tests.remanopt.sweeps.reading import rows

MANY = {"costs.backlog": [2 + k / 10 for k in range(30)], "discount": [0.5, 0.6, 0.7, 0.8, 0.9]}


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
