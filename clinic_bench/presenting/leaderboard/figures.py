"""The leaderboard's figures."""

from itertools import pairwise
from math import ceil
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from clinic_bench.presenting.labels import RULES
from clinic_bench.presenting.plots import OKABE_ITO, colours
from clinic_bench.results.summaries import Board, ranked
from clinic_bench.scoring.standing import SOLVED, above_optimum, best_of, contenders

# The ends of the axis of certified gaps. A policy beyond one stands at it.
LEAST = 0.0005
MOST = 10.0
SHADES = {"solved": "#DCDCDC", "close": "#F0F0F0", "open": "white"}
LEARNER_STYLE: dict[str, Any] = {"marker": "o", "markersize": 6.5, "linestyle": ""}
RIVAL_STYLE: dict[str, Any] = {"marker": "D", "markersize": 5, "linestyle": ""}
PARTS = {
    "even foresight pays this": "#CCCCCC",
    "not knowing the future costs at least this": OKABE_ITO[4],
    "a better method could win at most this": OKABE_ITO[1],
}
CURVES_A_ROW = 4
LOG_SCALE_FROM = 10  # where one run has this many times the steps of another, a plain scale would hide the short one


def standing(boards: dict[str, Board]) -> Figure:
    """A panel for each rule, and a row for each preset. Circles learn, and diamonds are classical rivals."""
    figure = Figure((9.5, 2 + 0.42 * len(boards)))
    for booking, axes in zip(RULES, figure.subplots(1, 2, sharey=True), strict=True):
        legend = {}
        for row, board in enumerate(boards.values()):
            problem, policies = board.problem, ranked(board.policies, booking)
            rivals = problem.catalogue.rivals(booking)
            shown = [*problem.catalogue.named(booking, "learned", "evolved", "deep"), *rivals]
            for place, (name, colour) in enumerate(colours(shown).items()):
                offset = 0.11 * (place - (len(shown) - 1) / 2)  # so that policies that tie do not hide each other
                if name in contenders(problem, policies) and (interval := above_optimum(problem, policies, name).ci95):
                    style = RIVAL_STYLE if name in rivals else LEARNER_STYLE
                    (legend[name],) = axes.plot(np.clip(interval[1], LEAST, MOST), row + offset, color=colour, **style)
        _draw_statuses(axes, list(boards))
        axes.set_title(RULES[booking])
        if legend:
            axes.legend(legend.values(), legend, loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=3)
    return figure


def _draw_statuses(axes: Any, presets: list[str]) -> None:
    """The axes of `standing`, with a band for each status."""
    edges = [LEAST / 1.4, *SOLVED.values(), MOST * 1.4]
    for (word, shade), (low, high) in zip(SHADES.items(), pairwise(edges), strict=True):
        axes.axvspan(low, high, color=shade, linewidth=0, zorder=0)
        axes.text(np.sqrt(low * high), -0.75, word, ha="center", va="center", color="#444444")
    axes.hlines(np.arange(len(presets)) - 0.5, edges[0], edges[-1], color="#BBBBBB", linewidth=0.5)
    axes.set(xscale="log", xlim=(edges[0], edges[-1]), ylim=(len(presets) - 0.5, -1))
    axes.set_xticks([0.001, 0.01, 0.1, 1, 10], ["0.1%", "1%", "10%", "100%", "1,000%"])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_yticks(range(len(presets)), presets)
    axes.set_xlabel("at most this far above the optimum")


def remaining(boards: dict[str, Board]) -> Figure:
    """A bar for each board on which much may be left: its best policy's cost, split at the two lower bounds."""
    bars = {}
    for preset, board in boards.items():
        for booking, policies in board.by_rule():
            name = best_of(board.problem, policies, booking)
            row, above = policies[name].shown(), above_optimum(board.problem, policies, name)
            if booking in board.exact_optimum or row.gap is None or above.fraction is None or not above.ci95:
                continue
            if row.certified_by == "learned" or above.ci95[1] > SOLVED["close"]:
                foresight = 1 / (1 + row.gap)
                certain = max(1 / (1 + above.fraction), foresight)
                title = f"{preset}, {RULES[booking].lower()}\n{name}: {row.cost_per_day:,.2f} a day"
                bars[title] = (foresight, certain - foresight, 1 - certain)

    figure = Figure((9.5, 1.3 + 0.48 * len(bars)))
    axes = figure.subplots()
    shares = np.reshape(list(bars.values()), (-1, len(PARTS))).T
    for (part, colour), share, left in zip(PARTS.items(), shares, shares.cumsum(axis=0) - shares, strict=True):
        drawn = axes.barh(range(len(bars)), share, 0.7, left, color=colour, label=part)
        axes.bar_label(drawn, [f"{each:.0%}" if each >= 0.025 else "" for each in share], label_type="center", size=8)
    axes.set_yticks(range(len(bars)), list(bars), size=8)
    axes.set(xlim=(0, 1), ylim=(len(bars) - 0.4, -0.6), xlabel="share of the best policy's cost")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(False)
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def curves(boards: dict[str, Board]) -> Figure:
    """A panel for each preset and rule with an agent. The scale is cut where the agents start far off."""
    panels = [
        (preset, booking, policies)
        for preset, board in boards.items()
        for booking, policies in board.by_rule()
        if any(row.training for row in policies.values())
    ]
    colour = colours([name for *_, policies in panels for name, row in policies.items() if not row.other_seed_of])
    columns = int(np.clip(len(panels), 1, CURVES_A_ROW))
    rows = ceil(len(panels) / columns)
    figure = Figure((max(3.4 * columns, 6), 1 + 2.5 * rows))
    legend = {}
    for index, (preset, booking, policies) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, index)
        final_gaps = []
        for name, row in policies.items():
            if run := row.training:
                millions = np.divide(run.curve_env_steps, 1e6)
                algorithm = run.algorithm
                (legend[algorithm],) = axes.plot(
                    millions, np.array(run.curve_gap, float), color=colour[algorithm], linewidth=1
                )
                final_gaps.append(run.curve_gap[-1] or 0)
            elif name in boards[preset].problem.catalogue.rivals(booking) and row.gap is not None:
                legend[name] = axes.axhline(row.gap, color=colour[name], linestyle="-.", linewidth=1.2)
                final_gaps.append(row.gap)
        legend["bound"] = axes.axhline(0, color="#222222", linestyle=":")
        axes.set(title=f"{preset}, {RULES[booking].lower()}", xlabel="million env steps")
        lengths = [row.training.curve_env_steps[-1] / 1e6 for row in policies.values() if row.training]
        if max(lengths) > LOG_SCALE_FROM * min(lengths):
            axes.set_xscale("log", nonpositive="mask")  # step 0 has no place on it
            axes.set_xlim(min(lengths) / 10, 1.2 * max(lengths))
            axes.xaxis.set_major_formatter("{x:,g}")
        axes.set_ylim(-0.08 * max(final_gaps), 2 * max(final_gaps))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.supylabel("gap to the bound: agents in validation (a line for each seed), rivals in the test", size=9)
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=5)
    return figure
