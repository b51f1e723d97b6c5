"""The set that ``make bench`` runs, in a few minutes."""

from benchmarks import harness, strong, sweeps

if __name__ == "__main__":
    parser = harness.parser(__doc__, ranks=(1, 2))
    parser.set_defaults(rounds=1)
    bench = harness.Bench(parser.parse_args())
    sweeps.run(bench, ["products", "solvers"])
    strong.run(bench)
