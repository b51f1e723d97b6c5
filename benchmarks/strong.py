"""Strong scaling on the salt case: the paper's S, Y and X, and a whole iteration of ours."""

from benchmarks import harness, plots
from benchmarks.paper.bases import literal


def run(bench):
    basis = literal(8, 100) if bench.options.small else literal(16, 862)
    rows = [
        bench.measure("operators", ranks, settings=basis) | bench.measure("iteration", ranks)
        for ranks in bench.options.ranks
    ]
    timed = ["S", "Y", "X", "iteration", "refresh"]
    for row in rows:
        row |= {f"{key}_speed_up": rows[0][key] / row[key] for key in timed}
    panels = {"seconds": timed, "speed-up": [f"{key}_speed_up" for key in timed]}
    bench.write("strong", rows, plots.curves(rows, "ranks", panels))


if __name__ == "__main__":
    run(harness.Bench(harness.parser(__doc__, ranks=(1, 2)).parse_args()))
