"""The words that all tables and figures use for booking rules, policies and slots."""

from typing import Any

RULES = {"postponed": "Postponed", "on_arrival": "On arrival"}
MARKS = ("clairvoyant", "trained_elsewhere", "untuned", "sampled", "published")  # keys of a row that are true or false
TERMS = (
    "There are two booking rules. Postponed: requests wait in a queue, and are decided at the end of a day. "
    "On arrival: each is answered at once. The bound is the cost of the best plan that knows all demand in advance. "
    "A policy's gap is how far it lies above that."
)


def marks_of(policy: dict[str, Any]) -> list[str]:
    """What a reader must know of a row beside its name: its `MARKS`, its seeds, and its episodes if they are fewer."""
    marks = [key.replace("_", " ") for key in MARKS if policy.get(key)]
    if "seeds" in policy:
        marks.append(f"{len(policy['seeds'])} seeds")
    if "common_scale" in policy:
        marks.append(f"{policy['episodes']:,} episodes")
    return marks


def marked(name: str, policy: dict[str, Any]) -> str:
    """A row's name, with its marks in brackets."""
    marks = marks_of(policy)
    return f"{name} ({', '.join(marks)})" if marks else name


def slots_of(entry: dict[str, Any]) -> str:
    """The slots that a policy or bound sets aside for inpatients and for emergencies."""
    return "{inpatient}, {emergency}".format(**entry["slots"])
