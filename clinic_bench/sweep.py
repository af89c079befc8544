"""One comparison for each value of a field, with the slots solved again at each."""

from collections.abc import Callable, Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from clinic_bench.output import document, to_json
from clinic_bench.plots import colours, figure_files, label, styled
from clinic_bench.report.findings import RULES, Summary, marked
from clinic_bench.tables import Table, number, records_csv
from clinic_env import Clinic, InputError, load_clinic

MAX_POINTS = 1000
FILES = tuple(f"sweep.{kind}" for kind in ("json", "csv", "md", "tex", "png", "pdf"))


def parse_sweep(text: str) -> tuple[str, list[int | float]]:
    """`KEY=FIRST:LAST:STEP`, with both ends included, or `KEY=A,B,C`."""
    key, _, given = (part.strip() for part in text.partition("="))
    try:
        if ":" in given:
            first, last, step = map(Decimal, given.split(":"))
            points = int((last - first) / step) + 1 if (last - first) * step >= 0 else 0
            values = [first + step * index for index in range(min(points, MAX_POINTS + 1))]
        else:
            values = [Decimal(value) for value in given.split(",")]
        if key and 1 <= len(values) <= MAX_POINTS:
            return key, [int(value) if value == int(value) else float(value) for value in values]
    except (InvalidOperation, ValueError, ArithmeticError):
        pass
    raise InputError(f"--sweep {text}: write KEY=FIRST:LAST:STEP or KEY=A,B,C, for 1 to {MAX_POINTS} points")


def sweep(clinic: Clinic, key: str, values: Sequence[float], compare: Callable[[Clinic], Summary]) -> Summary:
    """A sweep over the slots themselves keeps the others as they are."""
    cleared = {} if key.startswith("slots") else {"slots": None}
    unslotted = load_clinic(clinic, cleared)
    clinics = [load_clinic(unslotted, {key: value}) for value in values]  # all are checked before any is played
    return document(key=key, points=[{"value": v, **compare(c)} for v, c in zip(values, clinics, strict=True)])


def sweep_table(result: Summary) -> Table:
    points, sections = result["points"], []
    for booking, heading in RULES.items():
        rows = [
            [name, *(number(e and e["cost_per_day"]) for e in entries)] for name, entries in _lines(result, booking)
        ]
        slots = ["{inpatient}, {emergency}".format(**point["bounds"][booking]["slots"]) for point in points]
        sections.append((heading, [*rows, ["slots", *slots]]))
    return Table([f"cost a day at {result['key']} =", *(f"{point['value']:g}" for point in points)], sections)


def sweep_files(result: Summary) -> dict[str, str | bytes]:
    table, values = sweep_table(result), [point["value"] for point in result["points"]]
    records = [
        {result["key"]: value, "policy": name, "booking": booking, **entry}
        for booking in RULES
        for name, entries in _lines(result, booking)
        for value, entry in zip(values, entries, strict=True)
        if entry
    ]
    files = {"json": to_json(result), "csv": records_csv(records), "md": table.markdown(), "tex": table.latex()}
    with styled():
        return {**{f"sweep.{kind}": text for kind, text in files.items()}, **figure_files("sweep", _figure(result))}


def _policies(result: Summary) -> dict[str, Any]:
    return {name: policy for point in result["points"] for name, policy in point["policies"].items()}


def _lines(result: Summary, booking: str) -> list[tuple[str, list[Any]]]:
    """Each policy of a rule and its bound, with the entry at each point: None where it failed or did not fit."""
    lines = [
        (marked(name, policy), [point["policies"].get(name) for point in result["points"]])
        for name, policy in _policies(result).items()
        if policy["booking"] == booking
    ]
    return [*lines, ("bound", [point["bounds"][booking] for point in result["points"]])]


def _figure(result: Summary) -> Figure:
    figure, policies = Figure((7, 4)), _policies(result)
    colour = {marked(name, policies[name]): each for name, each in colours(list(policies)).items()}
    for axes, (booking, heading) in zip(figure.subplots(1, 2, sharey=True), RULES.items(), strict=True):
        for name, entries in _lines(result, booking):
            played = [(point["value"], entry) for point, entry in zip(result["points"], entries, strict=True) if entry]
            axes.errorbar(
                [value for value, _ in played],
                [entry["cost_per_day"] for _, entry in played],
                [entry["ci95"][1] - entry["cost_per_day"] if entry["ci95"] else 0 for _, entry in played],
                color=colour.get(name, "#222222"),
                linestyle=":" if name == "bound" else "--" if played[0][1]["clairvoyant"] else "-",
                marker=".",
                label=label(name),
            )
        axes.set(title=heading, xlabel=label(result["key"]))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=all(isinstance(p["value"], int) for p in result["points"])))
        axes.grid(axis="y")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2, fontsize=8)
    figure.axes[0].set(ylabel="cost a day, with 95% intervals", ylim=(0, None))
    return figure
