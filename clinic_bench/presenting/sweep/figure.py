"""A sweep's figure: one statistic along the swept field, or one against another."""

from collections.abc import Iterator, Sequence
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from clinic_bench.presenting.labels import RULES, marked
from clinic_bench.presenting.plots import TARGET_LINE, WIDTH, colours, label, with_footnote
from clinic_bench.presenting.sweep.statistics import COST, Statistic
from clinic_bench.presenting.sweep.tables import Line, heading_of, lines
from clinic_bench.presenting.tables import percent
from clinic_bench.results.summaries import Sweep
from clinic_env.arrays import Floats
from clinic_env.files.text import printable

FLATTENING = 3  # a line that would stretch the scale of the others this many times is left beyond it
LOG_SCALE_FROM = 20  # the dearest cost over the cheapest


class Curve(NamedTuple):
    """A line as it is drawn. Its `x` and `y` are (point, 3): a value and its interval, or NaN for what is missing."""

    line: Line
    colour: str
    x: Floats
    y: Floats


def sweep_figure(result: Sweep, statistics: Sequence[Statistic]) -> Figure:
    """A panel for each rule. The last of the `statistics` goes up, and the other one or the swept field across."""
    result = result.but(points=sorted(result.points, key=lambda point: point.value))
    swept = Statistic(result.key, label(result.key), lambda point, row: (point.value, None))
    across, up = [swept, *statistics][-2:]
    with_bound = all(each.has_bound for each in statistics)
    by_rule = {booking: lines(result, booking, with_bound) for booking in RULES if lines(result, booking, False)}
    colour = colours([line.name for each in by_rule.values() for line in each if not line.is_bound])
    figure = Figure((WIDTH, 3.5 + 0.16 * max(map(len, by_rule.values()), default=0)))
    keys = ["bars: 95% intervals"]  # what the symbols mean
    for place, (booking, drawn) in enumerate(by_rule.items(), 1):
        axes = figure.add_subplot(1, len(by_rule), place)
        axes.set(title=printable(heading_of(result, booking, statistics)), xlabel=across.label, ylabel=up.label)
        axes.grid(axis="y" if across is swept else "both")
        curves = [
            Curve(
                line,
                "#222222" if line.is_bound else colour[line.name],
                *(_values(result, line, each) for each in (across, up)),
            )
            for line in drawn
        ]
        for curve in curves:
            keys += _draw(axes, curve, result.points[0].problem.noun)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), fontsize=8, ncols=3 - len(by_rule))
        if (level := _level(result, up)) is not None:
            axes.axhline(level, **TARGET_LINE)
            keys.append("dotted: the service level")
        _scale(axes, "y", up, curves)
        if across is swept:
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=all(isinstance(p.value, int) for p in result.points)))
        else:
            _scale(axes, "x", across, curves)
            _name_ends(axes, result, curves)
            keys.append(f"numbers: {swept.label}")
        for curve in curves:
            keys += _mark_beyond(axes, curve)
    figure.supxlabel("; ".join(dict.fromkeys(keys)), size=8, wrap=True)
    return with_footnote(figure, result.points[0].extensions)


def _values(result: Sweep, line: Line, statistic: Statistic) -> Floats:
    pairs = zip(result.points, line.rows, strict=True)
    found = [statistic.of(point, row) if row else (None, None) for point, row in pairs]
    return np.array([[value, *(ends or (value, value))] for value, ends in found], float)


def _draw(axes: Any, curve: Curve, noun: str) -> Iterator[str]:
    """Draw a line with its intervals, and yield what its further symbols mean."""
    line, colour, x, y = curve
    style = "--" if line.marks.clairvoyant else "-"
    name = marked(label(line.name), line.marks)
    axes.plot(x[:, 0], y[:, 0], color=colour, linestyle=":" if line.is_bound else style, marker=".", label=name)
    axes.vlines(x[:, 0], y[:, 1], y[:, 2], color=colour, linewidth=1)
    axes.hlines(y[:, 0], x[:, 1], x[:, 2], color=colour, linewidth=1)
    elsewhere = [bool(row and row.trained_elsewhere) for row in line.rows]
    if any(elsewhere):
        axes.plot(x[elsewhere, 0], y[elsewhere, 0], "x", color=colour, ms=5)
        yield f"a cross: trained on another {noun}"


