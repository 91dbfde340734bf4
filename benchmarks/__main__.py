"""Print every benchmark, or those named, as Markdown tables."""

import sys

from benchmarks import (
    advice,
    commands,
    extensions,
    kernels,
    peers,
    plants,
    release,
    scaling,
    tuned,
    windows,
)

ALL = (
    *(peers.tree, peers.quantecon, peers.stockpyl, kernels.model_a, kernels.model_b),
    *(kernels.new_units, commands.sweep, commands.start_up, release.release, scaling.scaling),
    *(extensions.extensions, tuned.tuned, plants.plants, windows.windows, windows.agreement),
    *(advice.ongoing, advice.targets, advice.monthly),
)

if __name__ == "__main__":
    by_name = {benchmark.__name__: benchmark for benchmark in ALL}
    if unknown := set(sys.argv[1:]) - by_name.keys():
        sys.exit(f"unknown benchmark {min(unknown)}; choose from {', '.join(by_name)}")
    print("| Work | Ours | Against | Theirs | Ratio | Target | Remarks |\n" + "|---" * 7 + "|")
    for name in sys.argv[1:] or by_name:
        for row in by_name[name]():
            print(row, flush=True)
