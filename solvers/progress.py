"""Lets a long computation say how far it is, without printing anything itself.

A loop that can take more than a few seconds runs over `tracked(...)`. That does nothing unless the caller has asked
for reports, as the commands do:

>>> with reporting_to(print):
...     squares = [number**2 for number in tracked(range(2), "squaring")]
squaring 0 2
squaring 1 2
"""

from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from typing import TypeVar

Step = TypeVar("Step")
Listener = Callable[[str, int, int | None], None]  # gets a label, the steps done, and all steps if that is known

_listeners: list[Listener] = []  # the last one is told


@contextmanager
def reporting_to(listener: Listener) -> Iterator[None]:
    """Within this block, `listener` hears of every step of every tracked loop."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def tracked(steps: Iterable[Step], label: str) -> Iterator[Step]:
    """Yields `steps`, and reports before each one. `label` says what the loop does."""
    total = len(steps) if isinstance(steps, Sized) else None
    for done, step in enumerate(steps):
        if _listeners:
            _listeners[-1](label, done, total)
        yield step
