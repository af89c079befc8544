"""The best slots in sentences, and the costs around them as a figure."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from clinic_bench.presenting.output import to_json
from clinic_bench.presenting.plots import figure_files, label, styled
from clinic_bench.presenting.tables import number, span, to_csv
from clinic_bench.studies.solving import Surface

FILES = ("solution.json", "surface.csv", "surface.png", "surface.pdf")


def describe(result: dict[str, Any]) -> str:
    lines = [f"[slots.{result['booking']}]", *(f"{name} = {count}" for name, count in result["slots"].items()), ""]
    lines.append(f"The bound costs {number(result['cost_per_day'])} a day at these slots.")
    if result["method"] == "dbb":
        lines.append(
            "No slots cost less on these {scenarios} episodes ({nodes:,} nodes, {lps:,} LPs).".format(**result)
        )
    else:
        lines += [
            f"That is the mean of {result['evaluation_scenarios']:,} scenarios that had no part in choosing them. "
            f"{len(result['replications'])} "
            f"replications of {result['scenarios']:,} give a lower bound of {number(result['lower_bound'])}.",
            f"The gap is {number(result['gap'])} (95% interval {span(result['gap_ci95'])}): "
            + ("within the tolerance." if result["converged"] else "NOT within the tolerance; raise --max-scenarios."),
        ]
    return "\n".join(lines)


def solution_files(result: dict[str, Any], surface: Surface) -> dict[str, str | bytes]:
    cells = [(row, column, float(cost)) for (row, column), cost in np.ndenumerate(surface.costs) if cost == cost]
    points = [[surface.inpatient[column], surface.emergency[row], cost] for row, column, cost in cells]
    least, most = np.nanmin(surface.costs), np.nanmax(surface.costs)
    with styled():
        figure = Figure((7, 5))
        axes = figure.subplots()
        figure.colorbar(axes.imshow(surface.costs, origin="lower", cmap="cividis_r", aspect="auto"), label="cost a day")
        for (row, column, cost), point in zip(cells, points, strict=True):
            frame = {"fill": False, "linewidth": 1.5} if point[:2] == list(result["slots"].values()) else None
            ink, text = "white" if cost > (least + most) / 2 else "black", f"{cost:.{1 if most < 1000 else 0}f}"
            axes.text(column, row, text, ha="center", va="center", size=8, color=ink, bbox=frame)
        axes.set_xticks(range(len(surface.inpatient)), map(str, surface.inpatient))
        axes.set_yticks(range(len(surface.emergency)), map(str, surface.emergency))
        name = f"{label(result['clinic']['name'])}, {result['booking']}"
        title = f"{name}: the bound on {surface.scenarios} scenarios (boxed: chosen)"
        axes.set(xlabel="inpatient slots", ylabel="emergency slots", title=title)
        return {
            "solution.json": to_json(result),
            "surface.csv": to_csv(["inpatient", "emergency", "cost_per_day"], points),
            **figure_files("surface", figure),
        }
