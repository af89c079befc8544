"""A saved agent: a folder with `agent.json` and `weights.safetensors`. Neither holds code or a pickle."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, ValidationError
from safetensors import SafetensorError

from clinic_env import Booking, Clinic, InputError
from clinic_env.atomic import write_atomically
from clinic_env.clinic_file import clinic_to_dict
from clinic_env.text import decode, read_bytes

FORMAT_VERSION = 1
CARD, WEIGHTS = "agent.json", "weights.safetensors"
MAX_BYTES = 1_000_000_000
Weights = dict[str, NDArray[np.float32]]


class Normalisation(BaseModel):
    """A network's input is (observation - mean) / std, within +-clip."""

    mean: list[float]
    std: list[float]
    clip: float


class Point(BaseModel):
    """One validation during training."""

    steps: int
    seconds: float  # processor time spent on training so far
    cost_per_day: float


class Card(BaseModel):
    """The content of `agent.json`."""

    model_config = ConfigDict(allow_inf_nan=False)

    format_version: int = FORMAT_VERSION
    algorithm: Literal["ppo", "sac", "maskable-ppo", "learned"]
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

    def check_fits(self, clinic: Clinic, name: str) -> None:
        trained, given = (_shape(each, self.card.booking) for each in (self.card.clinic, clinic))
        differences = [f"{key} {given[key]}, not {trained[key]}" for key in trained if trained[key] != given[key]]
        if differences:
            raise InputError(
                f"agent '{name}' was trained on clinic '{self.card.clinic.name}', and clinic '{clinic.name}' "
                f"has another shape: {'; '.join(differences)}. `clinic train` makes an agent for it"
            )

    def save(self, folder: Path) -> None:
        weights = safetensors.numpy.save({key: np.ascontiguousarray(w) for key, w in self.weights.items()})
        card = self.card.model_dump(mode="json", exclude={"clinic"})
        card["clinic"] = clinic_to_dict(self.card.clinic)
        card["weights_sha256"] = hashlib.sha256(weights).hexdigest()
        write_atomically(folder / WEIGHTS, weights)
        write_atomically(folder / CARD, json.dumps(card, indent=1) + "\n")


def read_agent(folder: Path) -> SavedAgent:
    path = folder / CARD
    try:
        data = json.loads(decode(read_bytes(path, MAX_BYTES), str(path)))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    found = data.get("format_version") if isinstance(data, dict) else None
    if found != FORMAT_VERSION:
        raise InputError(f"{path}: has format_version {found!r}; this clinic-env reads {FORMAT_VERSION}")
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
        return SavedAgent(card, safetensors.numpy.load(weights))
    except SafetensorError as error:
        raise InputError(f"{folder / WEIGHTS}: {error}") from None


def read_seeds(folder: Path) -> list[SavedAgent]:
    """The agent in `folder`, or those in its `seed-N` folders."""
    if (folder / CARD).exists():
        return [read_agent(folder)]
    agents = [read_agent(card.parent) for card in folder.glob(f"seed-*/{CARD}")]
    if not agents:
        raise InputError(f"{folder}: not a saved agent: it has no {CARD}")
    return sorted(agents, key=lambda agent: agent.card.seed)


def read_best(folder: Path) -> SavedAgent:
    """Of several seeds, the one that did best in validation."""
    return min(read_seeds(folder), key=lambda agent: agent.card.validation_cost)


def _shape(clinic: Clinic, booking: Booking) -> dict[str, object]:
    return {
        "outpatient classes": len(clinic.outpatient),
        "queue stages": clinic.stages(booking),
        "lead days": clinic.lead_days,
        "weekdays": "observed" if clinic.weekly else "unobserved",
    }
