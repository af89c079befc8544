"""Training in stages, with validation, checkpoints and resuming, for every algorithm."""

import io
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from agents.folders import CHECKPOINT, LOG, RUN_FILES
from agents.learned.joint.learner import ValueLearner
from agents.learned.sequential.learner import PlacingLearner
from agents.load import policy_of
from agents.priced import Pricing
from agents.saved import (
    BOOKING_OF,
    CARD,
    FORMAT_VERSION,
    PRICED_VERSION,
    Card,
    Point,
    SavedAgent,
    read_agent,
)
from agents.shapes import places_singly
from agents.training.learner import Diverged, Learner, check_finite
from agents.training.sb3 import SB3Learner
from agents.training.settings import settings_for
from clinic_env import Clinic, InputError, PolicyError, __version__, features, run_episodes
from clinic_env.clinic.differences import differences
from clinic_env.files.atomic import reserved, write_atomically
from clinic_env.seeds import seed_for, seed_key

LIBRARIES = ("numpy", "gymnasium", "torch", "stable-baselines3", "sb3-contrib")


def train(
    clinic: Clinic,
    algorithm: str,
    folder: Path,
    seed: int = 0,
    settings: dict[str, Any] | None = None,
    force: bool = False,
    report: Callable[[Point], None] = lambda point: None,
    tensorboard: Path | None = None,
) -> SavedAgent:
    """Train an agent, and keep the stage that does best on validation episodes in `folder`.

    If `folder` holds the same run it goes on from there. If it holds another, only `force` replaces it.
    The folder `tensorboard` gets the validation costs, and Stable-Baselines3's own statistics.
    """
    card = card_for(clinic, algorithm, seed, settings or settings_for(algorithm, clinic))
    with reserved(folder / CARD), closing(_logger(tensorboard)) as logger:
        return _train(card, folder, force, report, logger)


def card_for(clinic: Clinic, algorithm: str, seed: int, settings: dict[str, Any]) -> Card:
    """The card of a run that has not begun. Every learner takes visits, and nothing beyond them."""
    features.require(clinic, features.ANY_VISIT, algorithm)
    versions = {"clinic-env": __version__} | {name: version(name) for name in LIBRARIES}
    if settings.get("priced"):
        features.require(clinic, Pricing.handles, f"{algorithm} with `priced`")
    run = {"algorithm": algorithm, "booking": BOOKING_OF[algorithm], "clinic": clinic, "settings": settings}
    run["format_version"] = PRICED_VERSION if settings.get("priced") else FORMAT_VERSION
    return Card.model_validate(run | {"seed": seed, "normalisation": None, "curve": [], "versions": versions})


def check_same_run(folder: Path, earlier: Card, card: Card, keys: Sequence[str] = ("seed",)) -> None:
    """Refuse unless the two agree in their algorithm, clinic, settings and `keys`."""
    other = [key for key in ("algorithm", *keys, "settings") if getattr(earlier, key) != getattr(card, key)]
    other = (
        other[:1] if "algorithm" in other or not differences(earlier.clinic, card.clinic, card.booking) else ["clinic"]
    )
    if other:
        raise InputError(f"{folder}: holds a run that differs in its {other[0]}; choose another --out, or pass --force")


