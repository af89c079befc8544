"""Episodes cut into tasks for the parallel map, and their results joined again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from clinic_bench.problems import Bound, Problem
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import PreparedPolicy
from clinic_bench.user_code import Stamp, files_read, place_in_user_code, unchanged, user_code
from clinic_env.arrays import Floats
from clinic_env.errors import PolicyError
from clinic_env.seeds import Seed
from clinic_env.stopwatch import Stopwatch

Key = TypeVar("Key")

# The kinds of policy that this process has warmed up, each with its facility. Ours need that once, and some are slow.
_warm: set[tuple[type, Any]] = set()


@dataclass(frozen=True)
class Task:
    """Some episodes of one policy or bound, which one worker plays."""

    problem: Problem
    player: PreparedPolicy | Bound
    episodes: range
    seed: Seed
    warm_up: bool = False  # play an episode first, so that compiling is not counted as deciding


@dataclass(frozen=True, eq=False)
class EpisodeResults:
    """Each episode's cost, and the counts summed over the episodes. So memory grows by one number an episode."""

    costs: list[Floats]  # an array (episode,) for each task, with the costs of whole episodes
    totals: Any
    days: int  # of an episode
    seconds: float = 0.0  # spent deciding
    read: dict[str, Stamp] = field(default_factory=dict)  # the files that a user's imported code depends on

    def extended(self, other: "EpisodeResults") -> "EpisodeResults":
        """These episodes followed by the other's. Use the result in place of this object, whose list it takes over."""
        self.costs.extend(other.costs)  # in place, so that joining many tasks takes linear time
        return replace(self, totals=self.totals + other.totals, seconds=self.seconds + other.seconds)

    @property
    def per_day(self) -> Floats:
        """(episode,), cost a day."""
        return np.concatenate(self.costs) / self.days


def tasks_for(
    problem: Problem, player: PreparedPolicy | Bound, episodes: int, seed: Seed, warm_up: bool = False
) -> list[Task]:
    """The first `episodes` episodes of `seed`, cut into tasks."""
    size = problem.task_size(batched=isinstance(player, PreparedPolicy) and player.traits.batched)
    parts = [range(first, min(first + size, episodes)) for first in range(0, episodes, size)]
    return [Task(problem, player, part, seed, warm_up) for part in parts]


def play(task: Task) -> EpisodeResults | str:
    """Run a task. It returns the results, or the reason why the policy failed."""
    if isinstance(task.player, Bound):
        solved = task.problem.solve(task.player, task.episodes, task.seed)
        return EpisodeResults([solved.costs], solved.totals(), task.problem.days)
    try:
        return _play_policy(task, task.player)
    except PolicyError as error:
        return failure_of(error)


def failure_of(error: PolicyError) -> str:
    """What went wrong, and where in the user's code."""
    place = place_in_user_code(error.__cause__ or error)
    return f"{error} ({place})" if place else str(error)


def _play_policy(task: Task, prepared: PreparedPolicy) -> EpisodeResults:
    problem = task.problem
    policy = prepared.policy(problem.facility)
    stopwatch = Stopwatch()
    watched = prepared.imported or problem.extensions.imported
    with user_code(watched):
        if task.warm_up and (prepared.from_user or (type(policy), problem.facility) not in _warm):
            problem.play(policy, task.episodes[:1], task.seed)
            _warm.add((type(policy), problem.facility))
        played = problem.play(policy, task.episodes, task.seed, stopwatch)
    read = files_read() if watched else {}
    return EpisodeResults([played.costs], played.totals(), problem.days, stopwatch.seconds, read)


def play_all(
    tasks: Mapping[Key, Sequence[Task]], workers: Workers, label: str, failures: dict[Key, str] | None = None
) -> dict[Key, EpisodeResults]:
    """Run each key's tasks, and join their results.

    A key whose policy fails goes into `failures` with the reason. Without `failures`, it raises `PolicyError`.
    """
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
    return {key: results for key, results in joined.items() if key not in (failures or ())}


def _can_resume(task: Task, result: EpisodeResults | str) -> bool:
    """Whether a later run may use this result."""
    if not isinstance(result, EpisodeResults):
        return False  # a failure, which the user will mend
    player, problem = task.player, task.problem
    users_object = isinstance(player, PreparedPolicy) and player.from_user and not player.imported
    users_extension = problem.extensions and not problem.extensions.imported
    if users_object or users_extension or callable(problem.demand):
        return False  # we could not tell if its code changed
    return unchanged(result.read)
