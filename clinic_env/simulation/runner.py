"""Playing a policy through whole episodes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from clinic_env.arrays import Ints
from clinic_env.clinic.reading import ClinicSource, load_clinic
from clinic_env.demand.paths import Demand, check_batch
from clinic_env.engine.types import DAY
from clinic_env.errors import ExtensionError, InputError, PolicyError, Unsupported
from clinic_env.seeds import Seed, episode_keys, seed_key
from clinic_env.simulation.base import Simulation, check_size
from clinic_env.simulation.days import DaySimulation
from clinic_env.simulation.extension import Extensions, as_extensions, extended_terms, name_of
from clinic_env.simulation.feasibility import as_actions
from clinic_env.simulation.ledger import Ledger, ledger_cells
from clinic_env.simulation.memory import check_memory
from clinic_env.simulation.policy import Policy, Schedule, clinic_played_by, traits_of, why_not_extended
from clinic_env.simulation.requests import RequestSimulation
from clinic_env.stopwatch import Stopwatch


def run_episodes(
    clinic: ClinicSource,
    policy: Policy,
    episodes: int | Sequence[int] = 1,
    seed: Seed = 0,
    demand: Demand = None,
    stopwatch: Stopwatch | None = None,
    extensions: Extensions = None,
) -> Ledger:
    """Play a policy in a clinic, on the first episodes of `seed` or on those listed, and return their ledger.

    `demand` is a `Replay` or a demand model, or None for the clinic's own rates. `extensions` is a list of `Extension`.
    Episode n has the patients that an env meets after `reset(seed=seed)` and n more calls of `reset()`.
    A `stopwatch` adds up the processor time that the policy spends.
    """
    try:
        loaded = load_clinic(clinic)
    except Unsupported as error:
        raise Unsupported(f"{error}; play a department with clinic_env.department.run_episodes") from None
    traits = traits_of(policy)
    played = clinic_played_by(policy, loaded)
    extensions = as_extensions(extensions)
    if extensions and (reason := why_not_extended(policy)):
        raise Unsupported(f"{type(policy).__name__} does not handle the extension {name_of(extensions[0])}: {reason}")
    listed = range(episodes) if isinstance(episodes, int | np.integer) else episodes
    if not len(listed):
        raise InputError("at least one episode is needed")
    terms = extended_terms(played, traits.booking, extensions)
    check_batch(len(listed), ledger_cells(terms))
    # The ledger is a copy of the lanes' rows, or is joined from such copies.
    bytes_a_count = 8 if played.overbooking else 4
    if traits.batched:
        check_size(terms, len(listed), keep_ledger=True, bytes_beside=bytes_a_count * ledger_cells(terms))
    else:
        check_memory(len(listed), 2 * bytes_a_count * ledger_cells(terms))
    numbers = np.asarray(listed, dtype=np.int64)
    keys = episode_keys(seed_key(seed), numbers)

    size = len(numbers) if traits.batched else 1
    simulation: DaySimulation | RequestSimulation
    if traits.per_request:
        simulation = RequestSimulation(played, size, demand, extensions=extensions)
    else:
        simulation = DaySimulation(played, traits.booking, size, demand, extensions=extensions)
    ledgers = []
    for first in range(0, len(numbers), size):
        batch = slice(first, first + size)
        simulation.start(keys[batch], numbers[batch])
        try:
            _play(simulation, policy, not traits.batched, stopwatch or Stopwatch())
        except ExtensionError:
            raise  # it is no fault of the policy
        except (Exception, SystemExit) as error:
            raise _policy_error(error, simulation, numbers[batch]) from error
        ledgers.append(simulation.ledger())
    if len(ledgers) == 1:
        return ledgers[0]
    return replace(ledgers[0], rows=np.concatenate([ledger.rows for ledger in ledgers]))


def _play(simulation: DaySimulation | RequestSimulation, policy: Any, single: bool, stopwatch: Stopwatch) -> None:
    """Play the episodes that have just started to their end."""
    if hasattr(policy, "reset"):
        stopwatch.time(policy.reset)
    if hasattr(policy, "foresee"):
        paths = simulation.lanes.demand.copy()
        stopwatch.time(policy.foresee, paths[0] if single else paths)
    if isinstance(simulation, RequestSimulation):
        playing = int(np.count_nonzero(~simulation.ended))
        while playing:
            playing = simulation.answer(stopwatch.time(policy.act, simulation.state(single)))
        return
    while simulation.day < simulation.clinic.days:
        decision = stopwatch.time(policy.act, simulation.state(single))
        if isinstance(decision, Schedule):
            simulation.schedule(decision, single)
        else:
            simulation.act(as_actions(decision, simulation.size, simulation.action_size, single))


def _policy_error(error: BaseException, simulation: Simulation, numbers: Ints) -> PolicyError:
    """The error with its episode and its day. In a batch, only an infeasible decision tells which lane it was in."""
    lane = getattr(error, "lane", 0)
    if len(numbers) == 1 or hasattr(error, "lane"):
        where = f"episode {numbers[lane] + 1}"
    else:
        where = f"episodes {numbers[0] + 1} to {numbers[-1] + 1}"
    cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return PolicyError(f"{where}, day {simulation.lanes.status[lane, DAY] + 1}: {cause}")
