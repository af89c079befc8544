"""Prints the tables of docs/performance.md."""

import subprocess
import sys

from benchmarks import decisions, envs, multistage, predictor, programs, scaling, solver, visits
from clinic_bench.presenting.tables import Table

PARTS = {
    part.__name__.rpartition(".")[2]: part.measure
    for part in (envs, decisions, predictor, scaling, visits, solver, programs, multistage)
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"unknown part '{unknown.pop()}'; choose from {', '.join(PARTS)}")
if len(names := sys.argv[1:] or list(PARTS)) == 1:
    print(Table([*names, "target", "measured"], [("", list(PARTS[names[0]]()))]).markdown())
else:
    for name in names:  # in a process of its own, so that no part's memory counts in the next
        subprocess.run([sys.executable, "-m", "benchmarks", name], check=True)
