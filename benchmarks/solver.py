"""DBB against the extensive form, and the whole procedures on two cores."""

import tempfile
from collections.abc import Iterator
from functools import partial

from benchmarks.timing import Row, command, medians, seconds
from clinic_env import load_clinic, sample_demand
from solvers import dbb
from solvers.solve_model import solve_model
from solvers.statement import extensive_form

TIME_LIMIT = 60  # seconds, for the extensive form


def measure() -> Iterator[Row]:
    paper = load_clinic()
    paths, results = sample_demand(paper, 1000), []
    times = medians(*(partial(dbb, paper, "postponed", paths[:size]) for size in (20, 100, 1000)), rounds=3)
    model = extensive_form(paper, "postponed", paths[:20])
    whole = seconds(lambda: results.append(solve_model(model, gap=1e-4, time_limit=TIME_LIMIT)))
    solved, best = results[0], dbb(paper, "postponed", paths[:20]).cost_per_day * paper.days
    if not (solved.lower_bound or 0) * (1 - 1e-6) <= best <= (solved.cost or float("inf")) * (1 + 1e-6):
        raise RuntimeError("DBB and the extensive form disagree")
    ratio = f"{'' if solved.status == 'optimal' else 'over '}{whole / times[0]:.0f}"
    yield (
        "speed of DBB over the extensive form, 20 scenarios",
        "at least 300",
        f"{ratio} ({times[0]:.2f} s, {whole:.0f} s)",
    )
    yield "10x scenarios in DBB (1,000)", "at most 12", f"{times[2] / times[1]:.1f} ({times[2]:.1f} s)"
    corners = seconds(partial(dbb, paper, "postponed", paths[:20], dual_bounds=False))
    yield "speed of DBB over DBB without dual bounds, 20 scenarios", "-", f"{corners / times[0]:.0f}"
    yield "`clinic solve`", "at most 20 s", "{:.0f} s, {:.0f} MB".format(*command("solve", "--jobs", "2"))
    with tempfile.TemporaryDirectory() as folder:
        used = command("replicate", "--jobs", "2", "--out", folder)
    yield "`clinic replicate`", "at most 600 s, 2,000 MB", "{:.0f} s, {:.0f} MB".format(*used)
