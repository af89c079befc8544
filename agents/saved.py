"""A saved agent: a folder with `agent.json` and `weights.safetensors`. Neither holds code or a pickle."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import safetensors.numpy
from pydantic import (
    AliasChoices,
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveFloat,
    ValidationError,
    field_serializer,
    field_validator,
)
from safetensors import SafetensorError

from agents.algorithms import Algorithm, algorithm_named
from agents.effort import Effort
from agents.setting_names import with_current_names, with_stored_names
from clinic_env import Booking, Clinic, InputError
from clinic_env.arrays import Floats32
from clinic_env.department import Department, is_department, rules_of
from clinic_env.department.observation import action_count, observation_size
from clinic_env.facility import Facility, noun, to_dict
from clinic_env.files.atomic import write_together
from clinic_env.files.text import read_bytes, read_document
from clinic_env.simulation.spaces import other_shape

FORMAT_VERSION = 1
PRICED_VERSION = 2  # of agents that act by prices, which a reader of version 1 would take for fill levels
EXTENDED_VERSION = 3  # of agents trained with extensions, which an earlier reader would play without
DEPARTMENT_VERSION = 4  # of agents that play a department
CARD = "agent.json"
WEIGHTS = "weights.safetensors"
MAX_BYTES = 1_000_000_000

Weights = dict[str, Floats32]
Shapes = dict[str, tuple[int, ...]]


class Normalisation(BaseModel):
    """A network's input is (observation - mean) / std, clipped to within `clip` of 0."""

    model_config = ConfigDict(allow_inf_nan=False)

    mean: list[float]
    std: list[PositiveFloat]
    clip: PositiveFloat


class Point(BaseModel):
    """A point of the learning curve: one validation during training."""

    steps: int  # the learner's own; `Card.effort` has them in env steps
    seconds: float  # processor time spent on training so far
    cost_per_day: float


class ExtensionNote(BaseModel):
    """An extension that an agent was trained with. Nothing is imported because a card names it."""

    name: str
    settings: str  # its repr
    entries: NonNegativeInt  # that it adds to the observation
    digest: str  # of its code and its settings


class Card(BaseModel):
    """The content of `agent.json`: which run made the agent, and how it did."""

    model_config = ConfigDict(allow_inf_nan=False)

    format_version: int = FORMAT_VERSION
    algorithm: str
    booking: Booking
    facility: Facility = Field(validation_alias=AliasChoices("clinic", "department", "facility"))
    normalisation: Normalisation | None
    settings: dict[str, Any]
    seed: int
    curve: list[Point]  # the weights are those of its cheapest point
    versions: dict[str, str]
    extensions: list[ExtensionNote] = []

    @property
    def clinic(self) -> Clinic:
        """The clinic that it was trained on, for code that knows it to be one."""
        assert isinstance(self.facility, Clinic)
        return self.facility

    @property
    def department(self) -> Department:
        """The department that it was trained on, for code that knows it to be one."""
        assert isinstance(self.facility, Department)
        return self.facility

    @property
    def method(self) -> Algorithm:
        """What its algorithm's name stands for."""
        return algorithm_named(self.algorithm, self.facility)

    @property
    def extension_entries(self) -> int:
        """How many entries the agent reads after the clinic's own observation."""
        return sum(note.entries for note in self.extensions)

    @property
    def validation_cost(self) -> float:
        """The cost a day of the saved weights, on the validation episodes."""
        return min((point.cost_per_day for point in self.curve), default=float("inf"))

    @property
    def effort(self) -> Effort:
        """How much the run has trained, whether it has finished, and whether that changed the agent."""
        env_steps_a_step = self.method.env_steps_a_step(self.facility, self.settings)
        steps = self.curve[-1].steps if self.curve else 0
        kept = min(self.curve, key=lambda point: point.cost_per_day, default=None)
        return Effort(
            steps=steps,
            steps_asked=self.settings.get("steps", steps),
            curve_env_steps=tuple(round(point.steps * env_steps_a_step) for point in self.curve),
            estimated=isinstance(env_steps_a_step, float),
            untrained=kept is not None and kept.steps == 0,
        )

    @field_validator("algorithm")
    @classmethod
    def _is_known(cls, name: str) -> str:
        algorithm_named(name)
        return name

    @field_validator("facility", mode="plain")
    @classmethod
    def _read_facility(cls, given: Any) -> Facility:
        is_one = not isinstance(given, str) and is_department(given)
        return Department.model_validate(given) if is_one else Clinic.model_validate(given)

    @field_validator("settings")
    @classmethod
    def _read_settings(cls, settings: dict[str, Any]) -> dict[str, Any]:
        return with_current_names(settings)

    @field_serializer("facility")
    def _write_facility(self, facility: Facility) -> dict[str, Any]:
        return to_dict(facility)

    @field_serializer("settings")
    def _write_settings(self, settings: dict[str, Any]) -> dict[str, Any]:
        return with_stored_names(settings)


