"""What an agent's folder stands for: one run, or the best of several seeds of one run."""

import warnings
from collections.abc import Collection
from contextlib import ExitStack, suppress
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from agents.exported.reading import exported_in
from agents.saved import CARD, WEIGHTS, SavedAgent, read_agent
from clinic_env import InputError
from clinic_env.facility import differences
from clinic_env.files.atomic import reserved, write_together

CHECKPOINT = "checkpoint.safetensors"
TORCH_CHECKPOINT = "checkpoint.pt"  # of a learner that uses torch
LOG = "progress.csv"
RUN_FILES = (CARD, WEIGHTS, LOG, CHECKPOINT, TORCH_CHECKPOINT)


def read_seeds(folder: Path) -> list[SavedAgent]:
    """The agent in `folder`, or those in its `seed-N` folders."""
    seeds = sorted(card.parent for card in folder.glob(f"seed-*/{CARD}"))
    if (folder / CARD).exists():
        if seeds:
            warnings.warn(f"{folder}: stands for its own {CARD}, not for the seeds in its folders", stacklevel=2)
        return [read_agent(folder)]
    if not seeds:
        refuse_zip(folder)
        if files := exported_in(folder):
            raise InputError(
                f"{folder}: holds ONNX files; name one, as in {files[0]}, or all as a method: NAME={folder}"
            )
        raise InputError(f"{folder}: not a saved agent: it has no {CARD}")
    agents = [read_agent(each) for each in seeds]
    first = agents[0].card
    for each, agent in zip(seeds, agents, strict=True):
        if agent.card.algorithm != first.algorithm or differences(agent.card.facility, first.facility, first.booking):
            raise InputError(
                f"{folder}: {seeds[0].name} and {each.name} differ in their clinic or algorithm, so their "
                f"validation costs cannot choose between them; name one of them, as in {each}"
            )
    return sorted(agents, key=lambda agent: agent.card.seed)


def refuse_zip(path: Path) -> None:
    """Point a model that Stable-Baselines3 saved, as `path`, `path.zip` or in the folder `path`, to `Predictor`."""
    for each in (path, Path(f"{path}.zip"), *sorted(path.glob("*.zip"))):
        with suppress(OSError, BadZipFile), ZipFile(each) as archive:
            if "policy.pth" in archive.namelist():
                raise InputError(
                    f"{each}: a Stable-Baselines3 model holds pickles, which can run code, so it is not loaded here. "
                    "If you trust it, load it in a module of your own and name that as module:attribute, as in "
                    f"`agent = agents.Predictor(PPO.load({str(each)!r}))`; see docs/extending.md"
                )


def read_best(folder: Path) -> SavedAgent:
    """The agent in `folder` or, of several seeds, the one that did best in validation."""
    return min(read_seeds(folder), key=lambda agent: agent.card.validation_cost)


def holds_run(folder: Path) -> bool:
    """Whether the folder itself holds any file of a run."""
    return any((folder / name).exists() for name in RUN_FILES)


def runs_in(folder: Path) -> list[Path]:
    """Those of the folder itself and its seeds' folders that hold a run."""
    return [each for each in (folder, *sorted(folder.glob("seed-*"))) if holds_run(each)]


def clear_runs(runs: Collection[Path]) -> None:
    """Remove these runs' files, and no others, unless one of them is still training."""
    with ExitStack() as held:
        for run in runs:
            held.enter_context(reserved(run / CARD))
        for run in runs:
            write_together(run, {}, RUN_FILES)
    for run in runs:
        with suppress(OSError):
            if run.name.startswith("seed-"):
                run.rmdir()
