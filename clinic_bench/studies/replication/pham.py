"""The study of Pham et al. again: policies on their test instances, beside their published means."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from baselines.tuned import Tuning
from clinic_bench.problems.department import DepartmentProblem
from clinic_bench.results.documents import Result, document
from clinic_bench.running.lineup import Lineup
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import Policies, PolicyLoader, PreparedPolicy, named_sources
from clinic_bench.running.tasks import failure_of
from clinic_bench.user_code import user_code
from clinic_env.department import Department, Instance, pham, run_instance, summarise
from clinic_env.errors import PolicyError
from solvers.department import bound

DEFAULT = {"greedy": 1, "best-fit": 1, "rolling-lp": 10, "evolved": 1}  # each plays one in so many instances
TEST_INSTANCES = 100  # of each generated setting
REAL_PATIENTS = 1950

# The mean wait and the mean lateness of three of their online methods, from the results in their archive.
THEIR_METHODS = ("greedy", "weekly", "prediction")
THEIR_MEANS = {
    "4linacs/lambda5.0": [(15.33, 4.06), (14.80, 3.37), (14.05, 2.44)],
    "4linacs/lambda6.0": [(31.20, 19.26), (30.78, 18.82), (24.80, 12.88)],
    "6linacs/lambda7.0": [(9.30, 0.77), (9.03, 0.95), (8.67, 0.49)],
    "6linacs/lambda9.0": [(28.69, 16.10), (29.42, 16.74), (23.59, 10.81)],
    "7linacs/lambda10.1": [(23.59, 11.09), (23.69, 11.07), (19.55, 6.81)],
    "8linacs/lambda10.0": [(10.58, 1.18), (10.47, 1.13), (9.74, 0.56)],
    "8linacs/lambda12.0": [(26.72, 13.71), (26.66, 13.56), (21.52, 8.41)],
    pham.REAL: [(33.02, 17.80), (33.04, 17.76), (32.93, 17.69)],
}
THEIR_REAL_LATENESS = [(5.14, 3.91, 29.74, 16.18), (7.86, 5.37, 28.51, 16.19), (3.29, 1.99, 30.22, 16.96)]  # P1 to P4


class Means(Result):
    """A policy's figures in one setting. As in their tables, each is the mean of the instances' own."""

    instances: int
    wait: float | None  # calendar days
    late: float | None
    late_by_priority: dict[str, float | None] = {}  # noqa: RUF012
    cost: float | None = None  # as their programs count it
    referred: int = 0  # patients in all who fitted nowhere, and are in none of the means


class SettingResults(Result):
    """One of their folders."""

    instances: int
    bound: float | None  # on their cost
    policies: dict[str, Means]
    published: dict[str, Means]  # theirs, if the folder holds as many instances as they tested


class PhamResults(Result):
    """What `clinic replicate pham --json` prints."""

    format_version: int
    settings: dict[str, SettingResults]
    failures: dict[str, str]
    versions: dict[str, str]


@dataclass(frozen=True, eq=False)
class _Task:
    name: str | None  # None for the bound
    policy: PreparedPolicy | None
    setting: str
    file: str
    department: Department
    instance: Instance


def run_study(data: str | os.PathLike[str], policies: Policies, with_bound: bool, workers: Workers) -> PhamResults:
    """Play every test instance in the folder `data`. If no `policies` are named, a slow planner plays only some."""
    sources = named_sources(list(DEFAULT) if policies is None else policies)
    settings = pham.find_settings(data)
    failures: dict[str, str] = {}
    tasks = []
    for setting in settings:
        made: dict[Department, dict[str, PreparedPolicy]] = {}
        for place, file in enumerate(setting.files):
            department, instance = pham.read_instance(file)
            if department not in made:
                their_limit = Tuning(department, {"greedy": {"limit": setting.greedy_limit}})
                lineup = Lineup.of(PolicyLoader(DepartmentProblem(department), 0, tuning=their_limit), sources)
                made[department] = lineup.single_policies()
                failures |= lineup.failures
            players = {name: each for name, each in made[department].items() if policies or place % DEFAULT[name] == 0}
            for name, policy in [*players.items(), *([(None, None)] if with_bound else [])]:
                tasks.append(_Task(name, policy, setting.name, file.name, department, instance))

    played: dict[str, dict[str | None, list[Means]]] = {setting.name: {} for setting in settings}
    results = workers.map(_play, tasks, "playing", keep=lambda task, result: task.policy is None)
    for task, result in zip(tasks, results, strict=True):
        if isinstance(result, str):
            failures.setdefault(str(task.name), f"{task.setting}, {task.file}, {result}")
        else:
            played[task.setting].setdefault(task.name, []).append(result)
    patients = {task.setting: len(task.instance.patients) for task in tasks}
    found = {
        setting.name: SettingResults(
            instances=len(setting.files),
            bound=_mean_of(played[setting.name][None]).cost if with_bound else None,
            policies={name: _mean_of(played[setting.name][name]) for name in sources if name not in failures},
            published=_published(setting, patients.get(setting.name, 0)),
        )
        for setting in settings
    }
    return PhamResults(**document(settings=found, failures=failures))


def _play(task: _Task) -> Means | str:
    """One instance's figures, or why the policy failed."""
    if task.policy is None:
        return Means(
            instances=1, wait=None, late=None, cost=bound(pham.with_their_prices(task.department), task.instance)
        )
    try:
        policy = task.policy.policy(task.department)
        with user_code():
            ledger = run_instance(task.department, policy, task.instance)
    except PolicyError as error:
        return failure_of(error)
    summary = summarise(task.department, ledger.totals)
    return Means(
        instances=1,
        wait=summary.overall.wait,
        late=summary.overall.late,
        late_by_priority={name: own.late for name, own in summary.priorities.items()},
        cost=pham.their_cost(ledger),
        referred=int(ledger.totals.referred.sum()),
    )


def _mean_of(each: Sequence[Means]) -> Means:
    def mean(values: Sequence[float | None]) -> float | None:
        known = [value for value in values if value is not None]
        return fmean(known) if known else None

    return Means(
        instances=len(each),
        wait=mean([own.wait for own in each]),
        late=mean([own.late for own in each]),
        late_by_priority={
            name: mean([own.late_by_priority[name] for own in each]) for name in each[0].late_by_priority
        },
        cost=mean([own.cost for own in each]),
        referred=sum(own.referred for own in each),
    )


def _published(setting: pham.Setting, patients: int) -> dict[str, Means]:
    """Their means are over a whole setting, so they do not compare with ours over a part of it."""
    is_real = setting.name == pham.REAL
    is_whole = patients == REAL_PATIENTS if is_real else len(setting.files) == TEST_INSTANCES
    if not (is_whole and setting.name in THEIR_MEANS):
        return {}
    found = {}
    for method, (wait, late), real in zip(THEIR_METHODS, THEIR_MEANS[setting.name], THEIR_REAL_LATENESS, strict=True):
        found[method] = Means(instances=len(setting.files), wait=wait, late=late)
        if is_real:
            found[method] = found[method].but(late_by_priority=dict(zip(("P1", "P2", "P3", "P4"), real, strict=True)))
    return found
