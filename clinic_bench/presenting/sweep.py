"""A sweep as a table and a figure."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from clinic_bench.presenting.gaps import gap_warnings
from clinic_bench.presenting.labels import RULES, marked, marks_of
from clinic_bench.presenting.output import to_json
from clinic_bench.presenting.plots import colours, figure_files, label, styled, with_footnote
from clinic_bench.presenting.report.findings import extension_notes
from clinic_bench.presenting.report.spreadsheets import with_what_is_counted
from clinic_bench.presenting.tables import Table, number, records_csv
from clinic_bench.results.rows import MARKS, Row
from clinic_bench.results.summaries import Summary, Sweep

FILES = tuple(f"sweep.{kind}" for kind in ("json", "csv", "md", "tex", "png", "pdf"))


def sweep_table(result: Sweep) -> Table:
    """Each policy's cost a day, with a column for each point of the sweep."""
    points = result.points
    sections = []
    for booking, heading in RULES.items():
        rows = [[name, *(_cell(entry, name) for entry in entries)] for name, entries in _lines(result, booking)]
        if rows and any(_slots_cell(point, booking) != "-" for point in points):
            rows.append(["slots", *(_slots_cell(point, booking) for point in points)])
        if rows:
            sections.append((heading, rows))
    return Table([f"cost a day at {result.key} =", *(f"{point.value:g}" for point in points)], sections)


def sweep_warnings(result: Sweep) -> list[str]:
    """What the clinic is extended by, and why gaps are withheld at each point of the sweep where some are."""
    return extension_notes(result.points[0]) + [
        f"At {result.key} = {point.value:g}: {warning}"
        for point in result.points
        for warning in gap_warnings(point.policies)
    ]


def _slots_cell(point: Summary, booking: str) -> str:
    slots = point.further[point.problem.noun].get("slots", {}).get(booking, {})
    return ", ".join(map(str, slots.values())) or "-"


def _cell(entry: Row | None, row: str) -> str:
    """A mark that holds at some points only stands in their cells."""
    if entry is None:
        return "-"
    marks_of_row = row.rpartition(" (")[2]
    marks = [mark for mark in marks_of(entry) if mark not in marks_of_row]
    cost = number(entry.cost_per_day)
    return f"{cost} ({', '.join(marks)})" if marks else cost


def sweep_files(result: Sweep) -> dict[str, str | bytes]:
    """The content of each of `FILES`, by name."""
    table = sweep_table(result)
    values = [point.value for point in result.points]
    records = [
        {result.key: value, "policy": name, "booking": booking, **entry.to_json()}
        for booking in RULES
        for name, entries in _lines(result, booking)
        for value, entry in zip(values, entries, strict=True)
        if entry
    ]
    notes = extension_notes(result.points[0])
    files = {
        "json": to_json(result.to_json()),
        "csv": records_csv(with_what_is_counted(records, result.points[0])),
        "md": table.markdown(notes),
        "tex": table.latex(notes),
    }
    with styled():
        return {**{f"sweep.{kind}": text for kind, text in files.items()}, **figure_files("sweep", _figure(result))}


def _policies(result: Sweep) -> dict[str, Row]:
    """Each policy's rule, and the marks that it has at every point."""
    found: dict[str, Row] = {}
    for point in result.points:
        for name, policy in point.policies.items():
            so_far = found.get(name, policy)
            found[name] = policy.but(**{mark: getattr(policy, mark) and getattr(so_far, mark) for mark in MARKS})
    return found


def _lines(result: Sweep, booking: str) -> list[tuple[str, list[Any]]]:
    """Each policy of a rule and its bound, with the entry at each point: None where it failed or did not fit."""
    lines = [
        (marked(name, policy), [point.policies.get(name) for point in result.points])
        for name, policy in _policies(result).items()
        if policy.booking == booking
    ]
    bounds = [point.bounds.get(booking) for point in result.points]
    return [*lines, ("bound", bounds)] if any(bounds) else lines


def _line_style(name: str, entry: Row) -> str:
    if name == "bound":
        return ":"
    return "--" if entry.clairvoyant else "-"


def _figure(result: Sweep) -> Figure:
    figure = Figure((7, 4))
    policies = _policies(result)
    colour = {marked(name, policies[name]): each for name, each in colours(list(policies)).items()}
    rules = {booking: heading for booking, heading in RULES.items() if _lines(result, booking)} or RULES
    panels = figure.subplots(1, len(rules), sharey=True, squeeze=False)[0]
    for axes, (booking, heading) in zip(panels, rules.items(), strict=True):
        for name, entries in _lines(result, booking):
            played = [(point.value, entry) for point, entry in zip(result.points, entries, strict=True) if entry]
            axes.errorbar(
                [value for value, _ in played],
                [entry.cost_per_day for _, entry in played],
                [entry.ci95[1] - entry.cost_per_day if entry.ci95 else 0 for _, entry in played],
                color=colour.get(name, "#222222"),
                linestyle=_line_style(name, played[0][1]),
                marker=".",
                label=label(name.partition(" (")[0]) + "".join(name.partition(" (")[1:]),
            )
            for value, entry in played:
                if entry.trained_elsewhere:
                    axes.plot(value, entry.cost_per_day, "x", color=colour[name])
        axes.set(title=heading, xlabel=label(result.key))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=all(isinstance(p.value, int) for p in result.points)))
        axes.grid(axis="y")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2, fontsize=8)
    figure.axes[0].set(ylabel="cost a day, with 95% intervals", ylim=(0, None))
    if any(policy.trained_elsewhere for point in result.points for policy in point.policies.values()):
        figure.suptitle(f"a cross: the agent was trained on another {result.points[0].problem.noun}", size=9)
    return with_footnote(figure, result.points[0].extensions)
