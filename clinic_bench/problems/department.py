"""A department, as the bench needs it. `interface.py` explains each method."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import reduce
from operator import add
from typing import Any, Self

import numpy as np

from baselines.catalogue import OF_DEPARTMENTS
from clinic_bench.problems.interface import SLACK_SHARE, Bound, Problem, Traits
from clinic_env import Unsupported
from clinic_env.arrays import Floats
from clinic_env.department import PRESETS, Department, Ledger, draw_instances, load_department, run_episodes, summarise
from clinic_env.department.runner import check_policy
from clinic_env.seeds import Seed
from solvers.department import bound as bound_of


@dataclass(frozen=True, eq=False)
class Ledgers:
    """Some episodes. The bound books fractions of patients, so it has costs and no ledgers."""

    costs: Floats
    ledgers: Sequence[Ledger] = ()

    def totals(self) -> Any:
        """The counts of all the ledgers, or an empty tuple, which adds up too."""
        return reduce(add, (ledger.totals for ledger in self.ledgers)) if self.ledgers else ()


class DepartmentProblem(Problem):
    """A department, which books each patient on arrival."""

    facility: Department
    noun, presets, rules, catalogue, headline = "department", PRESETS, ("on_arrival",), OF_DEPARTMENTS, "on_time"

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
        return Ledgers(np.array([ledger.cost for ledger in ledgers]), ledgers)

    def solve(self, bound: Bound, episodes: Sequence[int], seed: Seed) -> Ledgers:
        instances = draw_instances(self.facility, episodes, seed)
        return Ledgers(np.array([bound_of(self.facility, instance) for instance in instances]))

    def statistics(self, totals: Any, booking: str) -> dict[str, Any]:
        if not totals:
            return {}
        summary = asdict(summarise(self.facility, totals))
        return summary.pop("overall") | summary

    def negligible_cost(self, booking: str) -> float:
        """The middling price is that of one day's wait or lateness."""
        prices = {price for kind in self.facility.kind for price in (kind.wait_cost, kind.late_cost) if price}
        patients_a_day = len(self.facility.patients) / self.days or self.facility.rate
        return SLACK_SHARE * patients_a_day * float(np.quantile(list(prices or [0]), 0.5, method="lower"))

    @property
    def patient_names(self) -> Sequence[str]:
        return self.facility.priorities

    def certificates(self) -> dict[str, dict[str, Any] | None]:
        """The perfect-information bound is the only one."""
        is_preset = not self.changes_from(self.load(self.nearest_preset()), self.rules)
        return dict.fromkeys(self.rules) if is_preset else {}

    def task_size(self, batched: bool) -> int:
        return 10
