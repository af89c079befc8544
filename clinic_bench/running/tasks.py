"""Episodes cut into tasks for the parallel map, and their results joined again."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from clinic_bench.problems.extensions import NO_EXTENSIONS, PreparedExtensions
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import PreparedPolicy
from clinic_bench.user_code import Stamp, files_read, place_in_user_code, unchanged, user_code
from clinic_env import Booking, Clinic, PolicyError, Replay, Slots, run_episodes, sample_demand, terms_of
from clinic_env.arrays import Floats
from clinic_env.demand.paths import Demand
from clinic_env.seeds import Seed
from clinic_env.simulation.ledger import ledger_cells
from clinic_env.simulation.runner import Stopwatch
from clinic_env.simulation.totals import Totals
from solvers.second_stage import bound, rules_share_bound

Key = TypeVar("Key")

# A task's size depends on the clinic alone, never on the workers, so that neither do the results.
TASK_CELLS = 10_000_000  # the most numbers in a task's ledger
BATCHED_EPISODES = 1000  # the most in a task of a batched policy
SINGLE_EPISODES = 25  # the most in a task of any other policy, or of a bound
SINGLE_EPISODES_WITH_VISITS = 5  # their programs are larger, and a task should still take seconds

# The kinds of policy that this process has warmed up, each with its clinic. Ours need that once, and some are slow.
_warm: set[tuple[type, Clinic]] = set()


@dataclass(frozen=True)
class Bound:
    """The perfect-information bound under a rule, at these slots. A task solves it where it would play a policy."""

    booking: Booking
    slots: Slots


@dataclass(frozen=True)
class Task:
    """Some episodes of one policy or bound, which one worker plays."""

    clinic: Clinic
    player: PreparedPolicy | Bound
    episodes: range
    seed: Seed
    demand: Demand
    warm_up: bool = False  # play an episode first, so that compiling is not counted as deciding
    extensions: PreparedExtensions = NO_EXTENSIONS


@dataclass(frozen=True, eq=False)
class EpisodeResults:
    """Each episode's cost, and the ledger summed over the episodes. So memory grows by one number an episode."""

    costs: list[Floats]  # an array (episode,) for each task, with the costs of whole episodes
    totals: Totals
    seconds: float  # spent deciding
    read: dict[str, Stamp] = field(default_factory=dict)  # the files that a user's imported code depends on

    def extended(self, other: "EpisodeResults") -> "EpisodeResults":
        """These episodes followed by the other's. Use the result in place of this object, whose list it takes over."""
        self.costs.extend(other.costs)  # in place, so that joining many tasks takes linear time
        return replace(self, totals=self.totals + other.totals, seconds=self.seconds + other.seconds)

    @property
    def per_day(self) -> Floats:
        """(episode,), cost a day."""
        return np.concatenate(self.costs) / self.totals.terms.clinic.days


def tasks_for(
    clinic: Clinic,
    player: PreparedPolicy | Bound,
    episodes: int,
    seed: Seed,
    demand: Demand,
    extensions: PreparedExtensions = NO_EXTENSIONS,
) -> list[Task]:
    """The first `episodes` episodes of `seed`, cut into tasks."""
    size = _task_size(clinic, player)
    return [
        Task(clinic, player, range(first, min(first + size, episodes)), seed, demand, extensions=extensions)
        for first in range(0, episodes, size)
    ]


def _task_size(clinic: Clinic, player: PreparedPolicy | Bound) -> int:
    if isinstance(player, PreparedPolicy) and player.traits.batched:
        most = BATCHED_EPISODES
    elif clinic.has_visits:
        most = SINGLE_EPISODES_WITH_VISITS
    else:
        most = SINGLE_EPISODES
    fit_in_memory = TASK_CELLS // ledger_cells(terms_of(clinic, "postponed"))
    return int(np.clip(fit_in_memory, 1, most))


def play(task: Task) -> EpisodeResults | str:
    """Run a task. It returns the results, or the reason why the policy failed."""
    if isinstance(task.player, Bound):
        return _solve_bound(task, task.player)
    try:
        return _play_policy(task, task.player)
    except PolicyError as error:
        place = place_in_user_code(error.__cause__ or error)
        return f"{error} ({place})" if place else str(error)


