"""What the pages show of a department. `view.py` explains each method."""

from typing import Any

from matplotlib.figure import Figure

from clinic_bench.presenting.kinds.view import Columns, View
from clinic_bench.presenting.labels import BOUND_TERMS, marked
from clinic_bench.presenting.plots import MOST_GROUPS, colours, label, name_rows, stacked
from clinic_bench.presenting.service import PERCENTILE, on_time_cell, percentile_cell
from clinic_bench.presenting.tables import Table, number, percent
from clinic_bench.problems import Problem
from clinic_bench.results.rows import Row
from clinic_bench.results.summaries import Standings, Summary
from clinic_env.department.view import render
from clinic_env.department.writing import department_text

SERVICE = ("days waited", "days late", "95% at most", "on time", "referred")


def service_cells(figures: dict[str, Any]) -> list[str]:
    """The cells under `SERVICE`, of a `clinic_env.department.Service` as plain data."""
    days = [number(figures.get("wait")), number(figures.get("late")), number(figures.get("late_p95"), 0)]
    return [*days, percent(figures.get("on_time")), percent(figures.get("referred"))]


def lateness(summary: Summary) -> Figure:
    """Each policy's mean lateness, with a panel for each priority."""
    policies = _ranked(summary)
    priorities = summary.problem.patient_names[:MOST_GROUPS]
    figure, (panels,) = stacked([len(policies)], len(priorities), share_x=False)
    colour = colours(list(summary.policies))
    for axes, priority in zip(panels, priorities, strict=True):
        days = [row.further["priorities"][priority]["late"] or 0 for row in policies.values()]
        bars = axes.barh(range(len(days)), days, 0.65, color=[colour[name] for name in policies])
        axes.bar_label(bars, map(number, days), padding=2, size=8)
        axes.set(title=label(priority), xlim=(0, 1.5 * max(days) or 1))
        name_rows(axes, policies)
    figure.supxlabel("mean calendar days late", size=9)
    return figure


class DepartmentView(View):
    """Its statistics are those of `clinic_env.department.summarise`."""

    headline, headline_note = "on time", "On time is the share of patients who start by their due day."
    tables = {"priorities": "priority", "use": "resource"}  # noqa: RUF012
    figures = {"lateness": lateness}  # noqa: RUF012
    template = "department.html"

    def terms(self, summary: Summary) -> str:
        return f"Each patient is booked on arrival. Waits and lateness are in calendar days. {BOUND_TERMS}"

    def columns(self, summary: Summary) -> Columns:
        def cell(place: int) -> Any:
            return lambda row: service_cells(row.further)[place]

        return {name: cell(place) for place, name in enumerate(SERVICE)}

    def table(self, name: str, standings: Standings) -> Table:
        policies = {marked(policy, row): row.further[name] for policy, row in _ranked(standings).items()}
        if name == "use":
            rows = [[policy, *map(percent, use.values())] for policy, use in policies.items()]
            return Table(["slots in use", *standings.problem.facility.resource_names], [("", rows)])
        problem = standings.problem

        def cells(own: dict[str, Any]) -> list[str]:
            *days, _, referred = service_cells(own)
            return [*days, on_time_cell(problem, own), referred, percentile_cell(problem, own)]

        sections = [
            (priority, [[policy, *cells(own[priority])] for policy, own in policies.items()])
            for priority in problem.patient_names
        ]
        return Table(["policy", *SERVICE, PERCENTILE], sections)

    def patients(self, board: Standings) -> list[Table]:
        return [self.table("priorities", board)]

    def file_text(self, summary: Summary) -> str:
        return department_text(summary.problem.facility)

    def frame(self, problem: Problem, played: Any, day: int, title: str, mode: str) -> Any:
        return render(problem.facility, played.ledgers[0].until(day), mode, title, day)

    def terminal_tables(self, summary: Summary) -> list[Table]:
        return [self.table(name, summary) for name in self.tables] if summary.policies else []


def _ranked(standings: Standings) -> dict[str, Row]:
    return next((policies for _, policies in standings.by_rule()), {})
