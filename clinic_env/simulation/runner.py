"""Playing a policy through whole episodes."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from clinic_env.clinic.reading import ClinicSource, load_clinic
from clinic_env.clinic.terms import terms_of
from clinic_env.demand.paths import Demand, check_batch
from clinic_env.engine.types import DAY
from clinic_env.errors import InputError
from clinic_env.seeds import Seed, episode_keys, seed_key
from clinic_env.simulation.days import DaySimulation
from clinic_env.simulation.feasibility import as_action
from clinic_env.simulation.ledger import Ledger, ledger_cells
from clinic_env.simulation.policy import Policy, Schedule, clinic_played_by, traits_of
from clinic_env.simulation.requests import RequestSimulation


class PolicyError(RuntimeError):
    """A policy raised an error or broke a limit. The message names the episode and the day, from 1."""


@dataclass
class Stopwatch:
    """The processor time that a policy spent in its own methods."""

    seconds: float = 0.0


def run_episodes(
    clinic: ClinicSource,
    policy: Policy,
    episodes: int | Sequence[int] = 1,
    seed: Seed = 0,
    demand: Demand = None,
    stopwatch: Stopwatch | None = None,
) -> Ledger:
    """Play the first episodes of `seed`, or those listed, and return their ledger.

    Episode n has the patients that an env meets after `reset(seed=seed)` and n more calls of `reset()`.
    """
    traits, played = traits_of(policy), clinic_played_by(policy, load_clinic(clinic))
    listed = range(episodes) if isinstance(episodes, int | np.integer) else episodes
    if not len(listed):
        raise InputError("at least one episode is needed")
    check_batch(len(listed), ledger_cells(terms_of(played, traits.booking)))
    numbers = np.asarray(listed, dtype=np.int64)
    keys, size = episode_keys(seed_key(seed), numbers), len(numbers) if traits.batched else 1
    simulation = (
        RequestSimulation(played, size, demand)
        if traits.per_request
        else DaySimulation(played, traits.booking, size, demand)
    )
    ledgers = []
    for first in range(0, len(numbers), size):
        batch = numbers[first : first + size]
        simulation.start(keys[first : first + size], batch)
        try:
            _play(simulation, policy, not traits.batched, stopwatch or Stopwatch())
        except (Exception, SystemExit) as error:
            lane = getattr(error, "lane", 0)
            where = f"episode {batch[lane] + 1}"
            if size > 1 and not hasattr(error, "lane"):
                where = f"episodes {batch[0] + 1} to {batch[-1] + 1}"
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise PolicyError(f"{where}, day {simulation.lanes.status[lane, DAY] + 1}: {cause}") from error
        ledgers.append(simulation.ledger())
    if len(ledgers) == 1:
        return ledgers[0]
    return replace(ledgers[0], rows=np.concatenate([ledger.rows for ledger in ledgers]))


def _play(simulation: DaySimulation | RequestSimulation, policy: Any, single: bool, watch: Stopwatch) -> None:
    def timed(method: Any, *arguments: Any) -> Any:
        began = time.thread_time()
        result = method(*arguments)
        watch.seconds += time.thread_time() - began
        return result

    if hasattr(policy, "reset"):
        timed(policy.reset)
    if hasattr(policy, "foresee"):
        paths = simulation.lanes.demand.copy()
        timed(policy.foresee, paths[0] if single else paths)
    if isinstance(simulation, RequestSimulation):
        playing = int((~simulation.ended).sum())
        while playing:
            playing = simulation.answer(timed(policy.act, simulation.state(single)))
        return
    shape = (simulation.size, simulation.action_size)
    while simulation.day < simulation.clinic.days:
        decision = timed(policy.act, simulation.state(single))
        if isinstance(decision, Schedule):
            simulation.schedule(decision, single)
        else:
            simulation.act(as_action(decision, shape[int(single) :]).reshape(shape))
