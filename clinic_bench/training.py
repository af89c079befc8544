"""Training runs as tasks of the parallel map."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agents.saved import Card, Point
from agents.training.loop import train
from clinic_bench.parallel import Workers
from clinic_bench.progress import progress_bar
from clinic_env import Clinic


@dataclass(frozen=True)
class Run:
    clinic: Clinic
    algorithm: str
    folder: Path
    seed: int
    settings: dict[str, Any]
    force: bool


def train_runs(runs: Sequence[Run], workers: Workers) -> Iterator[Card]:
    """A run resumes from the checkpoint in its own folder, so the map keeps no parts of it."""
    if len(runs) == 1 and not workers.remote:
        return iter([_train(runs[0], shown=True)])
    return workers.map(_train, runs, "training seeds", keep=lambda run, card: False)


def _train(run: Run, shown: bool = False) -> Card:
    done = 0
    with progress_bar(f"training {run.algorithm}", run.settings["steps"], shown=shown) as advance:

        def report(point: Point) -> None:
            nonlocal done
            advance(min(point.steps, run.settings["steps"]) - done)
            done = point.steps

        return train(run.clinic, run.algorithm, run.folder, run.seed, run.settings, run.force, report).card
