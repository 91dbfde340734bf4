"""Results are the same wherever they are solved, and after a kill."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace
from typing import get_args

import pandas as pd
import pytest
from distributed import KilledWorker, LocalCluster

import remanopt
from dp.solve import Method
from remanopt.sweeps import workers
from tests.remanopt.sweeps.reading import rows
from tests.scenarios import paper

CLUSTER = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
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
    limits = {"max_memory": "3MB", "paths": 50, "within": 3}
    one, three = (
        remanopt.sweep("paper", {"periods": range(2, 9)}, workers=count, **limits)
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
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **CLUSTER) as cluster:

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


def test_every_method_on_threaded_workers():
    problem = paper(periods=2, demand__high=3, buyback_returns__driven_by="demand")
    vary, options = {"costs.backlog": [2, 3, 4]}, {"paths": 100, "within": 2}
    optimum = remanopt.sweep(problem, vary, workers=1).expected_cost.tolist()
    with LocalCluster(n_workers=1, threads_per_worker=3, **CLUSTER) as cluster:
        for method in get_args(Method):
            where = {"method": method, "scheduler": cluster.scheduler_address}
            results = remanopt.sweep(problem, vary, **where, **options)
            close = 1e-9 if results.exact.all() else 0.1
            assert results.expected_cost.tolist() == pytest.approx(optimum, rel=close)


def test_a_scheduler_that_dies(tmp_path):
    path = tmp_path / "results.csv"
    code = (
        "import time; from distributed import LocalCluster\n"
        f"cluster = LocalCluster(n_workers=1, processes=False, protocol='tcp', **{CLUSTER})\n"
        "print(cluster.scheduler_address, flush=True); time.sleep(100)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as host:
        address = host.stdout.readline().strip()
        threading.Thread(target=lambda: (wait_for_rows(path, 3), host.kill())).start()
        with pytest.raises(remanopt.InputError, match="run again to resume"):
            remanopt.sweep("paper", MANY, output=path, scheduler=address)
    assert 3 <= len(rows(path)) < 150


def die(*_):
    os._exit(1)


def test_a_worker_that_is_killed(monkeypatch):
    monkeypatch.setattr(workers, "_SECONDS_A_BATCH", 1e-3)
    monkeypatch.setattr(workers, "run_on_worker", die)
    with pytest.raises(remanopt.InputError, match="a worker was killed"):
        remanopt.sweep("paper", MANY, workers=2)


def test_a_cluster_whose_workers_keep_dying(monkeypatch):
    def killed(*_):
        raise KilledWorker("batch", SimpleNamespace(address="a worker"), 3)

    monkeypatch.setattr(workers, "_on", killed)
    with (
        LocalCluster(n_workers=1, processes=False, protocol="tcp", **CLUSTER) as cluster,
        pytest.raises(remanopt.InputError, match=r"failed .*run again to resume"),
    ):
        remanopt.sweep("paper", MANY, scheduler=cluster.scheduler_address)


def sweep_to(path):
    workers._SECONDS_A_BATCH = 1e-3
    remanopt.sweep("paper", MANY, output=path, workers=2)


def test_a_sweep_inside_a_pools_worker(tmp_path, serial):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply_async(sweep_to, [tmp_path / "results.csv"]).get(100)
    assert (tmp_path / "results.csv").read_bytes() == serial