def _train(card: Card, folder: Path, force: bool, report: Callable[[Point], None], logger: Logger) -> SavedAgent:
    seed, settings = card.seed, card.settings
    checkpoint = None if force else _read_checkpoint(folder, card)
    if checkpoint is None and not force and any((folder / name).exists() for name in RUN_FILES):
        finished = read_agent(folder)
        check_same_run(folder, finished.card, card)
        return finished

    with _torch_seeded(seed_for("training", seed)):
        learner = _learner(card, logger)
        if checkpoint:
            learner.restore(checkpoint["learner"])
            weights = {key: values.numpy() for key, values in checkpoint["weights"].items()}
            best = SavedAgent(Card.model_validate_json(checkpoint["card"]), weights)
            best.check_whole()
        else:
            best = _validate(learner, SavedAgent(card, {}), seconds=0.0)
        _save(folder, best, learner)

    while learner.steps < settings["steps"]:
        stage, began = len(best.card.curve), time.thread_time()
        goal = max(settings["steps"] * stage // settings["stages"], learner.steps + 1)
        # Each stage has its own seed, so a resumed run repeats an unbroken one.
        try:
            with _torch_seeded(stage_seed := seed_for("training", seed, stage)):
                learner.advance(goal - learner.steps, 1 - learner.steps / settings["steps"], stage_seed)
            best = _validate(learner, best, best.card.curve[-1].seconds + time.thread_time() - began)
        except Diverged:
            rate = "model.learning_rate" if "model" in settings else "learning_rate"
            raise Diverged(
                f"{folder}: {card.algorithm} diverged in stage {stage}: its numbers are no longer finite. The folder "
                f"keeps the best stage before that. Try a lower {rate}, with --force or another --out"
            ) from None
        _save(folder, best, learner)
        logger.record("validation/cost_per_day", best.card.curve[-1].cost_per_day)
        logger.dump(learner.steps)
        report(best.card.curve[-1])
    (folder / CHECKPOINT).unlink()
    return best


def _logger(tensorboard: Path | None) -> Logger:
    try:
        return Logger(None, [TensorBoardOutputFormat(str(tensorboard))] if tensorboard else [])
    except OSError as error:
        raise InputError(f"{tensorboard}: cannot be written: {error.strerror or error}") from None


def _learner(card: Card, logger: Logger | None = None) -> Learner:
    if not card.algorithm.startswith("learned"):
        return SB3Learner(card.clinic, card.booking, card.algorithm, card.settings, logger)
    if places_singly(card.clinic, card.booking):
        return PlacingLearner(card.clinic, card.booking, card.settings)
    return ValueLearner(card.clinic, card.settings)


def _validate(learner: Learner, best: SavedAgent, seconds: float) -> SavedAgent:
    """Add the learner's present cost to the curve, and take its weights if they are the best so far."""
    weights, normalisation = learner.export()
    check_finite(weights)
    card = best.card
    latest = SavedAgent(card.model_copy(update={"normalisation": normalisation}), weights)
    episodes = card.settings["validation_episodes"]
    try:
        with np.errstate(over="raise", invalid="raise"):  # finite weights can still be large enough to overflow
            ledger = run_episodes(card.clinic, policy_of(latest, card.clinic), episodes, seed_for("validation"))
    except FloatingPointError as error:
        raise Diverged from error
    except PolicyError as error:
        if isinstance(error.__cause__, FloatingPointError):
            raise Diverged from error
        raise
    cost = float(ledger.costs.mean()) / card.clinic.days
    point = Point(steps=learner.steps, seconds=round(seconds, 1), cost_per_day=float(f"{cost:.9g}"))
    winner = latest if point.cost_per_day < card.validation_cost else best
    return replace(winner, card=winner.card.model_copy(update={"curve": [*card.curve, point]}))


def _save(folder: Path, best: SavedAgent, learner: Learner) -> None:
    weights = {key: torch.from_numpy(values) for key, values in best.weights.items()}
    checkpoint = io.BytesIO()
    torch.save({"card": best.card.model_dump_json(), "weights": weights, "learner": learner.state()}, checkpoint)
    write_atomically(folder / CHECKPOINT, checkpoint.getvalue())
    best.save(folder)
    rows = [f"{point.steps},{point.seconds},{point.cost_per_day}\n" for point in best.card.curve]
    write_atomically(folder / LOG, "".join(["steps,seconds,validation_cost_per_day\n", *rows]))


def _read_checkpoint(folder: Path, card: Card) -> dict[str, Any] | None:
    if not (folder / CHECKPOINT).exists():
        return None
    try:
        checkpoint: dict[str, Any] = torch.load(folder / CHECKPOINT, weights_only=True)
        earlier = Card.model_validate_json(checkpoint["card"])
    except (OSError, EOFError, RuntimeError, KeyError, ValueError, pickle.UnpicklingError):
        raise InputError(f"{folder / CHECKPOINT}: not a checkpoint of ours; --force starts afresh") from None
    check_same_run(folder, earlier, card)
    return checkpoint


@contextmanager
def _torch_seeded(seed: int) -> Iterator[None]:
    """One thread: these networks are too small to gain from more, and results repeat exactly."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(int(seed_key(seed)) >> 1)
            yield
    finally:
        torch.set_num_threads(threads)
