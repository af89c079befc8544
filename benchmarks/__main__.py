"""Prints the tables of docs/performance.md."""

import sys

from benchmarks import decisions, envs, multistage, scaling, solver, visits
from clinic_bench.presenting.tables import Table

PARTS = {
    part.__name__.rpartition(".")[2]: part.measure for part in (envs, decisions, scaling, visits, solver, multistage)
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"unknown part '{unknown.pop()}'; choose from {', '.join(PARTS)}")
for name in sys.argv[1:] or PARTS:
    print(Table([name, "target", "measured"], [("", list(PARTS[name]()))]).markdown(), flush=True)
