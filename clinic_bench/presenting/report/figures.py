"""The report's figures. Each booking rule has its own panels, and clairvoyant policies are dashed or hollow."""

from collections.abc import Iterator
from itertools import chain, cycle, pairwise, product
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from clinic_bench.presenting.labels import RULES, extension_names, marked
from clinic_bench.presenting.plots import colours, label, with_footnote
from clinic_bench.presenting.report.findings import by_rule
from clinic_bench.presenting.report.tables import against_heading, differences, part_of_cost
from clinic_bench.presenting.tables import number
from clinic_bench.results.documents import Summary

WIDTH = 7.0  # inches: a journal's page
# Greys and hatches, so that a cause is never taken for a policy.
CAUSE_STYLES = (
    ("#222222", ""),
    ("#FFFFFF", "xxxx"),
    ("#777777", ""),
    ("#FFFFFF", "////"),
    ("#CCCCCC", ""),
    ("#FFFFFF", "...."),
)
MOST_CLASSES = 6  # panels; the tables hold all classes
FLATTENING = 6  # a difference this many times the next smaller one is drawn as an arrow, beyond the scale
MOST_MARKERS = 14  # on a line


def all_figures(summary: Summary) -> Iterator[tuple[str, Figure]]:
    """Each figure that the summary has the rows for, by name. Published agents' other seeds stay in the tables."""
    references = {each["against"] for each in summary["differences"].values()}
    drawn = {name: row for name, row in summary["policies"].items() if name in references or "other_seed_of" not in row}
    summary = summary | {"policies": drawn}
    drawings = {}
    if any(differences(summary)):
        drawings["differences"] = paired_differences
    if summary["policies"]:
        drawings |= {"causes": cost_by_cause, "waiting": waiting_times, "acceptance": acceptance, "backlog": backlog}
    for name, draw in drawings.items():
        yield name, with_footnote(draw(summary), extension_names(summary.get("extensions", ())))


def paired_differences(summary: Summary) -> Figure:
    """Each policy's difference to the reference, with a panel for each rule."""
    groups = list(differences(summary))
    colour = colours(summary["policies"])
    figure, panels = _stacked([len(others) for _, _, others in groups], share_x=False)
    caption = "extra cost a day, with its paired 95% interval"
    has_arrow = False
    for axes, (booking, reference, others) in zip(panels[:, 0], groups, strict=True):
        reach = _reach([extra["mean"] for extra in others.values()])
        interval_ends = [
            abs(end) for each in others.values() if abs(each["mean"]) <= reach for end in each["ci95"] or ()
        ]
        arrow_at = max([reach, *(1.1 * end for end in interval_ends)])
        for row, (name, extra) in enumerate(others.items()):
            face = "white" if summary["policies"][name]["clairvoyant"] else colour[name]
            at = extra["mean"]
            if abs(at) <= reach:
                margin = extra["ci95"] and extra["ci95"][1] - extra["mean"]
                axes.errorbar(at, row, xerr=margin, fmt="o", color=colour[name], mfc=face, capsize=4, ms=5)
            else:
                has_arrow = True
                at = np.sign(at) * arrow_at
                axes.plot(at, row, ">" if at > 0 else "<", color=colour[name], mfc=face, ms=7)
            text = number(extra["mean"], 2, "+")
            axes.annotate(text, (at, row), (0, 6), textcoords="offset points", ha="center", size=8)
        axes.axvline(0, color=colour[reference], linewidth=1)
        axes.margins(x=0.08)
        _name_rows(axes, {name: summary["policies"][name] for name in others})
        axes.set_title(against_heading(summary, booking, reference, label(reference)), wrap=True)
    figure.supxlabel(f"{caption} (an arrow: beyond the scale)" if has_arrow else caption, size=9)
    return figure


def _reach(differences: list[float]) -> float:
    """Where the axis ends: before the first difference that would flatten two or more smaller ones."""
    sizes = sorted(abs(each) for each in differences if each)
    for smaller, larger in pairwise(sizes[min(1, len(sizes) - 2) :]):
        if larger > FLATTENING * smaller:
            return 1.5 * smaller
    return np.inf


def cost_by_cause(summary: Summary) -> Figure:
    """Each policy's cost as a bar, in parts by cause."""
    groups = list(by_rule(summary))
    figure, panels = _stacked([len(policies) for _, policies in groups])
    legend = {}
    for axes, (booking, policies) in zip(panels[:, 0], groups, strict=True):
        left = np.zeros(len(policies))
        for cause, (face, hatch) in zip(next(iter(policies.values()))["cost_by_cause"], _cause_styles(), strict=False):
            costs = np.array([part_of_cost(policy, cause) for policy in policies.values()])
            if costs.any():
                bars = axes.barh(
                    range(len(costs)), costs, 0.65, left, color=face, hatch=hatch, edgecolor="#222222", lw=0.4
                )
                legend[cause] = bars
                left = left + costs
        if booking in summary["bounds"]:
            axes.axvline(summary["bounds"][booking]["cost_per_day"], color="#222222", linestyle=":", linewidth=1.2)
        axes.use_sticky_edges = False
        _name_rows(axes, policies)
        axes.set_title(RULES[booking])
    panels[-1, 0].set(xlabel="cost a day (dotted: the bound)" if summary["bounds"] else "cost a day", xlim=(0, None))
    figure.legend(
        legend.values(), [label(cause.replace("_", " ")) for cause in legend], loc="outside upper center", ncols=3
    )
    return figure


