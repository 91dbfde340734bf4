"""64 synthetic plants of plausible sizes: how long each takes, and how good its answer is.

Each is solved by the command, so times include start-up. An exact solve that is estimated at over
20 seconds is not waited for. Run as a script, it takes a part of the plants' names to keep.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import remanopt
from benchmarks.timing import few, scenario
from dp.methods.fast import fast_needs
from dp.runtime.settings import DEFAULT_MEMORY, roughly
from optmodels.grid.discretise import discretise

_RATES = (
    [0.6],
    [0.3, 0.2, 0.1],
    [0.05, 0.1, 0.15, 0.1, 0.08, 0.06, 0.04, 0.02],
    [0.02, 0.04, 0.06, 0.08, 0.09, 0.08, 0.07, 0.05, 0.04, 0.03, 0.02, 0.02],
)


def _plants() -> Iterator[tuple[str, remanopt.Problem]]:
    for model, mean, rates, periods in product("BA", (50, 300, 2000, 20_000), _RATES, (12, 60)):
        stock = {"serviceable": mean // 5, "buyback": mean // 2, "normal": mean}
        changes = {
            "periods": periods,
            "demand.mean": mean,
            "demand.sd": mean // 5,
            "normal_returns.mean": mean // 2,
            "buyback_returns.rates": rates,
            "stock": stock | {"recent": [mean] * len(rates)},
        }
        problem = scenario("long-one-lag", changes).as_model(model)
        yield f"{model} | {mean} | {len(rates)} | {periods}", problem


def _solved(path: Path, *options: str) -> tuple[dict, str]:
    start = time.perf_counter()
    command = [sys.executable, "-m", "remanopt", "solve", path, "--json", *options]
    output = subprocess.run(command, check=True, capture_output=True).stdout
    seconds = f"{time.perf_counter() - start:.1f}"
    return json.loads(output), seconds


def _cells(problem: remanopt.Problem, path: Path) -> list[str]:
    remanopt.save(problem, path)
    needs = fast_needs(discretise(problem))
    if needs.bytes <= DEFAULT_MEMORY:
        seconds = _solved(path)[1] if needs.seconds < 20 else roughly(needs.seconds)
        cells = ["optimal", "1", "0", seconds, "-"]
    else:
        (full, seconds), (quick, quick_seconds) = _solved(path), _solved(path, "--decision-only")
        if full["decision"] != quick["decision"]:
            raise SystemExit(f"--decision-only gave {quick['decision']}, not {full['decision']}")
        cells = [
            full["policy_name"],
            str(full["step"]),
            f"{full['gap']:.2%}",
            seconds,
            quick_seconds,
        ]
    within, seconds = _solved(path, "--within", "20")
    return [*cells, f"{within['gap']:.2%}", seconds]


def plants(keep: str = "") -> Iterator[str]:
    yield (
        "\n| Model | Demand | Lags | Periods | Policy | Step | Gap | Seconds | Decision only "
        "| Gap within 20 | Seconds |\n" + "|---" * 11 + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for name, problem in few(_plants()):
            if keep in name:
                yield f"| {' | '.join([name, *_cells(problem, Path(folder, 'plant.toml'))])} |"


if __name__ == "__main__":
    for line in plants(*sys.argv[1:]):
        print(line, flush=True)