def _solve_bound(task: Task, wanted: Bound) -> EpisodeResults:
    paths = sample_demand(task.clinic, task.episodes, task.seed, task.demand)
    ledger = bound(task.clinic, wanted.booking, paths, wanted.slots)
    return EpisodeResults([ledger.costs], ledger.totals(), seconds=0.0)


def _play_policy(task: Task, prepared: PreparedPolicy) -> EpisodeResults:
    policy = prepared.policy(task.clinic)
    if not prepared.from_user:
        policy = copy.deepcopy(policy)  # each task starts from the policy as it was made, as it would in a worker
    stopwatch = Stopwatch()
    extensions = task.extensions.make()
    watched = prepared.imported or task.extensions.imported
    with user_code(watched):
        if task.warm_up and (prepared.from_user or (type(policy), task.clinic) not in _warm):
            run_episodes(task.clinic, policy, task.episodes[:1], task.seed, task.demand, extensions=extensions)
            _warm.add((type(policy), task.clinic))
        ledger = run_episodes(task.clinic, policy, task.episodes, task.seed, task.demand, stopwatch, extensions)
    read = files_read() if watched else {}
    return EpisodeResults([ledger.costs], ledger.totals(), stopwatch.seconds, read)


def play_all(
    tasks: Mapping[Key, Sequence[Task]], workers: Workers, label: str, failures: dict[Key, str] | None = None
) -> dict[Key, EpisodeResults]:
    """Run each key's tasks, and join their results.

    A key whose policy fails goes into `failures` with the reason. Without `failures`, it raises `PolicyError`.
    """
    shared = _shared_bounds(tasks)
    keys = list(tasks)
    tasks = {key: of_key for key, of_key in tasks.items() if key not in shared}
    all_tasks = [task for of_key in tasks.values() for task in of_key]
    their_keys = [key for key, of_key in tasks.items() for _ in of_key]
    joined: dict[Key, EpisodeResults] = {}
    for key, result in zip(their_keys, workers.map(play, all_tasks, label, _can_resume), strict=True):
        if isinstance(result, EpisodeResults):
            joined[key] = joined[key].extended(result) if key in joined else result
        elif failures is None:
            raise PolicyError(result)
        else:
            failures.setdefault(key, result)
    for key, solved_key in shared.items():
        solved = joined[solved_key]
        terms = terms_of(solved.totals.terms.clinic, "on_arrival")
        joined[key] = replace(solved, costs=list(solved.costs), totals=replace(solved.totals, terms=terms))
    return {key: joined[key] for key in keys if key in joined and key not in (failures or ())}


def _shared_bounds(tasks: Mapping[Key, Sequence[Task]]) -> dict[Key, Key]:
    """The keys of the bounds on arrival that need no solving, each with that of a postponed bound that equals it."""
    shared = {}
    for key, of_key in tasks.items():
        bound = of_key[0].player if of_key else None
        if not isinstance(bound, Bound) or bound.booking != "on_arrival":
            continue
        if rules_share_bound(of_key[0].clinic, bound.slots):
            postponed = [replace(task, player=Bound("postponed", bound.slots)) for task in of_key]
            for other, its_tasks in tasks.items():
                if list(its_tasks) == postponed:
                    shared[key] = other
    return shared


def _can_resume(task: Task, result: EpisodeResults | str) -> bool:
    """Whether a later run may use this result."""
    if not isinstance(result, EpisodeResults):
        return False  # a failure, which the user will mend
    player = task.player
    users_object = isinstance(player, PreparedPolicy) and player.from_user and not player.imported
    users_extension = task.extensions and not task.extensions.imported
    if users_object or users_extension or callable(task.demand):
        return False  # we could not tell if its code changed
    return unchanged(result.read)


def episode_count(episodes: int | None, demand: Demand, default: int) -> int:
    """The episodes to play: those asked for or else the `default`. A replay gives all that it holds, and no more."""
    if isinstance(demand, Replay):
        return len(demand.paths) if episodes is None else min(episodes, len(demand.paths))
    return default if episodes is None else episodes
