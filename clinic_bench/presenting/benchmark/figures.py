"""The figures of `clinic benchmark`, each at the width of a journal's page."""

import textwrap
from collections.abc import Mapping, Sequence
from math import ceil
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter

from clinic_bench.presenting.benchmark.tables import METRIC_NAMES, SCORES, shown_name
from clinic_bench.presenting.plots import WIDTH, colours, label
from clinic_bench.presenting.tables import Table
from clinic_bench.problems import PRESETS
from clinic_bench.results.suites import SuiteResults
from clinic_bench.studies.benchmark.findings import EITHER_RULE, OUR_AGENT
from clinic_bench.studies.curves import Curve
from clinic_env.files.text import printable

PANELS_A_ROW = 3
CURVES_A_ROW = 2
LOG_SCALE_FROM = 10  # where one run has this many times the steps of another, a plain scale would hide the short one
UNLIKE_EPISODES = "Curves on different numbers of episodes differ by chance too, so their heights do not compare."
CURVES_CAPTION = "Learning curves: the cost a day on validation episodes, with a line for each training seed."
LETTER_WIDTH = 0.068  # inches, at the size of a table's text
LINE_HEIGHT = 0.2  # inches


def by_preset(result: SuiteResults) -> Figure:
    """A panel for each preset, with each method's cost and the bound."""
    names = [result.method, *result.baselines]
    rows = ceil(len(result.presets) / PANELS_A_ROW)
    columns = ceil(len(result.presets) / rows)
    figure = Figure((WIDTH, 0.3 + rows * (0.65 + 0.2 * len(names))))
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes, (preset, own) in zip(panels, result.presets.items(), strict=False):
        figures = result.rows_on(preset)
        _dots(axes, result, names, {name: (each.cost_per_day, each.ci95) for name, each in figures.items()})
        if own.bound_cost_per_day is not None:
            axes.axvline(own.bound_cost_per_day, color="#222222", linestyle=":", linewidth=1.2)
        axes.set_title(preset)
    for axes in panels[len(result.presets) :]:
        axes.set_axis_off()
    figure.supxlabel("cost a day" if result.extensions else "cost a day (dotted: the bound)", size=9)
    return figure


def aggregate_scores(result: SuiteResults) -> Figure:
    """A panel for each aggregate of the scores."""
    names = list(result.aggregates)
    figure = Figure((WIDTH, 0.9 + 0.24 * len(names)))
    for axes, (key, title) in zip(
        figure.subplots(1, len(METRIC_NAMES), sharey=True), METRIC_NAMES.items(), strict=True
    ):
        estimates = {name: (each[key].value, each[key].ci95) for name, each in result.aggregates.items()}
        _dots(axes, result, names, estimates)
        axes.set_title(title)
    figure.supxlabel(_score_label(result), size=9)
    return figure


def profile(result: SuiteResults) -> Figure:
    """Each method's performance profile."""
    figure = Figure((WIDTH, 3.2))
    axes = figure.subplots()
    thresholds = np.array(result.profile_thresholds)
    colour = _colours(result)
    for name, each in result.profiles.items():
        style: Any = {"linewidth": 2.2, "zorder": 3} if name == result.method else {"linewidth": 1.2}
        axes.plot(thresholds, each.value, color=colour[name], label=_name(result, name), **style)
        axes.fill_between(thresholds, *each.ci95, color=colour[name], alpha=0.12, linewidth=0)
    lowest = min(np.min(scores) for scores in result.scores.values())
    axes.set(
        xlim=(max(lowest - 0.1, 0), thresholds[-1]),
        xlabel=_score_label(result),
        ylabel="runs that score more",
    )
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.grid()
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def improvement(result: SuiteResults) -> Figure:
    """The method's probability of improvement on each baseline."""
    estimates = {name: (each.value, each.ci95) for name, each in result.probability_of_improvement.items()}
    figure = Figure((WIDTH, 0.7 + 0.26 * len(estimates)))
    axes = figure.subplots()
    _dots(axes, result, list(estimates), estimates)
    axes.axvline(0.5, color="#222222", linestyle=":", linewidth=1.2)
    axes.set(xlim=(-0.03, 1.03), xticks=np.linspace(0, 1, 5))
    axes.set_xlabel(f"probability that a run of {_name(result, result.method)} does better")
    return figure


