"""What a comparison's summary says, in sentences."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from clinic_bench.presenting.gaps import TOO_SLACK, fault_warnings, withheld_for
from clinic_bench.presenting.labels import RULE_TERMS, RULES, TERMS, extension_sentence, marked
from clinic_bench.presenting.report.origin import origin_sentence
from clinic_bench.presenting.tables import number, percent, span
from clinic_bench.results.documents import Summary
from clinic_bench.scoring.costs import difference
from clinic_bench.scoring.rows import BOUND, contends, on_common_scale, ranked
from clinic_bench.studies.comparison import NO_BOUND_WITH_EXTENSIONS

NOTABLE_SAVING = 0.01  # of a policy's cost


def by_rule(summary: Summary) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each booking rule that has policies, with them `ranked` on the common scale."""
    for booking in RULES:
        if policies := ranked(summary["policies"], booking):
            yield booking, policies


def terms_of(summary: Summary) -> str:
    """The words that a reader of this summary needs. Without a bound, they are fewer."""
    return TERMS if summary["bounds"] else RULE_TERMS


def extension_notes(summary: Summary) -> list[str]:
    """What the clinic is extended by, and what that rules out. There are none for a clinic without extensions."""
    if not summary.get("extensions"):
        return []
    return [
        extension_sentence(summary["extensions"]),
        f"No bound, gap or certificate is given. The bound does not hold here: {NO_BOUND_WITH_EXTENSIONS}.",
    ]


def unaware_note(policies: dict[str, Any]) -> str | None:
    """What the mark `unaware` means, if a policy has it."""
    if not any(policy.get("unaware") for policy in policies.values()):
        return None
    return (
        "A policy marked unaware plans as if an extension were not there, so it may be easy to beat. "
        "Training or tuning with the extension makes a stronger rival."
    )


def verdicts(summary: Summary) -> list[str]:
    """Which policy is best, and by how much, under each rule. The rule with the cheaper one comes first."""
    by_cost = []
    for booking, policies in by_rule(summary):
        contenders = [name for name, policy in policies.items() if contends(policy)]
        if _nobody_is_booked(summary, booking, policies):
            by_cost.append((np.inf, f"{RULES[booking]}, no outpatient is booked, so there is nothing to rank."))
        elif any(withheld_for(policy, "too_slack") for policy in policies.values()):
            by_cost.append((np.inf, f"{RULES[booking]}, {TOO_SLACK}."))
        elif contenders:
            sentence = f"{RULES[booking]}, {_ranking(summary, *contenders[:2])}"
            by_cost.append((policies[contenders[0]]["cost_per_day"], sentence))
    if not by_cost:
        return [
            "No policy can be ranked: each knows the future, was trained elsewhere, lies below its bound or failed."
        ]
    return [sentence for _, sentence in sorted(by_cost)]


def _nobody_is_booked(summary: Summary, booking: str, policies: dict[str, Any]) -> bool:
    """The bound books whoever is worth booking. Without it, only the policies can show that someone is."""
    entries = list(policies.values())
    if booking in summary["bounds"]:
        entries.append(summary["bounds"][booking])
    return not any(entry["outpatient_acceptance"] for entry in entries)


def _ranking(summary: Summary, best: str, second: str | None = None) -> str:
    policy = on_common_scale(summary["policies"][best])
    first = marked(best, policy)
    cost = f"{number(policy['cost_per_day'])} a day"
    if policy["gap"] is not None:
        cost += f", {percent(policy['gap'])} above the bound"
    if second is None:
        if any(not contends(each) and not each["clairvoyant"] for each in summary["policies"].values()):
            return f"{first} is the only policy without foresight to be ranked: {cost}."
        return f"{first} is the only policy without foresight: {cost}."
    other = marked(second, summary["policies"][second])
    lead = difference(summary, second, best)
    if lead["ci95"] is None:
        return f"{first} costs {cost}. That is {number(lead['mean'])} less than {other}, in a single episode."
    margin = f"{number(lead['mean'])} less than {other} (95% interval {span(lead['ci95'])})."
    if lead["ci95"][0] <= 0:
        return f"{first} and {other} cannot be told apart. The first costs {cost}. That is {margin}"
    return f"{first} is best without foresight: {cost}. That is {margin}"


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


def sample_notes(summary: Summary) -> list[str]:
    """What the rows rest on, wherever that is not just one policy on the table's episodes."""
    policies = summary["policies"]
    left_out: dict[str, list[str]] = {}
    for name, reason in summary.get("left_out", {}).items():
        left_out.setdefault(reason, []).append(name)
    notes = [f"Left out: {', '.join(names)} ({reason})." for reason, names in left_out.items()]
    if note := unaware_note(policies):
        notes.append(note)
    for name, policy in policies.items():
        if "seeds" in policy:
            costs = ", ".join(number(seed["cost_per_day"]) for seed in policy["seeds"])
            notes.append(f"{name} is the mean of its seeds ({costs}). Its intervals cover seeds as well as episodes.")
    if note := common_scale_note(policies):
        notes.append(note)
    if any("statistics_episodes" in policy for policy in policies.values()):
        notes.append(
            f"The published costs are of these {summary['episodes']:,} episodes. The published rows' other "
            "statistics, such as who is booked, are of all the episodes that they played."
        )
    return notes


def common_scale_note(policies: dict[str, Any]) -> str | None:
    """How the rows with fewer episodes were put on the common scale, if there are any."""
    ways = []
    for name, policy in policies.items():
        if common := policy.get("common_scale"):
            through = "the bound" if common["through"] == BOUND else common["through"]
            ways.append(f"{name} through {through}")
    if not ways:
        return None
    return (
        "A row with fewer episodes has its cost and gaps on the common scale: another row's mean over all episodes, "
        f"plus the paired difference to that row ({', '.join(ways)}). Its other statistics are of its own episodes."
    )


def abandonment_warning(summary: Summary) -> str | None:
    """A warning if it pays to let patients give up. It names one policy: the cheapest that a clinic might copy."""
    savers = [
        (not contends(policy), on_common_scale(policy)["cost_per_day"], name)
        for name, policy in summary["policies"].items()
        if policy["abandonment_saving"] > NOTABLE_SAVING * policy["cost_per_day"]
    ]
    if not savers:
        return None
    *_, name = min(savers)
    policy = summary["policies"][name]
    return (
        "Here a patient who gives up costs less than a referral, so it pays to keep patients waiting. "
        f"{marked(name, policy)} loses {percent(policy['abandonment_after_hold'])} of requests that way, "
        f"and saves {number(policy['abandonment_saving'])} a day."
    )
