"""`plan` on the synthetic catalogue, as a command: its time, and all its processes' memory."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks.timing import sized
from remanopt.planning import synthetic

COMMAND = "plan history.csv --base plant.toml --by part --parts parts.csv --output plan.xlsx"


def _measured(folder: Path, count: int) -> tuple[float, float, float]:
    """Seconds by the clock and of CPU, and the peak of the processes' total memory in bytes."""
    files = "history.csv", "parts.csv", "plant.toml"
    for name, text in zip(files, synthetic.catalogue(count), strict=True):
        (folder / name).write_text(text, "utf-8")
    environment = os.environ | sized({"NUMBA_CACHE_DIR": str(folder / "kernels")}, tiny={})
    command = [sys.executable, "-m", "remanopt", *COMMAND.split()]
    start, peak, cpu = time.perf_counter(), 0, {}
    process = psutil.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
            cpu |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
        time.sleep(0.25)
    if process.returncode:
        raise RuntimeError(f"plan stopped with status {process.returncode}")
    return time.perf_counter() - start, sum(cpu.values()), peak


def catalogue() -> Iterator[str]:
    yield "\n| Parts | Kernels | Time | CPU | Peak memory |\n" + "|---" * 5 + "|"
    runs = [(30, "not yet compiled"), (30, "compiled"), (1000, "compiled")]
    with TemporaryDirectory() as folder:
        for count, kernels in sized(runs, tiny=[(1, "compiled")]):
            seconds, cpu, peak = _measured(Path(folder), count)
            times = f"{seconds:.0f} s | {cpu:.0f} s"
            yield f"| {count:,} | {kernels} | {times} | {peak / 1e6:,.0f} MB |"
