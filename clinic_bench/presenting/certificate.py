"""A certificate in sentences, as a table, and as a figure."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from clinic_bench.presenting.gaps import at_most, gap_warnings
from clinic_bench.presenting.labels import RULES, marked
from clinic_bench.presenting.output import to_json
from clinic_bench.presenting.plots import OKABE_ITO, figure_files, label, styled
from clinic_bench.presenting.tables import Table, number, percent, records_csv, span
from clinic_bench.results.rows import Row
from clinic_bench.scoring.certified import name_of_bound

FILES = tuple(f"certificate.{kind}" for kind in ("json", "csv", "md", "png", "pdf"))
BLUE, ORANGE = OKABE_ITO[:2]
BAR_INCHES = 0.35  # of the figure's height, for each policy


def describe(result: dict[str, Any]) -> str:
    """Returns both bounds of the certificate `result` in sentences, and why any gap is left out."""
    bound = result["lower_bound_per_day"]
    rounded_down = np.floor(1000 * bound) / 1000
    lines = [
        f"{RULES[result['booking']]}, no policy without foresight can expect less than {rounded_down:,.3f} a day "
        f"on clinic {result['clinic']['name']} ({result['iterations']:,} iterations, {result['seconds']:.0f} s)."
    ]
    learned = result.get("learned")
    if learned:
        lines.append(
            f"That is the lower end of the learned bound's 95% interval, which is {number(learned['cost_per_day'])} "
            f"({span(learned['ci95'])}) on {learned['episodes']:,} episodes."
        )
    if foresight := result["perfect_information"]:
        line = f"With perfect information the bound is {number(foresight['cost_per_day'])} ({span(foresight['ci95'])})."
        if foresight["cost_per_day"] >= _expected_bound(result):
            line += " That is the higher one, so the gaps are to it."
        lines.append(line)
    return "\n".join([*lines, *gap_warnings(_ranked(result))])


def certificate_table(result: dict[str, Any]) -> Table:
    """Returns a row for each policy, the cheapest first."""
    header = ["policy", "expected cost a day", "95% interval", "episodes", "above the bound", "above the optimum"]
    rows = [
        [
            marked(name, policy),
            number(policy.cost_per_day),
            span(policy.ci95),
            f"{policy.episodes:,}",
            at_most(policy) if policy.certified_gap_withheld else percent(policy.certified_gap, 2),
            at_most(policy),
        ]
        for name, policy in _ranked(result).items()
    ]
    return Table(header, [("", rows)])


def certificate_files(result: dict[str, Any]) -> dict[str, str | bytes]:
    """Returns the content of each of `FILES`, by name."""
    records = [{"policy": name, **policy} for name, policy in result["policies"].items()]
    markdown = certificate_table(result).markdown()
    for warning in gap_warnings(_ranked(result)):
        markdown += f"\n{warning}\n"
    with styled():
        return {
            "certificate.json": to_json(result),
            "certificate.csv": records_csv(records),
            "certificate.md": markdown,
            **figure_files("certificate", _figure(result)),
        }


def _expected_bound(result: dict[str, Any]) -> float:
    return float(result["learned"]["cost_per_day"] if "learned" in result else result["lower_bound_per_day"])


def _ranked(result: dict[str, Any]) -> dict[str, Row]:
    rows = [(name, Row.model_validate(policy)) for name, policy in result["policies"].items()]
    return dict(sorted(rows, key=lambda item: item[1].cost_per_day))


def _figure(result: dict[str, Any]) -> Figure:
    """The bound as it rose and, below that, a bar for each policy if there are any."""
    if not result["policies"]:
        figure = Figure((7, 3))
        _draw_progress(figure.subplots(), result)
        return figure
    bars_height = BAR_INCHES * len(result["policies"])
    figure = Figure((7, 4 + bars_height))
    above, below = figure.subplots(2, height_ratios=[2.6, 0.6 + bars_height])
    _draw_progress(above, result)
    _draw_gaps(below, result)
    return figure


def _draw_progress(axes: Axes, result: dict[str, Any]) -> None:
    seconds = result["progress"]["seconds"][1:]
    if name_of_bound(result) == "multistage":
        axes.plot(
            seconds, result["progress"]["lower_bound_per_day"][1:], ".-", color=BLUE, ms=3, label="multistage bound"
        )
    else:
        axes.plot(seconds, result["progress"]["objective_per_day"][1:], color="#999999", label="objective in training")
    if "learned" in result:
        axes.axhline(_expected_bound(result), color=BLUE, label="learned bound")
    title = f"{label(result['clinic']['name'])}, {RULES[result['booking']].lower()}"
    axes.set(title=title, xlabel="seconds", ylabel="cost a day")
    if result["policies"]:
        foresight = result["perfect_information"]["cost_per_day"]
        name, best = next(iter(_ranked(result).items()))
        axes.axhline(foresight, color="#222222", linestyle=":", label="perfect information")
        axes.axhline(best.cost_per_day, color=ORANGE, label=marked(label(name), best))
        # The first rounds lie far below, and would squeeze together the three levels that matter.
        levels = (foresight, _expected_bound(result), best.cost_per_day)
        extent = max(levels) - min(levels)
        if extent > 0:
            axes.set_ylim(min(levels) - 0.5 * extent, max(levels) + 0.15 * extent)
    axes.legend(loc="lower right", frameon=True, framealpha=0.9)


def _draw_gaps(axes: Axes, result: dict[str, Any]) -> None:
    """Each policy's cost above the perfect-information bound, split at the other bound."""
    policies = _ranked(result)
    rows = range(len(policies))
    foresight = result["perfect_information"]["cost_per_day"]
    value_of_foresight = max(result["lower_bound_per_day"] - foresight, 0)
    costs = np.array([policy.cost_per_day for policy in policies.values()])
    still_open = costs - foresight - value_of_foresight
    margins = [policy.ci95[1] - policy.cost_per_day if policy.ci95 else 0 for policy in policies.values()]

    axes.barh(rows, value_of_foresight, height=0.6, color=BLUE, label="foresight, at least")
    open_bars = axes.barh(
        rows, still_open, height=0.6, left=value_of_foresight, xerr=margins, color=ORANGE, label="may still be won"
    )
    axes.bar_label(open_bars, [at_most(policy) for policy in policies.values()], padding=3, size=8)
    axes.set_yticks(rows, [marked(label(name), policy) for name, policy in policies.items()])
    axes.set_ylim(len(policies) - 0.5, -0.5)
    axes.set_xlabel("cost a day above the perfect-information bound, with 95% intervals")
    axes.margins(x=0.18)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