@dataclass(frozen=True, eq=False)
class SavedAgent:
    """A card and the weights that it describes."""

    card: Card
    weights: Weights

    def check_whole(self) -> None:
        """Refuse a card that does not describe these weights, as compiled code would read past them."""
        card = self.card
        if card.booking != card.method.booking:
            raise InputError(f"booking: {card.algorithm} plays {card.method.booking}, not {card.booking}")
        if card.settings.get("priced") and card.algorithm not in ("ppo", "sac"):
            raise InputError(f"settings: {card.algorithm} does not act by prices")
        if card.extensions and not card.method.takes_extensions:
            raise InputError(f"extensions: {card.algorithm} does not learn with any")
        found = {name: values.shape for name, values in self.weights.items()}
        needed = card.method.policy_class(card.facility).weight_shapes(card, found)
        for name in needed | found:
            if needed.get(name) != found.get(name):
                raise InputError(
                    f"does not describe {WEIGHTS}: its clinic needs '{name}' to be {needed.get(name, 'absent')}, "
                    f"and it is {found.get(name, 'absent')}; undo the edit, or train again"
                )
            if self.weights[name].dtype.kind != "f" or not np.isfinite(self.weights[name]).all():
                raise InputError(f"'{name}' in {WEIGHTS} holds other values than finite fractions")

    def check_fits(self, played: Facility, name: str) -> None:
        """Refuse a facility that needs other observations or actions. `name` is the agent's, for the message."""
        own = self.card.facility
        if differences := _other_shape(self.card, played):
            raise InputError(
                f"agent '{name}' was trained on {noun(own)} '{own.name}', and {noun(played)} '{played.name}' "
                f"has another shape: {differences}. `clinic train` makes an agent for it"
            )

    def save(self, folder: Path) -> None:
        """Write both files into `folder`, together or not at all."""
        weights = safetensors.numpy.save({name: np.ascontiguousarray(array) for name, array in self.weights.items()})
        left_out = {"facility"} if self.card.extensions else {"facility", "extensions"}
        card = self.card.model_dump(mode="json", exclude=left_out)
        card[noun(self.card.facility)] = to_dict(self.card.facility)
        card["weights_sha256"] = hashlib.sha256(weights).hexdigest()
        write_together(folder, {WEIGHTS: weights, CARD: json.dumps(card, indent=1) + "\n"})


def _other_shape(card: Card, played: Facility) -> str | None:
    own = card.facility
    if isinstance(own, Clinic) and isinstance(played, Clinic):
        return other_shape(own, played, card.booking)
    if not (isinstance(own, Department) and isinstance(played, Department)):
        return "it is another kind of problem"
    if (len(own.resource), len(own.kind)) != (len(played.resource), len(played.kind)):
        return f"{len(played.resource)} types of resource and {len(played.kind)} kinds of patient"
    sizes = [(observation_size(rules), action_count(rules)) for rules in map(rules_of, (own, played))]
    if card.normalisation and sizes[0] != sizes[1]:  # `evolved` reads no observation, and plays any size
        return f"{sizes[1][0]} entries in its observation and {sizes[1][1]} actions"
    return None


class SavedPolicy(Protocol):
    """The policy that plays a saved agent. It needs no torch."""

    booking: Booking
    algorithm: str
    trained_on: Clinic

    def __init__(self, agent: SavedAgent, clinic: Clinic) -> None:
        """Prepare to play `clinic`, which has the shape of the agent's own."""

    @staticmethod
    def weight_shapes(card: Card, found: Shapes) -> Shapes:
        """The shapes that the card's weights must have. Hidden sizes may be taken from those `found` in the file."""

    def act(self, state: Any, /) -> Any:
        """The decision for a state, or for a batch of them."""

    def predict(self, observation: Floats32, /) -> Any:
        """What to hand to the env's `step`, for an observation or a batch of them."""


def last_size(shapes: Shapes, name: str) -> int:
    """The length of an array's last axis, or 0 if there is no such array or axis."""
    shape = shapes.get(name)
    return shape[-1] if shape else 0


def read_agent(folder: Path) -> SavedAgent:
    """The agent in `folder`. Raises `InputError` if a file is missing, damaged or at odds with the other."""
    path = folder / CARD
    data = read_document(path, MAX_BYTES, FORMAT_VERSION, PRICED_VERSION, EXTENDED_VERSION, DEPARTMENT_VERSION)
    try:
        card = Card.model_validate(data)
    except ValidationError as invalid:
        first = invalid.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {cause}") from None
    weights = read_bytes(folder / WEIGHTS, MAX_BYTES)
    if hashlib.sha256(weights).hexdigest() != data.get("weights_sha256"):
        raise InputError(
            f"{folder / WEIGHTS}: is damaged or belongs to another {CARD}; "
            "if training was cut short, the same `clinic train` command mends it"
        )
    try:
        agent = SavedAgent(card, safetensors.numpy.load(weights))
    except (SafetensorError, KeyError, TypeError) as error:
        raise InputError(f"{folder / WEIGHTS}: {error}") from None
    try:
        agent.check_whole()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return agent
