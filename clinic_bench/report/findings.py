"""What a comparison's summary says, in tables and sentences."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from clinic_bench import statistics
from clinic_bench.tables import Table, number, percent, records_csv, span, to_csv
from clinic_env.terms import Floats

Summary = dict[str, Any]
RULES = {"postponed": "Postponed", "on_arrival": "On arrival"}
NOTABLE_SAVING = 0.01  # of a policy's cost


def by_rule(summary: Summary, clairvoyant: bool | None = None) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each booking rule that has such policies, and they, cheapest first with the clairvoyant ones last."""
    ranked = sorted(summary["policies"].items(), key=lambda item: (item[1]["clairvoyant"], item[1]["cost_per_day"]))
    for booking in RULES:
        chosen = {n: p for n, p in ranked if p["booking"] == booking and clairvoyant in (None, p["clairvoyant"])}
        if chosen:
            yield booking, chosen


def marked(name: str, policy: dict[str, Any]) -> str:
    return f"{name} (clairvoyant)" if policy["clairvoyant"] else name


def per_day(summary: Summary, entry: dict[str, Any]) -> Floats:
    return np.array(entry["episode_costs"]) / summary["clinic"]["days"]


def difference(summary: Summary, first: str, second: str) -> dict[str, Any]:
    return statistics.paired(*(per_day(summary, summary["policies"][name]) for name in (first, second)))


def verdicts(summary: Summary) -> list[str]:
    """Which policy is best, and by how much, under each rule; the rule with the cheaper one comes first."""
    sentences = []
    for booking, policies in by_rule(summary, clairvoyant=False):
        best, *others = policies
        cost, gap = policies[best]["cost_per_day"], policies[best]["gap"]
        rank = "best" if others else "the only policy"
        sentence = f"{RULES[booking]}, {best} is {rank} without foresight: {number(cost)} a day"
        sentence += "." if gap is None else f", {percent(gap)} above the bound."
        if others:
            lead = difference(summary, others[0], best)
            sentence += f" That is {number(lead['mean'])} less than {others[0]}"
            if lead["ci95"] is None:
                sentence += ", in a single episode."
            else:
                unsure = ", so the two cannot be told apart" if lead["ci95"][0] <= 0 else ""
                sentence += f" (95% interval {span(lead['ci95'])}{unsure})."
        sentences.append((cost, sentence))
    return [sentence for _, sentence in sorted(sentences)] or ["No policy without foresight finished."]


def abandonment_warning(summary: Summary) -> str | None:
    savers = [
        f"{marked(name, policy)} saves {number(policy['abandonment_saving'])} a day by losing "
        f"{percent(policy['abandonment_after_hold'])} of requests"
        for name, policy in summary["policies"].items()
        if policy["abandonment_saving"] > NOTABLE_SAVING * policy["cost_per_day"]
    ]
    if not savers:
        return None
    return (
        "Some policies save by holding patients until they give up, which this clinic prices below a referral. "
        f"Against referring them, {'; '.join(savers)}."
    )


def main_table(summary: Summary) -> Table:
    def row(name: str, entry: dict[str, Any]) -> list[str]:
        slots = "{inpatient}, {emergency}".format(**entry["slots"])
        costs = number(entry["cost_per_day"]), span(entry["ci95"]), percent(entry.get("gap"))
        return [name, *costs, percent(entry["outpatient_acceptance"]), slots]

    policies = dict(by_rule(summary))
    sections = [
        (
            heading,
            [
                *(row(marked(*each), each[1]) for each in policies.get(booking, {}).items()),
                row("bound", summary["bounds"][booking]),
            ],
        )
        for booking, heading in RULES.items()
    ]
    return Table(["policy", "cost a day", "95% interval", "gap", "booked", "slots"], sections)


def differences(summary: Summary) -> Iterator[tuple[str, str, dict[str, dict[str, Any]]]]:
    """Each rule, its best policy, and what each other policy under it costs beyond that one."""
    for booking, policies in by_rule(summary):
        best, *others = policies
        if others:
            yield booking, best, {name: difference(summary, name, best) for name in others}


def difference_table(summary: Summary) -> Table:
    sections = [
        (
            f"{RULES[booking]}, against {marked(best, summary['policies'][best])}",
            [
                [marked(n, summary["policies"][n]), number(d["mean"], 2, "+"), span(d["ci95"], 2, "+")]
                for n, d in others.items()
            ],
        )
        for booking, best, others in differences(summary)
    ]
    return Table(["policy", "extra cost a day", "95% interval"], sections)


def class_table(summary: Summary) -> Table:
    shares = {"booked": "acceptance", "referred": "referral", "gave up": "abandonment"}
    if any("no_show" in patients for patients in summary["clinic"]["outpatient"]):
        shares["no-shows"] = "no_show"
    sections = [
        (
            RULES[booking],
            [
                [
                    marked(name, policy),
                    patients,
                    *(percent(own[key]) for key in shares.values()),
                    number(own["days_waited"]),
                ]
                for name, policy in policies.items()
                for patients, own in policy["classes"].items()
            ],
        )
        for booking, policies in by_rule(summary)
    ]
    return Table(["policy", "class", *shares, "days waited"], sections)


def summary_csv(summary: Summary) -> str:
    return records_csv([{"policy": name, **entry, "classes": {}} for name, entry in _with_bounds(summary)])


def classes_csv(summary: Summary) -> str:
    return records_csv(
        [
            {"policy": name, "booking": entry["booking"], "clairvoyant": entry["clairvoyant"], "class": patients, **own}
            for name, entry in _with_bounds(summary)
            for patients, own in entry["classes"].items()
        ]
    )


def differences_csv(summary: Summary) -> str:
    return records_csv(
        [
            {
                "policy": name,
                "booking": booking,
                "clairvoyant": summary["policies"][name]["clairvoyant"],
                "against": best,
                **extra,
            }
            for booking, best, others in differences(summary)
            for name, extra in others.items()
        ]
    )


def episodes_csv(summary: Summary) -> str:
    rows = (
        [name, entry["booking"], entry["clairvoyant"], episode, cost, cost / summary["clinic"]["days"]]
        for name, entry in _with_bounds(summary)
        for episode, cost in enumerate(entry["episode_costs"], 1)
    )
    return to_csv(["policy", "booking", "clairvoyant", "episode", "cost", "cost_per_day"], rows)


def _with_bounds(summary: Summary) -> list[tuple[str, dict[str, Any]]]:
    bounds = [
        ("bound", {"booking": booking, "clairvoyant": True, **entry}) for booking, entry in summary["bounds"].items()
    ]
    return [*summary["policies"].items(), *bounds]
