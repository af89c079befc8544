"""Progress on standard error: a bar in a terminal, an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

LOG_SECONDS = 20


@contextmanager
def progress_bar(label: str, total: int, done: int = 0, shown: bool = True) -> Iterator[Callable[..., None]]:
    """Show `done` of `total` steps. It yields a function that takes the steps to add and, if wanted, a new label."""
    console = Console(stderr=True)
    if shown and done:
        print(f"{label}: going on from {done:,} of {total:,}", file=sys.stderr)
    if shown and console.is_terminal:
        columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
        with Progress(*columns, TimeRemainingColumn(), console=console, transient=True) as bar:
            task = bar.add_task(label, total=total, completed=done)
            yield lambda steps, text=label: bar.update(task, advance=steps, description=text)
        return
    logged = time.monotonic()

    def advance(steps: int, text: str = label) -> None:
        nonlocal done, logged
        done += steps
        if shown and time.monotonic() - logged > LOG_SECONDS:
            logged = time.monotonic()
            print(f"{text}: {done:,} of {total:,}", file=sys.stderr, flush=True)

    yield advance
