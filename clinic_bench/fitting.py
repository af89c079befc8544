"""A clinic's demand fitted to a history: rates, weekday patterns and dispersion."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from clinic_bench.clinic_text import clinic_text
from clinic_bench.plots import OKABE_ITO, label
from clinic_env import Clinic, InputError, load_clinic
from clinic_env.clinic import WEEKDAYS
from clinic_env.clinic_file import clinic_to_dict
from clinic_env.engine.arrivals import distribution
from clinic_env.history import History

FITTED = ("rate", "weekday", "dispersion")
SIGNIFICANCE = 0.001  # a weekday pattern or extra variance is kept only if chance is this unlikely to give it


@dataclass(frozen=True, eq=False)
class Fit:
    clinic: Clinic
    history: History
    notes: tuple[str, ...]

    def text(self, source: str, base: str) -> str:
        days = self.history.days
        span = f", {date.fromordinal(days[0])} to {date.fromordinal(days[-1])}" if self.history.dated else ""
        heading = [
            f"Demand fitted to {source}: {len(days):,} days{span}.",
            f"NOT FITTED: the capacity, every price, the chances of staying and all else come from clinic '{base}'.",
            *self.notes,
            "",
        ]
        marks = dict.fromkeys(FITTED, "fitted")
        unfitted = ("capacity", "refer_cost", "overtime_cost", "book_cost", "leave_cost", "stay")
        return clinic_text(self.clinic, heading, marks | dict.fromkeys(unfitted, "not fitted"))


def base_clinic(source: str, changes: dict[str, Any], name: str) -> Clinic:
    """Without the source's slots, which were for other demand."""
    return load_clinic(source, {"name": name, "slots": None} | changes)


def fit_clinic(history: History, base: Clinic, changes: dict[str, Any]) -> Fit:
    """`base` with the history's demand. Those of the user's `changes` that concern demand overrule the fit."""
    if len(history.days) < 2:
        raise InputError("a fit needs at least 2 days")
    notes = [*history.notes, *(f"the file has no '{stream}' counts, so that rate is 0" for stream in history.absent)]
    seen = np.bincount(history.weekdays, minlength=7)
    by_weekday = history.dated and bool(seen.min() >= 2)
    if not by_weekday:
        notes.append("no weekday pattern is fitted: that needs dates, and each weekday twice (see --missing-dates)")
    data = clinic_to_dict(base)
    for stream, counts in zip(
        (data["emergency"], data["inpatient"], *data["outpatient"]), history.counts.T, strict=True
    ):
        stream.pop("weekday", None)
        stream |= _fit_stream(pd.Series(counts), history.weekdays if by_weekday else None)
    overruled = {key: value for key, value in changes.items() if key.split(".")[-1] in FITTED}
    notes += [f"{key} is set by hand, not fitted" for key in overruled]
    clinic = load_clinic(data, overruled)
    load = sum(stream.rate for stream in clinic.streams)
    if not 0.67 * clinic.capacity <= load <= 1.5 * clinic.capacity:
        notes.append(
            f"demand is {load:,.0f} patients a day, but the capacity is {clinic.capacity:,}; "
            "give your own with --set capacity=N"
        )
    return Fit(clinic, history, tuple(notes))


def _fit_stream(counts: Any, weekdays: Any) -> dict[str, Any]:
    """Moments. The dispersion is Pearson's, so trends and seasons in the history count as spread."""
    if not counts.any():
        return {"rate": 0.0, "dispersion": 1.0}
    fitted: dict[str, Any] = {"rate": counts.mean()}
    expected, means = pd.Series(counts.mean(), counts.index), 1
    if weekdays is not None:
        by_day = counts.groupby(weekdays).transform("mean")
        between, within = (((by_day - expected) ** 2).sum() / 6, ((counts - by_day) ** 2).sum() / (len(counts) - 7))
        if between > within * stats.f.isf(SIGNIFICANCE, 6, len(counts) - 7):
            profile = counts.groupby(weekdays).mean()
            fitted = {"rate": profile.mean(), "weekday": (profile / profile.mean()).round(4).tolist()}
            expected, means = by_day, int((profile > 0).sum())
    pearson, freedom = ((counts - expected) ** 2 / expected)[expected > 0].sum(), (expected > 0).sum() - means
    dispersion = pearson / freedom if stats.chi2.sf(pearson, freedom) < SIGNIFICANCE else 1.0
    return fitted | {"rate": float(f"{fitted['rate']:.6g}"), "dispersion": round(float(dispersion), 3)}


def fit_figure(fit: Fit) -> Figure:
    """For each stream: the history, the weekdays and the distribution, with the fit over the data."""
    history, model, grey = fit.history, OKABE_ITO[0], "#AAAAAA"
    shown = [index for index, name in enumerate(fit.clinic.stream_names) if name not in history.absent][:12]
    figure = Figure((10, 0.5 + 1.9 * len(shown)))
    panels = figure.subplots(len(shown), 2 + history.dated, squeeze=False, width_ratios=[2, 1, 1][: 2 + history.dated])
    days = np.datetime64("0001-01-01") + history.days - 1 if history.dated else history.days
    for (course, *weekly, spread), index in zip(panels, shown, strict=True):
        stream, counts = fit.clinic.streams[index], history.counts[:, index]
        course.plot(days, counts, ".", color=grey, markersize=2, rasterized=True, label="data")
        course.axhline(stream.rate, color=model, label="fit")
        course.set(title=label(fit.clinic.stream_names[index]), ylabel="patients a day")
        course.tick_params(axis="x", labelsize=7)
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
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2, markerscale=4)
    return figure
