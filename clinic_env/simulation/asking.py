"""Asking a policy what it would do in one state."""

from typing import Any

import numpy as np

from clinic_env.clinic.reading import ClinicSource, load_clinic
from clinic_env.demand.scale_range import scaling_for
from clinic_env.errors import Unsupported
from clinic_env.seeds import Seed, episode_keys, seed_key
from clinic_env.simulation.days import DaySimulation
from clinic_env.simulation.feasibility import as_actions, check_schedule
from clinic_env.simulation.given_state import checked_state, enter_state
from clinic_env.simulation.policy import DayState, Policy, RequestState, Schedule, clinic_played_by, traits_of
from clinic_env.simulation.requests import RequestSimulation


def ask(clinic: ClinicSource, policy: Policy, state: DayState | RequestState, seed: Seed = 0) -> Any:
    """Returns what a policy would do in one `state` of a clinic, which may be built by hand or taken from an env.

    A policy on arrival takes a `RequestState`, and the answer is a lead day from 1, or 0 for a referral. A postponed
    one takes a `DayState`, and the answer is a `Schedule`, also if the policy itself returns fill levels.

    The policy is reset first, and plays at its own `slots` if it has any. `seed` fixes its random choices. A state's
    `demand_scale` other than 1 scales the clinic.

    >>> from baselines import Policy1
    >>> state = RequestState(day=10, free_slots=[0, 0, 4, 93, 93, 93, 93], patient_class="urgent")
    >>> ask("paper", Policy1(load_clinic("paper")), state)
    3
    """
    traits = traits_of(policy)
    if hasattr(policy, "foresee"):
        raise Unsupported(f"{type(policy).__name__} is clairvoyant, and a state does not hold the future that it needs")
    played = clinic_played_by(policy, load_clinic(clinic, scaling_for(state)))
    simulation = RequestSimulation(played, 1) if traits.per_request else DaySimulation(played, traits.booking, 1)
    checked = checked_state(simulation, state)
    first = np.zeros(1, np.int64)
    simulation.start(episode_keys(seed_key(seed), first), first)
    enter_state(simulation, checked, chosen=first, numbers=first)

    if hasattr(policy, "reset"):
        policy.reset()
    single = not traits.batched
    decision = policy.act(simulation.state(single))
    if isinstance(simulation, RequestSimulation):
        simulation.answer(decision)  # it refuses a full day
        return np.asarray(decision).item()
    if isinstance(decision, Schedule):
        book, refer = check_schedule(decision, simulation.state(single=False), played, single)
    else:
        book, refer = simulation.plan(as_actions(decision, 1, simulation.action_size, single))
    return Schedule(book[0], refer[0])
