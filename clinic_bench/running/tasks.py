"""Episodes cut into tasks for the parallel map, and their results joined again."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import PreparedPolicy
from clinic_bench.running.user_code import Imported, Stamp, files_read, unchanged, user_code
from clinic_env import Booking, Clinic, PolicyError, Replay, Slots, run_episodes, sample_demand, terms_of
from clinic_env.arrays import Floats
from clinic_env.demand.paths import Demand
from clinic_env.seeds import Seed
from clinic_env.simulation.ledger import Ledger, ledger_cells
from clinic_env.simulation.runner import Stopwatch
from clinic_env.simulation.totals import Totals
from solvers.second_stage import bound

Key = TypeVar("Key")

# A task's size depends on the clinic alone, never on the workers, so that neither do the results.
MAX_BATCH, MAX_SINGLES = 1000, 25
TASK_CELLS = 10_000_000  # numbers in a task's ledger


@dataclass(frozen=True)
class Bound:
    """The bound as an entrant."""

    booking: Booking
    slots: Slots


@dataclass(frozen=True)
class Task:
    clinic: Clinic
    player: PreparedPolicy | Bound
    episodes: range
    seed: Seed
    demand: Demand
    warm_up: bool = False  # play an episode first, so that compiling is not counted as deciding


@dataclass(frozen=True, eq=False)
class EpisodeResults:
    """Memory grows by one number an episode."""

    costs: list[Floats]  # pieces of (episode,), whole episodes
    totals: Totals
    seconds: float  # spent deciding
    read: dict[str, Stamp] = field(default_factory=dict)  # the files that a user's imported policy depends on

    def extended(self, other: "EpisodeResults") -> "EpisodeResults":
        self.costs.extend(other.costs)  # in place, so that joining many tasks takes linear time
        return replace(self, totals=self.totals + other.totals, seconds=self.seconds + other.seconds)

    @property
    def per_day(self) -> Floats:
        """(episode,), cost a day."""
        return np.concatenate(self.costs) / self.totals.terms.clinic.days


def tasks_for(clinic: Clinic, player: PreparedPolicy | Bound, episodes: int, seed: Seed, demand: Demand) -> list[Task]:
    batched = isinstance(player, PreparedPolicy) and player.traits.batched
    cells = ledger_cells(terms_of(clinic, "postponed"))
    size = int(
        np.clip(TASK_CELLS // cells, 1, MAX_BATCH if batched else MAX_SINGLES // (5 if clinic.has_visits else 1))
    )
    return [
        Task(clinic, player, range(first, min(first + size, episodes)), seed, demand)
        for first in range(0, episodes, size)
    ]


def play(task: Task) -> EpisodeResults | str:
    """The result, or why the policy failed."""
    clinic, player, watch = task.clinic, task.player, Stopwatch()
    watched = isinstance(player, PreparedPolicy) and isinstance(player.source, Imported)
    ledger: Ledger
    if isinstance(player, Bound):
        ledger = bound(
            clinic, player.booking, sample_demand(clinic, task.episodes, task.seed, task.demand), player.slots
        )
    else:
        # Each task starts from the policy as it was made, as it would in a worker.
        policy = player.policy(clinic) if player.own else copy.deepcopy(player.policy(clinic))
        try:
            with user_code(watched):
                if task.warm_up:
                    run_episodes(clinic, policy, task.episodes[:1], task.seed, task.demand)
                ledger = run_episodes(clinic, policy, task.episodes, task.seed, task.demand, watch)
        except PolicyError as error:
            return str(error)
    return EpisodeResults([ledger.costs], ledger.totals(), watch.seconds, files_read() if watched else {})


def play_all(
    tasks: Mapping[Key, Sequence[Task]], workers: Workers, label: str, failures: dict[Key, str] | None = None
) -> dict[Key, EpisodeResults]:
    """Each key's tasks, joined. A key whose policy fails goes into `failures`, or raises if that is None."""
    keys, flat = [key for key, own in tasks.items() for _ in own], [task for own in tasks.values() for task in own]
    played: dict[Key, EpisodeResults] = {}
    for key, result in zip(keys, workers.map(play, flat, label, _can_resume), strict=True):
        if isinstance(result, EpisodeResults):
            played[key] = played[key].extended(result) if key in played else result
        elif failures is None:
            raise PolicyError(result)
        else:
            failures.setdefault(key, result)
    return {key: result for key, result in played.items() if key not in (failures or ())}


def _can_resume(task: Task, result: EpisodeResults | str) -> bool:
    """Not a failure, which the user will mend, no object whose code we cannot watch, and nothing edited since."""
    player = task.player
    watched = isinstance(player, Bound) or not player.own or isinstance(player.source, Imported)
    return watched and isinstance(result, EpisodeResults) and not callable(task.demand) and unchanged(result.read)


def episode_count(episodes: int | None, demand: Demand, default: int) -> int:
    if isinstance(demand, Replay):
        return len(demand.paths) if episodes is None else min(episodes, len(demand.paths))
    return default if episodes is None else episodes
