"""The paper's two figures, with its values beside ours."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from clinic_bench.presenting.plots import OKABE_ITO
from clinic_bench.studies.replication import printed
from clinic_bench.studies.replication.results import VERSIONS, Record
from clinic_bench.studies.replication.study import SLOT_CHOICES, Study

COLOURS = {"paper": "#222222", **dict(zip(SLOT_CHOICES, OKABE_ITO, strict=False))}


def cost_and_slots(study: Study, found: Sequence[Record]) -> Figure:
    """The paper's Figure 1: the cost and the slots in experiments 1 to 7."""
    figure = Figure((9, 6))
    panels = figure.subplot_mosaic([["cost", "cost"], ["inpatient share", "emergency share"]])
    shown = range(1, len(printed.BOXES) + 1)
    boxes: dict[str, Any] = {"paper": printed.BOXES}
    for slots in SLOT_CHOICES:
        costs = [case[slots].per_day for case in study.experiments[: len(shown)]]
        boxes[slots] = [100 * np.percentile(each, [0, 25, 50, 75, 100]) / np.median(costs[0]) for each in costs]
    for offset, (name, values) in zip((-0.25, 0, 0.25), boxes.items(), strict=True):
        parts: Any = {f"{part}props": {"color": COLOURS[name]} for part in ("box", "whisker", "cap", "median")}
        panels["cost"].bxp(
            [dict(zip(("whislo", "q1", "med", "q3", "whishi"), box, strict=True)) for box in values],
            np.add(shown, offset),
            widths=0.2,
            showfliers=False,
            manage_ticks=False,
            **parts,
        )
    title = "Cost of an episode over the whole horizon: range, quartiles and median"
    panels["cost"].set(title=title, xlabel="experiment", ylabel="index (experiment 1 = 100)", xticks=shown)
    for measure in ("inpatient share", "emergency share"):
        _lines(panels[measure], found, measure, shown, [version for version in VERSIONS if "whole" in version])
        panels[measure].set(ylabel="% of the capacity", ylim=(10, 40))
    figure.legend(*panels["inpatient share"].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def waiting(found: Sequence[Record]) -> Figure:
    """The paper's Figure 2: each class's days in the queue and days ahead."""
    figure = Figure((9, 5.5))
    for row, patients in zip(figure.subplots(2, 2, sharey="col"), ("routine", "urgent"), strict=True):
        _lines(row[0], found, f"{patients} days in queue", (1, 2, 3, 4, 5), list(VERSIONS))
        _lines(row[1], found, f"{patients} days ahead", (1, 2, 3, 6, 7), list(VERSIONS))
    figure.axes[0].set_ylim(0, 2.2)
    figure.axes[1].set_ylim(0, 6)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def _style(version: str) -> str:
    if version == "paper":
        return "s-"
    return ".--" if "window" in version else ".-"


def _lines(axes: Any, found: Sequence[Record], measure: str, shown: Sequence[int], versions: list[str]) -> None:
    chosen = [record for record in found if (record["table"], record["measure"]) == ("sensitivity", measure)]
    for version in ("paper", *versions):
        values = [chosen[experiment - 1][version] for experiment in shown]
        axes.plot(list(map(str, shown)), values, _style(version), color=COLOURS[version.split(",")[0]], label=version)
    axes.set(title=measure.capitalize(), xlabel="experiment")
    axes.grid(axis="y")
