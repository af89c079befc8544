"""`clinic train`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from clinic_bench.cli.command import say, show
from clinic_bench.cli.options import ClinicOptions, Seed, WorkerOptions


def train(
    *,
    source: ClinicOptions,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The agent's folder. An unfinished run there goes on.")],
    algo: Annotated[str, typer.Option(metavar="ppo|sac|maskable-ppo|learned", help="The learner.")] = "ppo",
    steps: Annotated[int | None, typer.Option(min=1, metavar="N", help="The learner's own number by default.")] = None,
    seed: Seed = 0,
    seeds: Annotated[int, typer.Option(min=1, metavar="N", help="Train this many seeds, into DIR/seed-S.")] = 1,
    force: Annotated[bool, typer.Option("--force", help="Start afresh, replacing the run in --out.")] = False,
    parallel: WorkerOptions,
) -> None:
    """Train an agent, and keep the version that does best on validation episodes."""
    from clinic_env import InputError

    if not all(map(find_spec, ("torch", "stable_baselines3", "sb3_contrib"))):
        raise InputError("training needs torch and Stable-Baselines3: install clinic-env with the extra `train`")
    from agents.training.loop import settings_for
    from clinic_bench.comparison import with_all_slots
    from clinic_bench.training import Run, train_runs

    clinic = source.load()
    settings = settings_for(algo, clinic, steps)
    clinic = with_all_slots(clinic, None, say)
    folders = {each: out / f"seed-{each}" if seeds > 1 else out for each in range(seed, seed + seeds)}
    runs = [Run(clinic, algo, folder.absolute(), each, settings, force) for each, folder in folders.items()]
    with parallel.open() as workers:
        for folder, card in zip(folders.values(), train_runs(runs, workers), strict=True):
            last = card.curve[-1]
            effort = f"{last.steps:,} steps in {last.seconds:.0f} s"
            show(f"{folder}: {card.validation_cost:.2f} a day in validation, after {effort}")
