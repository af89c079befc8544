"""One comparison for each value of a field, with the slots solved again at each."""

from collections.abc import Callable, Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

from clinic_bench.studies.documents import Summary, document
from clinic_env import Clinic, InputError

MAX_POINTS = 1000


def parse_sweep(text: str) -> tuple[str, list[int | float]]:
    """`KEY=FIRST:LAST:STEP`, with both ends included, or `KEY=A,B,C`."""
    key, _, given = (part.strip() for part in text.partition("="))
    try:
        if ":" in given:
            first, last, step = map(Decimal, given.split(":"))
            points = int((last - first) / step) + 1 if (last - first) * step >= 0 else 0
            values = [first + step * index for index in range(min(points, MAX_POINTS + 1))]
        else:
            values = [Decimal(value) for value in given.split(",")]
        if key and 1 <= len(values) <= MAX_POINTS:
            return key, [int(value) if value == int(value) else float(value) for value in values]
    except (InvalidOperation, ValueError, ArithmeticError):
        pass
    raise InputError(f"--sweep {text}: write KEY=FIRST:LAST:STEP or KEY=A,B,C, for 1 to {MAX_POINTS} points")


def sweep(
    load: Callable[[dict[str, Any]], Clinic],
    key: str,
    values: Sequence[float],
    compare: Callable[[Clinic, dict[str, Any]], Summary],
) -> Summary:
    """`load` and `compare` get a point's changes. A sweep over the slots themselves keeps the others as they are."""
    cleared: dict[str, Any] = {} if key.startswith("slots") else {"slots": None}
    changes = [cleared | {key: value} for value in values]
    clinics = [load(each) for each in changes]  # all are checked before any is played
    points = [{"value": each[key], **compare(clinic, each)} for clinic, each in zip(clinics, changes, strict=True)]
    return document(key=key, points=points)
