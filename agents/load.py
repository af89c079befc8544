"""Saved and shipped agents as policies."""

import os
from pathlib import Path

from agents.actor import NetworkPolicy
from agents.folders import read_best
from agents.learned.joint.policy import ValuePolicy
from agents.learned.sequential.policy import PlacingPolicy
from agents.saved import BOOKING_OF, SavedAgent
from agents.shapes import places_singly
from clinic_env import Clinic, InputError, load_clinic
from clinic_env.clinic.differences import nearest_presets
from clinic_env.clinic.reading import ClinicSource

Agent = NetworkPolicy | ValuePolicy | PlacingPolicy
SHIPPED_FOLDER = Path(__file__).parent / "shipped"  # PRESET/ALGORITHM/seed-N
SHIPPED = tuple(BOOKING_OF)


def load_agent(source: str | os.PathLike[str], clinic: ClinicSource = "paper") -> Agent:
    """The agent in a folder, or the shipped one of that name, ready to play `clinic`. No torch is needed."""
    played = load_clinic(clinic)
    return policy_of(find_agent(source, played), played)


def find_agent(source: str | os.PathLike[str], clinic: Clinic) -> SavedAgent:
    """A shipped name means the agent of the preset that is nearest in content, of those that fit."""
    if source in SHIPPED:
        presets = nearest_presets(clinic, BOOKING_OF[str(source)])
        folders = [folder for preset, _ in presets if (folder := SHIPPED_FOLDER / preset / source).is_dir()]
    else:
        folders = [Path(source)]
    refusals = []
    for folder in folders:
        agent = read_best(folder)
        try:
            agent.check_fits(clinic, str(source))
            return agent
        except InputError as refusal:
            refusals.append(refusal)
    raise refusals[0] if refusals else InputError(f"no agent '{source}' is shipped; `clinic train` makes one")


def policy_of(agent: SavedAgent, clinic: Clinic) -> Agent:
    agent.check_fits(clinic, agent.card.algorithm)
    if not agent.card.algorithm.startswith("learned"):
        return NetworkPolicy(agent, clinic)
    return (PlacingPolicy if places_singly(clinic, agent.card.booking) else ValuePolicy)(agent, clinic)
