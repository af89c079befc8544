"""The words that all tables and figures use for booking rules, policies and slots."""

from collections.abc import Mapping, Sequence
from typing import Any

from clinic_bench.results.rows import MARKS, TRAINING_MARKS, Marks, Row

RULES = {"postponed": "Postponed", "on_arrival": "On arrival"}
RULE_TERMS = (
    "There are two booking rules. Postponed: requests wait in a queue, and are decided at the end of a day. "
    "On arrival: each is answered at once."
)
BOUND_TERMS = (
    "The bound is the cost of the best plan that knows all demand in advance. "
    "A policy's gap is how far it lies above that."
)
TERMS = f"{RULE_TERMS} {BOUND_TERMS}"
# Any extension may cancel a booking, and let its patient ask again.
COUNTS_REQUESTS = (
    "These figures count requests, not patients: one who asks again after a cancelled booking counts again, "
    "and the wait starts again."
)
LONGEST_SETTINGS = 200  # letters of an extension's settings in a sentence; the JSON has them all


def marks_of(row: Marks) -> list[str]:
    """What a reader must know of a row beside its name: its `MARKS`, its seeds, and its episodes if they are fewer."""
    marks = [mark.replace("_", " ") for mark in (*MARKS, *TRAINING_MARKS) if getattr(row, mark)]
    if isinstance(row, Row) and row.seeds:
        marks.append(f"{len(row.seeds)} seeds")
    if isinstance(row, Row) and row.common_scale:
        marks.append(f"{row.episodes:,} episodes")
    return marks


def marked(name: str, row: Marks) -> str:
    """A row's name, with its marks in brackets."""
    marks = marks_of(row)
    return f"{name} ({', '.join(marks)})" if marks else name


def extension_names(extensions: Sequence[Mapping[str, Any]]) -> str:
    """The names of a result's `extensions`, as in "Breakdowns and Cancellations"."""
    return " and ".join(dict.fromkeys(each["name"] for each in extensions))


def extension_sentence(extensions: Sequence[Mapping[str, Any]]) -> str:
    """A result's `extensions` with their settings, the causes of cost that they add, and what is then counted."""
    settings = [each["settings"] for each in extensions]
    shortened = [text if len(text) <= LONGEST_SETTINGS else f"{text[:LONGEST_SETTINGS]}..." for text in settings]
    sentence = f"The clinic is extended by {' and '.join(shortened)}."
    prices = {count: price for each in extensions for count, price in each["prices"].items()}
    if prices:
        sentence += f" Its added costs are {', '.join(f'{count} at {price:g}' for count, price in prices.items())}."
    return f"{sentence} {COUNTS_REQUESTS}"


def slots_of(row: Row) -> str:
    """The slots that a policy or bound sets aside: for inpatients, and for emergencies."""
    return ", ".join(map(str, row.slots.values()))
