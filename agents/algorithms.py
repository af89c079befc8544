"""The algorithms that `clinic train` knows, and the classes that train and play each.

To add one:

1. Write a `Learner` (see `training/learner.py`), and a `SavedPolicy` (see `saved.py`) that plays what it exports.
2. List the two in `ALGORITHMS` below, with what a step of the learner comes to in env steps (see `effort.py`).
3. Give the algorithm a table in `training/settings.toml`.

Validation, checkpoints, resuming, saving and loading then work as they do for the others.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from agents import effort
from clinic_env import Booking, Clinic, InputError
from clinic_env.department import Department
from clinic_env.errors import suggest
from clinic_env.facility import Facility


@dataclass(frozen=True)
class Method:
    """A learner and its policy, each as `module:class`. They are imported when needed, so playing needs no torch."""

    learner: str
    policy: str


@dataclass(frozen=True)
class Algorithm:
    """What a name such as `ppo` stands for."""

    booking: Booking
    method: Method
    method_with_visits: Method | None = None  # for clinics with visits, if `method` does not handle them
    uses_torch: bool = True
    takes_extensions: bool = True  # whether it can learn on a clinic with extensions
    env_steps_a_step: Callable[[Any, Mapping[str, Any]], float] = effort.one_step  # from the clinic and settings

    def learner_class(self, clinic: Facility) -> Any:
        """The `Learner` that trains on this clinic."""
        return resolve_name(self._method_on(clinic).learner)

    def policy_class(self, clinic: Facility) -> Any:
        """The `SavedPolicy` that plays this clinic."""
        return resolve_name(self._method_on(clinic).policy)

    def _method_on(self, clinic: Facility) -> Method:
        if isinstance(clinic, Clinic) and clinic.has_visits and self.method_with_visits:
            return self.method_with_visits
        return self.method


SB3 = Method("agents.training.sb3:SB3Learner", "agents.actor:ActorPolicy")
JOINT = Method("agents.learned.joint.learner:JointLearner", "agents.learned.joint.policy:JointPolicy")
SEQUENTIAL = Method(
    "agents.learned.sequential.learner:SequentialLearner", "agents.learned.sequential.policy:SequentialPolicy"
)
EVOLVED = Method("agents.evolved.learner:EvolvedLearner", "agents.evolved.saved:EvolvedPolicy")

ALGORITHMS = {
    "ppo": Algorithm("postponed", SB3),
    "sac": Algorithm("postponed", SB3),
    "maskable-ppo": Algorithm("on_arrival", SB3),
    "learned": Algorithm("postponed", JOINT, method_with_visits=SEQUENTIAL, takes_extensions=False),
    "learned-on-arrival": Algorithm(
        "on_arrival", SEQUENTIAL, takes_extensions=False, env_steps_a_step=effort.requests_of_copy
    ),
    "evolved": Algorithm("postponed", EVOLVED, uses_torch=False, env_steps_a_step=effort.days_of_episode),
    "evolved-on-arrival": Algorithm(
        "on_arrival", EVOLVED, uses_torch=False, env_steps_a_step=effort.requests_of_episode
    ),
}
DEPARTMENT_ALGORITHMS = {
    "ppo": Algorithm(
        "on_arrival",
        Method("agents.department.ppo:PPOLearner", "agents.department.actor:ActorPolicy"),
        takes_extensions=False,
    ),
    "evolved": Algorithm(
        "on_arrival",
        Method("agents.department.evolved:SlotValuesLearner", "agents.department.evolved:SlotValues"),
        uses_torch=False,
        takes_extensions=False,
        env_steps_a_step=effort.patients_of_episode,
    ),
}
BOOKING_OF: dict[str, Booking] = {name: algorithm.booking for name, algorithm in ALGORITHMS.items()}
LEARNED_FOR: dict[str, str] = {"postponed": "learned", "on_arrival": "learned-on-arrival"}
EVOLVED_FOR: dict[str, str] = {"postponed": "evolved", "on_arrival": "evolved-on-arrival"}


def algorithms_for(facility: Facility | None) -> dict[str, Algorithm]:
    """The algorithms that train on a department, or else those for clinics."""
    return DEPARTMENT_ALGORITHMS if isinstance(facility, Department) else ALGORITHMS


def algorithm_named(name: str, facility: Facility | None = None) -> Algorithm:
    """The algorithm of that name, for a clinic or the `facility`. Raises `InputError` if there is none."""
    known = algorithms_for(facility)
    if name in ALGORITHMS.keys() - known:
        raise InputError(f"{name} is for clinics; a department has {' and '.join(known)}")
    if name not in known:
        raise InputError(f"unknown algorithm '{name}'; {suggest(name, known)}")
    return known[name]
