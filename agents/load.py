"""Saved and shipped agents as policies."""

import os
from pathlib import Path
from typing import Any, cast

from agents.algorithms import ALGORITHMS, algorithm_named
from agents.exported.reading import is_exported, read_exported
from agents.folders import read_best
from agents.saved import SavedAgent, SavedPolicy
from clinic_env import InputError, load_clinic
from clinic_env.clinic.reading import ClinicSource
from clinic_env.department import is_department, load_department
from clinic_env.department.reading import DepartmentSource
from clinic_env.facility import Facility, nearest_presets

SHIPPED_FOLDER = Path(__file__).parent / "shipped"  # PRESET/ALGORITHM/seed-N
SHIPPED = tuple(ALGORITHMS)


def load_agent(source: str | os.PathLike[str], clinic: ClinicSource | DepartmentSource = "paper") -> SavedPolicy:
    """Returns a saved agent as a policy for `clinic`, which may be a department too. No torch is needed.

    `source` is the agent's folder, the name of a shipped agent, such as "learned", or a file from `export_onnx`.

    Besides `act`, a clinic's policy has `predict`, which turns an env's observation into what to hand to its `step`.
    That of an ONNX file is a `Predictor`, and has none.
    """
    source_of_either: Any = clinic
    played = load_department(source_of_either) if is_department(clinic) else load_clinic(source_of_either)
    if is_exported(source):
        return cast(SavedPolicy, read_exported(Path(source)).policy(played, os.fspath(source)))
    return policy_of(find_agent(source, played), played)


def find_agent(source: str | os.PathLike[str], clinic: Facility) -> SavedAgent:
    """The agent that `source` means. A shipped name means that of the nearest preset by content, of those that fit."""
    if source in SHIPPED:
        presets = nearest_presets(clinic, algorithm_named(str(source), clinic).booking)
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


def is_shipped_near(algorithm: str, clinic: Facility) -> bool:
    """Whether the preset that is nearest to `clinic` ships an agent of this algorithm."""
    preset, _ = nearest_presets(clinic, algorithm_named(algorithm, clinic).booking)[0]
    return (SHIPPED_FOLDER / preset / algorithm).is_dir()


def policy_of(agent: SavedAgent, clinic: Facility) -> SavedPolicy:
    """The policy that plays `agent` on `clinic`."""
    agent.check_fits(clinic, agent.card.algorithm)
    policy_class = agent.card.method.policy_class(clinic)
    return policy_class(agent, clinic)
