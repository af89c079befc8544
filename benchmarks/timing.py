"""How everything here is timed."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

Row = tuple[str, str, str]  # what was measured, its target, and the result


def seconds(job: Callable[[], Any]) -> float:
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def medians(*jobs: Callable[[], Any], rounds: int = 5) -> list[float]:
    """After one run each to warm up, the jobs take turns, so that a slow spell of the machine hits all alike."""
    for job in jobs:
        job()
    return list(np.median([[seconds(job) for job in jobs] for _ in range(rounds)], axis=0))


def command(*arguments: str) -> tuple[float, float]:
    """Wall seconds of `clinic ...`, and the peak MB of it and its workers together."""
    import psutil

    began, peak = time.perf_counter(), 0
    quiet: Any = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    process = psutil.Popen([sys.executable, "-m", "clinic_bench", *arguments], **quiet)
    while process.poll() is None:
        try:
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
        except psutil.Error:  # one ended while it was being read
            continue
        time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"clinic {' '.join(arguments)} failed")
    return time.perf_counter() - began, peak / 1e6
