"""What a sweep found, in tables and sentences."""

from collections.abc import Sequence
from typing import NamedTuple

from clinic_bench.presenting.gaps import gap_warnings
from clinic_bench.presenting.labels import RULES, marked, marks_of
from clinic_bench.presenting.report.findings import extension_notes
from clinic_bench.presenting.sweep.statistics import COST, Statistic, group_noun, reference_in
from clinic_bench.presenting.tables import Table
from clinic_bench.results.rows import BOUND, MARKS, Row
from clinic_bench.results.summaries import Need, Summary, Sweep

CLOSE_CALL = '"Probably" means that the level lies within a 95% interval, so more episodes could change the answer.'


class Line(NamedTuple):
    """A policy or a bound through all points."""

    name: str
    marks: Row  # with those that it has at every point
    rows: list[Row | None]  # None where it failed or did not fit
    is_bound: bool = False

    @property
    def label(self) -> str:
        """Its name with its marks."""
        return marked(self.name, self.marks)


def lines(result: Sweep, booking: str, with_bound: bool = True) -> list[Line]:
    """Each policy of a rule, and its bound."""
    found = []
    for name in dict.fromkeys(name for point in result.points for name in point.policies):
        rows = [point.policies.get(name) for point in result.points]
        played = [row for row in rows if row]
        if played[0].booking == booking:
            marks = {mark: all(getattr(row, mark) for row in played) for mark in MARKS}
            found.append(Line(name, played[-1].but(**marks), rows))
    bounds = [point.bounds.get(booking) for point in result.points]
    if with_bound and any(bounds):
        rows = [bound and bound.but(booking=booking) for bound in bounds]
        found.append(Line(BOUND, Row(cost_per_day=0), rows, is_bound=True))
    return found


def heading_of(result: Sweep, booking: str, statistics: Sequence[Statistic]) -> str:
    """A rule's name, and the reference if differences are shown."""
    reference = any(each.name == "difference" for each in statistics) and reference_in(result, booking)
    return f"{RULES[booking]}, against {reference}" if reference else RULES[booking]


def sweep_tables(result: Sweep, statistics: Sequence[Statistic]) -> list[Table]:
    """The cost a day and each of the other `statistics`, with a column for each point of the sweep."""
    return [_table(result, statistic) for statistic in dict.fromkeys([COST, *statistics])]


def _table(result: Sweep, statistic: Statistic) -> Table:
    points = result.points
    sections = []
    for booking in RULES:
        rows = [
            [line.label, *(_cell(statistic, line, *at) for at in zip(points, line.rows, strict=True))]
            for line in lines(result, booking, statistic.has_bound)
        ]
        if rows and statistic is COST and any(_slots_cell(point, booking) != "-" for point in points):
            rows.append(["slots", *(_slots_cell(point, booking) for point in points)])
        if rows:
            sections.append((heading_of(result, booking, [statistic]), rows))
    return Table([f"{statistic.label} at {result.key} =", *(f"{point.value:g}" for point in points)], sections)


def _slots_cell(point: Summary, booking: str) -> str:
    slots = point.further[point.problem.noun].get("slots", {}).get(booking, {})
    return ", ".join(map(str, slots.values())) or "-"


def _cell(statistic: Statistic, line: Line, point: Summary, row: Row | None) -> str:
    """A mark that holds at some points only stands in their cells."""
    if row is None:
        return "-"
    marks = [mark for mark in marks_of(row) if mark not in marks_of(line.marks)]
    text = statistic.text(statistic.of(point, row)[0])
    return f"{text} ({', '.join(marks)})" if marks else text


def sweep_warnings(result: Sweep) -> list[str]:
    """What the clinic is extended by, and why gaps are withheld at each point of the sweep where some are."""
    return extension_notes(result.points[0]) + [
        f"At {result.key} = {point.value:g}: {warning}"
        for point in result.points
        for warning in gap_warnings(point.policies)
    ]


def capacity_sentences(result: Sweep) -> list[str]:
    """For each rule, the capacity that the service levels take. Only a sweep of capacity has any."""
    unit = result.points[0].problem.capacity_unit(result.key)
    by_value = {point.value: point for point in result.points}
    sentences = []
    for booking, heading in RULES.items():
        by_amount: dict[str, list[str]] = {}
        for name, need in sorted(result.needs.items(), key=lambda item: (item[1].met_from is None, item[1].decisive)):
            row = by_value[need.decisive].policies[name]
            if row.booking == booking:
                by_amount.setdefault(_amount(need), []).append(marked(name, row))
        parts = [
            f"{amount if place else f'{amount} {unit}'} with {' or '.join(names)}"
            for place, (amount, names) in enumerate(by_amount.items())
        ]
        if parts:
            sentences.append(f"{heading}, booking {_levels(result)} within target takes {'; '.join(parts)}.")
    return [*sentences, CLOSE_CALL] if any(need.is_close for need in result.needs.values()) else sentences


def _amount(need: Need) -> str:
    if need.met_from is None:
        amount = f"more than {need.missed_at}"
    elif need.missed_at is None:
        amount = f"at most {need.met_from}"
    elif need.missed_at + 1 < need.met_from:
        amount = f"{need.missed_at + 1} to {need.met_from}"
    else:
        amount = str(need.met_from)
    return f"probably {amount}" if need.is_close else amount


def _levels(result: Sweep) -> str:
    problem = result.points[0].problem
    if result.common_level and len(result.service_levels) == len(problem.patient_names):
        return f"{100 * result.common_level:g}% of every {group_noun(problem)}"
    return " and ".join(f"{100 * level:g}% of {name}" for name, level in result.service_levels.items())