def _name_ends(axes: Any, result: Sweep, curves: Sequence[Curve]) -> None:
    for _, colour, x, y in curves:
        for end in (0, -1):
            text, place = f"{result.points[end].value:g}", (x[end, 0], y[end, 0])
            axes.annotate(text, place, (3, 3), textcoords="offset points", size=7, color=colour)


def _mark_beyond(axes: Any, curve: Curve) -> Iterator[str]:
    """Put an arrow on the panel's edge for each point beyond it, and yield what it means."""
    x, y = curve.x[:, 0], curve.y[:, 0]
    edge_x, edge_y = np.clip(x, *axes.get_xlim()), np.clip(y, *axes.get_ylim())
    arrows = np.select([y > edge_y, y < edge_y, x > edge_x, x < edge_x], ["^", "v", ">", "<"], "")
    for point in np.flatnonzero(arrows != ""):
        unscaled = {"clip_on": False, "scalex": False, "scaley": False}
        axes.plot(edge_x[point], edge_y[point], str(arrows[point]), color=curve.colour, **unscaled)
        yield "an arrow: beyond the scale"


def _level(result: Sweep, statistic: Statistic) -> float | None:
    """The service level that a statistic is held to, if there is one."""
    if statistic.name == "service":
        return result.common_level
    return {f"service.{name}": level for name, level in result.service_levels.items()}.get(statistic.name)


def _scale(axes: Any, which: str, statistic: Statistic, curves: Sequence[Curve]) -> None:
    """Fit the axis "x" or "y" to those curves that do not flatten the others."""
    axis = getattr(axes, f"{which}axis")
    if statistic.text is percent:
        axis.set_major_formatter(PercentFormatter(1))
    curves = [curve for curve in curves if not np.isnan(getattr(curve, which)).all()]
    if not curves:
        return
    values = np.array([getattr(curve, which) for curve in curves])
    bounds = sum(curve.line.is_bound for curve in curves)
    least_kept = bounds + max(2, ceil((len(curves) - bounds) / 2))
    kept = values[lines_in_scale(values[..., 0], least_kept)]
    least = np.nanmin(values[..., 0])
    if statistic is COST and least > 0 and np.nanmax(kept[..., 0]) > LOG_SCALE_FROM * least:
        kept = values[lines_in_scale(np.log(values[..., 0]), least_kept)]
        axes.set(**{f"{which}scale": "log", f"{which}lim": (least / 1.5, 1.2 * np.nanmax(kept))})
        axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=20))
        axis.set(major_formatter="{x:,g}", minor_formatter=NullFormatter())
    elif len(kept) < len(values):
        low, high = np.nanmin(kept), np.nanmax(kept)
        axes.set(**{f"{which}lim": (low - 0.08 * (high - low), high + 0.08 * (high - low))})


def lines_in_scale(values: Floats, least_kept: int) -> list[int]:
    """Those of the lines, (line, point), that the scale shows whole. The farthest from the middle ones go first."""
    values = values[:, ~np.isnan(values).all(axis=0)]
    distances = np.nanmax(np.abs(values - np.nanmedian(values, axis=0)), axis=1)
    nearest_first = np.argsort(distances).tolist()

    def span(count: int) -> float:
        return float(np.nanmax(values[nearest_first[:count]]) - np.nanmin(values[nearest_first[:count]]))

    for count in range(least_kept, len(values)):
        if 0 < FLATTENING * span(count) < span(count + 1):
            return nearest_first[:count]
    return nearest_first
