"""Reproduce the paper's first two figures, and its first two tables with their models."""

from benchmarks import harness
from benchmarks.paper import figures, tables

NAMES = ("basis", "sensitivity", "table1", "table2")

parser = harness.parser(__doc__)
parser.add_argument("results", nargs="+", choices=NAMES)
parser.add_argument(
    "--reuse", action="store_true", help="take finished runs from the output folder"
)
bench = harness.Bench(parser.parse_args())
for name in bench.options.results:
    if name in tables.TABLES:
        tables.run(bench, name)
    else:
        bench.write(f"paper-{name}", *getattr(figures, name)())
