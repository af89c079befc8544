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
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import Row
from clinic_env import PRESETS
from clinic_env.clinic.reading import PRESET_FOLDER

ROOT = Path(__file__).parents[1]
RELEASE = "f644569"
PACKAGES = ("clinic_env", "solvers", "baselines")

# The episodes of a bound, and how often they are solved. The shortest time counts.
BOUND_EFFORT = (10, 3)
SLOW_BOUND_EFFORT = {"radiotherapy": (5, 1), "saure": (2, 1)}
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


def times_in(tree: Path, jobs: dict[str, Any]) -> dict[str, Any]:
    """Returns what `program_times.py` measures with the packages in `tree`."""
    command = [sys.executable, str(Path(__file__).with_name("program_times.py")), json.dumps(jobs)]
    ran = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(tree)}, stdout=subprocess.PIPE, check=True)
    found = json.loads(ran.stdout)
    if not Path(found["package"]).resolve().is_relative_to(tree.resolve()):
        raise RuntimeError(f"{tree} has no packages of its own, so {found['package']} was measured")
    return found


def measure() -> Iterator[Row]:
    files = {preset: str(PRESET_FOLDER / f"{preset}.toml") for preset in PRESETS}
    bounds = {preset: (file, *SLOW_BOUND_EFFORT.get(preset, BOUND_EFFORT)) for preset, file in files.items()}
    with released_tree() as tree:
        old = times_in(tree, {"bounds": bounds, "lookahead": (files["radiotherapy"], LOOKAHEAD)})
    new = times_in(ROOT, {"bounds": bounds, "lookahead": (files["radiotherapy"], LOOKAHEAD | {"backlog": 1})})

    for preset in PRESETS:
        before = old["bounds"][preset]
        now = new["bounds"][preset]
        if not np.allclose(before["costs"], now["costs"], rtol=1e-6):
            raise RuntimeError(f"the two versions disagree on the bound of {preset}")
        yield f"the bound of {preset}, speed over 0.2.0", "8" if preset == "saure" else "1", _ratio(before, now)
    yield "a decision of lookahead on radiotherapy, the same", "3", _ratio(old["lookahead"], new["lookahead"])
    yield "its cost a day in that episode", "-", "{:.2f}, and {:.2f} in 0.2.0".format(*map(_cost, (new, old)))


def _ratio(before: dict[str, Any], now: dict[str, Any]) -> str:
    return f"{before['seconds'] / now['seconds']:.1f} ({now['seconds']:.3g} s)"


def _cost(times: dict[str, Any]) -> float:
    return times["lookahead"]["cost_per_day"]
