"""A department, as the bench needs it. `interface.py` explains each method."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import reduce
from operator import add
from typing import Any, Self

import numpy as np

from baselines.catalogue import OF_DEPARTMENTS
from clinic_bench.problems.interface import SLACK_SHARE, Bound, Problem, Traits
from clinic_bench.problems.tally import LEVEL_EPISODES, LEVELS, Tally, level_of
from clinic_env import Unsupported
from clinic_env.arrays import Floats
from clinic_env.department import (
    PRESETS,
    Department,
    Ledger,
    Totals,
    draw_instances,
    load_department,
    run_episodes,
    summarise,
)
from clinic_env.department.runner import check_policy
from clinic_env.department.transition import NOWHERE
from clinic_env.seeds import Seed
from solvers.department import bound as bound_of


@dataclass(frozen=True, eq=False)
class TalliedTotals:
    """The counts of a policy that was played."""

    totals: Totals
    tally: Tally

    def __add__(self, other: "TalliedTotals") -> "TalliedTotals":
        return TalliedTotals(self.totals + other.totals, self.tally + other.tally)


@dataclass(frozen=True, eq=False)
class Ledgers:
    """Some episodes. The bound books fractions of patients, so it has costs and no ledgers."""

    costs: Floats
    ledgers: Sequence[Ledger] = ()
    episodes: Sequence[int] = ()  # their numbers

    def totals(self) -> Any:
        """The counts of all the ledgers, or an empty tuple, which adds up too."""
        if not self.ledgers:
            return ()
        totals = [ledger.totals for ledger in self.ledgers]
        booked = np.array([each.waits for each in totals], float)
        requests = booked.sum(axis=2) + [each.referred for each in totals]
        on_time = np.array([each.lateness[:, 0] for each in totals], float)
        reach = self.ledgers[0].rules.horizon - self.ledgers[0].rules.days
        _, priorities, waits = booked.shape
        answers = np.zeros((LEVELS, priorities, waits + 1))
        for episode, ledger in zip(self.episodes, self.ledgers, strict=True):
            if episode < LEVEL_EPISODES:
                priority = ledger.rules.priority[ledger.instance.columns.kind]
                wait = np.where(ledger.start == NOWHERE, waits, ledger.wait)
                np.add.at(answers, (level_of(work_booked(ledger), reach), priority, wait), 1)
        return TalliedTotals(reduce(add, totals), Tally.of(self.episodes, requests, on_time, booked, answers, reach))


def work_booked(ledger: Ledger) -> Floats:
    """(patient,): the slots that were booked from the day of their arrival on, in days of all resources together."""
    rules, patients = ledger.rules, ledger.instance.columns
    session = patients.size * rules.slots.sum(axis=2)[patients.kind, ledger.option]
    added = np.where(ledger.start == NOWHERE, 0, patients.sessions * session)
    at_start = (rules.capacity[:, None] - ledger.instance.free).sum()
    worked = (rules.capacity[:, None] - ledger.free).sum(axis=0)  # (day,)
    worked_before = np.cumsum(worked) - worked
    return (at_start + np.cumsum(added) - added - worked_before[patients.arrival]) / rules.capacity.sum()


class DepartmentProblem(Problem):
    """A department, which books each patient on arrival."""

    facility: Department
    noun, presets, rules, catalogue, headline = "department", PRESETS, ("on_arrival",), OF_DEPARTMENTS, "on_time"
    groups, on_time, wait_p90 = "priorities", "on_time", "wait_p90"

    @classmethod
    def load(
        cls, source: Any, changes: Mapping[str, Any] | None = None, demand: Any = None, extensions: Any = None
    ) -> Self:
        department = load_department(source, changes)
        if extensions:
            raise Unsupported(f"{department.name}: is a department, and extensions are for clinics")
        if demand is not None:
            raise Unsupported(f"{department.name}: is a department; to replay patients, list them in its file")
        return cls(department)

    def traits_of(self, policy: Any) -> Traits:
        check_policy(policy)
        return Traits(self.rules[0])

    def play(self, policy: Any, episodes: Sequence[int], seed: Seed, stopwatch: Any = None) -> Ledgers:
        ledgers = run_episodes(self.facility, policy, episodes, seed, stopwatch)
        return Ledgers(np.array([ledger.cost for ledger in ledgers]), ledgers, episodes)

    def solve(self, bound: Bound, episodes: Sequence[int], seed: Seed) -> Ledgers:
        instances = draw_instances(self.facility, episodes, seed)
        return Ledgers(np.array([bound_of(self.facility, instance) for instance in instances]))

    def statistics(self, totals: Any, booking: str) -> dict[str, Any]:
        if not totals:
            return {}
        summary = asdict(summarise(self.facility, totals.totals))
        for group, own in enumerate(summary["priorities"].values()):
            own["on_time_ci95"] = totals.tally.on_time_interval(group)
            own["wait_p90_ci95"] = totals.tally.percentile_interval(group)
            own |= totals.tally.days_given(group)
        return summary.pop("overall") | summary

    def negligible_cost(self, booking: str) -> float:
        """The middling price is that of one day's wait or lateness."""
        prices = {price for kind in self.facility.kind for price in (kind.wait_cost, kind.late_cost) if price}
        patients_a_day = len(self.facility.patients) / self.days or self.facility.rate
        return SLACK_SHARE * patients_a_day * float(np.quantile(list(prices or [0]), 0.5, method="lower"))

    @property
    def patient_names(self) -> Sequence[str]:
        return self.facility.priorities

    def capacity_unit(self, key: str) -> str | None:
        found = re.fullmatch(r"resource\.(.+)\.(count|slots)", key)
        return found and {"count": "of the resource {}", "slots": "slots a day on each {}"}[found[2]].format(found[1])

    def certificates(self) -> dict[str, dict[str, Any] | None]:
        """The perfect-information bound is the only one."""
        is_preset = not self.changes_from(self.load(self.nearest_preset()), self.rules)
        return dict.fromkeys(self.rules) if is_preset else {}

    def task_size(self, batched: bool) -> int:
        return 10
