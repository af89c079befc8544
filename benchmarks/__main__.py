"""Prints the tables of docs/performance.md."""

import sys

from benchmarks import envs, scaling, solver
from clinic_bench.presenting.tables import Table

PARTS = {"envs": envs.measure, "scaling": scaling.measure, "solver": solver.measure}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"unknown part '{unknown.pop()}'; choose from {', '.join(PARTS)}")
for name in sys.argv[1:] or PARTS:
    print(Table([name, "target", "measured"], [("", list(PARTS[name]()))]).markdown(), flush=True)
