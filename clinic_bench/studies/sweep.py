"""One comparison for each value of a field, with the slots solved again at each."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

from clinic_bench.results.documents import Summary, document
from clinic_env import Clinic, InputError

MAX_POINTS = 1000


def parse_sweep(text: str) -> tuple[str, list[int | float]]:
    """The key and values of `KEY=FIRST:LAST:STEP`, with both ends included, or of `KEY=A,B,C`."""
    key, _, given = (part.strip() for part in text.partition("="))
    with suppress(ValueError, ArithmeticError):
        values = _range(given) if ":" in given else [Decimal(value) for value in given.split(",")]
        if key and 1 <= len(values) <= MAX_POINTS:
            return key, [int(value) if value == int(value) else float(value) for value in values]
    raise InputError(f"--sweep {text}: write KEY=FIRST:LAST:STEP or KEY=A,B,C, for 1 to {MAX_POINTS} points")


def _range(text: str) -> list[Decimal]:
    """The values of `FIRST:LAST:STEP`. There are none if the step leads away from the last, or is too small."""
    first, last, step = map(Decimal, text.split(":"))
    steps = (last - first) / step
    if not 0 <= steps < MAX_POINTS:
        return []
    return [first + step * index for index in range(int(steps) + 1)]


def sweep(
    load: Callable[[dict[str, Any]], Clinic],
    key: str,
    values: Sequence[float],
    compare: Callable[[Clinic, dict[str, Any]], Summary],
) -> Summary:
    """The content of `sweep.json`: the summary of a comparison at each value of `key`.

    `load` turns a point's changes into its clinic, and `compare` gets both. The slots are solved again at each point,
    unless the sweep is over the slots themselves.
    """
    cleared: dict[str, Any] = {} if key.startswith("slots") else {"slots": None}
    changes = [cleared | {key: value} for value in values]
    clinics = [load(each) for each in changes]  # all are checked before any is played
    points = [{"value": each[key], **compare(clinic, each)} for clinic, each in zip(clinics, changes, strict=True)]
    return document(key=key, points=points)
