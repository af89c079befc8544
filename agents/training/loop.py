"""Training in stages, for every algorithm. After each stage the agent is validated, and a checkpoint is written."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from agents.algorithms import algorithm_named
from agents.extended import notes_of
from agents.folders import holds_run
from agents.load import policy_of
from agents.saved import (
    CARD,
    DEPARTMENT_VERSION,
    EXTENDED_VERSION,
    FORMAT_VERSION,
    PRICED_VERSION,
    Card,
    Point,
    SavedAgent,
    read_agent,
)
from agents.training.checkpoints import check_same_run, read_checkpoint, remove_checkpoint, save_stage
from agents.training.learner import Context, Diverged, Learner, check_finite
from agents.training.settings import settings_for
from clinic_env import Clinic, PolicyError, Unsupported, __version__, department, features, run_episodes
from clinic_env.facility import Facility
from clinic_env.files.atomic import reserved
from clinic_env.seeds import seed_for
from clinic_env.simulation.extension import Extensions, as_extensions, name_of

# A card records the versions of these.
LIBRARIES = ("numpy", "gymnasium")
TORCH_LIBRARIES = ("torch", "stable-baselines3", "sb3-contrib")


def train(
    clinic: Facility,
    algorithm: str,
    folder: Path,
    seed: int = 0,
    settings: dict[str, Any] | None = None,
    force: bool = False,
    report: Callable[[Point], None] = lambda point: None,
    tensorboard: Path | None = None,
    jobs: int = 1,
    extensions: Extensions = None,
) -> SavedAgent:
    """Train an agent, and return the stage that does best on validation episodes, which `folder` keeps.

    If `folder` holds the same run, it goes on from there. If it holds another, only `force` replaces it. `settings` are
    the algorithm's own by default. `report` is called after each stage. The folder `tensorboard` gets the validation
    costs, and Stable-Baselines3's own statistics. `evolved` spreads its episodes over `jobs` processes, which
    changes no result. With `extensions`, it learns on the extended clinic.
    """
    context = Context(extensions=as_extensions(extensions), jobs=jobs)
    card = card_for(clinic, algorithm, seed, settings or settings_for(algorithm, clinic), context.extensions)
    with reserved(folder / CARD), ExitStack() as opened:
        if tensorboard:
            from agents.training.with_torch import tensorboard_logger

            context.logger = opened.enter_context(closing(tensorboard_logger(tensorboard)))
        return _train(card, folder, force, report, context)


def card_for(
    clinic: Facility, algorithm: str, seed: int, settings: dict[str, Any], extensions: Extensions = None
) -> Card:
    """The card of a run that has not begun. Every algorithm handles visits, and nothing beyond them."""
    extensions = as_extensions(extensions)
    if isinstance(clinic, Clinic):
        features.require(clinic, features.ANY_VISIT, algorithm)
    elif extensions:
        raise Unsupported(f"{clinic.name}: is a department, and extensions are for clinics")
    chosen = algorithm_named(algorithm, clinic)
    if extensions and not chosen.takes_extensions:
        other = "evolved" if chosen.booking == "postponed" else "evolved-on-arrival"
        raise Unsupported(
            f"{algorithm} does not handle the extension {name_of(extensions[0])}: it learns from copies of states, "
            f"which it makes by the core model alone; train {other} instead"
        )
    format_version = EXTENDED_VERSION if extensions else FORMAT_VERSION
    if settings.get("priced"):
        format_version = max(format_version, PRICED_VERSION)
    if not isinstance(clinic, Clinic):
        format_version = DEPARTMENT_VERSION
    libraries = LIBRARIES + TORCH_LIBRARIES if chosen.uses_torch else LIBRARIES
    return Card(
        format_version=format_version,
        algorithm=algorithm,
        booking=chosen.booking,
        facility=clinic,
        normalisation=None,
        settings=settings,
        seed=seed,
        curve=[],
        versions={"clinic-env": __version__} | {name: version(name) for name in libraries},
        extensions=notes_of(clinic, chosen.booking, extensions) if isinstance(clinic, Clinic) else [],
    )


def _train(card: Card, folder: Path, force: bool, report: Callable[[Point], None], context: Context) -> SavedAgent:
    checkpoint = None if force else read_checkpoint(folder, card)
    if checkpoint is None and not force and holds_run(folder):
        finished = read_agent(folder)
        check_same_run(folder, finished.card, card)
        return finished

    if force:
        remove_checkpoint(folder)
    with _seeded(card, seed_for("training", card.seed)):
        learner: Learner = card.method.learner_class(card.facility)(card, context)
        if checkpoint:
            learner.restore(checkpoint.learner_state)
            best = checkpoint.best
        else:
            best = _validate(learner, SavedAgent(card, {}), 0.0, context)
        save_stage(folder, best, learner)

    while learner.steps < card.settings["steps"]:
        try:
            best = _train_stage(learner, best, context)
        except Diverged:
            rate = "model.learning_rate" if "model" in card.settings else "learning_rate"
            raise Diverged(
                f"{folder}: {card.algorithm} diverged in stage {len(best.card.curve)}: its numbers are no longer "
                f"finite. The folder keeps the best stage before that. Try a lower {rate}, with --force or a new --out"
            ) from None
        save_stage(folder, best, learner)
        point = best.card.curve[-1]
        if context.logger:
            context.logger.record("validation/cost_per_day", point.cost_per_day)
            context.logger.dump(learner.steps)
        report(point)
    remove_checkpoint(folder)
    return best


def _train_stage(learner: Learner, best: SavedAgent, context: Context) -> SavedAgent:
    """Train and validate the next stage, and return the best agent so far."""
    card = best.card
    began = time.thread_time() + context.seconds_elsewhere
    stage = len(card.curve)  # from 1, as the curve starts with the untrained agent
    total = card.settings["steps"]
    goal = max(total * stage // card.settings["stages"], learner.steps + 1)
    seed = seed_for("training", card.seed, stage)  # each stage has its own, so a resumed run repeats an unbroken one
    with _seeded(card, seed):
        learner.advance(goal - learner.steps, 1 - learner.steps / total, seed)
    seconds = time.thread_time() + context.seconds_elsewhere - began
    return _validate(learner, best, card.curve[-1].seconds + seconds, context)


def _validate(learner: Learner, best: SavedAgent, seconds: float, context: Context) -> SavedAgent:
    """Add the learner's present cost to the curve, and take its weights if they are the best so far."""
    card = best.card
    weights, normalisation = learner.export()
    latest = SavedAgent(card.model_copy(update={"normalisation": normalisation}), weights)
    cost = float(f"{_validation_cost(latest, context.extensions):.9g}")
    point = Point(steps=learner.steps, seconds=round(seconds, 1), cost_per_day=cost)
    winner = latest if cost < card.validation_cost else best
    return replace(winner, card=winner.card.model_copy(update={"curve": [*card.curve, point]}))


def _validation_cost(agent: SavedAgent, extensions: Extensions) -> float:
    """The mean cost a day. Raises `Diverged` if the weights are not finite, or so large that playing overflows."""
    card = agent.card
    check_finite(*agent.weights.values())
    try:
        with np.errstate(over="raise", invalid="raise"):
            policy: Any = policy_of(agent, card.facility)
            episodes = card.settings["validation_episodes"], seed_for("validation")
            if isinstance(card.facility, Clinic):
                costs = run_episodes(card.facility, policy, *episodes, extensions=extensions).costs
            else:
                costs = np.array([each.cost for each in department.run_episodes(card.facility, policy, *episodes)])
    except FloatingPointError as error:
        raise Diverged from error
    except PolicyError as error:
        if isinstance(error.__cause__, FloatingPointError):
            raise Diverged from error
        raise
    return float(costs.mean()) / card.facility.days


def _seeded(card: Card, seed: int) -> AbstractContextManager[None]:
    """Seeds torch's generator, if the card's algorithm uses it."""
    if not card.method.uses_torch:
        return nullcontext()
    from agents.training.with_torch import seeded

    return seeded(seed)
