"""Training runs as tasks of the parallel map."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agents.folders import clear_runs, runs_in
from agents.saved import CARD, Card, Point, read_agent
from agents.training.loop import card_for, check_same_run, train
from clinic_bench.running.parallel import Workers
from clinic_bench.running.progress import progress_bar
from clinic_env import Clinic, InputError


@dataclass(frozen=True)
class Run:
    clinic: Clinic
    algorithm: str
    folder: Path
    seed: int
    settings: dict[str, Any]
    tensorboard: Path | None = None


def prepare(out: Path, runs: Sequence[Run], force: bool) -> None:
    """Make sure that `out` will stand for these runs alone: with `force`, by removing every earlier one."""
    card = card_for(runs[0].clinic, runs[0].algorithm, runs[0].seed, runs[0].settings)
    earlier, single = runs_in(out), runs[0].folder == out
    if force:
        clear_runs(earlier)
        return
    for folder in earlier:
        if single != (folder == out):
            held = "several seeds" if single else "a single run"
            raise InputError(f"{out}: holds {held}; choose another --out, or pass --force")
        if all(folder != run.folder for run in runs) and (folder / CARD).exists():
            check_same_run(folder, read_agent(folder).card, card, keys=())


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

        return train(run.clinic, run.algorithm, run.folder, run.seed, run.settings, False, report, run.tensorboard).card
