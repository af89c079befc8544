"""A sweep as a table and a figure."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from clinic_bench.presenting.gaps import gap_warnings
from clinic_bench.presenting.labels import MARKS, RULES, extension_names, marked, marks_of, slots_of
from clinic_bench.presenting.output import to_json
from clinic_bench.presenting.plots import colours, figure_files, label, styled, with_footnote
from clinic_bench.presenting.report.findings import extension_notes
from clinic_bench.presenting.tables import Table, number, records_csv
from clinic_bench.results.documents import Summary

FILES = tuple(f"sweep.{kind}" for kind in ("json", "csv", "md", "tex", "png", "pdf"))


def sweep_table(result: Summary) -> Table:
    """Each policy's cost a day, with a column for each point of the sweep."""
    points = result["points"]
    sections = []
    for booking, heading in RULES.items():
        rows = [[name, *(_cell(entry, name) for entry in entries)] for name, entries in _lines(result, booking)]
        if rows:
            rows.append(["slots", *(_slots_cell(point, booking) for point in points)])
            sections.append((heading, rows))
    return Table([f"cost a day at {result['key']} =", *(f"{point['value']:g}" for point in points)], sections)


def sweep_warnings(result: Summary) -> list[str]:
    """What the clinic is extended by, and why gaps are withheld at each point of the sweep where some are."""
    return extension_notes(result["points"][0]) + [
        f"At {result['key']} = {point['value']:g}: {warning}"
        for point in result["points"]
        for warning in gap_warnings(point["policies"])
    ]


def _slots_cell(point: Summary, booking: str) -> str:
    slots = point["clinic"]["slots"].get(booking)
    return slots_of({"slots": slots}) if slots else "-"


def _cell(entry: dict[str, Any] | None, row: str) -> str:
    """A mark that holds at some points only stands in their cells."""
    if entry is None:
        return "-"
    marks_of_row = row.rpartition(" (")[2]
    marks = [mark for mark in marks_of(entry) if mark not in marks_of_row]
    cost = number(entry["cost_per_day"])
    return f"{cost} ({', '.join(marks)})" if marks else cost


def sweep_files(result: Summary) -> dict[str, str | bytes]:
    """The content of each of `FILES`, by name."""
    table = sweep_table(result)
    values = [point["value"] for point in result["points"]]
    records = [
        {result["key"]: value, "policy": name, "booking": booking, **entry}
        for booking in RULES
        for name, entries in _lines(result, booking)
        for value, entry in zip(values, entries, strict=True)
        if entry
    ]
    notes = extension_notes(result["points"][0])
    files = {
        "json": to_json(result),
        "csv": records_csv(records),
        "md": table.markdown(notes),
        "tex": table.latex(notes),
    }
    with styled():
        return {**{f"sweep.{kind}": text for kind, text in files.items()}, **figure_files("sweep", _figure(result))}


def _policies(result: Summary) -> dict[str, Any]:
    """Each policy's rule, and the marks that it has at every point."""
    found: dict[str, Any] = {}
    for point in result["points"]:
        for name, policy in point["policies"].items():
            so_far = found.get(name, policy)
            found[name] = policy | {key: policy.get(key) and so_far.get(key) for key in MARKS}
    return found


def _lines(result: Summary, booking: str) -> list[tuple[str, list[Any]]]:
    """Each policy of a rule and its bound, with the entry at each point: None where it failed or did not fit."""
    lines = [
        (marked(name, policy), [point["policies"].get(name) for point in result["points"]])
        for name, policy in _policies(result).items()
        if policy["booking"] == booking
    ]
    bounds = [point["bounds"].get(booking) for point in result["points"]]
    return [*lines, ("bound", bounds)] if any(bounds) else lines


def _line_style(name: str, entry: dict[str, Any]) -> str:
    if name == "bound":
        return ":"
    return "--" if entry["clairvoyant"] else "-"


def _figure(result: Summary) -> Figure:
    figure = Figure((7, 4))
    policies = _policies(result)
    colour = {marked(name, policies[name]): each for name, each in colours(list(policies)).items()}
    rules = {booking: heading for booking, heading in RULES.items() if _lines(result, booking)} or RULES
    panels = figure.subplots(1, len(rules), sharey=True, squeeze=False)[0]
    for axes, (booking, heading) in zip(panels, rules.items(), strict=True):
        for name, entries in _lines(result, booking):
            played = [(point["value"], entry) for point, entry in zip(result["points"], entries, strict=True) if entry]
            axes.errorbar(
                [value for value, _ in played],
                [entry["cost_per_day"] for _, entry in played],
                [entry["ci95"][1] - entry["cost_per_day"] if entry["ci95"] else 0 for _, entry in played],
                color=colour.get(name, "#222222"),
                linestyle=_line_style(name, played[0][1]),
                marker=".",
                label=label(name.partition(" (")[0]) + "".join(name.partition(" (")[1:]),
            )
            for value, entry in played:
                if entry.get("trained_elsewhere"):
                    axes.plot(value, entry["cost_per_day"], "x", color=colour[name])
        axes.set(title=heading, xlabel=label(result["key"]))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=all(isinstance(p["value"], int) for p in result["points"])))
        axes.grid(axis="y")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2, fontsize=8)
    figure.axes[0].set(ylabel="cost a day, with 95% intervals", ylim=(0, None))
    if any(policy.get("trained_elsewhere") for point in result["points"] for policy in point["policies"].values()):
        figure.suptitle("a cross: the agent was trained on another clinic", size=9)
    return with_footnote(figure, extension_names(result["points"][0].get("extensions", ())))
