"""One comparison for each value of a field, with the slots solved again at each."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

from clinic_bench.results.documents import document
from clinic_bench.results.summaries import Summary, Sweep
from clinic_env.errors import InputError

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
    load: Callable[[dict[str, Any]], Any],
    key: str,
    values: Sequence[float],
    compare: Callable[[Any, dict[str, Any]], Summary],
) -> Sweep:
    """A comparison at each value of `key`. `load` turns a point's changes into its facility, and `compare` gets both.

    A clinic's slots are solved again at each point, unless the sweep is over the slots themselves.
    """
    has_slots = hasattr(load({}), "slots")
    cleared: dict[str, Any] = {"slots": None} if has_slots and not key.startswith("slots") else {}
    changes = [cleared | {key: value} for value in values]
    facilities = [load(each) for each in changes]  # all are checked before any is played
    points = [compare(facility, each).but(value=each[key]) for facility, each in zip(facilities, changes, strict=True)]
    return Sweep(**document(key=key, points=points))
