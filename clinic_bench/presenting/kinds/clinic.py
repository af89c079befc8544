"""What the pages show of a clinic. `view.py` explains each method."""

from collections.abc import Callable
from functools import partial
from typing import Any

from clinic_bench.presenting.kinds import clinic_figures
from clinic_bench.presenting.kinds.clinic_figures import part_of_cost
from clinic_bench.presenting.kinds.origin import origin_sentence
from clinic_bench.presenting.kinds.view import Columns, View
from clinic_bench.presenting.labels import RULE_TERMS, RULES, TERMS, marked, slots_of
from clinic_bench.presenting.service import PERCENTILE, on_time_cell, percentile_cell, service_tables
from clinic_bench.presenting.tables import Table, number, percent
from clinic_bench.problems import Problem
from clinic_bench.results.rows import Row
from clinic_bench.results.summaries import Standings, Summary
from clinic_env.clinic.writing import clinic_text
from clinic_env.view.ansi import as_text
from clinic_env.view.picture import as_picture
from clinic_env.view.scene import scene_at

TODAY = "today, in your file"
NOTABLE_SAVING = 0.01  # of a policy's cost


class ClinicView(View):
    """Its statistics are those of `Totals.summary`."""

    headline, headline_note = "gave up", "Gave up is a share of the outpatient requests."
    tables = {"classes": "class"}  # noqa: RUF012
    figures = clinic_figures.FIGURES
    template = "clinic.html"

    def terms(self, summary: Summary) -> str:
        return TERMS if summary.bounds else RULE_TERMS

    def columns(self, summary: Summary) -> Columns:
        causes = [cause for extension in summary.extensions for cause in extension["prices"]]
        columns: Columns = {f"of which {cause}": partial(_cause_cell, cause) for cause in causes}
        columns["booked"] = lambda row: percent(row.further.get("outpatient_acceptance"))
        if _any_cancelled(summary):
            columns["cancelled"] = lambda row: percent(row.further.get("cancellation", 0))
        return columns | {"gave up": lambda row: percent(row.further.get("abandonment")), "slots": slots_of}

    def table(self, name: str, standings: Standings) -> Table:
        """What became of each class's requests under each policy."""
        shares = {"booked": "acceptance", "referred": "referral", "gave up": "abandonment"}
        if _any_cancelled(standings):
            shares["cancelled"] = "cancellation"
        if any("no_show" in patients for patients in standings.further["clinic"]["outpatient"]):
            shares["no-shows"] = "no_show"
        problem = standings.problem
        waits: dict[str, Callable[[Any], str]] = {
            "days waited": lambda own: number(own["days_waited"]),
            PERCENTILE: partial(percentile_cell, problem),
        }
        if problem.targeted_names:
            waits["target"] = lambda own: number(own.get("target_days"), 0)
            waits["within target"] = partial(on_time_cell, problem)
        sections = []
        for booking, policies in standings.by_rule():
            rows = []
            for policy, row in policies.items():
                for patients, own in row.further["classes"].items():
                    cells = [percent(own.get(key, 0)) for key in shares.values()]
                    rows.append([marked(policy, row), patients, *cells, *(cell(own) for cell in waits.values())])
            sections.append((RULES[booking], rows))
        if observed := _observed_waits(standings):
            before, after = ["-"] * len(shares), ["-"] * (len(waits) - 1)
            rows = [[TODAY, patients, *before, number(days), *after] for patients, days in observed.items()]
            sections.append(("The real clinic", rows))
        return Table(["policy", "class", *shares, *waits], sections)

    def patients(self, board: Standings) -> list[Table]:
        sections = []
        for booking, policies in board.by_rule():
            rows = []
            for name, row in policies.items():
                booked = [percent(own["acceptance"]) for own in row.further["classes"].values()]
                waited = [number(own["days_waited"]) for own in row.further["classes"].values()]
                rows.append([marked(name, row), *booked, *waited, percent(row.further["abandonment"])])
            sections.append((RULES[booking], rows))
        columns = [f"{name} {what}" for what in ("booked", "days waited") for name in board.problem.patient_names]
        return [*service_tables(board), Table(["policy", *columns, "gave up"], sections)]

    def file_text(self, summary: Summary) -> str:
        return clinic_text(summary.further["clinic"])

    def frame(self, problem: Problem, played: Any, day: int, title: str, mode: str) -> Any:
        scene = scene_at(played, day)
        return as_text(scene) if mode == "ansi" else as_picture(scene, title)

    def terminal_tables(self, summary: Summary) -> list[Table]:
        """The service levels. Then today's mean waits, if the clinic has them, above each policy's."""
        observed = _observed_waits(summary)
        rows = [
            [marked(name, row), *(number(row.further["classes"][each]["days_waited"]) for each in observed)]
            for _, policies in summary.by_rule()
            for name, row in policies.items()
        ]
        today = [TODAY, *map(number, observed.values())]
        beside_today = [Table(["days waited", *observed], [("", [today, *rows])])] if observed else []
        return [*service_tables(summary), *beside_today]

    def why_unranked(self, summary: Summary, booking: str) -> str | None:
        """The bound books whoever is worth booking. Without it, only the policies can show that someone is."""
        rows = [row for row in summary.policies.values() if row.booking == booking]
        if booking in summary.bounds:
            rows.append(summary.bounds[booking])
        is_anyone_booked = any(row.further["outpatient_acceptance"] for row in rows)
        return None if is_anyone_booked else "no outpatient is booked, so there is nothing to rank"

    def cautions(self, standings: Standings) -> list[str]:
        return [*filter(None, [origin_sentence(standings.further["clinic"]), _abandonment_warning(standings)])]


def _cause_cell(cause: str, row: Row) -> str:
    return number(part_of_cost(row, cause))


def _any_cancelled(standings: Standings) -> bool:
    return any("cancellation" in row.further for row in standings.policies.values())


def _observed_waits(standings: Standings) -> dict[str, float]:
    """The mean wait in the real clinic, for each class that was fitted with one."""
    classes = standings.further["clinic"]["outpatient"]
    return {each["name"]: each["observed_wait"] for each in classes if "observed_wait" in each}


def _abandonment_warning(standings: Standings) -> str | None:
    """A warning if it pays to let patients give up. It names one policy: the cheapest that a clinic might copy."""
    savers = [
        (not row.contends, row.shown().cost_per_day, name)
        for name, row in standings.policies.items()
        if row.further["abandonment_saving"] > NOTABLE_SAVING * row.cost_per_day
    ]
    if not savers:
        return None
    *_, name = min(savers)
    row = standings.policies[name]
    return (
        "Here a patient who gives up costs less than a referral, so it pays to keep patients waiting. "
        f"{marked(name, row)} loses {percent(row.further['abandonment_after_hold'])} of requests that way, "
        f"and saves {number(row.further['abandonment_saving'])} a day."
    )
