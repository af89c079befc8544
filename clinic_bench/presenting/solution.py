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
    """Returns the slots in `result` as a table for a clinic file, and then how sure they are."""
    lines = [f"[slots.{result['booking']}]"]
    lines += [f"{name} = {count}" for name, count in result["slots"].items()]
    lines += ["", f"The bound costs {number(result['cost_per_day'])} a day at these slots."]
    if result["method"] == "dbb":
        effort = f"{result['nodes']:,} nodes, {result['lps']:,} LPs"
        lines.append(f"No slots cost less on these {result['scenarios']} episodes ({effort}).")
    else:
        verdict = "within the tolerance" if result["converged"] else "NOT within the tolerance; raise --max-scenarios"
        lines += [
            f"That is the mean of {result['evaluation_scenarios']:,} scenarios that had no part in choosing them. "
            f"{len(result['replications'])} replications of {result['scenarios']:,} "
            f"give a lower bound of {number(result['lower_bound'])}.",
            f"The gap is {number(result['gap'])} (95% interval {span(result['gap_ci95'])}): {verdict}.",
        ]
    return "\n".join(lines)


def solution_files(result: dict[str, Any], surface: Surface) -> dict[str, str | bytes]:
    """Returns the content of each of `FILES`, by name."""
    rows = [[surface.inpatient[column], surface.emergency[row], cost] for row, column, cost in _cells(surface)]
    with styled():
        return {
            "solution.json": to_json(result),
            "surface.csv": to_csv(["inpatient", "emergency", "cost_per_day"], rows),
            **figure_files("surface", _heat_map(result, surface)),
        }


def _cells(surface: Surface) -> list[tuple[int, int, float]]:
    """The row, column and cost of each grid point within the capacity."""
    return [(row, column, float(cost)) for (row, column), cost in np.ndenumerate(surface.costs) if not np.isnan(cost)]


def _heat_map(result: dict[str, Any], surface: Surface) -> Figure:
    figure = Figure((7, 5))
    axes = figure.subplots()
    image = axes.imshow(surface.costs, origin="lower", cmap="cividis_r", aspect="auto")
    figure.colorbar(image, label="cost a day")

    dearest = np.nanmax(surface.costs)
    dark_from = (np.nanmin(surface.costs) + dearest) / 2
    decimals = 1 if dearest < 1000 else 0
    for row, column, cost in _cells(surface):
        is_chosen = result["slots"] == {"inpatient": surface.inpatient[column], "emergency": surface.emergency[row]}
        frame = {"fill": False, "linewidth": 1.5} if is_chosen else None
        ink = "white" if cost > dark_from else "black"
        axes.text(column, row, f"{cost:.{decimals}f}", ha="center", va="center", size=8, color=ink, bbox=frame)

    axes.set_xticks(range(len(surface.inpatient)), map(str, surface.inpatient))
    axes.set_yticks(range(len(surface.emergency)), map(str, surface.emergency))
    name = f"{label(result['clinic']['name'])}, {result['booking']}"
    title = f"{name}: the bound on {surface.scenarios} scenarios (boxed: chosen)"
    axes.set(xlabel="inpatient slots", ylabel="emergency slots", title=title)
    return figure
