"""The figures of a clinic's report."""

from collections.abc import Iterator
from itertools import chain, cycle, product

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from clinic_bench.presenting.labels import RULES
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
)
from clinic_bench.results.rows import Row
from clinic_bench.results.summaries import Summary

# Greys and hatches, so that a cause is never taken for a policy.
CAUSE_STYLES = (
    ("#222222", ""),
    ("#FFFFFF", "xxxx"),
    ("#777777", ""),
    ("#FFFFFF", "////"),
    ("#CCCCCC", ""),
    ("#FFFFFF", "...."),
)
MOST_MARKERS = 14  # on a line


def part_of_cost(row: Row, cause: str) -> float:
    """The cause's share of the cost in the table. The two may be of different episodes, which must not be mixed."""
    by_cause = row.further["cost_by_cause"]
    total = sum(by_cause.values())
    return row.cost_per_day * by_cause[cause] / total if total else 0.0


def cost_by_cause(summary: Summary) -> Figure:
    """Each policy's cost as a bar, in parts by cause."""
    groups = list(summary.by_rule())
    figure, panels = stacked([len(policies) for _, policies in groups])
    legend = {}
    for axes, (booking, policies) in zip(panels[:, 0], groups, strict=True):
        left = np.zeros(len(policies))
        for cause, (face, hatch) in zip(
            next(iter(policies.values())).further["cost_by_cause"], _cause_styles(), strict=False
        ):
            costs = np.array([part_of_cost(policy, cause) for policy in policies.values()])
            if costs.any():
                bars = axes.barh(
                    range(len(costs)), costs, 0.65, left, color=face, hatch=hatch, edgecolor="#222222", lw=0.4
                )
                legend[cause] = bars
                left = left + costs
        if booking in summary.bounds:
            axes.axvline(summary.bounds[booking].cost_per_day, color="#222222", linestyle=":", linewidth=1.2)
        axes.use_sticky_edges = False
        name_rows(axes, policies)
        axes.set_title(RULES[booking])
    panels[-1, 0].set(xlabel="cost a day (dotted: the bound)" if summary.bounds else "cost a day", xlim=(0, None))
    figure.legend(
        legend.values(), [label(cause.replace("_", " ")) for cause in legend], loc="outside upper center", ncols=3
    )
    return figure


def waiting_times(summary: Summary) -> Figure:
    """The distribution of each class's wait beside its target, with a row of panels for each rule."""
    groups = list(summary.by_rule())
    classes = _classes(summary)
    targets = {patients.name: patients.target_days for patients in summary.problem.facility.outpatient}
    figure = Figure((WIDTH, 0.3 + 2.1 * len(groups)))
    panels = figure.subplots(len(groups), len(classes), squeeze=False, sharex=True, sharey=True)
    for row, (booking, policies) in zip(panels, groups, strict=True):
        for axes, patients in zip(row, classes, strict=True):
            for name, policy in policies.items():
                shares = np.array(policy.further["classes"][patients]["booked_by_days_waited"], float)
                marker = "." if len(shares) <= MOST_MARKERS else ""
                axes.plot(range(1, len(shares) + 1), shares, marker=marker, **policy_line(summary, name))
            if (target := targets[patients]) is not None:
                axes.axvline(target + 0.5, **TARGET_LINE)
            axes.set_title(group_title(booking, patients, len(classes)))
            axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins="auto"))
        row[0].set_ylabel("of booked patients")
        row[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    beyond = " (beyond the dotted line: later than the target)" if summary.problem.targeted_names else ""
    figure.supxlabel(f"days from request to appointment{beyond}", size=9)
    return figure


def acceptance(summary: Summary) -> Figure:
    """The share of each class that each policy books."""
    groups = list(summary.by_rule())
    classes = _classes(summary)
    colour = colours(list(summary.policies))
    figure, panels = stacked([len(policies) for _, policies in groups], columns=len(classes))
    for row, (booking, policies) in zip(panels, groups, strict=True):
        for axes, patients in zip(row, classes, strict=True):
            for place, (name, policy) in enumerate(policies.items()):
                share = policy.further["classes"][patients]["acceptance"]
                if share is not None:
                    face = "white" if policy.clairvoyant else colour[name]
                    bar = axes.barh(place, share, 0.65, color=face, edgecolor=colour[name])
                    axes.bar_label(bar, [f"{share:.1%}"], padding=2, size=8)
            name_rows(axes, policies)
            axes.set(
                title=group_title(booking, patients, len(classes)),
                xlim=(0, 1.1 + 0.07 * len(classes)),
                xticks=[0, 0.5, 1],
            )
            axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
    figure.supxlabel("requests that are booked", size=9)
    return figure


def backlog(summary: Summary) -> Figure:
    """The patients who wait at the end of each day, with a panel for each rule."""
    groups = list(summary.by_rule())
    figure = Figure((WIDTH, 0.3 + 2.0 * len(groups)))
    panels = figure.subplots(len(groups), squeeze=False, sharex=True, sharey=True)[:, 0]
    for axes, (booking, policies) in zip(panels, groups, strict=True):
        for name, policy in policies.items():
            axes.plot(
                range(1, len(policy.further["backlog"]) + 1), policy.further["backlog"], **policy_line(summary, name)
            )
        axes.set(title=RULES[booking], ylabel="patients held or booked")
        axes.grid(axis="y")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    panels[-1].set(xlabel="day", ylim=(0, None))
    return figure


FIGURES = {"causes": cost_by_cause, "waiting": waiting_times, "acceptance": acceptance, "backlog": backlog}


def _cause_styles() -> Iterator[tuple[str, str]]:
    further = product(("#BBBBBB", "#FFFFFF", "#888888"), ("||||", "++", "oo", "----", "**"))
    return chain(CAUSE_STYLES, cycle((face, hatch) for face, hatch in further))


def _classes(summary: Summary) -> list[str]:
    return list(summary.problem.patient_names[:MOST_GROUPS])