def waiting_times(summary: Summary) -> Figure:
    """The distribution of each class's wait, with a row of panels for each rule."""
    groups = list(by_rule(summary))
    classes = _classes(summary)
    figure = Figure((WIDTH, 0.3 + 2.1 * len(groups)))
    panels = figure.subplots(len(groups), len(classes), squeeze=False, sharex=True, sharey=True)
    for row, (booking, policies) in zip(panels, groups, strict=True):
        for axes, patients in zip(row, classes, strict=True):
            for name, policy in policies.items():
                shares = np.array(policy["classes"][patients]["booked_by_days_waited"], float)
                marker = "." if len(shares) <= MOST_MARKERS else ""
                axes.plot(range(1, len(shares) + 1), shares, marker=marker, **_line(summary, name))
            axes.set_title(_class_title(booking, patients, len(classes)))
            axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins="auto"))
        row[0].set_ylabel("of booked patients")
        row[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    figure.supxlabel("days from request to appointment", size=9)
    return figure


def acceptance(summary: Summary) -> Figure:
    """The share of each class that each policy books."""
    groups = list(by_rule(summary))
    classes = _classes(summary)
    colour = colours(summary["policies"])
    figure, panels = _stacked([len(policies) for _, policies in groups], columns=len(classes))
    for row, (booking, policies) in zip(panels, groups, strict=True):
        for axes, patients in zip(row, classes, strict=True):
            for place, (name, policy) in enumerate(policies.items()):
                share = policy["classes"][patients]["acceptance"]
                if share is not None:
                    face = "white" if policy["clairvoyant"] else colour[name]
                    bar = axes.barh(place, share, 0.65, color=face, edgecolor=colour[name])
                    axes.bar_label(bar, [f"{share:.1%}"], padding=2, size=8)
            _name_rows(axes, policies)
            axes.set(
                title=_class_title(booking, patients, len(classes)),
                xlim=(0, 1.1 + 0.07 * len(classes)),
                xticks=[0, 0.5, 1],
            )
            axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
    figure.supxlabel("requests that are booked", size=9)
    return figure


def backlog(summary: Summary) -> Figure:
    """The patients who wait at the end of each day, with a panel for each rule."""
    groups = list(by_rule(summary))
    figure = Figure((WIDTH, 0.3 + 2.0 * len(groups)))
    panels = figure.subplots(len(groups), squeeze=False, sharex=True, sharey=True)[:, 0]
    for axes, (booking, policies) in zip(panels, groups, strict=True):
        for name, policy in policies.items():
            axes.plot(range(1, len(policy["backlog"]) + 1), policy["backlog"], **_line(summary, name))
        axes.set(title=RULES[booking], ylabel="patients held or booked")
        axes.grid(axis="y")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    panels[-1].set(xlabel="day", ylim=(0, None))
    return figure


def _cause_styles() -> Iterator[tuple[str, str]]:
    further = product(("#BBBBBB", "#FFFFFF", "#888888"), ("||||", "++", "oo", "----", "**"))
    return chain(CAUSE_STYLES, cycle((face, hatch) for face, hatch in further))


def _classes(summary: Summary) -> list[str]:
    return [patients["name"] for patients in summary["clinic"]["outpatient"][:MOST_CLASSES]]


def _class_title(booking: str, patients: str, panels: int) -> str:
    between = "\n" if panels > 2 else " "
    return f"{RULES[booking]}:{between}{label(patients)}"


def _line(summary: Summary, name: str) -> dict[str, Any]:
    policy = summary["policies"][name]
    style = "--" if policy["clairvoyant"] else "-"
    return {"color": colours(summary["policies"])[name], "linestyle": style, "label": marked(label(name), policy)}


def _stacked(rows: list[int], columns: int = 1, share_x: bool = True) -> tuple[Figure, Any]:
    """Panels one above another, each as tall as its rows."""
    heights = [count + 0.6 for count in rows]
    figure = Figure((WIDTH, 0.7 + 0.45 * len(rows) + 0.3 * sum(heights)))
    return figure, figure.subplots(
        len(rows), columns, squeeze=False, sharex=share_x, sharey="row", height_ratios=heights
    )


def _name_rows(axes: Any, policies: dict[str, Any]) -> None:
    axes.set_yticks(range(len(policies)), [marked(label(name), policy) for name, policy in policies.items()])
    axes.set_ylim(len(policies) - 0.4, -0.8)
    axes.grid(axis="x")
