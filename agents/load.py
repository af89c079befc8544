"""Saved and shipped agents as policies."""

import os
from pathlib import Path

from agents.algorithms import ALGORITHMS, algorithm_named
from agents.folders import read_best
from agents.saved import SavedAgent, SavedPolicy
from clinic_env import Clinic, InputError, load_clinic
from clinic_env.clinic.differences import nearest_presets
from clinic_env.clinic.reading import ClinicSource

SHIPPED_FOLDER = Path(__file__).parent / "shipped"  # PRESET/ALGORITHM/seed-N
SHIPPED = tuple(ALGORITHMS)


def load_agent(source: str | os.PathLike[str], clinic: ClinicSource = "paper") -> SavedPolicy:
    """Returns a saved agent as a policy for `clinic`. No torch is needed.

    `source` is the agent's folder, or the name of a shipped agent, such as "learned".

    Besides `act`, the policy has `predict`, which takes an env's observation and returns what to hand to its `step`.
    """
    played = load_clinic(clinic)
    return policy_of(find_agent(source, played), played)


def find_agent(source: str | os.PathLike[str], clinic: Clinic) -> SavedAgent:
    """The agent that `source` means. A shipped name means that of the nearest preset by content, of those that fit."""
    if source in SHIPPED:
        presets = nearest_presets(clinic, ALGORITHMS[str(source)].booking)
        candidates = [SHIPPED_FOLDER / preset / source for preset, _ in presets]
        folders = [folder for folder in candidates if folder.is_dir()]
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
    if refusals:
        raise refusals[0]
    raise InputError(f"no agent '{source}' is shipped; `clinic train` makes one")


def is_shipped_near(algorithm: str, clinic: Clinic) -> bool:
    """Whether the preset that is nearest to `clinic` ships an agent of this algorithm."""
    preset, _ = nearest_presets(clinic, ALGORITHMS[algorithm].booking)[0]
    return (SHIPPED_FOLDER / preset / algorithm).is_dir()


def policy_of(agent: SavedAgent, clinic: Clinic) -> SavedPolicy:
    """The policy that plays `agent` on `clinic`."""
    agent.check_fits(clinic, agent.card.algorithm)
    policy_class = algorithm_named(agent.card.algorithm).policy_class(clinic)
    return policy_class(agent, clinic)
