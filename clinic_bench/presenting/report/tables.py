"""What a comparison's summary says, in tables."""

from collections.abc import Iterator

from clinic_bench.presenting.gaps import at_most, gap_cell
from clinic_bench.presenting.kinds import view_of
from clinic_bench.presenting.kinds.view import Columns
from clinic_bench.presenting.labels import RULES, marked
from clinic_bench.presenting.tables import Table, number, span
from clinic_bench.results.rows import Difference, Row
from clinic_bench.results.summaries import Standings, Summary


def bound_rows(standings: Standings, booking: str) -> Iterator[tuple[str, Row]]:
    """Every bound that a rule's gaps refer to, with its name: its own, and that of each policy with other slots."""
    if bound := standings.bounds.get(booking):
        yield "bound", bound
        for name, row in standings.policies.items():
            if row.booking == booking and row.slots != bound.slots:
                yield f"bound at {name}'s slots", Row(cost_per_day=row.shown().bound_cost_per_day or 0, slots=row.slots)


def main_table(summary: Summary) -> Table:
    """Each policy's and bound's cost, gap and patients, under each rule."""
    cells: Columns = {"cost a day": lambda row: number(row.cost_per_day), "95% interval": lambda row: span(row.ci95)}
    if summary.bounds:
        cells["gap"] = gap_cell
    if any(row.has("certified_gap") for row in summary.policies.values()):
        cells["above the optimum"] = at_most
    cells |= view_of(summary.problem).columns(summary)
    policies = dict(summary.by_rule())
    sections = []
    for booking in summary.problem.rules:
        rows = [(marked(name, row), row) for name, row in policies.get(booking, {}).items()]
        rows += bound_rows(summary, booking)
        if rows:
            sections.append((RULES[booking], [[name, *(cell(row) for cell in cells.values())] for name, row in rows]))
    return Table(["policy", *cells], sections)


def differences(summary: Summary) -> Iterator[tuple[str, str, dict[str, Difference]]]:
    """Each rule, the reference of its differences, and each policy's difference to that."""
    for booking, policies in summary.by_rule():
        if found := {name: summary.differences[name] for name in policies if name in summary.differences}:
            yield booking, next(iter(found.values())).against, found


def against_heading(summary: Summary, booking: str, reference: str, shown: str | None = None) -> str:
    """The heading of a rule's differences. `shown` is the reference's name, if that is shortened."""
    row = summary.policies[reference]
    heading = f"{RULES[booking]}, against {marked(shown or reference, row)}"
    return heading if row.booking == booking else f"{heading}, which plays {RULES[row.booking].lower()}"


def difference_table(summary: Summary) -> Table:
    """The paired differences. Where some rest on fewer episodes, a column gives the number."""
    sections = []
    for booking, reference, found in differences(summary):
        rows = [
            [
                marked(name, summary.policies[name]),
                number(extra.mean, 2, "+"),
                span(extra.ci95, 2, "+"),
                f"{extra.episodes:,}",
            ]
            for name, extra in found.items()
        ]
        sections.append((against_heading(summary, booking, reference), rows))
    table = Table(["policy", "extra cost a day", "95% interval", "paired episodes"], sections)
    is_uneven = any(each.episodes < summary.episodes for each in summary.differences.values())
    return table if is_uneven else table.without("paired episodes")
