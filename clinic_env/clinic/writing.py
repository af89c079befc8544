"""A clinic written as a commented TOML file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import tomli_w

from clinic_env.clinic import BOOKINGS, Clinic
from clinic_env.clinic.description import Section
from clinic_env.clinic.reading import clinic_to_dict, section_of
from clinic_env.clinic.short import Sizes
from clinic_env.files.text import printable

BLOCKS = ("outpatient", "resource", "kind", "patients")  # lists that are written as a block for each entry


def clinic_text(
    clinic: Clinic | dict[str, Any], heading: Sequence[str] = (), marks: Mapping[str, str] | None = None
) -> str:
    """The comments are the fields' descriptions, each shown once. `marks` adds a remark to every line with that key."""
    lines = [f"# {printable(line)}".rstrip() for line in heading]
    lines += table_lines(
        clinic_to_dict(clinic) if isinstance(clinic, Clinic) else clinic, Clinic, "", marks or {}, set()
    )
    return "\n".join(lines) + "\n"


def kept_short(clinic: Clinic, source: dict[str, Any]) -> dict[str, Any]:
    """The clinic as plain data, but with the targets of `source` in place of the tables that they stand for."""
    data = clinic_to_dict(clinic)
    for patients, given in zip(data["outpatient"], source["outpatient"], strict=True):
        if "target" in given:
            data["lead_days"] = clinic.lead_days
            patients["target"] = given["target"]
            del patients["target_days"]
            for rule in set(BOOKINGS) - set(given):
                del patients[rule]
    return data


def table_lines(
    table: dict[str, Any], kind: type[Section], path: str, marks: Mapping[str, str], shown: set[str]
) -> Iterator[str]:
    """The TOML of a `table` of that `kind`. Comments that were `shown` are not repeated."""
    fields = Sizes.model_fields | kind.model_fields

    def once(text: str | None) -> str:
        fresh = text if text and text not in shown else ""
        shown.add(fresh)
        return fresh

    def comment(key: str) -> str:
        return once(fields[key].description) if key in fields else ""

    inner = {
        key: value
        for key, value in table.items()
        if isinstance(value, dict) or (key in BLOCKS and value and isinstance(value, list))
    }
    for key, value in sorted(table.items(), key=lambda item: item[0] != "name"):
        if key not in inner:
            remark = "; ".join(filter(None, [marks.get(key), comment(key)]))
            first, *rest = f"{key} = {_value(value)}".split("\n")
            yield from [f"{first}  # {remark}" if remark else first, *rest]
    for key, field in kind.model_fields.items():  # what the table may also hold
        is_given = key in table or (key == "target_days" and "target" in table)
        if field.examples and not is_given and once(example := f"# {key} = {field.examples[0]}"):
            yield f"{example}  # {field.description}"
    for key, value in inner.items():
        name = f"{path}.{key}".lstrip(".")
        for entry in value if isinstance(value, list) else [value]:
            if key != "slots":
                yield from ["", *(f"# {text}" for text in [comment(key)] if text)]
                yield f"[[{name}]]" if isinstance(value, list) else f"[{name}]"
            yield from table_lines(
                entry, section_of(kind, key) if key in (*fields, "target") else Section, name, marks, shown
            )


def _value(value: Any) -> str:
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n" + "".join(f"    {_value(row)},\n" for row in value) + "]"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, dict):
        return "{ " + ", ".join(tomli_w.dumps({key: inner}).strip() for key, inner in value.items()) + " }"
    return re.sub(r"^v = |\n$", "", tomli_w.dumps({"v": value}))
