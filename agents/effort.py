"""How much a run has trained, in the one unit that all learners share: steps of the env that the agent plays.

The setting `steps` counts what each learner learns from, which may be a whole episode. Cards store those steps, and
the functions here convert them. docs/training.md has the table.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import pdtrc

from agents.department.variants import variants_of
from agents.learned.sequential.parting import DAY_START_SHARE, latest_parting
from clinic_env import Clinic, terms_of
from clinic_env.arrays import Floats
from clinic_env.demand.paths import mean_demand
from clinic_env.department import Department


@dataclass(frozen=True)
class Effort:
    """What a run has done. A card gives it as `card.effort`."""

    steps: int  # the learner's own, so far
    steps_asked: int  # the setting `steps`
    curve_env_steps: tuple[int, ...]  # at each point of the learning curve
    estimated: bool  # whether the env steps rest on the mean number of requests
    untrained: bool  # whether no stage beat the first weights in validation, so that the agent still has those

    @property
    def env_steps(self) -> int:
        """How many env steps the whole run has learned from."""
        return max(self.curve_env_steps, default=0)

    @property
    def interrupted(self) -> bool:
        """Whether the run has stopped short of the steps that were asked, or is still going."""
        return self.steps < self.steps_asked


# What one step of a learner comes to in env steps. It is an int where it is exact, and a float where it is a mean.


def one_step(clinic: Clinic, settings: Mapping[str, Any]) -> int:
    """For a learner that counts env steps itself."""
    return 1


def days_of_episode(clinic: Clinic, settings: Mapping[str, Any]) -> int:
    """For a learner that counts episodes of `ClinicDay-v0`."""
    return clinic.days


def requests_of_episode(clinic: Clinic, settings: Mapping[str, Any]) -> float:
    """For a learner that counts episodes of `ClinicRequest-v0`."""
    return float(_requests_by_day(clinic).sum())


def patients_of_episode(department: Department, settings: Mapping[str, Any]) -> float:
    """For a learner that counts episodes of `Department-v0`, a share of them in variants of the department."""
    varied = settings.get("varied", 0)
    in_variants = np.mean([each.rate * each.days for each in variants_of(department)]) if varied else 0
    return float((1 - varied) * (len(department.patients) or department.rate * department.days) + varied * in_variants)


def requests_of_copy(clinic: Clinic, settings: Mapping[str, Any]) -> float:
    """For `learned-on-arrival`. The requests before the copies part are answered once, and the rest by every copy."""
    by_day = []
    for requests in _requests_by_day(clinic):
        latest = latest_parting(requests)
        earlier = np.arange(int(latest))  # for each request, how many came before it
        comes = pdtrc(earlier, requests)  # the chance of more than that many, if they are Poisson
        shared = (1 - DAY_START_SHARE) * comes @ (1 - (earlier + 1) / latest)
        by_day.append(shared / settings.get("copies", 1) + requests - shared)
    return float(np.mean(by_day))


def _requests_by_day(clinic: Clinic) -> Floats:
    """(day,): the expected requests of outpatients."""
    weekdays = terms_of(clinic, "on_arrival").weekday[: clinic.days]
    return mean_demand(clinic)[weekdays, 2:].sum(axis=1)
