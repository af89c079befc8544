"""Progress on standard error: a bar in a terminal, an occasional line in a log.

A study's own steps get a `progress_bar`. The long loops of solvers and policies report through `solvers.progress`. They
appear beside the bar if there is one, and as lines of their own if not.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from solvers.progress import reporting_to

FIRST_LINE_SECONDS = 4  # shorter work shows nothing
LOOP_SECONDS = 4  # between the lines of a loop that has no bar
LOG_SECONDS = 20  # between the lines that stand for a bar


@dataclass
class _Work:
    """How far the work behind a bar is."""

    label: str
    total: int
    done: int
    within_step: str = ""  # how far a loop within the present step is

    def advance(self, steps: int, text: str | None = None) -> None:
        self.done += steps
        self.label = text or self.label
        self.within_step = ""

    def hear(self, label: str, done: int, total: int | None) -> None:
        self.within_step = f" ({_line(label, done, total)})"


@contextmanager
def progress_bar(label: str, total: int, done: int = 0, shown: bool = True) -> Iterator[Callable[..., None]]:
    """Show `done` of `total` steps. It yields a function that takes the steps to add and, if wanted, a new label."""
    work = _Work(label, total, done)
    if not shown:
        yield work.advance
        return
    if done:
        print(f"{label}: going on from {done:,} of {total:,}", file=sys.stderr)
    console = Console(stderr=True)
    with reporting_to(work.hear), _as_bar(work, console) if console.is_terminal else _as_lines(work) as advance:
        yield advance


def showing_long_loops() -> AbstractContextManager[None]:
    """Within this block, tracked loops that go on for more than a few seconds print how far they are."""
    next_line_at: float | None = None

    def hear(label: str, done: int, total: int | None) -> None:
        nonlocal next_line_at
        now = time.monotonic()
        if next_line_at is None:
            next_line_at = now + FIRST_LINE_SECONDS
        if now >= next_line_at:
            next_line_at = now + LOOP_SECONDS
            print(_line(label, done, total), file=sys.stderr, flush=True)

    return reporting_to(hear)


@contextmanager
def _as_bar(work: _Work, console: Console) -> Iterator[Callable[..., None]]:
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    within_step = TextColumn("{task.fields[work].within_step}", markup=False)
    with Progress(*columns, within_step, console=console, transient=True) as bar:
        task = bar.add_task(work.label, total=work.total, completed=work.done, work=work)

        def advance(steps: int, text: str | None = None) -> None:
            work.advance(steps, text)
            bar.update(task, completed=work.done, description=work.label)

        yield advance


@contextmanager
def _as_lines(work: _Work) -> Iterator[Callable[..., None]]:
    """A thread prints the lines, so that they keep coming while a long step runs."""
    ended = threading.Event()

    def print_lines() -> None:
        wait = FIRST_LINE_SECONDS
        while not ended.wait(wait):
            print(_line(work.label, work.done, work.total) + work.within_step, file=sys.stderr, flush=True)
            wait = LOG_SECONDS

    printer = threading.Thread(target=print_lines, daemon=True)
    printer.start()
    try:
        yield work.advance
    finally:
        ended.set()
        printer.join()


def _line(label: str, done: int, total: int | None) -> str:
    return f"{label}: {done:,}" if total is None else f"{label}: {done:,} of {total:,}"
