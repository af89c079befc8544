"""The words that all tables and figures use for booking rules, policies and slots."""

from collections.abc import Mapping, Sequence
from typing import Any

RULES = {"postponed": "Postponed", "on_arrival": "On arrival"}
# The keys of a row that are true or false.
MARKS = ("clairvoyant", "trained_elsewhere", "untuned", "sampled", "published", "unaware")
RULE_TERMS = (
    "There are two booking rules. Postponed: requests wait in a queue, and are decided at the end of a day. "
    "On arrival: each is answered at once."
)
TERMS = (
    f"{RULE_TERMS} The bound is the cost of the best plan that knows all demand in advance. "
    "A policy's gap is how far it lies above that."
)
LONGEST_SETTINGS = 200  # letters of an extension's settings in a sentence; the JSON has them all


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


def extension_names(extensions: Sequence[Mapping[str, Any]]) -> str:
    """The names of a result's `extensions`, as in "Breakdowns and Cancellations"."""
    return " and ".join(dict.fromkeys(each["name"] for each in extensions))


def extension_sentence(extensions: Sequence[Mapping[str, Any]]) -> str:
    """A result's `extensions` with their settings, and the causes of cost that they add."""
    settings = [each["settings"] for each in extensions]
    shortened = [text if len(text) <= LONGEST_SETTINGS else f"{text[:LONGEST_SETTINGS]}..." for text in settings]
    sentence = f"The clinic is extended by {' and '.join(shortened)}."
    prices = {count: price for each in extensions for count, price in each["prices"].items()}
    if prices:
        sentence += f" Its added costs are {', '.join(f'{count} at {price:g}' for count, price in prices.items())}."
    return sentence


def slots_of(entry: dict[str, Any]) -> str:
    """The slots that a policy or bound sets aside for inpatients and for emergencies."""
    return "{inpatient}, {emergency}".format(**entry["slots"])