def learning(result: SuiteResults, curves: Mapping[str, Sequence[Curve]]) -> Figure:
    """A panel for each preset, with a line for each seed. The scale is cut where the learners start far off."""
    rows = ceil(len(curves) / CURVES_A_ROW)
    figure = Figure((WIDTH, 0.6 + 2.6 * rows))
    colour = colours([*(curve.method for each in curves.values() for curve in each)])
    colour[result.method] = _colours(result)[result.method]
    for place, (preset, of_preset) in enumerate(curves.items(), 1):
        axes = figure.add_subplot(rows, ceil(len(curves) / rows), place)
        legend = {}
        for curve in of_preset:
            style: Any = {"linewidth": 1.8, "zorder": 3} if curve.method == result.method else {"linewidth": 1}
            episodes = f"{curve.episodes:,} episodes" if curve.episodes else "episodes not given"
            name = f"{label(curve.method)} ({episodes})"
            (legend[name],) = axes.plot(
                curve.env_steps, curve.cost_per_day, ".-", color=colour[curve.method], markersize=3, **style
            )
        _scale_to_curves(axes, of_preset)
        axes.set(title=preset, xlabel="env steps")
        axes.grid()
        axes.legend(legend.values(), legend, loc="upper right", fontsize=8, frameon=True, edgecolor="none")
    figure.supylabel("cost a day in validation", size=9)
    if any(len({curve.episodes for curve in of_preset}) > 1 for of_preset in curves.values()):
        figure.suptitle(UNLIKE_EPISODES, size=8)
    return figure


def _scale_to_curves(axes: Any, curves: Sequence[Curve]) -> None:
    """Show the second half of every curve whole, with room above it for the legend."""
    least = min(min(curve.cost_per_day) for curve in curves)
    highest_late = max(max(curve.cost_per_day[len(curve.cost_per_day) // 2 :]) for curve in curves)
    if spread := highest_late - least:
        axes.set_ylim(least - 0.1 * spread, highest_late + 1.5 * spread)
    lengths = [curve.env_steps[-1] for curve in curves]
    if max(lengths) > LOG_SCALE_FROM * min(lengths):
        axes.set_xscale("log", nonpositive="mask")  # step 0 has no place on it
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


FIGURES = {
    "presets": (by_preset, "Cost a day on each preset, with 95% intervals over episodes and training seeds."),
    "scores": (aggregate_scores, "Aggregate scores, with 95% intervals from a stratified bootstrap."),
    "profile": (profile, "Performance profiles, with pointwise 95% bands from a stratified bootstrap."),
    "improvement": (improvement, "Probability of improvement, with 95% intervals from a stratified bootstrap."),
}


def page_of_tables(captioned: Sequence[tuple[Table, str]]) -> Figure:
    """Tables of one section each, with their captions, on one page. It is for a reader who has no LaTeX."""
    grids = [[list(table.columns), *table.sections[0][1]] for table, _ in captioned]
    # Each column's right edge, in letters.
    edges = [np.cumsum([max(map(len, column)) + 2 for column in zip(*grid, strict=True)]) for grid in grids]
    letters = int(max(each[-1] for each in edges))
    captions = [textwrap.wrap(printable(caption), letters) for _, caption in captioned]
    lines = sum(len(grid) + len(caption) + 2 for grid, caption in zip(grids, captions, strict=True))
    figure = Figure((LETTER_WIDTH * (letters + 8), LINE_HEIGHT * (lines + 1)))
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-4, letters + 4), ylim=(lines, -1))
    axes.set_axis_off()
    top = 0.0
    for grid, right, caption in zip(grids, edges, captions, strict=True):
        axes.hlines([top, top + 1, top + len(grid)], 0, right[-1], color="#222222", linewidth=[1, 0.5, 1])
        for line, (first, *rest) in enumerate(grid):
            axes.text(0, top + line + 0.55, printable(first), va="center", size=8)
            for edge, cell in zip(right[1:], rest, strict=True):
                axes.text(edge, top + line + 0.55, printable(cell), ha="right", va="center", size=8)
        axes.text(0, top + len(grid) + 0.4, "\n".join(caption), va="top", size=8, linespacing=1.5)
        top += len(grid) + len(caption) + 2
    return figure


def _score_label(result: SuiteResults) -> str:
    return f"a run's score: {SCORES[result.yardstick]}"


def _colours(result: SuiteResults) -> dict[str, str]:
    """A column that merges two of our policies has the colour of the first."""
    named = PRESETS[next(iter(result.presets))].catalogue.named
    first = {
        EITHER_RULE: named(result.booking, "reference")[0],
        OUR_AGENT: named(result.booking, "learned", "evolved")[0],
    }
    names = [result.method, *result.baselines]
    colour = colours([first.get(name, name) for name in names])
    return {name: colour[first.get(name, name)] for name in names}


def _name(result: SuiteResults, name: str) -> str:
    """A shortened name, with its marks in full."""
    return label(name) + shown_name(result, name).removeprefix(name)


def _dots(axes: Any, result: SuiteResults, names: list[str], estimates: dict[str, tuple[float, Any]]) -> None:
    """A line for each name, with a dot and its interval if it has an estimate."""
    colour = _colours(result)
    for name, (value, interval) in estimates.items():
        row = names.index(name)
        if interval:
            axes.plot(interval, [row, row], color=colour[name], linewidth=1.5)
        axes.plot(value, row, "o", color=colour[name], markersize=5)
    axes.set_yticks(range(len(names)), [_name(result, name) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.grid(axis="x")
