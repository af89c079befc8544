"""What a comparison's summary says, in tables and sentences."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from clinic_bench.presenting.gaps import TOO_SLACK, at_most, fault_warnings, gap_cell, withheld_for
from clinic_bench.presenting.report.origin import origin_sentence
from clinic_bench.presenting.tables import Table, number, percent, span
from clinic_bench.studies.documents import Summary
from clinic_bench.studies.statistics import difference

RULES = {"postponed": "Postponed", "on_arrival": "On arrival"}
MARKS = ("clairvoyant", "trained_elsewhere", "untuned", "sampled")
TERMS = (
    "There are two booking rules. Postponed: requests wait in a queue, and are decided at the end of a day. "
    "On arrival: each is answered at once. The bound is the cost of the best plan that knows all demand in advance. "
    "A policy's gap is how far it lies above that."
)
TODAY = "today, in your file"
NOTABLE_SAVING = 0.01  # of a policy's cost


def by_rule(summary: Summary) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each booking rule that has policies, and they: the contenders, then the others, each cheapest first."""
    ranked = sorted(
        summary["policies"].items(),
        key=lambda item: (item[1]["clairvoyant"], not contends(item[1]), item[1]["cost_per_day"]),
    )
    for booking in RULES:
        if chosen := {name: policy for name, policy in ranked if policy["booking"] == booking}:
            yield booking, chosen


def contends(policy: dict[str, Any]) -> bool:
    """Whether it may be called the best."""
    return not (policy["clairvoyant"] or policy.get("trained_elsewhere") or policy.get("gap_withheld") == "below_bound")


def marks_of(policy: dict[str, Any]) -> list[str]:
    return [key.replace("_", " ") for key in MARKS if policy.get(key)]


def marked(name: str, policy: dict[str, Any]) -> str:
    return f"{name} ({', '.join(marks)})" if (marks := marks_of(policy)) else name


def verdicts(summary: Summary) -> list[str]:
    """Which policy is best, and by how much, under each rule; the rule with the cheaper one comes first."""
    sentences = []
    for booking, policies in by_rule(summary):
        contenders = [name for name, policy in policies.items() if contends(policy)]
        entries = [*policies.values(), *filter(None, [summary["bounds"].get(booking)])]
        # The bound books whoever is worth booking. Without it, only the policies can show that someone is.
        if not any(entry["outpatient_acceptance"] for entry in entries):
            sentences.append((np.inf, f"{RULES[booking]}, no outpatient is booked, so there is nothing to rank."))
        elif any(withheld_for(policy, "too_slack") for policy in policies.values()):
            sentences.append((np.inf, f"{RULES[booking]}, {TOO_SLACK}."))
        elif contenders:
            sentence = f"{RULES[booking]}, {_ranking(summary, *contenders[:2])}"
            sentences.append((policies[contenders[0]]["cost_per_day"], sentence))
    return [sentence for _, sentence in sorted(sentences)] or [
        "No policy can be ranked: each knows the future, was trained elsewhere, lies below its bound or failed."
    ]


def _ranking(summary: Summary, best: str, second: str | None = None) -> str:
    policy = summary["policies"][best]
    cost = f"{number(policy['cost_per_day'])} a day" + (
        "." if policy["gap"] is None else f", {percent(policy['gap'])} above the bound."
    )
    if second is None:
        ranked = " to be ranked" * any(each.get("trained_elsewhere") for each in summary["policies"].values())
        return f"{marked(best, policy)} is the only policy without foresight{ranked}: {cost}"
    lead, first, other = (
        difference(summary, second, best),
        marked(best, policy),
        marked(second, summary["policies"][second]),
    )
    if lead["ci95"] is None:
        return f"{first} costs {cost} That is {number(lead['mean'])} less than {other}, in a single episode."
    margin = f"{number(lead['mean'])} less than {other} (95% interval {span(lead['ci95'])})."
    if lead["ci95"][0] <= 0:
        return f"{first} and {other} cannot be told apart. The first costs {cost} That is {margin}"
    return f"{first} is best without foresight: {cost} That is {margin}"


def cautions(summary: Summary) -> list[str]:
    """What a reader should know before citing the verdict."""
    found = fault_warnings(summary["policies"])
    for name, policy in summary["policies"].items():
        if policy.get("trained_elsewhere"):
            advice = f" To train one here: {policy['train_command']}" if "train_command" in policy else ""
            found.append(f"{name} was trained on another clinic, so it is not ranked.{advice}")
    if untuned := [name for name, policy in summary["policies"].items() if policy.get("untuned")]:
        found.append(f"Not tuned for this clinic: {', '.join(untuned)}. `clinic tune` may lower the cost by much.")
    return [*found, *filter(None, [origin_sentence(summary["clinic"]), abandonment_warning(summary)])]


def abandonment_warning(summary: Summary) -> str | None:
    """It names one policy: the cheapest that a clinic might copy."""
    savers = [
        (not contends(policy), policy["cost_per_day"], name)
        for name, policy in summary["policies"].items()
        if policy["abandonment_saving"] > NOTABLE_SAVING * policy["cost_per_day"]
    ]
    if not savers:
        return None
    name = min(savers)[2]
    policy = summary["policies"][name]
    return (
        "Here a patient who gives up costs less than a referral, so it pays to keep patients waiting. "
        f"{marked(name, policy)} loses {percent(policy['abandonment_after_hold'])} of requests that way, "
        f"and saves {number(policy['abandonment_saving'])} a day."
    )


def slots_of(entry: dict[str, Any]) -> str:
    return "{inpatient}, {emergency}".format(**entry["slots"])


def bound_rows(summary: Summary, booking: str | None = None) -> Iterator[tuple[str, dict[str, Any]]]:
    """Every bound that a gap refers to: the rule's own, and that of each policy with other slots."""
    for rule, bound in summary["bounds"].items():
        if booking in (None, rule):
            yield "bound", bound
            for name, policy in summary["policies"].items():
                if policy["booking"] == rule and policy["slots"] != bound["slots"]:
                    yield (
                        f"bound at {name}'s slots",
                        {"cost_per_day": policy["bound_cost_per_day"], "slots": policy["slots"]},
                    )


def main_table(summary: Summary) -> Table:
    certified = any("certified_gap" in policy for policy in summary["policies"].values())

    def row(name: str, entry: dict[str, Any]) -> list[str]:
        others = (percent(entry.get(key)) for key in ("outpatient_acceptance", "abandonment"))
        return [
            name,
            number(entry["cost_per_day"]),
            span(entry.get("ci95")),
            gap_cell(entry),
            *[at_most(entry)] * certified,
            *others,
            slots_of(entry),
        ]

    policies = dict(by_rule(summary))
    sections = [
        (
            heading,
            [
                *(row(marked(*each), each[1]) for each in policies.get(booking, {}).items()),
                *(row(*each) for each in bound_rows(summary, booking)),
            ],
        )
        for booking, heading in RULES.items()
    ]
    return Table(
        [
            "policy",
            "cost a day",
            "95% interval",
            "gap",
            *["above the optimum"] * certified,
            "booked",
            "gave up",
            "slots",
        ],
        sections,
    )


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


def observed_waits(summary: Summary) -> dict[str, float]:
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
    today = [[TODAY, name, *"-" * len(shares), number(days)] for name, days in observed_waits(summary).items()]
    sections += [("The real clinic", today)] if today else []
    return Table(["policy", "class", *shares, "days waited"], sections)
