"""Measures the tables of docs/performance.md, prints them, and writes them to results/performance."""

import re
import subprocess
import sys
from pathlib import Path

from benchmarks import decisions, envs, multistage, predictor, programs, scaling, scoring, solver, step, visits
from clinic_env.files.atomic import write_atomically
from docs.tools.markup import table

FOLDER = Path(__file__).parents[1] / "results/performance"
PARTS = {
    part.__name__.rpartition(".")[2]: part.measure
    for part in (envs, step, scoring, decisions, predictor, programs, solver, multistage, visits, scaling)
}


def numbers_in(text: str) -> list[float]:
    return [float(number.replace(",", "")) for number in re.findall(r"\d[\d,]*\.?\d*", text)]


def marked(target: str, measured: str) -> str:
    """The result, in bold if it misses its target. Each number of the target limits the result's in the same place."""
    pairs = zip(numbers_in(target), numbers_in(measured), strict=False)
    misses = any(found < limit if target.startswith("at least") else found > limit for limit, found in pairs)
    return f"**{measured}**" if misses else measured


if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"unknown part '{unknown.pop()}'; choose from {', '.join(PARTS)}")
if len(names := sys.argv[1:] or list(PARTS)) == 1:
    rows = [(what, target, marked(target, measured)) for what, target, measured in PARTS[names[0]]()]
    text = table(["what", "target", "measured"], rows) + "\n"
    print(text)
    write_atomically(FOLDER / f"{names[0]}.md", text)
else:
    for name in names:  # in a process of its own, so that no part's memory counts in the next
        subprocess.run([sys.executable, "-m", "benchmarks", name], check=True)
