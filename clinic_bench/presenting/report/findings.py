"""What a comparison's summary says, in sentences."""

from collections.abc import Mapping
from math import inf

from clinic_bench.presenting.gaps import TOO_SLACK, fault_warnings
from clinic_bench.presenting.kinds import view_of
from clinic_bench.presenting.labels import RULES, extension_sentence, marked
from clinic_bench.presenting.tables import digits_for, number, percent, span
from clinic_bench.problems.extensions import NO_BOUND_WITH_EXTENSIONS
from clinic_bench.results.rows import BOUND, Row
from clinic_bench.results.summaries import Summary
from clinic_bench.scoring.costs import Costs

UNAWARE = (
    "A policy marked unaware plans as if an extension were not there, so it may be easy to beat. "
    "Training or tuning with the extension makes a stronger rival."
)
TRAINING_CAUTIONS = {
    "interrupted": "a training run stopped short of its steps. The same `clinic train` command finishes it.",
    "untrained": "a training run kept its first weights, since no stage did better in validation.",
    "repeated_seeds": "two seeds cost the same in every episode. If they are copies, the interval is too narrow.",
}


def extension_notes(summary: Summary) -> list[str]:
    """What the clinic is extended by, and what that rules out. There are none without extensions."""
    if not summary.extensions:
        return []
    return [
        extension_sentence(summary.extensions),
        f"No bound, gap or certificate is given. The bound does not hold here: {NO_BOUND_WITH_EXTENSIONS}.",
    ]


def verdicts(summary: Summary) -> list[str]:
    """Which policy is best, and by how much, under each rule. The rule with the cheaper one comes first."""
    by_cost = []
    for booking, policies in summary.by_rule():
        contenders = [name for name, row in policies.items() if row.contends]
        if reason := view_of(summary.problem).why_unranked(summary, booking):
            by_cost.append((inf, f"{RULES[booking]}, {reason}."))
        elif any(row.withheld_for("too_slack") for row in policies.values()):
            by_cost.append((inf, f"{RULES[booking]}, {TOO_SLACK}."))
        elif contenders:
            sentence = f"{RULES[booking]}, {_ranking(summary, *contenders[:2])}"
            by_cost.append((policies[contenders[0]].cost_per_day, sentence))
    none = "No policy can be ranked: each knows the future, was trained elsewhere, lies below its bound or failed."
    return [sentence for _, sentence in sorted(by_cost)] or [none]


def _ranking(summary: Summary, best: str, second: str | None = None) -> str:
    row = summary.policies[best].shown()
    first = marked(best, row)
    cost = f"{number(row.cost_per_day)} a day"
    if row.gap is not None:
        cost += f", {percent(row.gap)} above the bound"
    if second is None:
        if any(not each.contends and not each.clairvoyant for each in summary.policies.values()):
            return f"{first} is the only policy without foresight to be ranked: {cost}."
        return f"{first} is the only policy without foresight: {cost}."
    other = marked(second, summary.policies[second])
    lead = Costs.of(summary.policies[second], summary.problem.days).minus(Costs.of(row, summary.problem.days))
    if lead.ci95 is None:
        return f"{first} costs {cost}. That is {number(lead.mean)} less than {other}, in a single episode."
    margin = f"{number(lead.mean)} less than {other} (95% interval {span(lead.ci95, digits_for(lead))})."
    if lead.outcome != "loses":
        return f"{first} and {other} cannot be told apart. The first costs {cost}. That is {margin}"
    return f"{first} is best without foresight: {cost}. That is {margin}"


def cautions(summary: Summary) -> list[str]:
    """What a reader should know before citing the verdict."""
    noun = summary.problem.noun
    found = fault_warnings(summary.policies)
    for name, row in summary.policies.items():
        if row.trained_elsewhere:
            advice = f" To train one here: {row.train_command}" if row.train_command else ""
            found.append(f"{name} was trained on another {noun}, so it is not ranked.{advice}")
        found += [f"{name}: {meaning}" for mark, meaning in TRAINING_CAUTIONS.items() if getattr(row, mark)]
    if untuned := [name for name, row in summary.policies.items() if row.untuned]:
        found.append(f"Not tuned for this {noun}: {', '.join(untuned)}. `clinic tune` may lower the cost by much.")
    return found + view_of(summary.problem).cautions(summary)


def sample_notes(summary: Summary) -> list[str]:
    """What the rows rest on, wherever that is not just one policy on the table's episodes."""
    policies = summary.policies
    left_out: dict[str, list[str]] = {}
    for name, reason in summary.left_out.items():
        left_out.setdefault(reason, []).append(name)
    notes = [f"Left out: {', '.join(names)} ({reason})." for reason, names in left_out.items()]
    if any(row.unaware for row in policies.values()):
        notes.append(UNAWARE)
    for name, row in policies.items():
        if row.seeds:
            costs = ", ".join(number(seed.cost_per_day) for seed in row.seeds)
            notes.append(f"{name} is the mean of its seeds ({costs}). Its intervals cover seeds as well as episodes.")
    notes += common_scale_notes(policies)
    if any(row.statistics_episodes for row in policies.values()):
        notes.append(
            f"The published costs are of these {summary.episodes:,} episodes. The published rows' other "
            "statistics, such as who is booked, are of all the episodes that they played."
        )
    return notes


def common_scale_notes(policies: Mapping[str, Row]) -> list[str]:
    """How the rows with fewer episodes were put on the common scale, if there are any."""
    through = {name: row.common_scale.through for name, row in policies.items() if row.common_scale}
    ways = ", ".join(f"{name} through {'the bound' if other == BOUND else other}" for name, other in through.items())
    note = (
        "A row with fewer episodes has its cost and gaps on the common scale: another row's mean over all episodes, "
        f"plus the paired difference to that row ({ways}). Its other statistics are of its own episodes."
    )
    return [note] if ways else []
