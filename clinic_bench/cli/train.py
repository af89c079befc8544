"""`clinic train`."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from clinic_bench.cli.command import say, show
from clinic_bench.cli.options import ClinicOptions, Extensions, Seed, WorkerOptions, parse_changes

if TYPE_CHECKING:
    from agents.saved import Card


def train(
    *,
    source: ClinicOptions,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The agent's folder. An unfinished run there goes on.")],
    algo: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="ppo or evolved; for clinics also sac, maskable-ppo, learned[-on-arrival] or evolved-on-arrival.",
        ),
    ] = "ppo",
    steps: Annotated[int | None, typer.Option(min=1, metavar="N", help="The learner's own number by default.")] = None,
    seed: Seed = 0,
    seeds: Annotated[int, typer.Option(min=1, metavar="N", help="Train this many seeds, into DIR/seed-S.")] = 1,
    force: Annotated[bool, typer.Option("--force", help="Start afresh, removing every run in --out.")] = False,
    settings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The learner's settings to change, as TOML.")
    ] = None,
    setting: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Change one, after the file, as in model.gamma=0.99.")
    ] = None,
    tensorboard: Annotated[Path | None, typer.Option(metavar="DIR", help="Write TensorBoard logs here.")] = None,
    extension: Extensions = None,
    parallel: WorkerOptions,
) -> None:
    """Train an agent, and keep the version that does best on validation episodes."""
    from agents.algorithms import algorithm_named
    from clinic_bench.problems import load_problem
    from clinic_env import InputError

    if seed == "test":
        raise InputError("--seed test: the test seed is for scoring alone; train with a number")
    problem = load_problem(source.load(), extensions=extension)
    clinic = problem.facility
    needs_torch = algorithm_named(algo, clinic).uses_torch or tensorboard
    if needs_torch and not all(map(find_spec, ("torch", "stable_baselines3", "sb3_contrib"))):
        raise InputError("training needs torch and Stable-Baselines3: install clinic-env with the extra `train`")
    if tensorboard and not find_spec("tensorboard"):
        raise InputError("--tensorboard: install clinic-env with the extra `tensorboard`")
    from agents.training.settings import changed, read_changes, settings_for
    from clinic_bench.studies.training import Run, prepare, train_runs
    from clinic_env.files.atomic import reserved

    chosen = settings_for(algo, clinic)
    if settings:
        chosen = changed(chosen, read_changes(settings, algo, clinic), algo, clinic, str(settings))
    chosen = changed(chosen, parse_changes(setting, "--setting", "model.gamma=0.99"), algo, clinic, "--setting")
    if steps:
        chosen["steps"] = steps

    folders = {seed: out}
    if seeds > 1:
        folders = {each: out / f"seed-{each}" for each in range(seed, seed + seeds)}
    with reserved(out / "seeds"), parallel.open() as workers:
        clinic = problem.with_slots(say).facility
        runs = []
        for each, folder in folders.items():
            logs = tensorboard.absolute() / f"seed-{each}" if tensorboard else None
            runs.append(Run(clinic, algo, folder.absolute(), each, chosen, logs, problem.extensions))
        prepare(out.absolute(), runs, force)
        for folder, card in zip(folders.values(), train_runs(runs, workers), strict=True):
            show(f"{folder}: {card.validation_cost:.2f} a day in validation, {_effort(card)}")


def _effort(card: "Card") -> str:
    effort = card.effort
    steps = f"{effort.steps:,} steps"
    if effort.env_steps != effort.steps:
        steps += f" ({'about ' if effort.estimated else ''}{effort.env_steps:,} env steps)"
    spent = f"{steps} in {card.curve[-1].seconds:.0f} s"
    return f"with its untrained weights: no stage of {spent} did better" if effort.untrained else f"after {spent}"
