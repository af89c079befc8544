"""A fit drawn over its data."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from clinic_bench.presenting.plots import OKABE_ITO, label
from clinic_bench.studies.fitting import Fit
from clinic_env.clinic import WEEKDAYS
from clinic_env.demand.paths import distribution

MOST_STREAMS = 12  # rows of the figure
MOST_BINS = 40
MANY_DAYS = 100  # a longer history is drawn with smaller dots
FIT_COLOUR = OKABE_ITO[0]
DATA_COLOUR = "#AAAAAA"


def fit_figure(fit: Fit) -> Figure:
    """Return a figure with a row for each stream: its history, its weekdays and its distribution, under the fit."""
    history = fit.history
    panels = [_draw_history]
    if history.lengths is None:  # totals of weeks or months show neither weekdays nor a day's distribution
        if history.dated:
            panels.append(_draw_weekdays)
        panels.append(_draw_distribution)
    shown = [index for index, name in enumerate(fit.clinic.stream_names) if name not in history.absent][:MOST_STREAMS]
    figure = Figure((10, 0.5 + 1.9 * len(shown)))
    grid = figure.subplots(len(shown), len(panels), squeeze=False, width_ratios=[2, 1, 1][: len(panels)])
    for row, index in zip(grid, shown, strict=True):
        row[0].set_title(label(fit.clinic.stream_names[index]))
        for axes, draw in zip(row, panels, strict=True):
            draw(axes, fit, index)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2, markerscale=2)
    return figure


def _draw_history(axes: Axes, fit: Fit, index: int) -> None:
    history = fit.history
    days = np.datetime64("0001-01-01") + history.days - 1 if history.dated else history.days
    counts = history.counts[:, index]
    a_day = counts if history.lengths is None else counts / history.lengths
    size = 2 if len(days) > MANY_DAYS else 6
    axes.plot(days, a_day, ".", color=DATA_COLOUR, markersize=size, rasterized=True, label="data")
    axes.axhline(fit.clinic.streams[index].rate, color=FIT_COLOUR, label="fit")
    axes.set_ylabel("patients a day")
    axes.tick_params(axis="x", labelsize=7)
    if history.dated:
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))


def _draw_weekdays(axes: Axes, fit: Fit, index: int) -> None:
    observed = pd.Series(fit.history.counts[:, index]).groupby(fit.history.weekdays).mean()
    axes.bar(observed.index, observed, color=DATA_COLOUR)
    axes.plot(fit.clinic.streams[index].means, "o-", color=FIT_COLOUR, markersize=3)
    axes.set_xticks(range(7), [day[:2].title() for day in WEEKDAYS])
    axes.set_ylabel("mean")


def _draw_distribution(axes: Axes, fit: Fit, index: int) -> None:
    stream = fit.clinic.streams[index]
    counts = fit.history.counts[:, index]
    width = int(np.ptp(counts)) // MOST_BINS + 1
    edges = np.arange(counts.min(), counts.max() + 2 * width, width) - 0.5
    expected = np.zeros(len(edges) - 1)
    for mean, days in zip(stream.means, np.bincount(fit.history.weekdays, minlength=7), strict=True):
        values, chances = distribution(mean, stream.dispersion)
        expected += days * np.histogram(values, edges, weights=chances)[0]
    axes.hist(counts, edges.tolist(), color=DATA_COLOUR)
    axes.stairs(expected, edges, color=FIT_COLOUR, linewidth=1.5)
    axes.set(xlabel="patients a day", ylabel="days")
