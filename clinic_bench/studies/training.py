"""Training runs as tasks of the parallel map."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agents.folders import clear_runs, runs_in
from agents.saved import CARD, Card, Point, read_agent
from agents.training.checkpoints import check_same_run
from agents.training.loop import card_for, train
from clinic_bench.problems.extensions import NO_EXTENSIONS, PreparedExtensions
from clinic_bench.running.parallel import Workers
from clinic_bench.running.progress import progress_bar
from clinic_env.errors import InputError
from clinic_env.facility import Facility


@dataclass(frozen=True)
class Run:
    """One seed of a training, as `agents.training.loop.train` takes it."""

    clinic: Facility
    algorithm: str
    folder: Path
    seed: int
    settings: dict[str, Any]
    tensorboard: Path | None = None
    extensions: PreparedExtensions = NO_EXTENSIONS


def prepare(out: Path, runs: Sequence[Run], force: bool) -> None:
    """Make sure that `out` will stand for these runs alone: with `force`, by removing every earlier one."""
    first = runs[0]
    card = card_for(first.clinic, first.algorithm, first.seed, first.settings, first.extensions.make())
    earlier = runs_in(out)
    if force:
        clear_runs(earlier)
        return
    is_single_run = first.folder == out
    for folder in earlier:
        was_single_run = folder == out
        if was_single_run != is_single_run:
            held = "a single run" if was_single_run else "several seeds"
            raise InputError(f"{out}: holds {held}; choose another --out, or pass --force")
        is_other_seed = all(folder != run.folder for run in runs)
        if is_other_seed and (folder / CARD).exists():
            check_same_run(folder, read_agent(folder).card, card, keys=())


def train_runs(runs: Sequence[Run], workers: Workers) -> Iterator[Card]:
    """Train the runs, and give each one's card. A run resumes from its own checkpoint, so the map caches nothing."""
    if len(runs) == 1 and not workers.remote:
        return iter([_train(runs[0], shown=True, jobs=workers.jobs)])
    return workers.map(_train, runs, "training seeds", keep=lambda run, card: False)


def _train(run: Run, shown: bool = False, jobs: int = 1) -> Card:
    done = 0
    with progress_bar(f"training {run.algorithm}", run.settings["steps"], shown=shown) as advance:

        def report(point: Point) -> None:
            nonlocal done
            advance(min(point.steps, run.settings["steps"]) - done)
            done = point.steps

        agent = train(
            run.clinic,
            run.algorithm,
            run.folder,
            run.seed,
            run.settings,
            report=report,
            tensorboard=run.tensorboard,
            jobs=jobs,
            extensions=run.extensions.make(),
        )
    return agent.card
