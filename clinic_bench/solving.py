"""The best slots as a result: its JSON, its sentences, and the cost of the slots around it."""

from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from clinic_bench.output import document
from clinic_bench.parallel import Workers
from clinic_bench.plots import figure_files, label, styled
from clinic_bench.tables import number, span, to_csv
from clinic_env import Booking, Clinic, Replay, Slots
from clinic_env.clinic_file import clinic_to_dict
from clinic_env.demand import Demand
from clinic_env.seeds import seed_for
from solvers import dbb, saa
from solvers.sample_average import Sample, costs_at

FILES = ("solution.json", "surface.csv", "surface.png", "surface.pdf")
REACH = 4  # grid points on each side of the best slots
SURFACE_SCENARIOS = 100


def solve(
    clinic: Clinic, booking: Booking, demand: Demand, seed: int, dual_bounds: bool, workers: Workers, **sizes: Any
) -> dict[str, Any]:
    """A replay is one sample, solved exactly. Other demand goes through SAA, with `sizes`."""
    if isinstance(demand, Replay):
        found = asdict(dbb(clinic, booking, demand.paths, dual_bounds), dict_factory=_plain)
        found |= {"method": "dbb", "scenarios": len(demand.paths), "notes": list(demand.notes)}
    else:
        mapper = partial(workers.map, label="SAA")
        estimate = saa(clinic, booking, seed=seed, demand=demand, dual_bounds=dual_bounds, mapper=mapper, **sizes)
        found = asdict(estimate, dict_factory=_plain) | {"method": "saa"}
    return document(**found, booking=booking, seed=seed, clinic=clinic_to_dict(clinic))


def describe(result: dict[str, Any]) -> str:
    lines = [f"[slots.{result['booking']}]", *(f"{name} = {count}" for name, count in result["slots"].items()), ""]
    lines.append(f"The bound costs {number(result['cost_per_day'])} a day at these slots.")
    if result["method"] == "dbb":
        lines.append(
            "No slots cost less on these {scenarios} episodes ({nodes:,} nodes, {lps:,} LPs).".format(**result)
        )
    else:
        lines += [
            f"That is the mean of {result['evaluation_scenarios']:,} fresh scenarios. {len(result['replications'])} "
            f"replications of {result['scenarios']:,} give a lower bound of {number(result['lower_bound'])}.",
            f"The gap is {number(result['gap'])} (95% interval {span(result['gap_ci95'])}): "
            + ("within the tolerance." if result["converged"] else "NOT within the tolerance; raise --max-scenarios."),
        ]
    return "\n".join(lines)


def _plain(items: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key: value.model_dump() if isinstance(value, Slots) else value for key, value in items}


def surface_files(clinic: Clinic, result: dict[str, Any], demand: Demand, workers: Workers) -> dict[str, str | bytes]:
    """Each point is exact for one sample. Steps are about a quarter of the stream's standard deviation."""
    scenarios = range(len(demand.paths) if isinstance(demand, Replay) else SURFACE_SCENARIOS)
    sample = Sample(clinic, result["booking"], seed_for("solving", result["seed"]), scenarios, demand)
    best, paths = Slots(**result["slots"]), sample.paths()
    inpatient, emergency = (
        [
            value
            for value in centre + max(round(paths[..., stream].std() / 4), 1) * np.arange(-REACH, REACH + 1)
            if value >= 0
        ]
        for centre, stream in ((best.inpatient, 1), (best.emergency, 0))
    )
    cells = [(r, c) for r, e in enumerate(emergency) for c, i in enumerate(inpatient) if i + e <= clinic.capacity]
    grid = [Slots(inpatient=int(inpatient[column]), emergency=int(emergency[row])) for row, column in cells]
    means = costs_at(sample, grid, partial(workers.map, label="surface")).mean(axis=0)
    costs = np.full((len(emergency), len(inpatient)), np.nan)
    costs[tuple(np.transpose(cells))] = means

    with styled():
        figure = Figure((7, 5))
        axes = figure.subplots()
        figure.colorbar(axes.imshow(costs, origin="lower", cmap="cividis_r", aspect="auto"), label="cost a day")
        digits, middle = (1 if means.max() < 1000 else 0), (means.min() + means.max()) / 2
        for (row, column), slots, cost in zip(cells, grid, means, strict=True):
            frame = {"fill": False, "linewidth": 1.5} if slots == best else None
            ink = "white" if cost > middle else "black"
            axes.text(column, row, f"{cost:.{digits}f}", ha="center", va="center", size=8, color=ink, bbox=frame)
        axes.set_xticks(range(len(inpatient)), map(str, inpatient))
        axes.set_yticks(range(len(emergency)), map(str, emergency))
        title = f"{label(clinic.name)}, {sample.booking}: the bound on {len(paths)} scenarios (boxed: chosen)"
        axes.set(xlabel="inpatient slots", ylabel="emergency slots", title=title)
        rows = ([slots.inpatient, slots.emergency, float(cost)] for slots, cost in zip(grid, means, strict=True))
        return {
            "surface.csv": to_csv(["inpatient", "emergency", "cost_per_day"], rows),
            **figure_files("surface", figure),
        }
