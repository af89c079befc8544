"""The bound and `lookahead`, against version 0.2.0 in the same run.

That version is taken from git, or from the folder in the environment variable CLINIC_RELEASED_TREE.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from subprocess import PIPE
from typing import Any

import numpy as np

from benchmarks.timing import Row
from clinic_env import PRESETS
from clinic_env.clinic.reading import PRESET_FOLDER

ROOT = Path(__file__).parents[1]
RELEASE = "f644569"
PACKAGES = ("clinic_env", "solvers", "baselines")

# The versions take turns, so that a slow spell of the machine hits both. These are the turns, and the episodes in each.
BOUND_EFFORT = (10, 10)
SLOW_BOUND_EFFORT = {"radiotherapy": (6, 1), "saure": (3, 1)}
LOOKAHEAD = {"horizon": 80, "tail": 18, "futures": 3}  # as that version shipped it for radiotherapy


@contextmanager
def released_tree() -> Iterator[Path]:
    """Yields a folder that holds the packages of version 0.2.0."""
    if given := os.environ.get("CLINIC_RELEASED_TREE"):
        yield Path(given).resolve()
        return
    archive = subprocess.run(["git", "archive", RELEASE, *PACKAGES], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        raise RuntimeError(f"git does not have {RELEASE}; set CLINIC_RELEASED_TREE to a folder with version 0.2.0")
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as packages:
        packages.extractall(folder, filter="data")
        yield Path(folder)


Timer = Callable[..., dict[str, Any]]


@contextmanager
def timer_of(tree: Path) -> Iterator[Timer]:
    """Yields a function that hands a job to `program_times.py`, which runs with the packages in `tree`."""
    command = [sys.executable, str(Path(__file__).with_name("program_times.py"))]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    with subprocess.Popen(command, env=environment, stdin=PIPE, stdout=PIPE, text=True) as process:

        def answer() -> Any:
            assert process.stdout
            if line := process.stdout.readline():
                return json.loads(line)
            raise RuntimeError(f"the version in {tree} failed")

        def timed(*job: Any) -> dict[str, Any]:
            print(json.dumps(job), file=process.stdin, flush=True)
            return answer()

        package = Path(answer()).resolve()
        if not package.is_relative_to(tree.resolve()):
            raise RuntimeError(f"{tree} has no packages of its own, so {package} would be measured")
        timed("bound", _file_of("tiny"), 0, 1)  # to warm up
        yield timed


def measure() -> Iterator[Row]:
    with released_tree() as tree, timer_of(tree) as old, timer_of(ROOT) as new:
        for preset in PRESETS:
            target = "8" if preset == "saure" else "1"
            yield f"the bound of {preset}, speed over 0.2.0", target, _bound_ratio(preset, old, new)
        before = old("lookahead", _file_of("radiotherapy"), LOOKAHEAD)
        now = new("lookahead", _file_of("radiotherapy"), LOOKAHEAD | {"backlog": 1})
    yield "a decision of lookahead on radiotherapy, the same", "3", _ratio(before["seconds"], now["seconds"])
    yield "its cost a day in that episode", "-", f"{now['cost_per_day']:.2f}, and {before['cost_per_day']:.2f} in 0.2.0"


def _bound_ratio(preset: str, old: Timer, new: Timer) -> str:
    turns, episodes = SLOW_BOUND_EFFORT.get(preset, BOUND_EFFORT)
    seconds = []
    for turn in range(turns):
        before, now = (timed("bound", _file_of(preset), turn * episodes, episodes) for timed in (old, new))
        if not np.allclose(before["costs"], now["costs"], rtol=1e-6):
            raise RuntimeError(f"the two versions disagree on the bound of {preset}")
        seconds.append((before["seconds"], now["seconds"]))
    return _ratio(*np.mean(seconds, axis=0))


def _file_of(preset: str) -> str:
    return str(PRESET_FOLDER / f"{preset}.toml")


def _ratio(seconds_before: float, seconds_now: float) -> str:
    return f"{seconds_before / seconds_now:.2f} ({seconds_now:.2g} s)"
