"""A fit drawn over its data."""

import numpy as np
import pandas as pd
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from clinic_bench.presenting.plots import OKABE_ITO, label
from clinic_bench.studies.fitting import Fit
from clinic_env.clinic import WEEKDAYS
from clinic_env.demand.paths import distribution


def fit_figure(fit: Fit) -> Figure:
    """For each stream: the history, the weekdays and the distribution, with the fit over the data."""
    history, model, grey = fit.history, OKABE_ITO[0], "#AAAAAA"
    shown = [index for index, name in enumerate(fit.clinic.stream_names) if name not in history.absent][:12]
    figure = Figure((10, 0.5 + 1.9 * len(shown)))
    daily = history.lengths is None  # totals of weeks or months show neither weekdays nor a day's distribution
    columns = 2 + history.dated if daily else 1
    panels = figure.subplots(len(shown), columns, squeeze=False, width_ratios=[2, 1, 1][:columns])
    days = np.datetime64("0001-01-01") + history.days - 1 if history.dated else history.days
    for (course, *others), index in zip(panels, shown, strict=True):
        stream, counts = fit.clinic.streams[index], history.counts[:, index]
        a_day = counts if history.lengths is None else counts / history.lengths
        course.plot(days, a_day, ".", color=grey, markersize=2 if len(days) > 100 else 6, rasterized=True, label="data")
        course.axhline(stream.rate, color=model, label="fit")
        course.set(title=label(fit.clinic.stream_names[index]), ylabel="patients a day")
        course.tick_params(axis="x", labelsize=7)
        if history.dated:
            course.xaxis.set_major_formatter(ConciseDateFormatter(course.xaxis.get_major_locator()))
        if not daily:
            continue
        *weekly, spread = others
        for axes in weekly:
            observed = pd.Series(counts).groupby(history.weekdays).mean()
            axes.bar(observed.index, observed, color=grey)
            axes.plot(stream.means, "o-", color=model, markersize=3)
            axes.set_xticks(range(7), [day[:2].title() for day in WEEKDAYS])
            axes.set_ylabel("mean")
        width = int(np.ptp(counts)) // 40 + 1
        edges = np.arange(counts.min(), counts.max() + 2 * width, width) - 0.5
        expected = np.zeros(len(edges) - 1)
        for mean, days_like in zip(stream.means, np.bincount(history.weekdays, minlength=7), strict=True):
            values, chances = distribution(mean, stream.dispersion)
            expected += days_like * np.histogram(values, edges, weights=chances)[0]
        spread.hist(counts, edges, color=grey)
        spread.stairs(expected, edges, color=model, linewidth=1.5)
        spread.set(xlabel="patients a day", ylabel="days")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2, markerscale=2)
    return figure
