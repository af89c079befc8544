"""The leaderboard's two figures."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from clinic_bench.presenting.labels import RULES
from clinic_bench.presenting.plots import POLICY_COLOURS
from clinic_bench.presenting.report.findings import by_rule
from clinic_bench.studies.boards import (
    DEEP,
    LEARNED,
    RIVALS,
    SOLVED,
    certified,
    contenders,
    excess_over,
    first_rival,
)

LEAST, MOST = 0.0005, 10.0  # of the axis; a policy beyond stands at its end


def standing(boards: dict[str, Any]) -> Figure:
    """A panel for each rule, and a row for each preset. Circles learn, and diamonds are classical rivals."""
    figure = Figure((9.5, 2 + 0.42 * len(boards)))
    for booking, axes in zip(RULES, figure.subplots(1, 2, sharey=True), strict=True):
        shown, legend = (LEARNED[booking], DEEP[booking], *RIVALS[booking][:-1]), {}
        for row, board in enumerate(boards.values()):
            policies = dict(by_rule(board)).get(booking, {})
            for name in set(shown) & set(contenders(policies)):
                top, learns = certified(policies, name)[1], shown.index(name) < 2
                if top < np.inf:
                    place = np.clip(top, LEAST, MOST), row + 0.12 * (shown.index(name) - (len(shown) - 1) / 2)
                    style: Any = {"marker": "o" if learns else "D", "markersize": 6.5 if learns else 5, "linestyle": ""}
                    (legend[name],) = axes.plot(*place, color=POLICY_COLOURS[name], **style)
        edges = [LEAST / 1.4, *SOLVED.values(), MOST * 1.4]
        for word, low, high, shade in zip(
            [*SOLVED, "open"], edges, edges[1:], ("#DCDCDC", "#F0F0F0", "w"), strict=False
        ):
            axes.axvspan(low, high, color=shade, linewidth=0, zorder=0)
            axes.text(np.sqrt(low * high), -0.75, word, ha="center", va="center", color="#444444")
        axes.hlines(np.arange(len(boards)) - 0.5, edges[0], edges[-1], color="#BBBBBB", linewidth=0.5)
        axes.set(xscale="log", xlim=(edges[0], edges[-1]), ylim=(len(boards) - 0.5, -1), title=RULES[booking])
        axes.set_xticks([0.001, 0.01, 0.1, 1, 10], ["0.1%", "1%", "10%", "100%", "1,000%"])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set_yticks(range(len(boards)), list(boards))
        axes.set_xlabel("at most this far above the optimum")
        if names := [name for name in shown if name in legend]:
            axes.legend([legend[n] for n in names], names, loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=3)
    return figure


def curves(boards: dict[str, Any]) -> Figure:
    """A panel for each preset and rule with an agent. The scale is cut where the agents start far off."""
    panels = [
        (preset, booking, policies)
        for preset, board in boards.items()
        for booking, policies in by_rule(board)
        if any("training" in entry for entry in policies.values())
    ]
    columns, legend = min(max(len(panels), 1), 4), {}
    rows = -(-len(panels) // columns)
    figure = Figure((max(3.4 * columns, 6), 1 + 2.5 * rows))
    for index, (preset, booking, policies) in enumerate(panels, 1):
        axes, ends = figure.add_subplot(rows, columns, index), []
        for name, entry in policies.items():
            if run := entry.get("training"):
                colour, steps = (POLICY_COLOURS[run["algorithm"]], [steps / 1e6 for steps in run["curve_steps"]])
                (legend[run["algorithm"]],) = axes.plot(steps, run["curve_gap"], color=colour, linewidth=1)
                ends.append(run["curve_gap"][-1])
            elif name in RIVALS[booking]:
                # Placed by its paired difference, which holds for a rival that played fewer episodes too.
                rival = policies[first_rival(policies, booking)]
                ends.append(rival["gap"] + excess_over(policies, name) / rival["bound_cost_per_day"])
                legend[name] = axes.axhline(ends[-1], color=POLICY_COLOURS[name], linestyle="-.", linewidth=1.2)
        legend["bound"] = axes.axhline(0, color="#222222", linestyle=":")
        axes.set(
            title=f"{preset}, {RULES[booking].lower()}", xlabel="million steps", ylim=(-0.08 * max(ends), 2 * max(ends))
        )
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.supylabel("gap to the bound: agents in validation (a line for each seed), rivals in the test", size=9)
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=5)
    return figure
