"""The report's figures. Each booking rule has its own panels, and clairvoyant policies are dashed or hollow."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from clinic_bench.presenting.kinds import view_of
from clinic_bench.presenting.plots import colours, label, name_rows, stacked, with_footnote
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


def _reach(differences: list[float]) -> float:
    """Where the axis ends: before the first difference that would flatten two or more smaller ones."""
    sizes = sorted(abs(each) for each in differences if each)
    for smaller, larger in pairwise(sizes[min(1, len(sizes) - 2) :]):
        if larger > FLATTENING * smaller:
            return 1.5 * smaller
    return np.inf
