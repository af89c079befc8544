"""A saved agent: a folder with `agent.json` and `weights.safetensors`. Neither holds code or a pickle."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, PositiveFloat, ValidationError
from safetensors import SafetensorError

from agents.shapes import network_shapes, value_shapes
from clinic_env import Booking, Clinic, InputError
from clinic_env.clinic.reading import clinic_to_dict
from clinic_env.files.atomic import write_together
from clinic_env.files.text import read_bytes, read_document
from clinic_env.simulation.spaces import other_shape

FORMAT_VERSION = 1
PRICED_VERSION = 2  # of agents that act by prices, which a reader of version 1 would take for fill levels
CARD, WEIGHTS = "agent.json", "weights.safetensors"
BOOKING_OF: dict[str, Booking] = {
    "ppo": "postponed",
    "sac": "postponed",
    "maskable-ppo": "on_arrival",
    "learned": "postponed",
    "learned-on-arrival": "on_arrival",
}
MAX_BYTES = 1_000_000_000
Weights = dict[str, NDArray[np.float32]]


class Normalisation(BaseModel):
    """A network's input is (observation - mean) / std, within +-clip."""

    model_config = ConfigDict(allow_inf_nan=False)

    mean: list[float]
    std: list[PositiveFloat]
    clip: PositiveFloat


class Point(BaseModel):
    """One validation during training."""

    steps: int
    seconds: float  # processor time spent on training so far
    cost_per_day: float


class Card(BaseModel):
    """The content of `agent.json`."""

    model_config = ConfigDict(allow_inf_nan=False)

    format_version: int = FORMAT_VERSION
    algorithm: Literal["ppo", "sac", "maskable-ppo", "learned", "learned-on-arrival"]
    booking: Booking
    clinic: Clinic
    normalisation: Normalisation | None
    settings: dict[str, Any]
    seed: int
    curve: list[Point]  # the weights are those of its cheapest point
    versions: dict[str, str]

    @property
    def validation_cost(self) -> float:
        return min((point.cost_per_day for point in self.curve), default=float("inf"))


@dataclass(frozen=True, eq=False)
class SavedAgent:
    card: Card
    weights: Weights

    def check_whole(self) -> None:
        """Refuse a card that does not describe these weights, as compiled code would read past them."""
        card = self.card
        if card.booking != BOOKING_OF[card.algorithm]:
            raise InputError(f"booking: {card.algorithm} plays {BOOKING_OF[card.algorithm]}, not {card.booking}")
        if card.settings.get("priced") and card.algorithm not in ("ppo", "sac"):
            raise InputError(f"settings: {card.algorithm} does not act by prices")
        found = {name: values.shape for name, values in self.weights.items()}
        if card.algorithm.startswith("learned"):
            needed = value_shapes(card.clinic, card.booking, found)
        else:
            needed = network_shapes(card.clinic, card.booking, found)
            inputs, scales = needed["0.weight"][1], card.normalisation
            if not (scales and len(scales.mean) == len(scales.std) == inputs):
                raise InputError(f"normalisation: needs a mean and a std for each of its clinic's {inputs} inputs")
        for name in needed | found:
            if needed.get(name) != found.get(name):
                raise InputError(
                    f"does not describe {WEIGHTS}: its clinic needs '{name}' to be {needed.get(name, 'absent')}, "
                    f"and it is {found.get(name, 'absent')}; undo the edit, or train again"
                )
            if self.weights[name].dtype.kind != "f" or not np.isfinite(self.weights[name]).all():
                raise InputError(f"'{name}' in {WEIGHTS} holds other values than finite fractions")

    def check_fits(self, clinic: Clinic, name: str) -> None:
        if differences := other_shape(self.card.clinic, clinic, self.card.booking):
            raise InputError(
                f"agent '{name}' was trained on clinic '{self.card.clinic.name}', and clinic '{clinic.name}' "
                f"has another shape: {differences}. `clinic train` makes an agent for it"
            )

    def save(self, folder: Path) -> None:
        weights = safetensors.numpy.save({key: np.ascontiguousarray(w) for key, w in self.weights.items()})
        card = self.card.model_dump(mode="json", exclude={"clinic"})
        card["clinic"] = clinic_to_dict(self.card.clinic)
        card["weights_sha256"] = hashlib.sha256(weights).hexdigest()
        write_together(folder, {WEIGHTS: weights, CARD: json.dumps(card, indent=1) + "\n"})


def read_agent(folder: Path) -> SavedAgent:
    path = folder / CARD
    data = read_document(path, MAX_BYTES, FORMAT_VERSION, PRICED_VERSION)
    try:
        card = Card.model_validate(data)
    except ValidationError as invalid:
        first = invalid.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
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
