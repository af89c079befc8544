"""What ten times the size costs."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from baselines import Policy1
from benchmarks.envs import DAY, stepper
from benchmarks.scoring import evaluate
from benchmarks.timing import Row, command, medians
from clinic_env import Clinic, load_clinic, sample_demand
from clinic_env.clinic.reading import clinic_to_dict
from clinic_env.history import read_history
from solvers import bound


def enlarged(days: int = 1, classes: int = 1, lead_days: int = 1, patients: int = 1) -> Clinic:
    """The paper's clinic at the same load. A copied class has a share of the requests, and its own prices."""
    data = clinic_to_dict(load_clinic())
    data["days"] *= days
    data["capacity"] *= patients
    data["slots"] = {rule: {key: n * patients for key, n in slots.items()} for rule, slots in data["slots"].items()}
    for stream in (data["emergency"], data["inpatient"]):
        stream["rate"] *= patients

    def copy(original: dict[str, Any], number: int) -> dict[str, Any]:
        changed = original | {"name": f"{original['name']}{number}", "rate": original["rate"] * patients / classes}
        for rule in ("on_arrival", "postponed"):
            prices = np.repeat(original[rule]["book_cost"], lead_days, axis=-1) * (1 + number / 20)
            changed[rule] = original[rule] | {"book_cost": prices.tolist()}
        return changed

    return load_clinic(data | {"outpatient": [copy(o, n) for o in data["outpatient"] for n in range(classes)]})


def measure() -> Iterator[Row]:
    def episode_of_envs(clinic: Clinic, envs: int = 1024) -> Callable[[], None]:
        return stepper(gymnasium.make_vec(DAY, envs, clinic=clinic), clinic.days + 1)

    def bounds(clinic: Clinic) -> Callable[[], Any]:
        return partial(bound, clinic, "postponed", sample_demand(clinic, 25))

    paper = enlarged()
    for size in ("days", "classes", "lead_days", "patients"):
        large, target = enlarged(**{size: 10}), "at most 12" if size == "days" else "-"
        for name, job in (("vector env", episode_of_envs), ("bound", bounds)):
            small_time, large_time = medians(job(paper), job(large), rounds=3)
            yield f"10x {size.replace('_', ' ')}: {name}", target, f"{large_time / small_time:.1f}"
    few, many = medians(episode_of_envs(paper), episode_of_envs(paper, 10_240))
    yield "10x envs (10,240)", "at most 12", f"{many / few:.1f}"
    few, many = medians(*(partial(evaluate, paper, Policy1(paper), n) for n in (1000, 10_000)), rounds=2)
    yield "10x episodes (10,000 of `policy1`)", "at most 12", f"{many / few:.1f}"
    few, many = (
        command("compare", "tiny", "--policies", "random", "--episodes", n, "--jobs", "1")[1] for n in ("3000", "30000")
    )
    yield "10x episodes (30,000 on `tiny`): peak memory", "at most 1.2", f"{many / few:.2f} ({many:.0f} MB)"

    with tempfile.TemporaryDirectory() as folder:
        logs = [_request_log(Path(folder, f"{rows}.csv"), rows) for rows in (100_000, 1_000_000)]
        few, many = medians(*(partial(read_history, log, paper.stream_names) for log in logs), rounds=1)
    yield "10x rows of a request log (1,000,000)", "at most 12", f"{many / few:.1f} ({many:.1f} s)"


def _request_log(path: Path, rows: int) -> Path:
    times = np.datetime64("2020-01-01T00:00:00") + 100 * np.arange(rows)
    path.write_text("id,requested,class\n" + "".join(f"{n},{time},routine0\n" for n, time in enumerate(times)))
    return path
