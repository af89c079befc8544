"""The report's figures. Each booking rule has its own panels, and clairvoyant policies are dashed or hollow."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from clinic_bench.presenting.kinds import view_of
from clinic_bench.presenting.plots import (
    MOST_GROUPS,
    TARGET_LINE,
    WIDTH,
    colours,
    group_title,
    label,
    name_rows,
    policy_line,
    stacked,
    with_footnote,
)
from clinic_bench.presenting.report.tables import against_heading, differences
from clinic_bench.presenting.tables import number
from clinic_bench.results.summaries import Summary

FLATTENING = 6  # a difference this many times the next smaller one is drawn as an arrow, beyond the scale


def all_figures(summary: Summary) -> Iterator[tuple[str, Figure]]:
    """Each figure that the summary has the rows for, by name. Published agents' other seeds stay in the tables."""
    references = {each.against for each in summary.differences.values()}
    drawn = {name: row for name, row in summary.policies.items() if name in references or not row.other_seed_of}
    summary = summary.but(policies=drawn)
    drawings: dict[str, Callable[[Summary], Figure]] = {}
    if any(differences(summary)):
        drawings["differences"] = paired_differences
    if drawn:
        drawings |= view_of(summary.problem).figures
    if with_days_given(summary):
        drawings["days_given"] = days_given
    for name, draw in drawings.items():
        yield name, with_footnote(draw(summary), summary.extensions)


def paired_differences(summary: Summary) -> Figure:
    """Each policy's difference to the reference, with a panel for each rule."""
    groups = list(differences(summary))
    colour = colours(list(summary.policies))
    figure, panels = stacked([len(others) for _, _, others in groups], share_x=False)
    caption = "extra cost a day, with its paired 95% interval"
    has_arrow = False
    for axes, (booking, reference, others) in zip(panels[:, 0], groups, strict=True):
        reach = _reach([extra.mean for extra in others.values()])
        interval_ends = [abs(end) for each in others.values() if abs(each.mean) <= reach for end in each.ci95 or ()]
        arrow_at = max([reach, *(1.1 * end for end in interval_ends)])
        for row, (name, extra) in enumerate(others.items()):
            face = "white" if summary.policies[name].clairvoyant else colour[name]
            at = extra.mean
            if abs(at) <= reach:
                margin = extra.ci95 and extra.ci95[1] - extra.mean
                axes.errorbar(at, row, xerr=margin, fmt="o", color=colour[name], mfc=face, capsize=4, ms=5)
            else:
                has_arrow = True
                at = np.sign(at) * arrow_at
                axes.plot(at, row, ">" if at > 0 else "<", color=colour[name], mfc=face, ms=7)
            text = number(extra.mean, 2, "+")
            axes.annotate(text, (at, row), (0, 6), textcoords="offset points", ha="center", size=8)
        axes.axvline(0, color=colour[reference], linewidth=1)
        axes.margins(x=0.08)
        name_rows(axes, {name: summary.policies[name] for name in others})
        axes.set_title(against_heading(summary, booking, reference, label(reference)), wrap=True)
    figure.supxlabel(f"{caption} (an arrow: beyond the scale)" if has_arrow else caption, size=9)
    return figure


def with_days_given(summary: Summary) -> list[str]:
    """The policies whose rows say which days they gave. Most published rows, and those of earlier releases, do not."""
    groups = {name: row.further[summary.problem.groups].values() for name, row in summary.policies.items()}
    return [name for name, own in groups.items() if any(each.get("work_booked") for each in own)]


def days_given(summary: Summary) -> Figure:
    """The day that each policy gives against how full the calendar is, with a panel for each rule and class."""
    problem, shown = summary.problem, with_days_given(summary)
    rules = {booking: [name for name in rows if name in shown] for booking, rows in summary.by_rule()}
    rules = {booking: names for booking, names in rules.items() if names}
    patients = problem.patient_names[:MOST_GROUPS]
    figure = Figure((WIDTH, 0.5 + 2.5 * len(rules)))
    panels = figure.subplots(len(rules), len(patients), squeeze=False, sharex=True, sharey=True)
    any_referred = False
    for row, (booking, names) in zip(panels, rules.items(), strict=True):
        for axes, group in zip(row, patients, strict=True):
            for place, name in enumerate(names):
                own = summary.policies[name].further[problem.groups][group]
                work, days = np.array(own["work_booked"]), np.array(own["median_days_given"], float)
                line = policy_line(summary, name)
                axes.plot(work, days, marker=".", markersize=2.5, linewidth=1.2, **line)
                referred = work[np.isnan(days)]
                height = np.full(len(referred), 0.98 - 0.025 * place)
                axes.plot(referred, height, "x", ms=3, color=line["color"], transform=axes.get_xaxis_transform())
                any_referred |= len(referred) > 0
            if not any(len(line.get_xdata()) for line in axes.lines):
                axes.text(0.5, 0.5, "too few\nrequests", ha="center", color="#555555", transform=axes.transAxes)
            if own.get("target_days") is not None:
                axes.axhline(own["target_days"], **TARGET_LINE)
            axes.set_title(group_title(booking, group, len(patients)))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins="auto"))
            axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
            axes.grid(axis="y")
        row[0].set_ylabel("median days to the appointment")
        row[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    panels[0, 0].set_ylim(0, panels[0, 0].get_ylim()[1] * (1.2 if any_referred else 1))
    keys = {"dotted: the target": any(line.get_linestyle() == ":" for axes in figure.axes for line in axes.lines)}
    keys["a cross: most are referred"] = any_referred
    key = "; ".join(text for text, is_drawn in keys.items() if is_drawn)
    figure.supxlabel("days of work that the calendar already holds" + (f" ({key})" if key else ""), size=9)
    return figure


def _reach(differences: list[float]) -> float:
    """Where the axis ends: before the first difference that would flatten two or more smaller ones."""
    sizes = sorted(abs(each) for each in differences if each)
    for smaller, larger in pairwise(sizes[min(1, len(sizes) - 2) :]):
        if larger > FLATTENING * smaller:
            return 1.5 * smaller
    return np.inf
