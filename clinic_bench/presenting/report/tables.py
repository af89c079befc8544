"""What a comparison's summary says, in tables."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from clinic_bench.presenting.gaps import at_most, gap_cell
from clinic_bench.presenting.labels import RULES, marked, slots_of
from clinic_bench.presenting.report.findings import by_rule
from clinic_bench.presenting.tables import Table, number, percent, span
from clinic_bench.results.documents import Summary
from clinic_bench.scoring.rows import on_common_scale

TODAY = "today, in your file"


def bound_rows(summary: Summary, booking: str | None = None) -> Iterator[tuple[str, dict[str, Any]]]:
    """Every bound that a gap refers to, with its name: the rule's own, and that of each policy with other slots."""
    for rule, bound in summary["bounds"].items():
        if booking not in (None, rule):
            continue
        yield "bound", bound
        for name, policy in summary["policies"].items():
            if policy["booking"] == rule and policy["slots"] != bound["slots"]:
                cost = on_common_scale(policy)["bound_cost_per_day"]
                yield f"bound at {name}'s slots", {"cost_per_day": cost, "slots": policy["slots"]}


def main_table(summary: Summary) -> Table:
    """Each policy's and bound's cost, gap and patients, under each rule."""
    cells: dict[str, Callable[[dict[str, Any]], str]] = {
        "cost a day": lambda entry: number(entry["cost_per_day"]),
        "95% interval": lambda entry: span(entry.get("ci95")),
        "gap": gap_cell,
        "above the optimum": at_most,
    }
    if not summary["bounds"]:
        del cells["gap"]
    if not any("certified_gap" in policy for policy in summary["policies"].values()):
        del cells["above the optimum"]
    for cause in (cause for extension in summary.get("extensions", ()) for cause in extension["prices"]):
        cells[f"of which {cause}"] = partial(_cause_cell, cause)
    cells["booked"] = lambda entry: percent(entry.get("outpatient_acceptance"))
    if _any_cancelled(summary):
        cells["cancelled"] = lambda entry: percent(entry.get("cancellation", 0))
    cells["gave up"] = lambda entry: percent(entry.get("abandonment"))
    cells["slots"] = slots_of
    policies = dict(by_rule(summary))
    sections = []
    for booking, heading in RULES.items():
        entries = [(marked(name, policy), policy) for name, policy in policies.get(booking, {}).items()]
        entries += bound_rows(summary, booking)
        if entries:
            sections.append((heading, [[name, *(cell(entry) for cell in cells.values())] for name, entry in entries]))
    return Table(["policy", *cells], sections)


def part_of_cost(policy: dict[str, Any], cause: str) -> float:
    """The cause's share of the cost in the table. The two may be of different episodes, which must not be mixed."""
    total = sum(policy["cost_by_cause"].values())
    return policy["cost_per_day"] * policy["cost_by_cause"][cause] / total if total else 0.0


def _cause_cell(cause: str, policy: dict[str, Any]) -> str:
    return number(part_of_cost(policy, cause))


def _any_cancelled(summary: Summary) -> bool:
    return any("cancellation" in policy for policy in summary["policies"].values())


def differences(summary: Summary) -> Iterator[tuple[str, str, dict[str, dict[str, Any]]]]:
    """Each rule, the reference of its differences, and each policy's difference to that."""
    for booking, policies in by_rule(summary):
        found = {name: summary["differences"][name] for name in policies if name in summary["differences"]}
        if found:
            yield booking, next(iter(found.values()))["against"], found


def against_heading(summary: Summary, booking: str, reference: str, shown: str | None = None) -> str:
    """The heading of a rule's differences. `shown` is the reference's name, if that is shortened."""
    policy = summary["policies"][reference]
    heading = f"{RULES[booking]}, against {marked(shown or reference, policy)}"
    if policy["booking"] != booking:
        heading += f", which plays {RULES[policy['booking']].lower()}"
    return heading


def difference_table(summary: Summary) -> Table:
    """The paired differences. Where some rest on fewer episodes, a column gives the number."""
    uneven = any(each["episodes"] < summary["episodes"] for each in summary["differences"].values())
    columns = ["policy", "extra cost a day", "95% interval"]
    if uneven:
        columns.append("paired episodes")
    sections = []
    for booking, reference, found in differences(summary):
        rows = []
        for name, extra in found.items():
            row = [marked(name, summary["policies"][name]), number(extra["mean"], 2, "+"), span(extra["ci95"], 2, "+")]
            if uneven:
                row.append(f"{extra['episodes']:,}")
            rows.append(row)
        sections.append((against_heading(summary, booking, reference), rows))
    return Table(columns, sections)


def observed_waits(summary: Summary) -> dict[str, float]:
    """The mean wait in the real clinic, for each class that was fitted with one."""
    return {each["name"]: each["observed_wait"] for each in summary["clinic"]["outpatient"] if "observed_wait" in each}


def wait_table(summary: Summary) -> Table:
    """Today's mean waits, if the clinic has them, above each policy's."""
    observed = observed_waits(summary)
    rows = [
        [marked(name, policy), *(number(policy["classes"][each]["days_waited"]) for each in observed)]
        for _, policies in by_rule(summary)
        for name, policy in policies.items()
    ]
    return Table(["days waited", *observed], [("", [[TODAY, *map(number, observed.values())], *rows])])


def class_table(summary: Summary) -> Table:
    """What became of each class's requests under each policy."""
    shares = {"booked": "acceptance", "referred": "referral", "gave up": "abandonment"}
    if _any_cancelled(summary):
        shares["cancelled"] = "cancellation"
    if any("no_show" in patients for patients in summary["clinic"]["outpatient"]):
        shares["no-shows"] = "no_show"
    sections = []
    for booking, policies in by_rule(summary):
        rows = []
        for name, policy in policies.items():
            for patients, own in policy["classes"].items():
                cells = [percent(own.get(key, 0)) for key in shares.values()]
                rows.append([marked(name, policy), patients, *cells, number(own["days_waited"])])
        sections.append((RULES[booking], rows))
    if observed := observed_waits(summary):
        unknown = ["-"] * len(shares)
        sections.append(("The real clinic", [[TODAY, name, *unknown, number(days)] for name, days in observed.items()]))
    return Table(["policy", "class", *shares, "days waited"], sections)
