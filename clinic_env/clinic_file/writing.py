"""A clinic written as a commented TOML file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import tomli_w

from clinic_env.clinic import Clinic
from clinic_env.clinic_file.reading import clinic_to_dict
from clinic_env.text import printable

# By a key's dotted path, or else by the key alone. Each is shown where it first applies.
COMMENTS = {
    "days": "in an episode",
    "capacity": "slots a day, for all patients",
    "queue_days": "stages of the queue; 1 means that nobody is held overnight",
    "book_past_last_day": "false: no appointment is later than the day after the last",
    "first_day": "the weekday on which an episode starts",
    "closed_days": 'weekdays without outpatient slots, such as ["sat", "sun"]',
    "rate": "mean arrivals a day",
    "weekday": "multiplies the rate, Monday first",
    "dispersion": "variance / mean: 1 is Poisson, more is negative binomial",
    "emergency.refer_cost": "for each emergency beyond the day's slots",
    "overtime_cost": "for each inpatient beyond tomorrow's slots",
    "outpatient": "One such block for each class of outpatients.",
    "outpatient.on_arrival": "Prices when each request is answered at once.",
    "outpatient.on_arrival.book_cost": "1, 2, ... days ahead",
    "outpatient.postponed": "Prices when requests wait in the queue: one entry or row for each stage.",
    "stay": "the chance of staying on entering the stage",
    "leave_cost": "for each patient who gives up",
    "probability": "of missing an appointment 1, 2, ... days after the request; the last holds from then on",
    "slots.on_arrival": "Slots set aside under each rule. Without them, `clinic compare` solves for the best.",
}
# What a table may also hold, shown as a comment where it first could stand.
OPTIONAL = {
    "weekday": ("emergency", "weekday = [1.2, 1.1, 1.0, 1.0, 1.0, 0.9, 0.8]  # multiplies any rate, Monday first"),
    "no_show": ("outpatient", "no_show = { probability = [0.02, 0.04, 0.06], cost = 5.0 }  # by days waited"),
}


def clinic_text(clinic: Clinic, heading: Sequence[str] = (), marks: Mapping[str, str] | None = None) -> str:
    """`marks` adds a remark to every line with that key."""
    lines = [f"# {printable(line)}".rstrip() for line in heading]
    lines += _table(clinic_to_dict(clinic), "", marks or {}, set())
    return "\n".join(lines) + "\n"


def _table(table: dict[str, Any], path: str, marks: Mapping[str, str], explained: set[str]) -> Iterator[str]:
    def comment(*names: str) -> str:
        name = next((name for name in names if name in COMMENTS), None)
        if name is None or name in explained:
            return ""
        explained.add(name)
        return COMMENTS[name]

    inner = {key: value for key, value in table.items() if isinstance(value, dict) or key == "outpatient"}
    for key, value in sorted(table.items(), key=lambda item: item[0] != "name"):
        if key not in inner:
            remark = "; ".join(filter(None, [marks.get(key), comment(f"{path}.{key}", key)]))
            first, *rest = f"{key} = {_value(value)}".split("\n")
            yield from [f"{first}  # {remark}" if remark else first, *rest]
    for key, (place, example) in OPTIONAL.items():
        if place == path and key not in table and example not in explained:
            explained.add(example)
            yield f"# {example}"
    for key, value in inner.items():
        name = f"{path}.{key}".lstrip(".")
        for entry in value if isinstance(value, list) else [value]:
            if key != "slots":
                yield from ["", *(f"# {text}" for text in [comment(name)] if text)]
                yield f"[[{name}]]" if isinstance(value, list) else f"[{name}]"
            yield from _table(entry, name, marks, explained)


def _value(value: Any) -> str:
    if isinstance(value, list) and value and isinstance(value[0], list):
        return "[\n" + "".join(f"    {_value(row)},\n" for row in value) + "]"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return re.sub(r"^v = |\n$", "", tomli_w.dumps({"v": value}))
