"""Print every benchmark, or those named, as Markdown tables."""

import sys

from benchmarks import (
    advice,
    catalogue,
    commands,
    derivation,
    extensions,
    general,
    grades,
    kernels,
    peers,
    plants,
    rates,
    release,
    scaling,
    tuned,
    windows,
)

ALL = (
    *(peers.tree, peers.quantecon, peers.stockpyl, kernels.model_a, kernels.model_b),
    *(kernels.new_units, commands.sweep, commands.start_up, release.release, scaling.scaling),
    *(extensions.extensions, tuned.tuned, tuned.mixed, plants.plants, windows.windows),
    *(derivation.derive, catalogue.catalogue),
    *(windows.agreement, advice.ongoing, advice.targets, advice.replay, rates.rates),
    *(general.general, plants.hard, grades.grades),
    peers.serial,
)
BENCHMARKS = {benchmark.__name__: benchmark for benchmark in ALL}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
        sys.exit(f"unknown benchmark {min(unknown)}; choose from {', '.join(BENCHMARKS)}")
    print("| Work | Ours | Against | Theirs | Ratio | Target | Remarks |\n" + "|---" * 7 + "|")
    for name in sys.argv[1:] or BENCHMARKS:
        try:
            for row in BENCHMARKS[name]():
                print(row, flush=True)
        except release.MissingReleaseError as missing:
            print(f"skipped {name}: {missing}", file=sys.stderr)
