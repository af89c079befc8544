"""Saved and shipped agents as policies."""

import os
from pathlib import Path

from agents.network import NetworkPolicy
from agents.saved import SavedAgent, read_best
from agents.value import ValuePolicy
from clinic_env import PRESETS, Clinic, InputError, load_clinic
from clinic_env.clinic_file import ClinicSource

SHIPPED_FOLDER = Path(__file__).parent / "shipped"  # PRESET/ALGORITHM/seed-N
SHIPPED = ("ppo", "sac", "maskable-ppo", "learned")


def load_agent(source: str | os.PathLike[str], clinic: ClinicSource = "paper") -> NetworkPolicy | ValuePolicy:
    """The agent in a folder, or the shipped one of that name, ready to play `clinic`. No torch is needed."""
    played = load_clinic(clinic)
    return policy_of(find_agent(source, played), played)


def find_agent(source: str | os.PathLike[str], clinic: Clinic) -> SavedAgent:
    """A shipped name means the agent for the preset of the clinic's name, or else the first that fits."""
    if source in SHIPPED:
        presets = sorted(PRESETS, key=lambda preset: preset != clinic.name)
        folders = [folder for preset in presets if (folder := SHIPPED_FOLDER / preset / source).is_dir()]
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
    raise refusals[0]


def policy_of(agent: SavedAgent, clinic: Clinic) -> NetworkPolicy | ValuePolicy:
    return (ValuePolicy if agent.card.algorithm == "learned" else NetworkPolicy)(agent, clinic)
